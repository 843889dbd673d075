"""Tetrahedra between the points of a regular grid, as volume correlation gives it, without the masked ones."""

import numpy as np
from scipy import ndimage

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.limits import MAX_POINTS
from workbench.measurement.readers.solids import split_hexahedra

LARGEST_FAILURE = 5  # points in a group: a larger one is taken for a slit or a channel
ONE_BODY = 0.8  # the share of the complete cells that has to hang together
SPARSEST = 50  # places of the grid for each point
ROUNDING = 1e-4  # of the extent
OFF_THE_GRID = 0.05  # of the pitch
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def mesh_lattice(name: str, points: Floats, journal: Journal) -> tuple[Floats, Integers, Integers]:
    """Nodes (nodes, 3), tetrahedra, and each node's row in ``points``: -1 for a failed match."""
    by_axis = [_levels(name, axis, along) for axis, along in zip("xyz", points.T, strict=True)]
    index, levels = zip(*by_axis, strict=True)
    shape = tuple(map(len, levels))
    if np.prod(shape, dtype=float) > min(SPARSEST * len(points), 10 * MAX_POINTS):
        raise InputError(name, f"its {len(points):,} points lie on no regular grid along x, y and z", "Give `elements`")
    rows = np.full(shape, -1)
    rows[index] = np.arange(len(points))
    if (rows >= 0).sum() < len(points):
        raise InputError(name, "a frame has two points at one place", "Give each frame a file or a number of its own")
    present = (rows >= 0) | _failed_matches(rows < 0)
    full = np.lib.stride_tricks.sliding_window_view(present, (2, 2, 2)).all(axis=(3, 4, 5))
    bodies = ndimage.label(full)[0]
    sizes = np.bincount(bodies[full], minlength=2)
    if sizes.max() < max(ONE_BODY * full.sum(), 1):
        cause = "the cells between its valid points do not make one body"
        raise InputError(name, cause, "Check the mask, correlate on a finer grid, or give `elements`")
    first = np.argwhere(bodies == sizes.argmax())  # the first corner of each cell of the largest body
    places = np.ravel_multi_index(tuple((first[:, None] + CORNERS).T), shape).T  # (cells, 8) in the flat grid
    used, corners = np.unique(places, return_inverse=True)
    nodes = np.column_stack([own[at] for own, at in zip(levels, np.unravel_index(used, shape), strict=True)])
    unused = len(points) - (rows.flat[used] >= 0).sum()
    journal.note(
        f"The points lie on a grid of {' x '.join(map(str, shape))}. The {len(first):,} cells that have all their "
        f"corners and hang together were meshed, which leaves out {unused:,} points."
    )
    return nodes, split_hexahedra(corners.reshape(-1, 8))[0], rows.flat[used]


def _failed_matches(missing: Mask) -> Mask:
    """Small groups amid measured points, unlike voids and slits. As a void, each point would take eight cells along."""
    voids = ndimage.binary_opening(np.pad(missing, 1, constant_values=True), np.ones((2, 2, 2)), border_value=1)
    groups = ndimage.label(missing & ~voids[1:-1, 1:-1, 1:-1])[0]
    return (groups > 0) & (np.bincount(groups.ravel())[groups] <= LARGEST_FAILURE)


def _levels(name: str, axis: str, along: Floats) -> tuple[Integers, Floats]:
    """The plane of the grid that each point lies in, and where the planes are, with those that have no points."""
    distinct = np.unique(along)
    steps = np.diff(distinct)
    steps = steps[steps > ROUNDING * np.ptp(along)]
    if not len(steps):
        raise InputError(name, f"its points have no extent along {axis}", "Check the columns, and out_of_plane")
    pitch = np.ptp(along) / np.round(steps / steps.min()).sum()
    place = (along - distinct[0]) / pitch
    if np.abs(place - place.round()).max() > OFF_THE_GRID:
        fix = "Give `elements`. If these are deformed positions, export the undeformed ones"
        raise InputError(name, f"its points lie on no regular grid along {axis}", fix)
    index = place.round().astype(int)
    return index, distinct[0] + pitch * np.arange(index.max() + 1)


def widened(nodes: Floats, cells: Integers, fields: Floats, gap: float, ends: Mask) -> tuple[Floats, Floats]:
    """The faces of a meshed grid moved out, but not along the axes ``ends`` (3,) at its two ends.

    They move by ``gap``, which no point can enter, and by the half pitch that the last point lies behind it on average.
    ``fields`` (frames, nodes, columns) are continued to the new places in a straight line.
    """
    pitch = np.ptp(nodes[cells[0]], axis=0)  # every tetrahedron of a cell has its diagonal
    index = ((nodes - nodes.min(axis=0)) / pitch).round().astype(int) + 1
    rows = np.full(index.max(axis=0) + 2, -1)
    rows[tuple(index.T)] = np.arange(len(nodes))
    moved = nodes.copy()
    continued = fields.copy()
    for axis, step in enumerate(np.eye(3, dtype=int)):
        for sign in (-1, 1):
            outer, inner = (rows[tuple((index + way * step).T)] for way in (sign, -sign))
            last = sign * index[:, axis] == (sign * index[:, axis]).max()
            own = np.flatnonzero((outer < 0) & ~(last & ends[axis]))
            moved[own, axis] += sign * (gap + pitch[axis] / 2)
            continued[:, own] += (gap / pitch[axis] + 0.5) * (fields[:, own] - fields[:, inner[own]])
    return moved, continued
