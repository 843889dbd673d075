"""Force against travel in order of time, as measured and as the model gives it, and the energy lost in each cycle."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from workbench.arrays import Floats
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.misfit import paths_of, slack
from workbench.measurement.measurement import Measurement
from workbench.verification.result import Resimulation

# A cycle comes back by at least this share of the largest travel, which noise and creep do not.
_RETURN = 0.1


@dataclass(frozen=True, eq=False)
class Loop:
    """Travel in mm and force in N, or for a homogeneous test the nominal strain and the nominal stress in MPa."""

    name: str
    travel: Floats  # (steps,), 0 at rest
    measured: Floats  # (steps,)
    model: Floats  # (steps,), NaN without a simulation
    times: Floats | None  # (steps,), s
    log: tuple[Floats, Floats] | None = None  # the load frame's times and forces, at its own rate

    def _from_rest(self, values: Floats) -> Floats:
        """With the state of rest as step 0, and with the sign that makes a compression a tension."""
        sign = np.sign(self.travel[np.abs(self.travel).argmax()])
        return sign * np.r_[0.0, values]

    def cycles(self) -> list[slice]:
        """The steps of each loading and unloading, where step 0 is the state of rest."""
        travel = self._from_rest(self.travel)
        least = _RETURN * travel.max()
        ends = [0]
        peak = valley = 0  # the steps of this cycle's largest travel, and of the smallest since then
        for step, x in enumerate(travel):
            came_back = travel[peak] - travel[valley] > least
            if came_back and x - travel[valley] > least:  # the next cycle has begun
                ends.append(valley)
                peak = valley = step
            elif x > travel[peak]:
                peak = valley = step
            elif x <= travel[valley]:
                valley = step
        if travel[peak] - travel[valley] > least:
            ends.append(valley)
        return [slice(first, last + 1) for first, last in pairwise(ends)]

    def losses(self) -> Floats:
        """The area of each cycle's loop, measured and of the model, (cycles, 2) in mJ or mJ/mm^3."""
        travel = self._from_rest(self.travel)
        forces = np.c_[self._from_rest(self.measured), self._from_rest(self.model)]
        return np.reshape([_area(travel[cycle], forces[cycle]) for cycle in self.cycles()], (-1, 2))


def _area(x: Floats, f: Floats) -> Floats:
    """int f dx for travel x (steps,) and forces f (steps, k) that are linear in each step.

    A cycle may end elsewhere than it began. Only the travel that it covered both ways counts, so that energy which is
    merely stored does not.
    """
    counted = np.maximum(x, max(x[0], x[-1]))
    middles = (counted[1:] + counted[:-1]) / 2
    dx = np.diff(x)
    share_of_step = np.divide(middles - x[:-1], dx, out=np.zeros(len(dx)), where=dx != 0)  # a hold does no work
    return np.diff(counted) @ (f[:-1] + share_of_step[:, None] * np.diff(f, axis=0))


def between_cuts(test: Measurement) -> bool:
    """Whether the only measured force is that through the two cuts."""
    channels, _, _ = test.boundary.channels()
    return test.load_axis is not None and len(test.boundary.names) == len(channels) == 2


def force_loops(test: Measurement, simulated: Resimulation | None) -> list[Loop]:
    """The force against the elongation between the cuts, or each force against the relative motion along it."""
    names, members, measured = test.boundary.channels()
    model = simulated.model_forces if simulated else np.full_like(measured, np.nan)
    logged = np.empty((0, 0)) if test.log is None else test.log.sums
    if between_cuts(test):
        names = ("force",)
        motion_of_cuts = np.einsum("fna,cna->fc", test.displacements, members) / members.sum(axis=(1, 2))
        travel = np.diff(motion_of_cuts)
        # The cuts carry -F and F.
        measured, model, logged = (np.diff(forces) / 2 for forces in (measured, model, logged))
    else:
        # The edge that carries a force may be the one that is held.
        axes = members.sum(axis=1).argmax(axis=1)
        travel = np.ptp(test.displacements, axis=1)[:, axes]
    return [
        Loop(
            name,
            travel=travel[:, channel],
            measured=measured[:, channel],
            model=model[:, channel],
            times=test.times,
            log=(test.log.times, logged[:, channel]) if test.log and channel < logged.shape[1] else None,
        )
        for channel, name in enumerate(names)
    ]


def curve_loops(curves: Database, stress: Floats) -> list[Loop]:
    """Each specimen that was followed in order, along x, with the model's Cauchy ``stress`` (states, 3, 3).

    Where a strip hung slack, the model's force stops at zero.
    """
    if curves.history is None:
        return []
    stretch = np.linalg.norm(curves.F[:, 0], axis=1)

    def nominal(cauchy: Floats) -> Floats:
        pressure = cauchy[:, 2, 2] if curves.incompressible else 0.0
        return (cauchy[:, 0, 0] - pressure) * kin.determinant(curves.F) / stretch

    measured = nominal(curves.cauchy_stress)
    predicted = nominal(stress)
    predicted[slack(curves) * predicted < 0] = 0.0
    times = np.full(len(curves), np.nan) if curves.times is None else curves.times
    loops: list[Loop] = []
    for padded in paths_of(curves)[0].T:
        rows = padded[padded >= 0]
        if len(rows) > 2 and np.isfinite(measured[rows]).all():
            loop = Loop(
                f"specimen {len(loops) + 1}",
                travel=stretch[rows] - 1,
                measured=measured[rows],
                model=predicted[rows],
                times=None if np.isnan(times[rows]).any() else times[rows],
            )
            loops.append(loop)
    return loops
