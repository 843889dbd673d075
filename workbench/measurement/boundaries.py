"""From the two cuts or from named edges to the role of each degree of freedom."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.measurement.measurement import KNOWN, UNKNOWN, Boundary, boundary_sides
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.settings import FACES, SIDES, EdgeSettings

# A side belongs to an end if the cosine between its normal and the axis is above this.
EDGE_FACES_THE_END = 0.6
FACE_FACES_THE_END = 0.8
_LEVEL = 1e-6  # a slope that is only round-off


def end_nodes(points: Floats, triangles: Integers, axis: int, sign: int) -> Mask:
    """The nodes of one end of the specimen, which may be slanted, wavy or stepped.

    Taking in a few free nodes does little harm, because their zero forces change no sum. Missing a loaded one is not.
    """
    sides = boundary_sides(triangles)
    if points.shape[1] == 3:
        return _end_of_a_volume(points, sides, axis, sign)
    height = sign * points[:, axis]
    loops = _chains(sides, len(points))
    outer_loop = loops[height.argmax()]
    sides = sides[loops[sides[:, 0]] == outer_loop]
    normals = _outward(points, sides)
    lengths = np.linalg.norm(normals, axis=1)
    facing = sign * normals[:, axis] > EDGE_FACES_THE_END * lengths
    if not facing.any():
        return height == height.max()
    # A step of a few cells is part of the end, and a shoulder further down is not.
    deepest_step = np.clip(2.5 * np.median(lengths[facing]), 0.03 * np.ptp(height), 0.15 * np.ptp(height))
    nodes = np.unique(sides[facing])
    outermost = nodes[height[nodes] >= height[nodes].max() - deepest_step]
    chains = _chains(sides[facing], len(points))
    of_end = chains[outermost]

    # An end that is exactly straight was drawn so, as a line of symmetry is, and so are its steps. An arc beside it
    # is the rim of a hole.
    rise = np.abs(np.diff(height[sides[facing]], axis=1))[:, 0]
    is_level = rise <= _LEVEL * lengths[facing]
    chain_of_side = chains[sides[facing, 0]]
    if is_level[chain_of_side == chains[nodes[height[nodes].argmax()]]].all():
        of_end = np.intersect1d(of_end, chain_of_side[is_level])
    return np.isin(chains, of_end)


def _end_of_a_volume(points: Floats, faces: Integers, axis: int, sign: int) -> Mask:
    """Faces that look along the axis, and lie within a cell or the end's own roughness of its best plane.

    That takes in an end that is rough, tilted or stepped, and leaves free the floor of a channel that it cuts open.
    """
    height = sign * points[:, axis]
    normals = _outward(points, faces)
    areas = np.linalg.norm(normals, axis=1)
    in_the_upper_part = height[faces].max(axis=1) > np.quantile(height, 0.6)
    facing = in_the_upper_part & (sign * normals[:, axis] > FACE_FACES_THE_END * areas)
    if not facing.any():
        return height == height.max()
    faces, areas = faces[facing], areas[facing]
    cell_size = np.sqrt(2 * np.median(areas))
    reach = min(1.2 * cell_size, 0.08 * np.ptp(height))  # a little more than a cell, but never much of the length

    # Iteratively reweighted least squares for the plane, in which faces that lie deep count less and less.
    rounds = 8
    design = np.column_stack([np.ones(len(points)), np.delete(points, axis, axis=1)])
    depth = height.max() - height
    for _ in range(rounds):
        weights = np.sqrt(areas) / (1 + (np.maximum(depth[faces].mean(axis=1), 0) / reach) ** 4)
        plane = np.linalg.lstsq(weights[:, None] * design[faces].mean(axis=1), weights * height[faces].mean(axis=1))[0]
        depth = design @ plane - height
    roughness = np.quantile(np.abs(depth[faces].mean(axis=1)), 0.5, weights=areas, method="inverted_cdf")
    on_the_end = depth[faces].max(axis=1) <= max(reach, 4 * roughness)
    return np.isin(np.arange(len(points)), faces[on_the_end])


def _chains(sides: Integers, nodes: int) -> Integers:
    """For each node, the number of the chain of edges that it lies on."""
    graph = sparse.coo_array((np.ones(len(sides)), tuple(sides.T)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1]


def _outward(points: Floats, sides: Integers) -> Floats:
    """Outward normals as long as their edges, or as large as their faces."""
    spans = points[sides[:, 1:]] - points[sides[:, :1]]
    return spans[:, 0, ::-1] * [1, -1] if points.shape[1] == 2 else np.cross(spans[:, 0], spans[:, 1]) / 2


def side_shares(sheet: NodalFields, nodes: Mask) -> Floats:
    """Each node's share of the length of an edge or of the area of a face, (nodes,)."""
    sides = boundary_sides(sheet.triangles)
    sides = sides[nodes[sides].all(axis=1)]
    sizes = np.repeat(np.linalg.norm(_outward(sheet.points, sides), axis=1), sides.shape[1])
    return np.bincount(sides.ravel(), sizes, len(nodes)) / sizes.sum()


