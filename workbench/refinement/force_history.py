"""The measured forces between the frames, which tell a memory's fast part where the camera is too slow."""

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.refinement.replica import Replica

_FEWEST_SAMPLES_PER_FRAME = 2  # a log with fewer adds nothing to the frames
_WINDOW = 1 / 3  # of the time between two instants: too short to blunt a corner of the force
_FEWEST_AVERAGED = 4  # fewer samples lie unevenly in their window, so the log is interpolated instead
_STEADY = 0.1  # a motion is steady if its velocity changes by less than this share of the largest


def measured_forces(replica: Replica, parts: int) -> Floats:
    """(frames, parts, channels) in N, at the ends of the equal ``parts`` of the interval up to each frame.

    NaN where the machine's log, or the motion, does not tell.
    """
    test = replica.test
    log = test.log
    forces = np.full((test.frames, parts, len(replica.channels)), np.nan)
    forces[:, -1] = replica.forces
    if parts == 1 or log is None or log.sums.shape[1] != len(replica.channels):
        return forces
    if len(log.times) < _FEWEST_SAMPLES_PER_FRAME * test.frames:
        return forces

    times = replica.timeline.times[:, :-1]
    half_window = _WINDOW / 2 * replica.timeline.durations[:, :-1]
    first = np.searchsorted(log.times, times - half_window)
    last = np.searchsorted(log.times, times + half_window)
    count = (last - first)[..., None]
    running_sums = np.cumsum(np.insert(log.sums, 0, 0, axis=0), axis=0)
    means = (running_sums[last] - running_sums[first]) / np.maximum(count, 1)
    interpolated = np.stack([np.interp(times, log.times, channel) for channel in log.sums.T], axis=-1)
    forces[:, :-1] = np.where(count >= _FEWEST_AVERAGED, means, interpolated)

    if log.travel is None:
        forces[~_moves_steadily(replica), :-1] = np.nan
    return forces


def _moves_steadily(replica: Replica) -> Mask:
    """For each interval, whether its motion goes on as it did before or does afterwards.

    Without a record of the travel, only then is the motion between two frames known.
    """
    test = replica.test
    motion = np.diff(test.displacements.reshape(test.frames, -1), axis=0, prepend=0)
    velocities = motion / replica.timeline.durations.sum(axis=1, keepdims=True)
    alike = np.linalg.norm(np.diff(velocities, axis=0), axis=1) < _STEADY * np.linalg.norm(velocities, axis=1).max()
    return np.r_[False, alike] | np.r_[alike, False]
