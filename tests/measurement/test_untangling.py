"""Cells that bad points have turned inside out."""

import numpy as np
import pytest
from laboratory import strip

from workbench.materials.kinematics import triangle_areas
from workbench.measurement.cloud.untangling import untangled

NODES, QUADS = strip(columns=40, rows=40)
TRIANGLES = np.r_[QUADS[:, :3], QUADS[:, [0, 2, 3]]]
AFFINE = NODES @ [[-0.2, 0.1], [0.05, 0.6]] + [3.0, -1.0]


@pytest.mark.parametrize("bad", [[], [20], [0, 20, 820]], ids=["none", "edge", "corner-edge-inside"])
def test_bad_nodes_take_the_motion_around_them_and_no_other_moves(bad):
    measured = AFFINE.copy()
    measured[bad] += [5.0, 9.0]
    assert (triangle_areas(NODES + measured, TRIANGLES) <= 0).any() == bool(bad)
    mended, moved = untangled(NODES, TRIANGLES, measured)
    np.testing.assert_allclose(mended, AFFINE, atol=1e-8)
    np.testing.assert_array_equal(mended[~moved], measured[~moved])
    assert moved[bad].all() and moved.sum() <= 20 * len(bad)


def test_a_field_that_is_inverted_all_over_is_left_to_the_user():
    measured = AFFINE + np.random.default_rng(0).normal(0, 1.0, NODES.shape)
    mended, moved = untangled(NODES, TRIANGLES, measured)
    assert np.array_equal(mended, measured) and not moved.any()
