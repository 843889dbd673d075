"""What each point has been through, so that points share a state only when their past is alike too.

With the logarithmic strain H = ln U and its size h = |H|, the past at time t is

    max_(s <= t) h(s) - h(t)                     how far the point is below its peak
    int_0^t exp((s - t) / tau) dh(s)             how much of its strain is recent, for three times tau

and the same three integrals of the tensor H. They are measures of the motion. No law says how the stress depends on
them: each state finds its own slopes. Plastic flow forgets with strain and not with time, so there the clock is the
strain that the specimen has travelled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from mpi4py import MPI
from scipy.special import exprel

from workbench.arrays import Floats, Integers, Mask
from workbench.ddi import clustering
from workbench.ddi.partition import Piece, scatter
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.memory import behaviours
from workbench.measurement.measurement import Measurement
from workbench.parallel import Communicator

FOLLOWED = 120  # the cells whose histories enter the database
_FOLLOWED_IN_EACH_TEST = 30  # at least
_TIME_SCALES = 3
_PLASTIC_SCALES = (0.02, 0.2)  # of the strain that a test travels in all
_SHORT_STEP = 0.25  # the quantile of the times between frames that is the shortest time scale

# To tell a steady ramp from a test with a history:
_CELLS_FOR_A_MEAN = 500
_UNLOADING = 0.02  # of the largest strain: a fall by more is no noise
_SPEEDS_OF_A_TEST = 10  # steps over a tenth of the test are clear of the noise
_STEADY = 0.2  # a ramp is steady while its slowest step has this share of the speed of its fastest
_INSTANT = 1e-12  # s: frames at one time are a jump, which counts as very fast


@dataclass(frozen=True, eq=False)
class Past:
    """At this rank's points, in the material's axes."""

    features: Floats  # (points, 1 + time scales): the distance below the peak, and the fading integrals of h
    recent: Floats  # (points, m, time scales): the fading integrals of H
    history: Integers  # (points,): the number of a cell that is followed, else -1
    frame: Integers  # (points,)
    times: Floats  # (points,), s. NaN where not known.

    @property
    def followed(self) -> Mask:
        return self.history >= 0

    def histories_of(self, own: Database, comm: Communicator) -> Database:
        """The histories of all ranks, each in order, from the ``own`` rows at this rank's followed points."""

        def everyone(values: Floats) -> Floats:
            return np.concatenate(comm.allgather(values))

        history = everyone(self.history[self.followed])
        frame = everyone(self.frame[self.followed])
        times = everyone(self.times[self.followed])
        database = Database(
            everyone(own.F),
            everyone(own.cauchy_stress),
            everyone(own.weights),
            incompressible=False,
            history=history,
            times=None if np.isnan(times).all() else times,
        )
        return database.subset(np.lexsort((frame, history)))


