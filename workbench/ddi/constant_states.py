"""The paper's algorithm: each material state is one strain and one stress.

I    start a mapping of the points to the states
II   solve the saddle system for the multipliers eta and the material stresses sigma*
III  the mechanical stresses are sigma = sigma* + C B eta
IV   the material strains are the means over each state's points
V    map each point to the state that is nearest in strain and stress
VI   stop if no point has changed its state, or else return to II
"""

import logging

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.ddi import clustering
from workbench.ddi.problem import ITERATION_LIMIT, Problem, Solution
from workbench.ddi.settings import IdentificationSettings
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.log_euclidean import exponential, logarithm

log = logging.getLogger("workbench")

_LOGGED_EVERY = 10  # iterations
_SPARE_POINTS = 50  # a sample's size is random, and must not fall short of the number of states
# E = -1/2 is a stretch of zero. A mean in the adapted metric is not bound to stay above it.
_LEAST_GREEN_STRAIN = -0.499


def solve_constant(problem: Problem, count: int, settings: IdentificationSettings) -> Solution:
    """Collective. States that lose all their points are dropped, so there may be fewer than ``count`` in the end."""
    comm = problem.comm
    strain = problem.joined("strain")
    m = strain.shape[1] - 1
    metric = _metric(problem)
    next_state = _first_mapping(problem, strain, count, settings)
    identities = [np.broadcast_to(np.eye(m), (len(part), m, m)) for part in problem.split(strain)]
    iterations: list[int] = []
    losses: list[float] = []
    material_stress = np.zeros((count, m))
    stopped_by = ""
    while not stopped_by:
        state, kept = clustering.compact(next_state, count, comm)
        count = len(kept)

        # Steps II and III
        problem.system.couple(identities, problem.split(state), count)
        guess = material_stress[kept] if losses else None
        material_stress, corrections, steps = problem.system.solve(settings.tolerance, guess)
        mechanical_stress = material_stress[state] + np.concatenate(corrections)
        iterations.append(steps)

        # Step IV
        material_strain, strain_loss = _material_strains(problem, strain, metric, state, count)
        losses.append(strain_loss + problem.stress_distance(corrections))

        # Step V
        if settings.restart_from_stresses and len(losses) == 1:
            next_state = clustering.nearest(material_stress, mechanical_stress)
            changed = problem.total
        else:
            # Scaled like this, distances are those of the loss when the pseudo stiffness is C 1.
            centres = np.c_[material_strain, material_stress / problem.C]
            points = np.c_[strain, mechanical_stress / problem.C]
            next_state = metric.nearest(centres, points, state) if metric else clustering.nearest(centres, points)
            changed = comm.allreduce(int(np.count_nonzero(next_state != state)))

        # Step VI
        if len(losses) % _LOGGED_EVERY == 1:
            log.info("  iteration %d: loss %.5g N mm, %d points change state", len(losses), losses[-1], changed)
        stopped_by = _reason_to_stop(losses, changed, settings)
    return Solution(
        database=_database(problem, state, material_strain, material_stress),
        state=state,
        count=count,
        material_stress=material_stress[state],
        mechanical_stress=mechanical_stress,
        iterations=iterations,
        losses=losses,
        stopped_by=stopped_by,
    )


def _first_mapping(problem: Problem, strain: Floats, count: int, settings: IdentificationSettings) -> Integers:
    """Step I."""
    lots = problem.lots(settings.seed)
    if settings.start == "random":
        return (lots * count).astype(int)
    features = _logarithmic(strain) if problem.formulation == "adapted" else strain
    # Centres drawn from the points themselves give each state enough points to average over. Spread-out seeds
    # would give the rare strains at holes states of a few points, whose stress equilibrium hardly fixes.
    centres = clustering.sample(features, lots, 2 * count + _SPARE_POINTS, problem.comm)[:count]
    return clustering.k_means(features, lots, centres, problem.comm)


