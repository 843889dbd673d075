"""Meshes in XDMF files, as dolfinx writes them (a grid of cells, then grids of tagged facets) or as meshio does.

meshio reads neither several grids nor quadratic cells in a mixed one, and dolfinx reads no mixed grid.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError

SUFFIXES = (".xdmf", ".xmf")
_TYPES = {
    "triangle": "triangle",
    "triangle_6": "triangle6",
    "quadrilateral": "quad",
    "quadrilateral_8": "quad8",
    "quadrilateral_9": "quad9",
    "tetrahedron": "tetra",
    "tetrahedron_10": "tetra10",
    "hexahedron": "hexahedron",
    "hexahedron_20": "hexahedron20",
    "hexahedron_27": "hexahedron27",
}
# The kinds of a mixed topology by XDMF's number, with their number of nodes. 0 stands for a number that varies.
_NUMBERED = {
    1: ("vertex", 0),
    2: ("line", 0),
    4: ("triangle", 3),
    5: ("quad", 4),
    6: ("tetra", 4),
    7: ("pyramid", 5),
    8: ("wedge", 6),
    9: ("hexahedron", 8),
    34: ("line3", 3),
    35: ("quad9", 9),
    36: ("triangle6", 6),
    37: ("quad8", 8),
    38: ("tetra10", 10),
    48: ("hexahedron20", 20),
    50: ("hexahedron27", 27),
}

# meshio's name of the cell type, the nodes (cells, nodes) in VTK's order, and a whole number for each cell if tagged.
type Block = tuple[str, Integers, Integers | None]


def _location(item: ElementTree.Element, path: Path) -> tuple[Path, str]:
    file, _, dataset = (item.text or "").strip().rpartition(":")
    return path.parent / file, dataset


def data_files(path: Path) -> list[Path]:
    """The HDF5 files that an XDMF file points to. None for any other file."""
    if path.suffix.lower() not in SUFFIXES:
        return []
    try:
        items = ElementTree.parse(path).iter("DataItem")
    except (OSError, ElementTree.ParseError):
        return []  # reading it will say what is wrong
    return list(dict.fromkeys(_location(item, path)[0] for item in items if item.get("Format") == "HDF"))


def _array(parent: ElementTree.Element, path: Path) -> Floats:
    import h5py

    item = parent.findall("DataItem")[0]
    shape = [int(size) for size in item.attrib["Dimensions"].split()]
    if item.get("Format") != "HDF":
        return np.array((item.text or "").split(), dtype=float).reshape(shape)
    file, dataset = _location(item, path)
    with h5py.File(file) as data:
        return data[dataset][()].reshape(shape)


def _runs(stream: Integers) -> Iterator[tuple[str, Integers]]:
    """The runs of equal cells in a mixed topology, where each cell is its type's number and then its nodes."""
    while len(stream):
        kind, nodes = _NUMBERED[int(stream[0])]
        lead = 1  # the entries before a cell's nodes
        if not nodes:  # points and lines state their number of nodes too
            lead = 2
            nodes = int(stream[1])
        width = lead + nodes
        rows = stream[: len(stream) - len(stream) % width].reshape(-1, width)
        like_the_first = (rows[:, :lead] == rows[0, :lead]).all(axis=1)
        count = len(rows) if like_the_first.all() else int(like_the_first.argmin())
        yield kind, rows[:count, lead:]
        stream = stream[count * width :]


def _tags(grid: ElementTree.Element, path: Path, of_faces: bool) -> Integers | None:
    """The grid's one array of whole numbers on its cells, if it has one."""
    fields = {it.get("Name", ""): _array(it, path) for it in grid.findall("Attribute") if it.get("Center") == "Cell"}
    whole = {name: x.ravel() for name, x in fields.items() if x.size == len(x) and (x == np.round(x)).all()}
    if "gmsh:physical" in whole:
        return whole["gmsh:physical"].astype(int)
    if len(whole) > 1 and not of_faces:
        return None
    if len(whole) > 1:
        cause = f"any of {', '.join(whole)} could hold the numbers of its surfaces"
        raise InputError(path, cause, "Save it with only that one array of whole numbers")
    return next((values.astype(int) for values in whole.values()), None)


def _blocks(grid: ElementTree.Element, path: Path) -> Iterator[Block]:
    topology = grid.findall("Topology")[0]
    kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
    cells = _array(topology, path).astype(np.int64)
    tags = _tags(grid, path, of_faces=kind.startswith(("mixed", "tri", "quad")))
    runs = _runs(cells.ravel()) if kind == "mixed" else [(_TYPES.get(kind, kind), cells)]
    start = 0
    for name, run in runs:
        yield name, run, None if tags is None else tags[start + np.arange(len(run))]
        start += len(run)


def read_xdmf(path: Path) -> tuple[Floats, list[Block]]:
    """The points (nodes, 3) and the blocks of cells."""
    try:
        grids = [grid for grid in ElementTree.parse(path).findall("Domain/Grid") if grid.find("Topology") is not None]
        # A grid of tags points back to the geometry of the first grid.
        geometry = grids[0].findall("Geometry")[0]
        dimension = 2 if geometry.get("GeometryType", geometry.get("Type")) == "XY" else 3
        points = np.pad(_array(geometry, path).reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
        return points, [block for grid in grids for block in _blocks(grid, path)]
    except (OSError, ElementTree.ParseError, LookupError, ValueError) as error:
        cause = f"it cannot be read as a mesh ({error})"
        raise InputError(path, cause, "Write it with dolfinx or meshio, and keep its .h5 file beside it") from error
