"""Faults of the set-up that a fit would pass on to the material, each known by the pattern that it leaves.

    the specimen moves towards the one camera   all lengths grow alike, so it narrows less than its volume demands
    the camera misses part of the width         an edge that was taken as free carries the stress of what is beyond it
    the load cell drifts                        the force's error grows with the time, whatever the load does

Each pattern is fitted to the misfit by least squares. It is named if it explains most of a misfit that is clearly
above the noise.
"""

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution, Kind
from workbench.measurement.contraction import contracts_too_little
from workbench.parallel import Communicator, spread
from workbench.refinement.comparison import Comparison

_LEAST_MISFIT = 0.005  # of the displacements. Sound tests on their own mesh stay below half of it.
_NOISES = 2.0
_MOST_LEFT = 0.2  # of the squared misfit
_MOST_LEFT_BY_EDGES = 0.1  # less, since loads on an edge also mimic most of an inclusion beside it
_FRAMES = 3  # the most strained ones
_LOADS_ALONG_AN_EDGE = 6  # cosines, for each direction of the load
_EDGE_DEPTH = 0.01  # of the width: the nodes within it make up a side
_ONE_SIDE = 3.0  # a side is named alone if loads on the other leave so many times as much
_TOLERANCE = 1e-6  # of the linear solves
_LEAST_DRIFT = 0.01  # of the largest force
_UNLOADING = 0.3  # of the largest force: only a test that falls by this much tells time from load


def cause_warnings(comparison: Comparison, comm: Communicator) -> list[Caution]:
    """At most one, from the displacements of a sheet between two cuts. Collective."""
    test = comparison.replica.raw
    is_clear = comparison.displacement_error > max(_LEAST_MISFIT, _NOISES * comparison.displacement_noise)
    if test.load_axis is None or not test.out_of_plane.plane_stress or not is_clear or contracts_too_little(test):
        return []
    across = 1 - test.load_axis
    frames = np.argsort(np.ptp(test.displacements, axis=1).max(axis=1))[-_FRAMES:]

    def fits(frame: int) -> list[Floats]:
        return [_fits(comparison, frame, across)] if frame in frames else []

    found = np.array([row for own in spread(comm, fits, test.frames) for row in own])
    by_zoom, by_lower, by_upper, by_both = found[:, 1:-1].sum(axis=0) / found[:, 0].sum()
    if by_zoom < _MOST_LEFT and test.out_of_plane.keeps_volume:
        return [_zoom_warning(found[np.abs(found[:, -1]).argmax(), -1])]
    left, other = sorted((by_lower, by_upper))
    if left < _MOST_LEFT_BY_EDGES and other > _ONE_SIDE * left:
        side = f"{'lowest' if by_lower < by_upper else 'highest'} {'xy'[across]}"
        cause = (
            f"The edge at the {side} was taken as free, but it moves as if more material lay beyond it. If the camera "
            "misses part of the width, the stresses come out too high by about that part."
        )
        return [Caution(Kind.OUTLINE, cause, "Give the specimen's whole `outline`, or measure the whole width.")]
    if by_both < _MOST_LEFT_BY_EDGES and test.cloud is not None:
        cause = (
            "Both long edges were taken as free, but they move as if they were not. If the camera misses part of the "
            "width, the stresses come out too high by about that part."
        )
        return [Caution(Kind.OUTLINE, cause, "Give the specimen's whole `outline`, or measure the whole width.")]
    return []


def _zoom_warning(zoom: float) -> Caution:
    larger, way = ("larger", "towards") if zoom > 0 else ("smaller", "away from")
    cause = (
        f"Under load the specimen looks {abs(zoom):.1%} {larger} in every direction than a sheet of constant volume "
        f"would. If it moved {way} the camera by that share of its distance, the stresses are off by a few times that."
    )
    fix = (
        "Use a longer lens, or two cameras. "
        'If it stayed in its plane, it changes its volume: set out_of_plane = "unknown".'
    )
    return Caution(Kind.CAMERA, cause, fix)


