"""The cells that a cloud of points leaves unseen."""

from dataclasses import replace

import numpy as np
import shapely
from laboratory import RADIUS, cloud, fitted, frames

from workbench.ddi.rims import blind_cells


def test_the_cells_along_a_hole_are_blind_and_those_along_straight_edges_are_not():
    gap, spacing = 1.5, 1.0
    points = cloud(spacing, gap)
    test = fitted(points, frames(points))
    depth = np.linalg.norm(test.points[test.triangles].mean(axis=1), axis=1) - RADIUS
    blind = blind_cells(test)
    assert blind[depth < gap].all() and (depth < gap).sum() > 20
    assert not blind[depth > gap + 2 * spacing].any()
    assert not blind_cells(replace(test, cloud=None)).any()


def test_a_strip_has_no_blind_cells():
    strip = shapely.box(10, -45, 30, 45)
    points = cloud(shape=strip)
    assert not blind_cells(fitted(points, frames(points), outline=[shapely.get_coordinates(strip)])).any()
