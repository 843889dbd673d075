"""A user's elements: their nodes, and for a sheet the counter-clockwise triangles that they make."""

import re
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.io.table import Table
from workbench.io.units import plain
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.measurement import cell_sides

NO_SIZE = 1e-9  # of the usual area or volume: an element with less is flat

# By the number of an element's nodes, of which the corners come first: it as a quadrilateral, or as a hexahedron.
PLANE_CORNERS = dict.fromkeys((3, 6, 7), (0, 1, 2, 2)) | dict.fromkeys((4, 8, 9), (0, 1, 2, 3))
SOLID_CORNERS = (
    dict.fromkeys((4, 10), (0, 1, 2, 2, 3, 3, 3, 3))
    | dict.fromkeys((5, 13), (0, 1, 2, 3, 4, 4, 4, 4))
    | dict.fromkeys((6, 15), (0, 1, 2, 2, 3, 4, 5, 5))
    | dict.fromkeys((8, 20, 27), (0, 1, 2, 3, 4, 5, 6, 7))
)


@dataclass(frozen=True, eq=False)
class Connectivity:
    source: str
    nodes: Integers  # (elements, 4), and for solids also (elements, 8). A shape with fewer corners repeats some.
    by_position: bool = False  # nodes are rows of the frames counted from 0, and not ids
    lines: Integers | None = None
    solid: bool = False
    labels: Integers | None = None  # what a mesh file calls the nodes at these positions
    notes: tuple[str, ...] = ()

    def label(self, element: int) -> str:
        return f"element {element + 1}" + ("" if self.lines is None else f" (line {self.lines[element]})")

    def error(self, element: int, cause: str, fix: str) -> InputError:
        return InputError(self.source, cause, fix, self.label(int(element)))


def corner_columns(count: int, solid: bool) -> list[int]:
    """The columns of ``Connectivity.nodes`` among the ``count`` nodes of an element. Empty for no known shape."""
    return list(SOLID_CORNERS.get(count, ()) if solid else PLANE_CORNERS.get(count, ()))


def table_elements(table: Table, solid: bool = False) -> Connectivity:
    names = [plain(name) for name in table.names]
    found = [re.fullmatch(r"(?:n|node|v|vertex|p|point|corner)(?:id)?([0-9]{1,2})", name) for name in names]
    columns = [column for _, column in sorted((int(own[1]), column) for column, own in enumerate(found) if own)]
    counts = (4, 8, 10, 20) if solid else (3, 4)
    notes = table.notes
    if not columns:
        numbered = _first_column_numbers_the_elements(table, counts)
        columns = list(range(1 if numbered else 0, len(names)))
        notes += (f"Of {table.path.name}, columns {2 if numbered else 1} to {len(names)} were taken as the nodes.",)
    if len(columns) not in counts:
        wanted = "four or eight" if solid else "three or four"
        cause = f"it needs {wanted} columns of nodes. Its columns are {table.listing()}"
        fix = "Call them n1, n2 and so on"
        if not solid:
            fix += '. For solid elements set out_of_plane = "volume"'
        raise InputError(table.path, cause, fix)
    nodes = np.column_stack([table.numbers(column, gaps=at >= counts[0]) for at, column in enumerate(columns)])
    sizes = counts[0] + (nodes[:, counts[0] :] >= 0).sum(axis=1)  # a shorter row is a shape with fewer corners
    shapes = np.array([corner_columns(size, solid) or corner_columns(counts[1], solid) for size in range(21)])
    nodes = np.take_along_axis(nodes, shapes[sizes], axis=1)
    if (broken := ((nodes % 1 != 0) | (np.abs(nodes) > 2**53)).any(axis=1)).any():
        place = table.place(int(broken.argmax()))
        raise InputError(table.path, "a node id is not a whole number", "Give the ids of the corners", place)
    return Connectivity(str(table.path), nodes.astype(np.int64), lines=table.lines, solid=solid, notes=notes)


def _first_column_numbers_the_elements(table: Table, counts: tuple[int, ...]) -> bool:
    """For a table without names for its nodes, of which an element may have any of ``counts``."""
    name = plain(table.names[0])
    first = table.values[:, 0]
    if re.fullmatch(r"e?id|el.*|cell.*|index|no\.?|nr\.?", name):
        return True
    counts_up = len(table) > 1 and (np.diff(first) == 1).all()
    if counts_up and not name and len(table.names) - 1 in counts:
        return True
    # One column too many is the number, unless it repeats: then it is a node, and the last may be a material.
    return len(table.names) not in counts and len(np.unique(first)) == len(first)


