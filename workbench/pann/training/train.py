"""From a database to a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.errors import InputError, SolverError
from workbench.materials.database import Database
from workbench.materials.misfit import merge, stress_error
from workbench.materials.settings import MaterialSettings
from workbench.materials.sweep import Sweep
from workbench.pann.coverage import Coverage
from workbench.pann.inference.histories import some_histories
from workbench.pann.inference.optimiser import minimise
from workbench.pann.inference.problem import Problem
from workbench.pann.inputs import input_names
from workbench.pann.model import Model
from workbench.pann.network import Network
from workbench.pann.settings import TrainingSettings
from workbench.pann.stability import energy_warnings, lowest_energy
from workbench.pann.training.fibre_angle import find_angle
from workbench.pann.training.objective import RobustFit
from workbench.pann.training.result import Training
from workbench.pann.training.search import TOLERANCE, by_gauss_newton
from workbench.pann.training.slsqp import by_slsqp
from workbench.pann.training.unknowns import Unknowns

_FINAL_TOLERANCE = 1e-3  # of a plain network, whose factors no later fit improves
_UNDEFORMED = 1e-9  # of F - 1
_MOST_HISTORIES = 60  # over which the error of a model with memory is reported


def train(
    databases: Sequence[Database],
    settings: TrainingSettings,
    material: MaterialSettings,
    formulation: str = "updated",
    sweeps: Sequence[Sweep] = (),
) -> tuple[Model, Training]:
    """Fit the network to the stresses of ``databases``, each of which counts equally.

    The neurons are trained first. Then the factors of the neurons and of the dictionary's terms are found together,
    with the memory. The model keeps the neurons that this fit has no use for, so that the refinement can judge them.
    """
    if not all(map(_is_loaded, databases)):
        raise InputError("the database", "it holds no loaded state", "Give data in which the material is stressed")
    database = merge(databases)
    model, calibration, test_error = train_neurons(database, settings, material, formulation)

    problem = Problem.around(model, databases, material, sweeps)
    if not settings.plain or material.bulk_modulus or problem.candidates != ("elastic",):
        model = _with_terms_and_memory(problem, databases)
        calibration = database
    if model.memory.size:
        calibration = some_histories(calibration, _MOST_HISTORIES)
        test_error = None  # it is that of an elastic network
    model = problem.finished(model)

    lowest = lowest_energy(model)
    return model, Training(
        optimizer=settings.optimizer,
        calibration_error=stress_error(model, calibration),
        test_error=test_error,
        lowest_energy=lowest,
        warnings=energy_warnings(lowest, database.secant_stiffness),
        test_chose=settings.optimizer == "slsqp" and test_error is not None,
    )


def train_neurons(
    database: Database, settings: TrainingSettings, material: MaterialSettings, formulation: str = "updated"
) -> tuple[Model, Database, float | None]:
    """The elastic network without terms, the states that it was fitted to, and its error on the test share, if any."""
    rng = np.random.default_rng(settings.seed)
    measure = _stress_measure(database, settings, formulation)
    states = replace(database, history=None, times=None)
    order = rng.permutation(len(states))
    held_out = int(settings.test_share * len(states))
    test = states.subset(order[:held_out])
    calibration = states.subset(order[held_out:])
    can_test = _has_stress(test)

    unknowns = untrained(database, settings, material)
    if unknowns.learn_angle:
        angle = find_angle(unknowns, calibration, rng)
        unknowns = replace(unknowns, template=replace(unknowns.template, fibre_angle=angle))
    at_that_angle = replace(unknowns, learn_angle=False)
    starts = [at_that_angle.random(rng) for _ in range(settings.restarts)]
    if settings.optimizer == "slsqp":
        judge = test if can_test else calibration
        model = by_slsqp(at_that_angle, calibration, judge, measure, starts, settings.iterations)
    else:
        model = by_gauss_newton(at_that_angle, calibration, measure, starts, rng, settings.iterations)
    if not np.isfinite(model.coefficients).all():
        raise SolverError("Training did not converge. Try another training.seed, or more training.restarts.")
    test_error = stress_error(model, test) if can_test else None
    if settings.optimizer == "slsqp":
        return model, calibration, test_error

    # The states that have tested the neurons now join their fit, and the angle is free again.
    fit = RobustFit(unknowns, states, measure)
    tolerance = _FINAL_TOLERANCE if settings.plain else TOLERANCE
    x = minimise(fit, unknowns.vector(model), unknowns.non_negative, settings.iterations, tolerance)
    return unknowns.model(unknowns.with_spare_neurons(x)), states, test_error


def untrained(database: Database, settings: TrainingSettings, material: MaterialSettings) -> Unknowns:
    """The network that the settings ask for, with the sizes of its weights for this database."""
    network = Network(
        inputs=input_names(settings.inputs, database.incompressible, material.families > 0),
        hidden=settings.hidden,
        linear=settings.inputs == "rich",
        families=material.families,
    )
    template = Model(
        network=network,
        weights=np.zeros(network.layout.size),
        growth=0.0 if database.incompressible else settings.growth * database.secant_stiffness,
        incompressible=database.incompressible,
        coverage=Coverage({}),
        fibre_angle=material.fibre_angle or 0.0,
    )
    return Unknowns.of(template, database, learn_angle=material.families > 0 and material.fibre_angle is None)


def _with_terms_and_memory(problem: Problem, databases: Sequence[Database]) -> Model:
    _, x = problem.fit(databases, problem.start)
    dictionary = problem.parameters.dictionary
    elastic = dictionary.model(x[: len(dictionary.sizes)], keep_neurons=True)
    return replace(problem.parameters.model(x), network=elastic.network, weights=elastic.weights)


def _stress_measure(database: Database, settings: TrainingSettings, formulation: str) -> str:
    """The stress whose error is minimised. The pull-back to the second Piola stress needs the whole in-plane stress."""
    identified_in_reference = settings.stress == "identified" and formulation != "updated"
    wanted = settings.stress == "second-piola" or identified_in_reference
    possible = not np.isnan(database.cauchy_stress[:, :2, :2]).any()
    return "second-piola" if wanted and possible else "cauchy"


def _has_stress(database: Database) -> bool:
    return bool(np.nan_to_num(database.cauchy_stress).any())


def _is_loaded(database: Database) -> bool:
    return _has_stress(database) and not np.allclose(database.F, np.eye(3), atol=_UNDEFORMED)
