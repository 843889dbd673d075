"""The plane of a sheet in a stereo measurement, which moves and tilts from frame to frame. Lengths are in mm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind, any_of
from workbench.io.journal import Journal
from workbench.measurement.motion import NOTICEABLE_ANGLE, rotation_between
from workbench.measurement.tracks import Tracks

LARGEST_WARP = 0.02  # the RMS distance of a flat face from its plane, over its width
OFF_THE_PLANE = 10  # times the median distance: such a point is a false match
ROUNDS = 3  # of leaving those out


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
    rotations: Floats  # (1 + frames, 3, 3), which bring the normals onto z

    def flatten(self, tracks: Tracks) -> Face:
        X = self._local(0, tracks.points)
        u = np.stack([self._local(1 + k, tracks.points + own) - X for k, own in enumerate(tracks.displacements)])
        return Face(points=X[:, :2], displacements=u[..., :2], rise=u[..., 2], level=float(np.nanmedian(X[:, 2])))

    def travel(self, frame: int, positions: Floats) -> Floats:
        """How far the plane has moved along its undeformed normal, at deformed positions (nodes, 2) in it."""
        centre = self.centres[1 + frame]
        in_plane = np.column_stack([positions - centre[:2], np.zeros(len(positions))])
        in_space = in_plane @ self.rotations[1 + frame] + centre
        return self._local(0, in_space)[:, 2]

    def _local(self, index: int, positions: Floats) -> Floats:
        """Positions (points, 3) after the rigid motion that lays a plane on z = 0 and keeps its centre's x and y."""
        centre = self.centres[index]
        return (positions - centre) @ self.rotations[index].T + centre * [1, 1, 0]


class _Plane(NamedTuple):
    centre: Floats
    normal: Floats
    warp: float  # the points' RMS distance from it, over their width


def find_planes(tracks: Tracks, journal: Journal) -> Planes:
    count = 1 + len(tracks.displacements)
    centres = np.zeros((count, 3))
    rotations = np.tile(np.eye(3), (count, 1, 1))
    # A single camera measures no z, and its data must pass through unchanged.
    if not (np.nan_to_num(tracks.points[:, 2]).any() or np.nan_to_num(tracks.displacements[..., 2]).any()):
        return Planes(centres, rotations)

    states = ["before loading", *(f"in frame {name}" for name in tracks.frame_names)]
    for index, displacements in enumerate([0.0, *tracks.displacements]):
        positions = tracks.points + displacements
        plane = _best_plane(positions[np.isfinite(positions).all(axis=1)])
        centres[index] = plane.centre
        # A frame is first turned like the undeformed plane, so that it gains no rotation about the normal.
        undeformed = rotations[0].copy()
        rotations[index] = _onto_z(undeformed @ plane.normal) @ undeformed
        if plane.warp > LARGEST_WARP and not any_of(Kind.NOT_FLAT, journal.warnings):
            journal.warn(
                Kind.NOT_FLAT,
                f"The specimen is not flat {states[index]}: it departs from a plane by {100 * plane.warp:.0f} % of "
                "its width.",
                "The method needs a flat sheet that does not bend or buckle.",
            )
    tilt = np.degrees(np.arccos(np.clip(rotations[0, 2, 2], -1, 1)))
    if tilt > NOTICEABLE_ANGLE:
        journal.note(f"The specimen's plane is tilted by {tilt:.1f} degrees to x-y, and was turned onto it.")
    return Planes(centres, rotations)


def _best_plane(positions: Floats) -> _Plane:
    """Total least squares: the normal is the principal axis of the points (points, 3) with the least variance."""
    kept = np.ones(len(positions), bool)
    for _ in range(ROUNDS):
        centre = positions[kept].mean(axis=0)
        variances, axes = np.linalg.eigh(np.cov(positions[kept].T))
        distances = np.abs((positions - centre) @ axes[:, 0])
        rounding = 1e-9 * np.sqrt(variances[2])
        kept = distances <= OFF_THE_PLANE * np.median(distances) + rounding
    along_normal, across_width, _ = np.maximum(variances, 0)
    width = np.sqrt(12 * across_width)  # of evenly spread points with this variance
    warp = float(np.sqrt(along_normal) / width) if width else 0.0  # points on a line lie in a plane
    return _Plane(centre=centre, normal=axes[:, 0], warp=warp)


def _onto_z(normal: Floats) -> Floats:
    upward = normal if normal[2] >= 0 else -normal
    return rotation_between(upward, np.array([0.0, 0.0, 1.0]))