def cut_edges(axis: int) -> dict[str, EdgeSettings]:
    """The default boundary, as named edges."""
    return {name: EdgeSettings(**{"xyz"[axis]: "force"}) for name, side in FACES.items() if side[0] == axis}  # type: ignore[arg-type]


def build_boundary(
    source: str,
    sheet: NodalFields,
    edges: Mapping[str, EdgeSettings],
    forces: Mapping[str, Floats],
    nodal_forces: Floats | None,
    journal: Journal,
) -> Boundary:
    """``nodal_forces`` (frames, nodes, 2) is NaN where unknown. Where edges meet, a measured sum comes first."""
    role = np.full(sheet.points.shape, KNOWN)
    if nodal_forces is not None:
        role[np.isnan(nodal_forces).any(axis=0)] = UNKNOWN
    names: list[str] = []
    sums = []
    for name, edge in edges.items():
        nodes = _edge_nodes(source, sheet, name, edge)
        for axis in range(role.shape[1]):
            if edge.is_free(axis):
                continue
            open_nodes = nodes & (role[:, axis] < 0)
            if (channel := edge.channel(axis)) is None:
                role[open_nodes, axis] = UNKNOWN
                continue
            if 2 * open_nodes.sum() <= nodes.sum():
                cause = f"edge {name!r} lies mostly on another edge with a measured force along {'xyz'[axis]}"
                raise InputError(source, cause, "Check load_axis and `edges`, and that the mesh has several rows")
            if (nodes & ~open_nodes).any():
                journal.note(f"Edge {name!r} leaves the nodes it shares to the edge named before it.")
            role[open_nodes, axis] = len(names)
            names.append(f"{name} along {'xyz'[axis]}")
            sign = -1 if channel.startswith("-") else 1
            sums.append(sign * _pull(sheet, nodes, axis) * forces[channel.lstrip("+-")])
    return Boundary(
        role=role,
        sums=np.transpose(sums) if sums else np.empty((len(sheet.displacements), 0)),
        names=tuple(names),
        nodal_forces=None if nodal_forces is None else np.where(role == KNOWN, np.nan_to_num(nodal_forces), 0.0),
    )


def _edge_nodes(source: str, sheet: NodalFields, name: str, edge: EdgeSettings) -> Mask:
    on_boundary = np.isin(np.arange(len(sheet.points)), boundary_sides(sheet.triangles))
    named = SIDES if sheet.points.shape[1] == 2 else FACES
    if edge.box is not None:
        low, high = np.sort(np.reshape(edge.box, (2, -1)), axis=0)
        slack = 1e-6 * np.ptp(sheet.points, axis=0).max()
        nodes = on_boundary & ((sheet.points >= low - slack) & (sheet.points <= high + slack)).all(axis=1)
    elif name in sheet.curves:
        nodes = on_boundary & sheet.curves[name]
    elif name.lower() in named:
        nodes = end_nodes(sheet.points, sheet.triangles, *named[name.lower()])
    else:
        fix = f"Call it one of {', '.join([*named, *sheet.curves])}, or give it a `box`"
        raise InputError(source, f"it is not known where edge {name!r} lies", fix)
    if nodes.sum() < 2:
        spans = (f"{axis} {x.min():.4g} to {x.max():.4g}" for axis, x in zip("xyz", sheet.points.T, strict=False))
        fix = f"Place it on the boundary of the measured region, {' and '.join(spans)} mm"
        raise InputError(source, f"edge {name!r} has fewer than two boundary nodes", fix)
    return nodes


def _pull(sheet: NodalFields, nodes: Mask, axis: int) -> float:
    """The sign along ``axis`` of a positive reading: outwards, and for shear as that of a positive shear stress."""
    sides = boundary_sides(sheet.triangles)
    normals = _outward(sheet.points, sides[nodes[sides].all(axis=1)])
    outward = normals.sum(axis=0)
    is_a_ring = np.linalg.norm(outward) <= 0.1 * np.linalg.norm(normals, axis=1).sum()
    if is_a_ring:  # a pin in a hole pulls away from the middle
        outward = sheet.points[nodes].mean(axis=0) - sheet.points.mean(axis=0)
    is_shear = abs(outward[axis]) <= 0.3 * np.linalg.norm(outward)
    deciding_axis = np.abs(outward).argmax() if is_shear else axis
    return 1.0 if outward[deciding_axis] >= 0 else -1.0


def force_sign(sheet: NodalFields, boundary: Boundary) -> float:
    """-1 when the measured forces would do negative work on the measured motion, and otherwise 1."""
    moved = sheet.displacements - sheet.displacements.mean(axis=1, keepdims=True)
    travel = [moved[:, boundary.role == group].mean(axis=1) for group in range(len(boundary.names))]
    return -1.0 if np.sum(np.reshape(travel, boundary.sums.T.shape) * boundary.sums.T) < 0 else 1.0
