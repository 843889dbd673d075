"""The trust region, and the rounds on a test whose material is known."""

from dataclasses import replace
from math import atan

import numpy as np
import pytest
from specimens import all_gradients, error_on, plate

from workbench.cautions import Kind
from workbench.errors import SolverError
from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.pann.inference.problem import Problem
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train
from workbench.parallel import alone
from workbench.refinement.comparison import Comparison
from workbench.refinement.fields import FieldObservations
from workbench.refinement.refine import refine
from workbench.refinement.replica import Replica
from workbench.refinement.trust_region import TrustRegion

TRUE = ReferenceSettings(law="gent", incompressible=True).material()


def test_the_trust_region_tames_a_gauss_newton_method_that_diverges():
    """For r = atan(x), each full step from beyond x = 1.4 ends further out on the other side."""
    region, x, costs = TrustRegion(), 10.0, []
    for _ in range(15):
        costs.append(atan(x) ** 2)
        full = -atan(x) * (1 + x**2)
        share = region.share(abs(full))
        predicted = costs[-1] * (1 - (1 - share) ** 2)
        if region.accepts(share * abs(full), costs[-1] - atan(x + share * full) ** 2, predicted):
            x += share * full
    assert abs(x) < 1e-10 and costs == sorted(costs, reverse=True)


@pytest.fixture(scope="module")
def case():
    """An exact test of Gent's rubber, and a database and a model of a stiffer neo-Hookean one."""
    test = plate("gent", incompressible=True)
    F = all_gradients(test)[::20]
    stress = 1.3 * ReferenceSettings(incompressible=True).material().cauchy_stress(F)
    database = Database(F, stress - stress[:, 2:, 2:] * np.eye(3), np.ones(len(F)), True)
    return test, database, train([database], TrainingSettings(restarts=1), MaterialSettings())[0]


def refined(case):
    test, database, model = case
    return refine(model, [(test, test)], [database], None, MaterialSettings(), alone())


def test_the_rounds_find_the_true_material_from_a_wrong_one(case):
    test, _, wrong = case
    model, result = refined(case)
    assert result.converged and result.warnings == ()
    assert error_on(test, wrong, TRUE) > 0.05 and error_on(test, model, TRUE) < 0.002


def test_the_linearisation_predicts_the_cost_of_a_second_simulation(case):
    test, database, model = case
    problem = Problem.around(model, [database], MaterialSettings())
    parameters, x = problem.parameters, problem.start
    replica = Replica.of(test, test)[-1]
    here = Comparison.of(replica, parameters.model(x), alone())
    observations = FieldObservations(here, parameters, x, alone())
    y = x + 0.002 * parameters.prior.scale
    there = Comparison.of(replica, parameters.model(y), alone())
    predicted = np.diff(np.square(observations.residuals(parameters, np.array([x, y]))).sum(axis=0))[0]
    actual = observations.simulated_cost(there, parameters, y) - observations.simulated_cost(here, parameters, x)
    assert actual == pytest.approx(predicted, rel=0.03)


def test_a_step_that_cannot_be_simulated_is_shortened(case, monkeypatch):
    simulate, refused = Replica.simulate, []

    def fail_once(replica, material, comm, earlier=()):
        if earlier and not refused:
            refused.append(material)
            raise SolverError("A cell folds.")
        return simulate(replica, material, comm, earlier)

    monkeypatch.setattr(Replica, "simulate", fail_once)
    model, result = refined(case)
    assert refused and result.converged and error_on(case[0], model, TRUE) < 0.002
    assert result.changes[1] > 0.3 * result.changes[0]


def test_without_a_step_that_lowers_the_cost_the_model_stays_and_a_warning_says_so(case, monkeypatch):
    simulate = Replica.simulate

    def unchanged(replica, material, comm, earlier=()):
        return [replace(state) for state in earlier] or simulate(replica, material, comm)

    monkeypatch.setattr(Replica, "simulate", unchanged)
    monkeypatch.setattr("workbench.pann.inference.prior.Prior.cost", lambda prior, x: 0.0)
    model, result = refined(case)
    assert not result.converged and [caution.kind for caution in result.warnings] == [Kind.NOT_CONVERGED]
    assert error_on(case[0], model, case[2]) < 1e-9
