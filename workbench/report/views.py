"""A mesh as flat triangles to draw: a sheet as it is, and a volume by sections or by its surface."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.measurement.measurement import cell_sides

# A plane cuts these edges of a tetrahedron whose lowest 1, 2 or 3 corners lie below it, in triangles.
_CUT_EDGES = (
    (1, ((0, 1), (0, 2), (0, 3))),
    (2, ((0, 2), (0, 3), (1, 3))),
    (2, ((0, 2), (1, 3), (1, 2))),
    (3, ((0, 3), (1, 3), (2, 3))),
)
_LEVELS = (0.5, 0.43, 0.57, 0.36, 0.64, 0.29, 0.71)  # where a section is tried, as shares of the size
_LIKE_AREAS = 1.01  # among sections within this factor of the smallest, the one nearest to the middle is shown
_EYE = (0.5, -0.75, 0.43)  # the direction to the viewer of a surface, with the last axis up
_LAMP = (-0.3, 0.5, 0.8)  # the direction to the light: to the right, up, and towards the viewer


@dataclass(frozen=True, eq=False)
class View:
    """Triangles in the order of drawing. Each corner lies on the line between two nodes."""

    cells: Integers  # (triangles,): the cell that each lies in
    ends: Integers  # (triangles, 3, 2): the nodes
    share: Floats  # (triangles, 3): of the way from the first to the second
    projection: Floats  # (d, 2): from a position to the picture's plane
    labels: tuple[str, str] = ("x (mm)", "y (mm)")
    place: str = ""  # where a section lies

    def at_corners(self, on_nodes: Floats) -> Floats:
        """A nodal field (nodes,) at the corners, (triangles, 3)."""
        return (1 - self.share) * on_nodes[self.ends[..., 0]] + self.share * on_nodes[self.ends[..., 1]]

    def corners(self, points: Floats) -> Floats:
        """(triangles, 3, 2) in mm."""
        return np.stack([self.at_corners(x) for x in (points @ self.projection).T], axis=-1)


def _whole(cells: Integers, triangles: Integers, projection: Floats) -> View:
    """Of triangles whose corners are nodes."""
    ends = np.stack([triangles, triangles], axis=-1)
    return View(cells=cells, ends=ends, share=np.zeros(triangles.shape), projection=projection)


def flat_views(points: Floats, cells: Integers) -> list[View]:
    """The sheet, or one section of a volume across each axis."""
    if points.shape[1] == 2:
        return [_whole(np.arange(len(cells)), cells, np.eye(2))]
    return [_telling_section(points, cells, axis) for axis in (1, 0, 2)]


def section(points: Floats, cells: Integers, axis: int, level: float) -> View:
    """Where the plane x[axis] = level cuts tetrahedra, by marching tetrahedra."""
    height = points[:, axis] - level
    corners_below = (height < 0)[cells].sum(axis=1)
    cut = np.flatnonzero((corners_below > 0) & (corners_below < 4))
    corners_below = corners_below[cut]
    lowest_first = np.take_along_axis(cells[cut], height[cells[cut]].argsort(axis=1), axis=1)
    ends = np.concatenate([lowest_first[corners_below == count][:, edges] for count, edges in _CUT_EDGES])
    low, high = height[ends[..., 0]], height[ends[..., 1]]
    x, y = (other for other in range(3) if other != axis)
    return View(
        cells=np.concatenate([cut[corners_below == count] for count, _ in _CUT_EDGES]),
        ends=ends,
        share=low / (low - high),
        projection=np.eye(3)[:, [x, y]],
        labels=(f"{'xyz'[x]} (mm)", f"{'xyz'[y]} (mm)"),
        place=f"{'xyz'[axis]} = {level:.3g} mm",
    )


def _telling_section(points: Floats, cells: Integers, axis: int) -> View:
    """Near the middle, where there is least material: that is through voids, or where the stress is highest."""

    def area(view: View) -> float:
        """A plane that passes between two parts is never the smallest."""
        corners = view.corners(points)
        total = float(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum()) / 2
        return total if total > 0 else np.inf

    levels = points[:, axis].min() + np.ptp(points[:, axis]) * np.array(_LEVELS)
    views = [section(points, cells, axis, level) for level in levels]
    areas = np.array([area(view) for view in views])
    return views[int(np.argmax(areas <= _LIKE_AREAS * areas.min()))]


def surface(points: Floats, cells: Integers, up: int, from_below: bool = False) -> tuple[View, Floats]:
    """The faces of a volume that an oblique look sees, the farthest first, and the light on each, from 0 to 1."""
    eye = np.roll(_EYE, up + 1) / np.linalg.norm(_EYE)
    if from_below:
        eye[up] *= -1
    right = np.cross(np.eye(3)[up], eye)
    right /= np.linalg.norm(right)
    projection = np.c_[right, np.cross(eye, right)]

    sides, twins = cell_sides(cells)
    outer = np.flatnonzero(twins < 0)
    corners = points[sides[outer]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    farthest_first = np.argsort(corners.mean(axis=1) @ eye)
    seen = farthest_first[normals[farthest_first] @ eye > 0]
    light = np.clip(normals[seen] @ np.c_[projection, eye] @ _LAMP, 0, 1)
    return _whole(outer[seen] // cells.shape[1], sides[outer[seen]], projection), light
