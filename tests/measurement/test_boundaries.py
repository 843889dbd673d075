import numpy as np
import pytest
import shapely
from laboratory import pulled, strip

from workbench.errors import InputError
from workbench.materials.kinematics import rotation
from workbench.measurement.boundaries import end_nodes
from workbench.measurement.cloud.mesher import Grading, mesh_polygon
from workbench.measurement.from_arrays import measurement_from_arrays
from workbench.measurement.measurement import KNOWN, UNKNOWN

POINTS, QUADS = strip(12, 20)
X, Y = POINTS.T
PLAIN = {"thickness": 1.0, "out_of_plane": "plane-strain", "elements": QUADS}


@pytest.mark.parametrize("axis", [0, 1])
def test_slanted_and_wavy_ends_are_whole_cuts(axis):
    points = (POINTS + 0.25 * np.random.default_rng(1).uniform(-1, 1, POINTS.shape)) @ rotation(8).T
    moved = pulled(points, 0.1)
    order = slice(None, None, 1 if axis else -1)
    test = measurement_from_arrays(points[:, order], [moved[:, order]], [5], load_axis="xy"[axis], **PLAIN)
    np.testing.assert_array_equal(test.boundary.role[:, axis], np.select([Y == 0, Y == 38], [0, 1], KNOWN))


def test_a_stepped_end_is_one_cut_and_a_hole_near_it_is_not():
    corner, hole = (POINTS[QUADS[:, 0]] >= [14, 36]).all(axis=1), (POINTS[QUADS[:, 0]] == [4, 34]).all(axis=1)
    test = measurement_from_arrays(POINTS, [pulled(POINTS, 0.1)], [5], **PLAIN | {"elements": QUADS[~corner & ~hole]})
    x, y = test.points.T
    np.testing.assert_array_equal(test.boundary.role[:, 1] == 1, (y == 38) | ((y == 36) & (x >= 14)))


def test_a_line_of_symmetry_ends_at_the_hole_that_it_cuts():
    quarter = shapely.box(0, 0, 10, 25).difference(shapely.Point(0, 0).buffer(3, quad_segs=12))
    points, cells = mesh_polygon("a quarter", quarter, 0.9, 0, np.empty((0, 2)), Grading(24, 0.12, 0.35))
    np.testing.assert_array_equal(end_nodes(points, cells, 1, -1), points[:, 1] < 1e-9)
    np.testing.assert_array_equal(end_nodes(points, cells, 0, -1), points[:, 0] < 1e-9)


@pytest.mark.parametrize("logged", [1, -1])
def test_rollers_with_two_channels_pull_outwards(logged):
    edges = {side: {"x": "Fx", "y": "free"} for side in ("left", "right")}
    edges |= {side: {"x": "free", "y": "Fy"} for side in ("bottom", "top")}
    forces = {"Fx": [3 * logged], "Fy": [7 * logged]}
    boundary = measurement_from_arrays(POINTS, [0.1 * POINTS], forces, edges=edges, **PLAIN).boundary
    assert boundary.names == ("left along x", "right along x", "bottom along y", "top along y")
    assert boundary.sums.tolist() == [[-3, 3, -7, 7]]
    np.testing.assert_array_equal(boundary.role[:, 0], np.select([X == 0, X == 22], [0, 1], KNOWN))
    np.testing.assert_array_equal(boundary.role[:, 1], np.select([Y == 0, Y == 38], [2, 3], KNOWN))


def test_a_box_selects_boundary_nodes_and_a_sum_wins_over_unknown():
    edges = {"left": {}, "grip": {"box": (0, 30, 10, 40), "x": "-S", "y": "force"}}
    boundary = measurement_from_arrays(
        POINTS, [pulled(POINTS, 0.1)], {"force": [9], "S": [1]}, edges=edges, **PLAIN
    ).boundary
    grip = ((Y == 38) & (X <= 10)) | ((X == 0) & (Y >= 30))
    np.testing.assert_array_equal(boundary.role[:, 1], np.select([grip, X == 0], [1, UNKNOWN], KNOWN))
    assert boundary.sums.tolist() == [[1, 9]]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ({"grip": {"y": "force"}}, "not known where edge 'grip' lies"),
        ({"grip": {"y": "force", "box": (50, 50, 60, 60)}}, "fewer than two boundary nodes"),
        ({"top": {"y": "force"}, "again": {"y": "force", "box": (0, 37, 30, 40)}}, "lies mostly on another edge"),
        ({"top": {}}, "no force is known"),
        ({"top": {"y": "F2"}}, "channel 'F2'"),
    ],
)
def test_faulty_edges_are_named(edges, message):
    with pytest.raises(InputError, match=message):
        measurement_from_arrays(POINTS, [pulled(POINTS, 0.1)], [1], edges=edges, **PLAIN)
