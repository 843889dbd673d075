"""Rigid motion: of the specimen's plane in a stereo measurement, and within that plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind, any_of
from workbench.io.journal import Journal
from workbench.measurement.tracks import Tracks


@dataclass(frozen=True, eq=False)
class Face:
    """A face of the specimen in the coordinates of its own plane, which each frame carries along."""

    points: Floats  # (points, 2)
    displacements: Floats  # (frames, points, 2), NaN where lost
    rise: Floats  # (frames, points): the displacement along the normal, relative to the moving plane
    level: float  # the face's undeformed height above the plane


@dataclass(frozen=True, eq=False)
class Planes:
    """The best plane through a face: undeformed first, and then in each frame."""

    centres: Floats  # (1 + frames, 3)
    turns: Floats  # (1 + frames, 3, 3): the rotations that bring the normals onto z

    def flatten(self, tracks: Tracks) -> Face:
        X = self._local(0, tracks.points)
        moved = np.stack([self._local(1 + k, tracks.points + u) - X for k, u in enumerate(tracks.displacements)])
        return Face(X[:, :2], moved[..., :2], moved[..., 2], float(np.nanmedian(X[:, 2])))

    def travel(self, frame: int, positions: Floats) -> Floats:
        """How far the plane has moved along its undeformed normal, at deformed positions (nodes, 2) in it."""
        centre, turn = self.centres[1 + frame], self.turns[1 + frame]
        in_space = np.column_stack([positions - centre[:2], np.zeros(len(positions))]) @ turn + centre
        return self._local(0, in_space)[:, 2]

    def _local(self, index: int, positions: Floats) -> Floats:
        centre = self.centres[index]
        return (positions - centre) @ self.turns[index].T + centre * [1, 1, 0]


def robust_fit(design: Floats, values: Floats) -> tuple[Floats, float]:
    """Least squares for ``values`` (rows, columns) without the rows far from the fit, and the typical residual."""
    kept = np.ones(len(design), bool)
    for _ in range(4):
        coefficients = np.linalg.lstsq(design[kept], values[kept])[0]
        residual = np.linalg.norm(values - design @ coefficients, axis=1)
        kept, before = residual <= 8 * np.median(residual), kept
        if (kept == before).all():
            break
    return coefficients, float(np.median(residual))


def extension(tracks: Tracks, axis: int | None) -> Floats:
    """By how much the two ends of the measured region have moved apart, (frames,) in mm.

    Without an ``axis``, the ends are those along which it changes most.
    """
    if axis is None:
        extent = np.nanmax(tracks.points, axis=0) - np.nanmin(tracks.points, axis=0)
        wide = extent > 0.1 * np.median(extent)
        return max(
            (extension(tracks, int(own)) for own in np.flatnonzero(wide)), key=lambda motion: np.abs(motion).max()
        )
    valid = tracks.valid() & np.isfinite(tracks.points).all(axis=1)
    height = tracks.points[:, axis]
    seen = valid.sum(axis=0) >= 0.8 * valid.sum(axis=0).max()
    low, high = np.quantile(height[seen], [0.15, 0.85])
    ends = []
    for band in (height <= low, height >= high):
        centre = tracks.points[band & seen].mean(axis=0)
        places = [centre]
        for moved, own in zip(tracks.displacements, valid, strict=True):
            rows = np.flatnonzero(own & band if (own & band).sum() >= 3 else own)
            rows = rows[:: len(rows) // 1000 + 1]
            design = np.insert(tracks.points[rows] - centre, 0, 1.0, axis=1)
            places.append(centre + robust_fit(design, moved[rows])[0][0])
        ends.append(np.array(places))
    lengths = np.linalg.norm(ends[1] - ends[0], axis=1)
    return lengths[1:] - lengths[0]


def find_planes(tracks: Tracks, journal: Journal) -> Planes:
    # A single camera measures no z, and its data must pass through unchanged.
    centres = np.zeros((1 + len(tracks.displacements), 3))
    turns = np.tile(np.eye(3), (len(centres), 1, 1))
    if not (np.nan_to_num(tracks.points[:, 2]).any() or np.nan_to_num(tracks.displacements[..., 2]).any()):
        return Planes(centres, turns)
    for index, moved in enumerate([0.0, *tracks.displacements]):
        positions = tracks.points + moved
        centres[index], normal, warp = _plane(positions[np.isfinite(positions).all(axis=1)])
        turns[index] = _onto_z(normal @ turns[0].T) @ turns[0] if index else _onto_z(normal)
        if warp > 0.02:
            state = f"in frame {tracks.frame_names[index - 1]}" if index else "before loading"
            if not any_of(Kind.NOT_FLAT, journal.warnings):
                journal.warn(
                    Kind.NOT_FLAT,
                    f"The specimen is not flat {state}: it departs from a plane by {100 * warp:.0f} % of its width.",
                    "The method needs a flat sheet that does not bend or buckle.",
                )
    tilt = np.degrees(np.arccos(np.clip(turns[0, 2, 2], -1, 1)))
    if tilt > 0.05:
        journal.note(f"The specimen's plane is tilted by {tilt:.1f} degrees to x-y, and was turned onto it.")
    return Planes(centres, turns)


def _plane(positions: Floats) -> tuple[Floats, Floats, float]:
    """The centre, the normal, and the RMS distance from the plane over the width."""
    kept = np.ones(len(positions), bool)
    for _ in range(3):
        centre = positions[kept].mean(axis=0)
        variances, axes = np.linalg.eigh(np.cov(positions[kept].T))
        distance = np.abs((positions - centre) @ axes[:, 0])
        kept = distance <= 10 * np.median(distance) + 1e-9 * np.sqrt(variances[2])
    return centre, axes[:, 0], float(np.sqrt(max(variances[0], 0) / max(12 * variances[1], 1e-300)))


def _onto_z(normal: Floats) -> Floats:
    return _turn(normal if normal[2] >= 0 else -normal, np.array([0.0, 0.0, 1.0]))


def _turn(start: Floats, end: Floats) -> Floats:
    """The smallest rotation that takes one unit vector onto another, in a plane or in space."""
    spin = np.outer(end, start) - np.outer(start, end)
    return np.eye(len(start)) + spin + spin @ spin / (1 + start @ end)


def turned_back(points: Floats, displacements: Floats, cuts: Sequence[Floats], axis: int, journal: Journal) -> Floats:
    """Displacements without rigid motion: the lower cut stays, and the line to the upper one keeps its direction.

    ``cuts`` holds each node's share (nodes,) of the lower and of the upper cut. The line joins two
    places that face each other along the load axis, because stretching alone turns every other line.
    """
    across = np.delete(points, axis, axis=1)
    design = np.insert(across - np.mean([share @ across for share in cuts], axis=0), 0, 1.0, axis=1)
    lower, upper = (np.linalg.pinv(design * np.sqrt(share)[:, None])[0] * np.sqrt(share) for share in cuts)
    positions = points + displacements
    positions = positions - (lower @ positions)[:, None]
    span, spans = (upper - lower) @ points, upper @ positions
    span, spans = span / np.linalg.norm(span), spans / np.linalg.norm(spans, axis=1, keepdims=True)
    if (angle := np.degrees(np.arccos(min((spans @ span).min(), 1)))) > 0.05:
        journal.note(f"Frames were turned back by up to {angle:.2f} degrees to keep the load axis.")
    return positions @ np.stack([_turn(own, span).T for own in spans]) + lower @ points - points
