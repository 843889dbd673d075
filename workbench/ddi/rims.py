"""The cells along holes and notches, whose strain a cloud of points does not tell.

No subset fits there, so the field is extrapolated over the last millimetre or two, just where it bends most. At the
crown of a hole that turns a uniaxial state into a biaxial one. Such a cell still has to be in equilibrium. But its
stress is tied only loosely to a material state, and it has no say in the database.
"""

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Mask
from workbench.measurement.measurement import Measurement, boundary_sides

LOOSENESS = 100.0  # the factor on the pseudo stiffness of such a cell
_DEPTH = 0.75  # point spacings beyond the outermost points, in which the fit still smooths the strain away
_CONCAVE = -0.02  # radians: the turn of the boundary from one side to the next


def blind_cells(test: Measurement) -> Mask:
    """(cells,). None of a test that came with its own mesh."""
    if test.cloud is None or test.dimension == 3:
        return np.zeros(len(test.triangles), bool)
    start, end = boundary_sides(test.triangles).T
    sides = np.zeros((2, len(test.points)), complex)  # the one that arrives at each node, and the one that leaves it
    sides[0, end] = sides[1, start] = (test.points[end] - test.points[start]) @ [1, 1j]
    rim = test.points[np.angle(sides[1] * sides[0].conj()) < _CONCAVE]
    if not len(rim):
        return np.zeros(len(test.triangles), bool)

    points = KDTree(test.cloud.points)
    spacing = np.median(points.query(test.cloud.points, k=2)[0][:, 1])
    gap = np.median(points.query(rim)[0])
    depths, _ = KDTree(rim).query(test.points[test.triangles].mean(axis=1))
    return depths < gap + _DEPTH * spacing