def triangulate(elements: Connectivity, points: Floats, ids: Floats | None) -> tuple[Integers, Integers]:
    """Counter-clockwise triangles (cells, 3) as rows of ``points``, and the element that each comes from."""
    corners = corner_rows(elements, points, ids)
    corners[:, 3] = np.where(corners[:, 3] == corners[:, 0], corners[:, 2], corners[:, 3])
    quads = np.flatnonzero(corners[:, 3] != corners[:, 2])
    # Of the two diagonals take the one whose smaller half is larger: in a concave quadrilateral only it is inside.
    splits = corners[quads][:, [[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]]]
    areas = triangle_areas(points, splits.reshape(-1, 3)).reshape(-1, 2, 2)
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    if (crossed := smaller.max(axis=1) <= 0).any():
        raise elements.error(quads[crossed.argmax()], "its sides cross", "List the corners in order around it")
    second_is_clearly_better = smaller[:, 1] > 1.05 * smaller[:, 0]  # rounding must not decide in a rectangle
    halves = splits[np.arange(len(quads)), second_is_clearly_better.astype(int)]
    triangles = np.concatenate([corners[:, :3], halves[:, 1]])
    triangles[quads] = halves[:, 0]
    origin = np.concatenate([np.arange(len(corners)), quads])

    area = triangle_areas(points, triangles)
    if (flat := np.abs(area) <= NO_SIZE * np.median(np.abs(area))).any():
        raise elements.error(origin[flat.argmax()], "it has no area", "Remove it, or correct its nodes")
    triangles[area < 0] = triangles[area < 0][:, [0, 2, 1]]
    check_overlap(elements, triangles, origin)
    return triangles, origin


def corner_rows(elements: Connectivity, points: Floats, ids: Floats | None) -> Integers:
    """``elements.nodes`` as rows of ``points``."""
    corners = _rows(elements, len(points), ids)
    if (unplaced := np.isnan(points[:, 0] + points[:, -1])[corners].any(axis=1)).any():
        fix = "Give its undeformed position, or leave out `elements` to have the points meshed"
        raise elements.error(int(unplaced.argmax()), "one of its nodes is lost in every frame", fix)
    return corners


def _rows(elements: Connectivity, count: int, ids: Floats | None) -> Integers:
    nodes, labels = elements.nodes, elements.labels
    # Frames with a row for each node of a mesh file may number them in their own way.
    if labels is not None and ids is not None and (count != len(labels) or np.isin(labels[nodes], ids).all()):
        nodes = labels[nodes]
    elif elements.by_position or ids is None:
        from_one = not elements.by_position and nodes.min() > 0
        if from_one and nodes.max() < count:
            cause = "the frames have no ids, and its nodes could be counted from 0 or from 1"
            raise InputError(elements.source, cause, "Add a column `id` to the frames")
        ids = np.arange(count) + from_one
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids[order], nodes).clip(max=len(ids) - 1)]
    if (absent := ids[rows] != nodes).any():
        cause = f"node {nodes[absent][0]} is not in the frames, whose ids run from {ids.min():.0f} to {ids.max():.0f}"
        raise elements.error(absent.any(axis=1).argmax(), cause, "Use the same node ids in both")
    return rows


def check_overlap(elements: Connectivity, cells: Integers, origin: Integers) -> None:
    """In a proper mesh two neighbours run along their common side in opposite directions."""
    sides, twins = cell_sides(cells)
    if sides.shape[1] == 3:  # a face is the same from whichever corner it starts
        sides = np.take_along_axis(sides, (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    keys = np.ravel_multi_index(tuple(sides.T), (cells.max() + 1,) * sides.shape[1])
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    clashes = (counts[inverse] > 1).reshape(cells.shape).sum(axis=1)
    if clashes.any():
        cause = "it is inverted or listed twice: it overlaps its neighbours in the undeformed mesh"
        raise elements.error(origin[clashes.argmax()], cause, "Correct its nodes or their coordinates")
    if len(cells) > 2 and (alone := (twins < 0).reshape(cells.shape).all(axis=1)).mean() > 0.5:
        cause = "like most others it shares no side with another element"
        raise elements.error(origin[alone.argmax()], cause, "List all corners, and give neighbours the same nodes")
