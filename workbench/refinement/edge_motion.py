"""The motion of a sheet's driven edges, without its noise.

An elastic body forgets the noise of the edges that drive it. One that yields does not: a micrometre between two nodes
is a metal's whole elastic range, so the edge would flow back and forth, and give way under its load.

So the motion Y (frames, nodes) of each edge is written as Y = U A V^T. The columns of U are the principal histories of
the whole field, and those of V the waves along the edge. The weaker half of the histories holds only noise. That tells
its size s in each wave, also where it is alike in neighbouring nodes. An entry of A is kept if it is above Donoho and
Johnstone's threshold s sqrt(2 ln n), which n values of pure noise seldom pass.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian

from workbench.arrays import Floats
from workbench.fem.elements import Elements
from workbench.measurement.measurement import Measurement

_FEWEST_FRAMES = 8  # with fewer, the weak histories are no mere noise


def with_calm_edges(raw: Measurement, test: Measurement) -> Floats:
    """The displacements (frames, nodes, d) of ``test``. Those of its driven nodes are filtered from ``raw``."""
    displacements = test.displacements.copy()
    if test.dimension == 3 or test.frames < _FEWEST_FRAMES:
        return displacements
    flat = raw.displacements.reshape(test.frames, -1)
    histories = np.linalg.eigh(flat @ flat.T)[1]  # the weakest first

    elements = Elements.of(test)
    corners, _, outer = elements.edges()
    count = len(elements.points)
    rim = sparse.csr_array((np.ones(outer.sum()), tuple(corners[outer].T)), shape=(count, count))
    for axis, driven in enumerate(elements.driven.T):
        nodes = np.flatnonzero(driven)
        links = (rim + rim.T)[nodes][:, nodes]
        edges, edge_of = connected_components(links)
        for edge in range(edges):
            own = np.flatnonzero(edge_of == edge)
            waves = np.linalg.eigh(laplacian(links[own][:, own].toarray()))[1]
            displacements[:, nodes[own], axis] = _above_noise(raw.displacements[:, nodes[own], axis], histories, waves)
    return displacements


def _above_noise(motion: Floats, histories: Floats, waves: Floats) -> Floats:
    A = histories.T @ motion @ waves
    noise = np.sqrt(np.mean(A[: len(A) // 2] ** 2, axis=0))
    is_signal = np.abs(A) > noise * np.sqrt(2 * np.log(A.size))
    return histories @ (A * is_signal) @ waves.T