def _reason_to_stop(losses: list[float], changed: int, settings: IdentificationSettings) -> str:
    """Empty if the iteration is to go on."""
    if changed == 0:
        return "unchanged mapping"
    # The restart from stresses raises the loss once, which is no stall.
    falling = losses[1:] if settings.restart_from_stresses else losses
    if settings.stall and len(falling) > 1 and falling[-2] - falling[-1] < settings.stall * falling[-1]:
        return "stalled loss"
    return ITERATION_LIMIT if len(losses) >= settings.max_iterations else ""


def _metric(problem: Problem) -> clustering.OwnMetrics | None:
    """The adapted formulation's distance in (strain, stress / C), over C. The others have the Euclidean one."""
    if problem.formulation != "adapted":
        return None
    of_strain = problem.joined("stiffness") / problem.C
    of_thickness_strain = problem.joined("normal_stiffness")[:, None, None] / problem.C
    of_stress = problem.joined("compliance") * problem.C
    return clustering.OwnMetrics([of_strain, of_thickness_strain, of_stress])


def _logarithmic(strain: Floats) -> Floats:
    """ln U from the Green-Lagrange strain (points, m + 1). Its distances are nearly those of the adapted metric."""
    log_C = kin.spectral(np.log1p, 2 * kin.from_mandel(strain[:, :-1]))
    return np.c_[kin.to_mandel(log_C), np.log1p(2 * strain[:, -1])] / 2


def _material_strains(
    problem: Problem, strain: Floats, metric: clustering.OwnMetrics | None, state: Integers, count: int
) -> tuple[Floats, float]:
    """E* = (sum w C)^-1 sum w C E over each state's points, (count, m + 1), and the strain part of the loss in N mm."""

    def mean(values: Floats) -> Floats:
        return clustering.state_means(state, problem.weights, values, count, problem.comm)

    if metric is None:  # C is the same everywhere, and cancels
        material_strain = mean(strain)
        distances = np.square(strain - material_strain[state]).sum(axis=1)
    else:
        parts = []  # in the plane, and across it
        distances = np.zeros(len(strain))
        for C, E in zip(metric.blocks[:2], (strain[:, :-1], strain[:, -1:]), strict=True):
            mean_CE = mean(np.einsum("pij,pj->pi", C, E))
            part = np.linalg.solve(mean(C), mean_CE[..., None])[..., 0]
            distances += clustering.quadratic_form(C, E - part[state])
            parts.append(part)
        material_strain = np.hstack(parts)
    return material_strain, problem.C / 2 * problem.comm.allreduce(float(problem.weights @ distances))


def _database(problem: Problem, state: Integers, material_strain: Floats, material_stress: Floats) -> Database:
    """Total Lagrangian states get F = U. Updated ones get F = V R, with R from the log-Euclidean mean of F."""
    strain = kin.embed(kin.from_mandel(material_strain[:, :-1]), material_strain[:, -1])
    stress = kin.embed(kin.from_mandel(material_stress), 0.0)
    if problem.formulation == "updated":
        d = problem.dimension
        logs = logarithm(problem.joined("F")[:, :d, :d])
        mean_F = exponential(clustering.state_means(state, problem.weights, logs, len(strain), problem.comm))
        R = kin.spectral(lambda b: b**-0.5, mean_F @ kin.transpose(mean_F)) @ mean_F
        V = kin.spectral(lambda e: (1 - 2 * e) ** -0.5, strain)
        return Database(V @ kin.embed(R, 1.0), stress, np.ones(len(strain)), incompressible=False)
    U = kin.spectral(lambda E: (1 + 2 * np.maximum(E, _LEAST_GREEN_STRAIN)) ** 0.5, strain)
    cauchy_stress = U @ stress @ U / kin.determinant(U)[:, None, None]
    return Database(U, cauchy_stress, np.ones(len(strain)), incompressible=False)