def _fits(comparison: Comparison, frame: int, across: int) -> Floats:
    """The squared misfit, what a zoom and loads on the lower, the upper and both sides leave of it, and that zoom."""
    replica, state = comparison.replica, comparison.states[frame]
    coupon, field = replica.coupon, replica.fields[0]
    assert state.K is not None
    weights = np.sqrt(field.support[frame])[:, None]
    # Against the denoised field, since noise and wild points are no part of any pattern.
    misfit = (weights * (comparison.differences[0][frame] + replica.smooth[frame] - field.values[frame])).ravel()

    def read(nodal: Floats) -> Floats:
        """(unknowns, m) as the camera sees it, (values, m)."""
        seen = (field.reading @ nodal.reshape(field.reading.shape[1], -1)).reshape(len(weights), 2, -1)
        return (weights[..., None] * seen).reshape(misfit.size, -1)

    def fitted(columns: Floats) -> tuple[Floats, float]:
        factors = np.linalg.lstsq(columns, misfit)[0]
        return factors, float(np.square(columns @ factors - misfit).sum())

    # The simulation's cuts follow the zoomed picture, and its inside finds its own equilibrium between them.
    positions = (coupon.elements.points + state.displacements).reshape(-1, 1)
    (zoom,), by_zoom = fitted(read(coupon.system.solve(state.K, state.K @ positions, _TOLERANCE)))

    points = coupon.elements.points
    height = (points[:, across] - points[:, across].min()) / np.ptp(points[:, across])
    sides = [np.flatnonzero(height < _EDGE_DEPTH), np.flatnonzero(height > 1 - _EDGE_DEPTH)]
    lower, upper = (read(coupon.system.solve(state.K, _loads(points, side, across), _TOLERANCE)) for side in sides)
    by_sides = [fitted(columns)[1] for columns in (lower, upper, np.c_[lower, upper])]
    return np.array([misfit @ misfit, by_zoom, *by_sides, zoom])


def _loads(points: Floats, side: Integers, across: int) -> Floats:
    """Smooth nodal forces on the nodes of one ``side``, (unknowns, loads)."""
    along = points[:, 1 - across]
    cosines = np.cos(np.pi * np.outer((along[side] - along.min()) / np.ptp(along), range(_LOADS_ALONG_AN_EDGE)))
    loads = np.zeros((len(points), 2, 2, _LOADS_ALONG_AN_EDGE))
    for axis in range(2):
        loads[side, axis, axis] = cosines
    return loads.reshape(points.size, -1)


def drift_warnings(comparison: Comparison) -> list[Caution]:
    """In a single ramp the time and the load rise together, and the model takes a drift for stiffness."""
    replica = comparison.replica
    channel = np.abs(replica.forces).max(axis=0).argmax()
    measured, simulated = replica.forces[:, channel], comparison.forces[:, channel]
    largest = np.abs(measured).max()
    times = replica.test.times
    if times is None or (np.maximum.accumulate(np.abs(measured)) - np.abs(measured)).max() < _UNLOADING * largest:
        return []
    errors = measured - simulated
    # The fit has taken up what a function of the load can, so that is allowed for.
    of_load = (simulated / largest)[:, None] ** np.arange(1, 4)
    without = np.square(errors - of_load @ np.linalg.lstsq(of_load, errors)[0]).sum()
    columns = np.c_[times / times[-1], of_load]
    factors = np.linalg.lstsq(columns, errors)[0]
    if (
        abs(factors[0]) < _LEAST_DRIFT * largest
        or np.square(errors - columns @ factors).sum() > _MOST_LEFT**2 * without
    ):
        return []
    cause = (
        f"The load cell seems to drift: at the same deformation the force changes steadily with time, by "
        f"{abs(factors[0]):.3g} N or {abs(factors[0]) / largest:.0%} of the largest over the test."
    )
    return [Caution(Kind.ZERO_OF_FORCE, cause, "Let it warm up before a test, or subtract that line from the log.")]
