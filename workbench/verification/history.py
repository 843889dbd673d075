"""Faults that show in the history of a test alone: the load axis, the pairing of forces and frames, hysteresis.

``extension`` and ``force`` are (frames,), each over its value of largest size, so that they rise to 1 in tension and in
compression. benchmarks/faults.py counts the false alarms and the misses of the thresholds.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.materials import kinematics as kin
from workbench.measurement.measurement import Measurement
from workbench.measurement.signals import noise_of

_OTHER_AXIS = 1.2  # an axis that strains this many times as much as the load axis may be the real one
_PROPORTIONAL = 0.15  # the second singular value of the mean strain's history, over the first
_ALONG_THE_FORCE = 0.3  # of the largest strain: with less along the force, as in shear, that is no measure of the load

_FEWEST_RISING, _MOST_RISING = 4, 7  # the first frames, in which a shift is looked for
_SMOOTH = 0.04  # of the mean step in force: a loading curve that is no rougher is sound
_SMOOTHER = 3  # the factor by which a shift has to make it smoother

_MOVING = 0.2  # of the longest travel between two frames
_LOADED = 0.2  # of the largest force
_LAGGING = 0.75  # of the extension that the same travel gives before and after

_HYSTERESIS = 0.03  # of the largest force
_UNLOADED = 0.02  # of the largest extension: a frame this far below an earlier one is on the way back
_STILL = 0.003  # of the largest extension: a specimen that moves less stands still
_SLOPE = 3  # the most force per extension, by which the force may change within _STILL
_NOISE_RANGE = 6  # standard deviations between the highest and the lowest reading of a constant force


def loading_warnings(test: Measurement, elastic: bool = True) -> list[Caution]:
    """At most one. ``elastic``: the model is, so that a force which depends on the past is a fault."""
    stretch = _mean_stretch(test)
    wrong_axis = _axis_warnings(test, stretch)
    if wrong_axis or test.frames < 3:
        return wrong_axis
    if slip := _slip_warnings(test):
        return slip
    if not elastic:
        return []

    strains = stretch - np.eye(test.dimension)
    amplitudes, singular_values, _ = np.linalg.svd(strains.reshape(test.frames, -1), full_matrices=False)
    # Force against strain is one curve only if the load keeps its proportions, as it does in nearly every test.
    if singular_values[1] > _PROPORTIONAL * singular_values[0]:
        return []
    _, members, forces = test.boundary.channels()
    channel = np.abs(forces).max(axis=0).argmax()
    axis = int(members[channel].sum(axis=0).argmax())
    strain = strains[:, axis, axis]
    if np.abs(strain).max() <= _ALONG_THE_FORCE * np.abs(strains).max():
        strain = amplitudes[:, 0]
    extension = _over_largest(strain)
    force = _over_largest(forces[:, channel])
    return _shift_warnings(extension, force) or _hysteresis_warnings(test, extension, force)


def _over_largest(values: Floats) -> Floats:
    return values / values[np.abs(values).argmax()]


def _mean_stretch(test: Measurement) -> Floats:
    """The stretch tensor U (frames, d, d) of the mean deformation gradient."""
    shares = test.volumes() / test.volumes().sum()
    mean_gradients = np.zeros(test.points.shape)  # of each node's shape function
    np.add.at(mean_gradients, test.triangles, shares[:, None, None] * kin.shape_gradients(test.points, test.triangles))
    F = np.eye(test.dimension) + test.displacements.mT @ mean_gradients
    return kin.spectral(np.sqrt, kin.transpose(F) @ F)


def _axis_warnings(test: Measurement, stretch: Floats) -> list[Caution]:
    if test.load_axis is None:
        return []
    strains = np.log(np.einsum("fii->fi", stretch))
    strain = strains[np.abs(strains).max(axis=1).argmax()]  # along each axis, in the most strained frame
    declared = test.load_axis
    found = int(np.abs(strain).argmax())
    if abs(strain[found]) <= _OTHER_AXIS * abs(strain[declared]):
        return []
    change = np.expm1(strain)
    cause = (
        f"The load axis may be wrong: the specimen changes its length by {change[found]:+.1%} along {'xyz'[found]} "
        f"but only by {change[declared]:+.1%} along {'xyz'[declared]}."
    )
    fix = f'If the machine pulls along {"xyz"[found]}, set load_axis = "{"xyz"[found]}".'
    return [Caution(Kind.LOAD_AXIS, cause, fix)]


def _slip_warnings(test: Measurement) -> list[Caution]:
    """In a slip the crosshead moves on, and the specimen lags behind what it did before and does afterwards."""
    log = test.log
    if log is None or log.travel is None or test.times is None or test.load_axis is None or test.frames < 4:
        return []
    along = test.points[:, test.load_axis]
    extension = np.polyfit(along, test.displacements[..., test.load_axis].T, 1)[0] * np.ptp(along)
    travels = np.diff(np.interp(test.times, log.times, log.travel))
    moving = np.abs(travels) > _MOVING * np.abs(travels).max()
    gears = np.divide(np.diff(extension), travels, out=np.full(len(travels), np.nan), where=moving)
    usual = np.minimum(gears[:-2], gears[2:])
    one_way = (travels[:-2] * travels[1:-1] > 0) & (travels[1:-1] * travels[2:] > 0)
    loaded = np.abs(test.boundary.sums[:, 1]) > _LOADED * np.abs(test.boundary.sums[:, 1]).max()
    slipped = np.flatnonzero(one_way & loaded[1:-2] & loaded[2:-1] & (usual > 0) & (gears[1:-1] < _LAGGING * usual))
    if not len(slipped):
        return []
    first = slipped[0]
    distance = abs(travels[first + 1]) * (1 - gears[first + 1] / usual[first])
    cause = (
        f"The specimen slipped in a grip between {test.times[first + 1]:.4g} and {test.times[first + 2]:.4g} s: it did "
        f"not follow about {distance:.2g} mm of the crosshead's travel. An elastic model does not suffer, since it "
        "rests on the measured displacements."
    )
    return [Caution(Kind.SLIP, cause, "For a model with memory, leave out the frames after it or repeat the test.")]


def _shift_warnings(extension: Floats, force: Floats) -> list[Caution]:
    """A loading curve is smooth and starts at the origin. Does it do so far better with the forces moved?"""
    rising = 1 + int(np.logical_and.accumulate(np.diff(extension) > 0).sum())
    count = min(rising, _MOST_RISING)
    if count < _FEWEST_RISING:
        return []
    degree = 3 if count > 5 else 2  # so that the polynomial cannot pass through every point

    def roughness(x: Floats, y: Floats) -> float:
        """The RMS distance from a polynomial through the origin."""
        powers = x[:, None] ** np.arange(1, degree + 1)
        return float(np.sqrt(np.mean(np.square(y - powers @ np.linalg.lstsq(powers, y)[0]))))

    x, y = extension[:count], force[:count]
    mean_step = abs(y[-1] - y[0]) / (count - 1)
    as_given = roughness(x, y)
    shifted = {"next": roughness(x[1:], y[:-1]), "previous": roughness(x[:-1], y[1:])}
    best = min(shifted, key=lambda name: shifted[name])
    if as_given < _SMOOTH * mean_step or shifted[best] > as_given / _SMOOTHER:
        return []
    cause = f"The forces seem to be shifted by one frame: each fits the {best} frame far better than its own."
    fix = "Check that the first force belongs to the first frame, the frame times, and that the load cell was tared."
    return [Caution(Kind.CLOCKS, cause, fix)]


def _hysteresis_warnings(test: Measurement, extension: Floats, force: Floats) -> list[Caution]:
    gap = _gap_on_unloading(extension, force)
    fall = max(_fall_while_still(extension, force), _fall_in_log(test))
    if max(gap, fall) < _HYSTERESIS:
        return []
    finding = "Loading and unloading differ" if gap >= fall else "In a hold the force falls"
    cause = (
        f"{finding} by up to {max(gap, fall):.0%} of the largest force. An elastic model cannot show this hysteresis "
        "and lies in the middle of it."
    )
    return [Caution(Kind.HYSTERESIS, cause, 'Set material.behaviour = "auto" to learn a model with memory.')]


def _gap_on_unloading(extension: Floats, force: Floats) -> float:
    """The largest gap between the frames below an earlier peak and the curve of first loading."""
    peak = np.maximum.accumulate(extension)
    first_loading = np.r_[True, np.diff(peak) > _STILL]
    below_peak = (extension < peak - _UNLOADED) & (extension > 0)
    if not below_peak.any() or first_loading.sum() < 2 or extension[0] <= 0:
        return 0.0
    loading_curve = PchipInterpolator(np.r_[0.0, extension[first_loading]], np.r_[0.0, force[first_loading]])
    return float(np.abs(force[below_peak] - loading_curve(extension[below_peak])).max())


def _fall_in_log(test: Measurement) -> float:
    """``_fall_while_still`` by the load frame's own travel, less what the noise of its force explains."""
    log = test.log
    if log is None or log.travel is None or not log.travel.any():
        return 0.0
    force = _over_largest(log.sums[:, np.ptp(log.sums, axis=0).argmax()])
    return _fall_while_still(_over_largest(log.travel), force) - _NOISE_RANGE * float(noise_of(force))


def _fall_while_still(extension: Floats, force: Floats) -> float:
    """The largest fall of the force since the specimen came into the same cell of a grid of extensions."""
    falls = []
    for offset in (0.0, 0.5):  # two grids, so that no hold is cut by both
        cell = np.floor(extension / _STILL + offset)
        enters = np.r_[True, np.diff(cell) != 0]
        entered_at = np.maximum.accumulate(np.where(enters, np.arange(len(cell)), 0))
        falls.append(float((force[entered_at] - force).max()))
    return max(falls) - _SLOPE * _STILL
