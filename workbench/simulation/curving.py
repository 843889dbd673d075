"""Where the nodes of second order stand between the corners of a cell."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from workbench.arrays import Floats, Integers
from workbench.fem.cells import Cell
from workbench.geometry import meshing

_ROUND_OFF = 1e-9  # of a length, against the part's
_SHIFT = 1e-9  # keeps the graph's Laplacian regular where parallel edges never meet a curve


def labels(rows: Integers) -> Integers:
    """One number for each row (n, k), which is the same for rows with the same entries in any order."""
    return np.unique(np.sort(rows, axis=1), axis=0, return_inverse=True)[1]


def _edge_nodes(cell: Cell) -> Integers:
    return np.flatnonzero(cell.between.sum(axis=1) == 2)


def _inner_nodes(cell: Cell) -> Integers:
    """Those in the middle of a quadrilateral or a hexahedron, which a serendipity cell lacks."""
    return np.flatnonzero(cell.between.sum(axis=1) > 2)


def _blend(cell: Cell) -> Floats:
    """A serendipity cell has its inner nodes at x_c + w (x_e - x_c), (inner nodes, edge nodes).

    x_c and x_e are the means of the corners and of the edge nodes around them. w is 2 on a face and 3 in the centre.
    """
    parents = cell.between[_inner_nodes(cell)]
    has_foreign_corner = ~parents @ cell.between[_edge_nodes(cell)].T
    around = ~has_foreign_corner
    w = np.log2(parents.sum(axis=1, keepdims=True))  # of 4 corners or of 8
    return w * around / around.sum(axis=1, keepdims=True)


def straight(cell: Cell, points: Floats, cells: Integers) -> Floats:
    """The nodes (cells, nodes, 3) of the same cells with straight edges."""
    return cell.linear.values(cell.nodes) @ points[cells[:, : len(cell.linear.nodes)]]


def completed(cell: Cell, points: Floats, cells: Integers) -> tuple[Floats, Integers]:
    """Add the nodes of second order that cells lack, without a change of shape. Each is known by its corners."""
    given = cells.shape[1]
    between = cell.between
    places = straight(cell, points, cells)
    if given > len(cell.linear.nodes):
        places[:, _inner_nodes(cell)] += _blend(cell) @ (
            points[cells[:, _edge_nodes(cell)]] - places[:, _edge_nodes(cell)]
        )
    raised = np.pad(cells, ((0, 0), (0, len(cell.nodes) - given)))
    for count in np.unique(between[given:].sum(axis=1)):
        nodes = between.sum(axis=1) == count
        parents = cells[:, np.nonzero(between[nodes])[1]].reshape(-1, count)
        _, first, numbers = np.unique(labels(parents), return_index=True, return_inverse=True)
        raised[:, nodes] = len(points) + numbers.reshape(len(cells), -1)
        points = np.r_[points, places[:, nodes].reshape(-1, 3)[first]]
    return points, raised


def bent_throughout(gmsh: meshing.Gmsh, cell: Cell, points: Floats, cells: Integers) -> Floats:
    """The points of gmsh's 27-node hexahedra, with the bend of the curves carried over the surfaces and to the inside.

    gmsh leaves edges as straight as it can, and in a revolved part they then cut through the thin cells beside a curve.
    """
    surfaces = {tag: gmsh.model.mesh.getNodes(2, tag)[0] for _, tag in gmsh.model.getEntities(2)}
    inside = gmsh.model.mesh.getNodes(3)[0]
    wanted = _bent(cell, points, cells, np.concatenate([inside, *surfaces.values()]))
    shifts = np.linalg.norm(wanted - points, axis=1)
    points = points.copy()
    for tag, nodes in surfaces.items():
        moved = nodes[shifts[nodes] > _ROUND_OFF * np.ptp(points)]
        if not len(moved) or gmsh.model.getType(2, tag) == "Discrete surface":
            continue
        projected = gmsh.model.getClosestPoint(2, tag, wanted[moved].ravel())[0].reshape(-1, 3)
        nearer = np.linalg.norm(projected - wanted[moved], axis=1) < shifts[moved]
        points[moved[nearer]] = projected[nearer]
    return _bent(cell, points, cells, inside)


def _bent(cell: Cell, points: Floats, cells: Integers, loose: Integers) -> Floats:
    """Each ``loose`` edge node bulges by the mean of the parallel edges beside it, and the other nodes follow."""
    unbent = straight(cell, points, cells)
    bulges = np.zeros_like(points)
    bulges[cells] = points[cells] - unbent

    # In the unit cell, the middles of two parallel edges of one face are 1 apart.
    middles = cell.nodes[_edge_nodes(cell)]
    pairs = np.nonzero(np.isclose(np.linalg.norm(middles[:, None] - middles, axis=2), 1))
    one, other = (cells[:, _edge_nodes(cell)][:, edges].ravel() for edges in pairs)
    links = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(len(points), len(points)))
    free = np.intersect1d(one, loose.astype(int))
    if len(free) and np.abs(bulges).max() > _ROUND_OFF * np.ptp(points):
        laplacian = (sparse.diags_array(links.sum(axis=1) + _SHIFT) - links).tocsr()[free]
        bulges[free] -= spsolve(laplacian[:, free], laplacian @ bulges).reshape(-1, 3)
    bulges[cells[:, _inner_nodes(cell)]] = _blend(cell) @ bulges[cells[:, _edge_nodes(cell)]]

    bent = points.copy()
    bent[cells] = unbent + bulges[cells]
    is_loose = np.isin(np.arange(len(points)), loose)
    return np.where(is_loose[:, None], bent, points)
