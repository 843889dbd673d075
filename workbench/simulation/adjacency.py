"""Which faces of a surface adjoin, and how far one gets over them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Integers, Mask


def neighbours(corners: Integers) -> Integers:
    """The pairs (any, 2) of faces, given by their corners, that share an edge, or as segments an end."""
    faces = np.repeat(np.arange(len(corners)), corners.shape[1])
    incidence = sparse.csr_array((np.ones(corners.size), (faces, corners.ravel())))
    shared = sparse.triu(incidence @ incidence.T, k=1).tocoo()
    return np.c_[shared.row, shared.col][shared.data >= (1 if corners.shape[1] == 2 else 2)]


def reached(count: int, pairs: Integers, start: int) -> Mask:
    """Those of ``count`` faces that the ``pairs`` join to the face ``start``."""
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    pieces = connected_components(links, directed=False)[1]
    return pieces == pieces[start]