def needs_histories(tests: Sequence[Measurement], behaviour: str) -> bool:
    """With "auto", not for steady ramps at one speed: there a point's strain tells its past."""
    if behaviour != "auto":
        return behaviour != "elastic"
    speeds: list[float] = []
    for test in tests:
        cells = slice(None, None, len(test.triangles) // _CELLS_FOR_A_MEAN + 1)
        mean_strains = np.array([0.0, *(_strain(test, frame, cells)[1].mean() for frame in range(test.frames))])
        below_peak = np.maximum.accumulate(mean_strains) - mean_strains
        if below_peak.max() > _UNLOADING * mean_strains.max():
            return True
        if test.times is not None:
            # It is in the stretch that a crosshead's speed is constant. The way to a preload was not timed.
            timed = slice(int(test.preload), None, max(test.frames // _SPEEDS_OF_A_TEST, 1))
            stretches = np.exp(mean_strains[timed])
            times = np.r_[0.0, test.times][timed]
            speeds.extend(np.diff(stretches) / np.maximum(np.diff(times), _INSTANT))
    return bool(speeds) and min(speeds) < _STEADY * max(speeds)


def time_matters(behaviour: str) -> bool:
    """Whether a material of this behaviour may depend on the rate."""
    return behaviour == "auto" or any(kind.rate_dependent for kind in behaviours()[behaviour])


def past_of(
    tests: Sequence[Measurement],
    timed: bool,
    isotropic: bool,
    pieces: Sequence[Piece],
    comm: Communicator,
    plastic: bool = False,
) -> Past:
    """Collective. Only rank 0 needs the ``tests``. Unless it is ``timed``, the past is the peak alone."""
    clocks = [test.times for test in tests]
    scales = _time_scales(tests) if timed else np.empty(0)
    if plastic:
        clocks = [_strain_travelled(test) for test in tests]
        scales = max((own[-1] for own in clocks if own is not None), default=0.0) * np.array(_PLASTIC_SCALES)
    whole = []
    for number, test in enumerate(tests):
        followed = max(FOLLOWED // len(tests), _FOLLOWED_IN_EACH_TEST)
        whole.append(_past_of_test(test, clocks[number], scales, isotropic, followed, first_history=number * followed))
    names = [field.name for field in fields(Past)]
    return Past(**{name: scatter([getattr(past, name) for past in whole], pieces, comm) for name in names})


def _strain_travelled(test: Measurement) -> Floats:
    """The sum of the changes of the specimen's mean h up to each frame. A mean does not add up the noise."""
    means = [_strain(test, frame)[1].mean() for frame in range(test.frames)]
    return np.cumsum(np.abs(np.diff(means, prepend=0.0)))


def _time_scales(tests: Sequence[Measurement]) -> Floats:
    """The times tau in s, from a short step between frames to half of the longest test. None without a timed test."""
    clocks = [test.times for test in tests if test.times is not None and test.times[-1] > 0]
    if not clocks:
        return np.empty(0)
    steps = [np.diff(times, prepend=0.0) for times in clocks]
    shortest = min(np.quantile(own[own > 0], _SHORT_STEP) for own in steps)
    longest = max(times[-1] / 2 for times in clocks)
    return np.geomspace(shortest, max(shortest, longest), _TIME_SCALES)


def _strain(test: Measurement, frame: int, cells: slice = slice(None)) -> tuple[Floats, Floats]:
    """H (cells, m) in the material's axes, and h (cells,), which includes a sheet's thickness."""
    d = test.dimension
    F = test.deformation_gradients(frame, cells)
    block = kin.turned(F[:, :d, :d], kin.rotation(test.angle, d))
    H = kin.to_mandel(kin.spectral(np.log, kin.transpose(block) @ block)) / 2
    thickness_strain = np.log(F[:, 2, 2]) if d == 2 else 0.0
    return H, np.hypot(np.linalg.norm(H, axis=1), thickness_strain)


def _past_of_test(
    test: Measurement, clock: Floats | None, scales: Floats, isotropic: bool, followed: int, first_history: int
) -> Past:
    """Of a whole test, with (frames, cells) in the place of the points."""
    strains = [_strain(test, frame) for frame in range(test.frames)]
    H = np.array([tensor for tensor, _ in strains])
    h = np.array([size for _, size in strains])
    below_peak = np.maximum.accumulate(h) - h

    at_peak = H[h.mean(axis=1).argmax()]
    cells = _representatives(kin.principal(kin.from_mandel(at_peak))[0] if isotropic else at_peak, followed)
    history = np.full(len(test.triangles), -1)
    history[cells] = first_history + np.arange(len(cells))
    times = np.full(test.frames, np.nan) if test.times is None else test.times
    return Past(
        features=np.dstack([below_peak, fading_integrals(h, clock, scales)]),
        recent=fading_integrals(H, clock, scales),
        history=np.broadcast_to(history, h.shape),
        frame=np.broadcast_to(np.arange(test.frames)[:, None], h.shape),
        times=np.broadcast_to(times[:, None], h.shape),
    )


def fading_integrals(values: Floats, times: Floats | None, scales: Floats) -> Floats:
    """q(t) = int_0^t exp((s - t) / tau) dv(s) as (frames, ..., scales), for v (frames, ...) that starts from v(0) = 0.

    With v linear between two frames, and x = dt / tau: q <- q exp(-x) + dv (1 - exp(-x)) / x. A test without times is
    infinitely slow, so nothing of it is recent.
    """
    integrals = np.zeros((len(scales), *values.shape))
    if times is not None:
        changes = np.diff(values, axis=0, prepend=0.0)
        for integral, tau in zip(integrals, scales, strict=True):
            q = np.zeros(values.shape[1:])
            for frame, x in enumerate(np.diff(times, prepend=0.0) / tau):
                q = q * np.exp(-x) + changes[frame] * exprel(-x)
                integral[frame] = q
    return np.moveaxis(integrals, 0, -1)


def _representatives(strains: Floats, count: int) -> Integers:
    """Up to ``count`` cells, each the nearest to the centre of a cluster of ``strains`` (cells, k)."""
    alone = MPI.COMM_SELF
    lots = clustering.scrambled(np.arange(len(strains)), seed=0)
    seeds = clustering.seed_centres(clustering.sample(strains, lots, clustering.POOL, alone), count, seed=0)
    cluster, kept = clustering.compact(clustering.k_means(strains, lots, seeds, alone), len(seeds), alone)
    centres = clustering.state_means(cluster, np.ones(len(strains)), strains, len(kept), alone)
    return np.unique(clustering.nearest(strains, centres))
