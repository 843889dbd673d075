"""One material state for each frame, for a specimen in which a uniform stress is in equilibrium.

In such a specimen, as in a plain strip, equilibrium does not tie differences of strain to differences of stress.
More states would only learn that the stress does not depend on the scatter of the strain. The mean stress and the
mean strain of each frame are what the test can tell.
"""

from dataclasses import replace

import numpy as np

from workbench.ddi.clustering import state_means
from workbench.ddi.problem import Problem, Solution
from workbench.materials import kinematics as kin
from workbench.materials.database import Database

# A uniform stress counts as balanced when equilibrium changes it by less than this, as a relative RMS.
_BALANCED = 0.04
_RIDGE = 1e-9  # sets to zero a component of the stress that no measured force fixes


def solve_uniform(problem: Problem, tolerance: float, histories: bool) -> Solution | None:
    """None if a uniform stress is not in equilibrium, as it never is around a hole. Collective."""
    if problem.perforated:
        return None
    F = problem.joined("F")
    d = problem.dimension
    m = d * (d + 1) // 2
    time_of = _times_of_snapshots(problem)
    snapshots = sorted(time_of)
    count = len(snapshots)
    state = np.empty(len(F), int)
    for piece, rows in zip(problem.pieces, problem.rows, strict=True):
        state[rows] = snapshots.index((piece.test, piece.frame))

    # The coefficients of a state are its Cauchy stress, which the total formulations see as T = J F^-1 sigma F^-T.
    basis = np.broadcast_to(np.eye(m), (len(F), m, m))
    if problem.formulation != "updated":
        basis = kin.determinant(F)[:, None, None] * kin.congruence(kin.inverse(F[:, :d, :d]))
    problem.system.couple(problem.split(basis), problem.split(state), count, _RIDGE)
    cauchy_stress, corrections, iterations = problem.system.solve(tolerance)
    material_stress = np.einsum("pij,pj->pi", basis, cauchy_stress[state])
    loss = problem.stress_distance(corrections)
    if loss > _BALANCED**2 * problem.stress_distance(problem.split(material_stress)):
        return None

    mean_F = state_means(state, problem.weights, F, count, problem.comm)
    database = Database(mean_F, kin.embed(kin.from_mandel(cauchy_stress), 0.0), np.ones(count), incompressible=False)
    if histories:  # each test is one
        tests = np.array([test for test, _ in snapshots])
        times = np.array([time_of[snapshot] for snapshot in snapshots])
        database = replace(database, history=tests, times=None if np.isnan(times).all() else times)
    return Solution(
        database=database,
        state=state,
        count=count,
        material_stress=material_stress,
        mechanical_stress=material_stress + np.concatenate(corrections),
        iterations=[iterations],
        losses=[loss],
        stopped_by="uniform stress",
    )


def _times_of_snapshots(problem: Problem) -> dict[tuple[int, int], float]:
    """The time in s of each (test, frame) on any rank, or NaN."""
    own = {}
    for piece in problem.pieces:
        times = piece.snapshot.times
        own[piece.test, piece.frame] = np.nan if times is None else times[0]
    return {snapshot: time for part in problem.comm.allgather(own) for snapshot, time in part.items()}
