"""A few hundred curved quadratic triangles in place of thousands of linear ones: more exact, and quicker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.fem.elements import Elements
from workbench.measurement.cloud.mesher import Grading, mesh_polygon


class Density(NamedTuple):
    cells: int  # that a sheet without holes would get
    grading: Grading

    def element_size(self, area: float) -> float:
        """The side in mm of that many equilateral triangles on this area."""
        return float(np.sqrt(4 / np.sqrt(3) * area / self.cells))


# With this, the errors of benchmarks/calibration.py are those of a mesh with twice the cells.
FINE = Density(400, Grading(24, 0.12, 0.35))
# This doubles them, in 0.6 of the time.
QUICK = Density(220, Grading(16, 0.15, 0.45))

_GROWTH_BY_HOLES = 2.5  # grading around holes gives a usual specimen this many times the cells
_SAME_PLACE = 1e-6  # of an element's size


def coarsened(fine: Elements, density: Density = FINE) -> Elements | None:
    """The same sheet with the same driven edges. None if it is driven inside, or is no plain polygon."""
    corners, _, outer = fine.edges()
    inside = np.setdiff1d(np.arange(len(fine.points)), corners[outer])
    if fine.driven[inside].any():
        return None
    bent = fine.quadratic().untangled()
    if len(fine.cells) <= _GROWTH_BY_HOLES * density.cells:
        return bent

    sides = _outline(fine)
    polygon = shapely.build_area(shapely.multilinestrings(bent.points[sides]))
    if not (isinstance(polygon, shapely.Polygon) and polygon.is_valid and polygon.area):
        return None
    # Where a driven edge ends, the coarse mesh needs a node.
    conditions = _conditions(bent)
    ends = sides[:, ::2]
    differs_from_middle = (conditions[:, ends] != conditions[:, sides[:, 1:2]]).any(axis=(0, 3))
    pins = bent.points[ends[differs_from_middle]]
    size = density.element_size(polygon.area)
    try:
        points, cells = mesh_polygon("the specimen", polygon, size, 0, pins, density.grading)
    except InputError:
        return None
    if len(cells) > len(fine.cells):
        return bent
    return _on_outline(points, cells, bent, sides, _SAME_PLACE * size)


def _outline(linear: Elements) -> Integers:
    """The start, the middle and the end of each outer edge, (sides, 3), as nodes of the quadratic mesh."""
    corners, _, outer = linear.edges()
    return np.c_[corners[outer, 0], len(linear.points) + np.flatnonzero(outer), corners[outer, 1]]


def _conditions(elements: Elements) -> Mask:
    """``driven``, then the ``members`` of each channel, (1 + channels, nodes, 2)."""
    return np.concatenate([elements.driven[None], elements.members])


def _on_outline(points: Floats, cells: Integers, fine: Elements, sides: Integers, slack: float) -> Elements:
    """Quadratic cells whose rim is moved onto the ``sides`` of a fine mesh, and takes over their conditions."""
    free = np.zeros((1 + len(fine.members), *points.shape), bool)
    linear = Elements(points, cells, fine.thickness, driven=free[0], members=free[1:])
    coarse = linear.quadratic()
    rim = _outline(linear)[:, :2].ravel()

    lines = shapely.STRtree(shapely.linestrings(fine.points[sides]))
    places = shapely.points(coarse.points[rim])
    nearest = lines.nearest(places)
    moved = coarse.points.copy()
    moved[rim] = shapely.get_coordinates(shapely.shortest_line(lines.geometries[nearest], places))[::2]

    # A node takes the conditions of the fine side that it lies on, and those of a fine node that it coincides with.
    gives = np.linalg.norm(fine.points[sides[nearest]] - moved[rim, None], axis=2) < slack
    gives[:, 1] = True
    conditions = np.zeros((len(free), *moved.shape), bool)
    conditions[:, rim] = (_conditions(fine)[:, sides[nearest]] & gives[..., None]).any(axis=2)
    return replace(coarse, points=moved, driven=conditions[0], members=conditions[1:]).untangled()
