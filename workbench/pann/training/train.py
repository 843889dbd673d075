"""From a database to a model."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError, SolverError
from workbench.materials.database import Database
from workbench.materials.misfit import merge, stress_error, stress_misfit
from workbench.materials.settings import MaterialSettings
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
from workbench.pann.training.objective import RobustFit, Unknowns
from workbench.pann.training.result import Training
from workbench.pann.training.slsqp import Slsqp

log = logging.getLogger("workbench")

# Two fits whose errors differ by less than this share have found the same minimum.
_ALIKE = 2e-3


def train(
    databases: Sequence[Database], settings: TrainingSettings, material: MaterialSettings, formulation: str = "updated"
) -> tuple[Model, Training]:
    """Fit the network to the stresses of ``databases``, each of which counts equally.

    The neurons are trained first. Then the factors of the neurons and of the dictionary's terms are found together,
    with the memory.
    """
    if any(not np.any(np.nan_to_num(d.cauchy_stress)) or np.allclose(d.F, np.eye(3), atol=1e-9) for d in databases):
        raise InputError("the database", "it holds no loaded state", "Give data in which the material is stressed")
    database, rng = merge(databases), np.random.default_rng(settings.seed)
    total_lagrangian = settings.stress == "identified" and formulation != "updated"
    measure = "second-piola" if settings.stress == "second-piola" or total_lagrangian else "cauchy"
    if measure == "second-piola" and np.isnan(database.cauchy_stress[:, :2, :2]).any():
        measure = "cauchy"  # the pull-back needs every component in the plane
    order = rng.permutation(len(database))
    held_out = int(settings.test_share * len(database))
    states = replace(database, history=None, times=None)  # the neurons learn no memory
    test, calibration = states.subset(order[:held_out]), states.subset(order[held_out:])

    unknowns = untrained(database, settings, material)
    if unknowns.learn_angle:
        angle = find_angle(unknowns, calibration, rng)
        unknowns = replace(unknowns, template=replace(unknowns.template, fibre_angle=angle))
    fixed = replace(unknowns, learn_angle=False)
    starts = [fixed.random(rng, 0.0) for _ in range(settings.restarts)]
    tested, slsqp = bool(np.any(np.nan_to_num(test.cauchy_stress))), settings.optimizer == "slsqp"
    if slsqp:
        judge = test if tested else calibration
        model = _by_slsqp(fixed, calibration, judge, measure, starts, settings.max_iterations or 1000)
    else:
        model = _by_gauss_newton(fixed, calibration, measure, starts, rng, settings.max_iterations or 150)
    if not np.isfinite(model.coefficients).all():
        raise SolverError("Training did not converge. Try another training.seed, or more training.restarts.")
    test_error = stress_error(model, test) if tested else None
    if not slsqp:  # the states that have tested the neurons now join their fit
        calibration, fit = states, RobustFit(unknowns, states, measure)
        x = minimise(
            fit,
            unknowns.vector(model),
            unknowns.non_negative,
            settings.max_iterations or 150,
            1e-3 if settings.plain else 1e-2,
        )
        model = unknowns.model(x)
    problem = Problem.around(model, databases, material)
    if not settings.plain or material.bulk_modulus or problem.candidates != ("elastic",):
        model, calibration = problem.parameters.model(problem.fit(databases, problem.start)[1]), database
        test_error = None if model.memory.size else test_error
    model, lowest = problem.finished(model), lowest_energy(model)
    error = stress_error(model, some_histories(calibration, 60) if model.memory.size else calibration)
    warnings = energy_warnings(lowest, unknowns.stiffness)
    return model, Training(settings.optimizer, error, test_error, lowest, warnings, slsqp and test_error is not None)


def untrained(database: Database, settings: TrainingSettings, material: MaterialSettings) -> Unknowns:
    """The network that the settings ask for, with the sizes of its weights for this database."""
    names = input_names(settings.inputs, database.incompressible, material.families > 0)
    network = Network(names, settings.hidden, settings.inputs == "rich", material.families)
    growth = 0.0 if database.incompressible else settings.growth * database.secant_stiffness
    weights, angle = np.zeros(network.layout.size), material.fibre_angle or 0.0
    template = Model(network, weights, growth, database.incompressible, Coverage({}), angle)
    return Unknowns.of(template, database, learn_angle=material.families > 0 and material.fibre_angle is None)


def _by_gauss_newton(
    unknowns: Unknowns, database: Database, measure: str, starts: list[Floats], rng: np.random.Generator, limit: int
) -> Model:
    """Each start gets a few steps, and the best goes on. Neurons that it has switched off get new chances.

    Either search ends once two tries have come out alike.
    """
    fit = RobustFit(unknowns, database, measure)
    best, least = starts[0], np.inf
    for start in starts:
        x = minimise(fit, start, unknowns.non_negative, min(20, limit), 2e-2)
        misfit, before = fit.misfit(x), least
        best, least = (x, misfit) if misfit < least else (best, least)
        if abs(misfit - before) < _ALIKE * misfit:
            break
    idle = 0
    for _ in starts:
        revived = unknowns.revived(best, unknowns.random(rng, 0.0))
        x = minimise(fit, revived, unknowns.non_negative, limit // 3 + 1, 1e-2)
        misfit = fit.misfit(x)
        idle = idle + 1 if abs(misfit - least) < _ALIKE * misfit else 0
        best, least = (x, misfit) if misfit < least else (best, least)
        if idle == 2:
            break
    return unknowns.model(best)


def _by_slsqp(
    unknowns: Unknowns, calibration: Database, test: Database, measure: str, starts: list[Floats], limit: int
) -> Model:
    """The network with the least loss on ``test``, among those with a non-negative energy if there are any.

    SLSQP ends by bending sharp neurons around single states, which can be wildly wrong next to them. So every
    start is judged along its way, and not only at its end.
    """
    fibres = unknowns.template.fibres
    optimiser, misfit = (
        Slsqp(unknowns, stress_misfit(calibration, fibres, measure)),
        stress_misfit(test, fibres, measure),
    )

    def test_loss(x: Floats) -> float:
        errors = misfit.residuals(unknowns.model(x).derivatives(misfit.values)[0])
        return float(np.nan_to_num(np.square(errors).sum(), nan=np.inf))

    results = []
    for number, start in enumerate(starts, start=1):
        best = min(optimiser.checkpoints(start, limit), key=test_loss)
        model, loss = unknowns.model(best), test_loss(best)
        log.info("  start %d of %d: stress error %.3g %%", number, len(starts), 100 * np.sqrt(loss))
        results.append((loss, bool(energy_warnings(lowest_energy(model), unknowns.stiffness)), model))
    least = min(loss for loss, _, _ in results)
    return min(results, key=lambda result: (result[0] > 1.1 * least, result[1], result[0]))[2]
