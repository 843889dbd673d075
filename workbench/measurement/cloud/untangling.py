"""Mending the few cells that bad points have turned inside out, as they do at an edge where nothing holds the fit.

The nodes of such cells take the motion of the material around them: its affine part, plus the harmonic interpolation
of what is left. The patch grows ring by ring until no cell is inverted.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import spsolve

from workbench.arrays import Floats, Integers, Mask
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.regression import robust_fit

_MOST_RINGS = 6
_LARGEST_SHARE = 0.03  # of the nodes. More than that is no slip at an edge, and is for the user to look at.
_SURROUNDING_RINGS = 3  # give the affine part


def untangled(nodes: Floats, triangles: Integers, displacements: Floats) -> tuple[Floats, Mask]:
    """One frame's displacements (nodes, 2), and the nodes that were moved. None are if that would not do."""

    def inverted_corners(u: Floats) -> Mask:
        corners = triangles[triangle_areas(nodes + u, triangles) <= 0]
        return np.isin(np.arange(len(nodes)), corners)

    replaced = inverted_corners(displacements)
    if not replaced.any():
        return displacements, replaced
    ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    sides = sparse.csr_array((np.ones(triangles.size), ends), shape=(len(nodes), len(nodes)))
    neighbours = ((sides + sides.T) > 0).astype(float)
    for _ in range(_MOST_RINGS):
        replaced = _grown(replaced, neighbours, rings=1)
        if replaced.mean() > _LARGEST_SHARE:
            break
        mended = _interpolated(nodes, displacements, replaced, neighbours)
        if not inverted_corners(mended).any():
            return mended, replaced
    return displacements, np.zeros(len(nodes), bool)


def _grown(members: Mask, neighbours: sparse.csr_array, rings: int) -> Mask:
    for _ in range(rings):
        members = members | (neighbours @ members > 0)
    return members


def _interpolated(nodes: Floats, displacements: Floats, replaced: Mask, neighbours: sparse.csr_array) -> Floats:
    L = sparse.csr_array(laplacian(neighbours))
    design = np.column_stack([nodes - nodes.mean(axis=0), np.ones(len(nodes))])
    count, patch_of = connected_components(neighbours[replaced][:, replaced])
    mended = displacements.copy()
    for patch in range(count):
        inside = np.isin(np.arange(len(nodes)), np.flatnonzero(replaced)[patch_of == patch])
        around = _grown(inside, neighbours, _SURROUNDING_RINGS) & ~replaced
        affine = design @ robust_fit(design[around], displacements[around])[0]
        rest = displacements - affine
        mended[inside] = affine[inside] - spsolve(L[inside][:, inside].tocsc(), L[inside][:, ~inside] @ rest[~inside])
    return mended
