"""The cells and the names of a 3D part, from gmsh, an XDMF file or an Abaqus input file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.fem.cells import Cell
from workbench.geometry import abaqus, meshing
from workbench.geometry.files import path_of
from workbench.simulation import xdmf
from workbench.simulation.curving import bent_throughout, labels
from workbench.simulation.settings import SimulationSettings

_CELLS = {
    cell.meshio_name: cell for shape in ("tetrahedron", "hexahedron") for cell in (Cell(shape, 1), Cell(shape, 2))
} | {"hexahedron20": Cell("hexahedron", 2)}
# The corners of Abaqus's faces S1, S2, ..., by the number of corners of the cell.
_ABAQUS_FACES = {
    4: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    8: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
_FLAT = ("vertex", "polyvertex", "line", "polyline", "edge", "triangle", "quad")
_ABAQUS_CELLS = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"}  # by their number of nodes
_CELLS_AROUND_A_CIRCLE = 12  # in a CAD file, which says nothing of the mesh
_MOST_TAGS = 1000


@dataclass(frozen=True, eq=False)
class Source:
    """A mesh as its file has it, perhaps with unused points."""

    cell: Cell
    points: Floats  # (any, 3), mm
    cells: Integers  # (cells, nodes), in basix's order. A 20-node hexahedron lacks the last seven.
    faces: dict[str, Integers]  # by surface: the corners (faces, 3 or 4)
    volumes: dict[str, Integers]  # by name: the numbers of its cells
    node_sets: dict[str, Integers] = field(default_factory=dict)
    generated: bool = False  # here, and not by the user
    any_case: bool = False  # of the letters in its names


def read_source(settings: SimulationSettings) -> Source:
    path = path_of(settings.geometry)
    if path.suffix.lower() not in (*xdmf.SUFFIXES, abaqus.SUFFIX):
        return _from_gmsh(path, settings)
    if settings.parameters or settings.element_size:
        raise InputError(path, "it is a finished mesh", "Remove parameters and element_size")
    return _from_abaqus(path) if path.suffix.lower() == abaqus.SUFFIX else _from_xdmf(path)


def outer_faces(cell: Cell, cells: Integers) -> Integers:
    """The faces that only one cell has, (faces, 2): the cell, and the number of the face in it."""
    corners = cell.linear.faces
    numbers = labels(cells[:, corners].reshape(-1, corners.shape[1]))
    return np.argwhere((np.bincount(numbers)[numbers] == 1).reshape(len(cells), -1))


def _unsuitable(path: Path, kinds: list[str]) -> InputError:
    if not kinds:
        return InputError(path, "it has no volume", "Give a solid, and save meshes with a Physical Volume")
    return InputError(path, f"its cells are {' and '.join(kinds)}", "Mesh it with only tetrahedra or only hexahedra")


def _from_gmsh(path: Path, settings: SimulationSettings) -> Source:
    with meshing.opened(path, settings.parameters) as gmsh:
        if gmsh.model.getDimension() != 3:
            raise _unsuitable(path, [])
        generated = _mesh(gmsh, path, settings)
        kind, cell, order = _gmsh_cell(gmsh, path, settings.order)

        # Like gmsh, keep only the physical volumes where there are any.
        named = _names(gmsh, 3, "volume")
        blocks = {tag: meshing.elements(gmsh, kind, [tag]) for tag in sorted(set().union(*named.values()))}
        cells = np.concatenate(list(blocks.values()))[:, order]
        entities = np.repeat(list(blocks), [len(block) for block in blocks.values()])
        volumes = {name: np.flatnonzero(np.isin(entities, tags)) for name, tags in named.items()}

        points = meshing.nodes(gmsh)
        if generated and cell == Cell("hexahedron", 2):
            points = bent_throughout(gmsh, cell, points, cells)
        faces = _gmsh_faces(gmsh, cell)
        return Source(cell=cell, points=points, cells=cells, faces=faces, volumes=volumes, generated=generated)


def _mesh(gmsh: meshing.Gmsh, path: Path, settings: SimulationSettings) -> bool:
    """Mesh the model. Returns False if it came with a mesh."""
    generated = not len(gmsh.model.mesh.getElementTypes(3))
    if generated and path.suffix.lower() != ".geo":
        if len(solids := gmsh.model.getEntities(3)) > 1:
            gmsh.model.occ.fragment(solids, [])  # solids that touch are one part
            gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_AROUND_A_CIRCLE)
    meshing.generate(gmsh, path, 3, settings.element_size)
    if generated:  # the further nodes then follow curved surfaces
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
        gmsh.model.mesh.setOrder(settings.order)
    return generated


def _gmsh_cell(gmsh: meshing.Gmsh, path: Path, wanted_order: int) -> tuple[int, Cell, Integers]:
    """gmsh's number of the kind of solid, the cell, and where each of its nodes stands in gmsh's order."""
    kinds = gmsh.model.mesh.getElementTypes(3)
    names = [gmsh.model.mesh.getElementProperties(kind)[0] for kind in kinds]
    if len(kinds) != 1 or not names[0].startswith(("Tetrahedron", "Hexahedron")):
        raise _unsuitable(path, names)
    name, _, order, count, nodes, _ = gmsh.model.mesh.getElementProperties(kinds[0])
    cell = Cell(name.split()[0].lower(), 2 if wanted_order == order == 2 else 1)
    nodes = nodes.reshape(-1, 3)
    if cell.shape == "hexahedron":
        nodes = (nodes + 1) / 2  # gmsh's spans -1 to 1
    return kinds[0], cell, cell.positions_in(nodes)[:count]


def _gmsh_faces(gmsh: meshing.Gmsh, cell: Cell) -> dict[str, Integers]:
    corners = cell.linear.faces.shape[1]
    faces = {}
    for kind in gmsh.model.mesh.getElementTypes(2):
        *_, own_corners = gmsh.model.mesh.getElementProperties(kind)
        if own_corners == corners:
            for name, tags in _names(gmsh, 2, "face").items():
                faces[name] = meshing.elements(gmsh, kind, tags)[:, :corners]
    return faces


def _names(gmsh: meshing.Gmsh, dimension: int, word: str) -> dict[str, list[int]]:
    """The entities of each physical group. Without groups, each entity goes by its number and by its CAD name."""
    if named := meshing.groups(gmsh, dimension):
        return named
    for _, tag in gmsh.model.getEntities(dimension):
        named[f"{word}-{tag}"] = [tag]
        if label := gmsh.model.getEntityName(dimension, tag).rpartition("/")[2]:
            named.setdefault(label, []).append(tag)
    return named


def _from_xdmf(path: Path) -> Source:
    points, blocks = xdmf.read_xdmf(path)
    kinds = sorted({kind for kind, _, _ in blocks if not kind.startswith(_FLAT)})
    if len(kinds) != 1 or kinds[0] not in _CELLS:
        raise _unsuitable(path, kinds)
    if any(cells.min() < 0 or cells.max() >= len(points) for _, cells, _ in blocks) or not np.isfinite(points).all():
        raise InputError(path, "its cells name points that it lacks", "Write the mesh again")
    cell = _CELLS[kinds[0]]
    # A grid of cell tags lists the cells a second time.
    solids = [(cells, np.full(len(cells), -1) if tags is None else tags) for k, cells, tags in blocks if k == kinds[0]]
    cells, marks = map(np.concatenate, zip(*solids, strict=True))
    numbers = labels(cells)
    kept = np.sort(np.unique(numbers, return_index=True)[1])
    volumes = {str(tag): np.flatnonzero(np.isin(numbers[kept], numbers[marks == tag])) for tag in _volume_tags(marks)}
    corners = cell.linear.faces.shape[1]
    faces: dict[str, list[Integers]] = {}
    for kind, flat, tags in blocks:
        if tags is not None and kind.startswith("triangle" if corners == 3 else "quad"):
            for tag in np.unique(tags):
                faces.setdefault(str(tag), []).append(flat[tags == tag, :corners])
    named = {name: np.concatenate(pieces) for name, pieces in faces.items()}
    cells = _from_vtk_order(cell, cells[kept])
    return Source(cell=cell, points=points.astype(float), cells=cells, faces=named, volumes=volumes)


def _volume_tags(marks: Integers) -> Integers:
    """The tags of volumes. An array that gives nearly every cell a number of its own holds none."""
    tags = np.unique(marks[marks >= 0])
    return tags if len(tags) <= _MOST_TAGS else tags[:0]


def _from_vtk_order(cell: Cell, cells: Integers) -> Integers:
    return cells[:, cell.positions_in(cell.vtk_nodes)[: cells.shape[1]]]


def _from_abaqus(path: Path) -> Source:
    """Abaqus orders the nodes of its solids as VTK does. Elements of other kinds only mark faces."""
    deck = abaqus.read_deck(path)
    solids = [block for block in deck.blocks if _is_solid(block)]
    counts = {block.cells.shape[1] for block in solids}
    if len(counts) != 1 or min(counts) not in _ABAQUS_CELLS:
        raise _unsuitable(path, sorted({block.kind for block in solids}))
    cell = _CELLS[_ABAQUS_CELLS[min(counts)]]
    as_written = np.concatenate([block.cells for block in solids])
    cells = _from_vtk_order(cell, as_written)
    sides = np.array(_ABAQUS_FACES[len(cell.linear.nodes)])
    outer = outer_faces(cell, cells)

    # For each element of the deck: whether it is a solid, its number among those, and the face that it marks.
    is_solid = np.repeat([_is_solid(block) for block in deck.blocks], [len(block.labels) for block in deck.blocks])
    cell_numbers = np.cumsum(is_solid) - 1
    marked = np.concatenate([_marked_faces(block, corners=sides.shape[1]) for block in deck.blocks])

    def faces_of(elements: Integers, side: Integers) -> Integers:
        """The corners of the elements' sides, which count from 1. With side 0, a solid stands for its outer faces."""
        if side.max(initial=0) > len(sides):
            raise InputError(path, f"a surface names the face S{side.max()} of a tetrahedron", "Write the mesh again")
        with_side = is_solid[elements] & (side > 0)
        of_sides = as_written[cell_numbers[elements[with_side], None], sides[side[with_side] - 1]]
        whole = is_solid[elements] & (side == 0)
        exposed = outer[np.isin(outer[:, 0], cell_numbers[elements[whole]])]
        of_whole_solids = cells[exposed[:, :1], cell.linear.faces[exposed[:, 1]]]
        of_shells = marked[elements][marked[elements, 0] >= 0]
        return np.concatenate([of_sides, of_whole_solids, of_shells])

    faces = {}
    volumes = {}
    for name, elements in deck.element_sets.items():
        own_solids = elements[is_solid[elements]]
        if len(own_solids):
            volumes[name] = cell_numbers[own_solids]
        # Abaqus/CAE gives a set of nodes and one of the adjoining elements the same name.
        if name not in deck.node_sets or not len(own_solids):
            faces[name] = faces_of(elements, np.zeros_like(elements))
    for name, pairs in deck.surfaces.items():
        faces[name] = faces_of(*pairs.T)
    return Source(
        cell=cell,
        points=deck.points,
        cells=cells,
        faces={name: corners for name, corners in faces.items() if len(corners)},
        volumes=volumes,
        node_sets=deck.node_sets,
        any_case=True,
    )


def _is_solid(block: abaqus.Block) -> bool:
    return block.kind.startswith(("C3D", "DC3D"))


def _marked_faces(block: abaqus.Block, corners: int) -> Integers:
    """The corners (elements, corners) of shells or membranes that fit a solid's side, and -1 for other elements."""
    fits = block.cells.shape[1] in (corners, 2 * corners, 9)  # linear, quadratic, or with a middle node too
    is_beam_or_truss = block.kind.startswith(("B", "T"))
    if fits and not is_beam_or_truss and not _is_solid(block):
        return block.cells[:, :corners]
    return np.full((len(block.labels), corners), -1)
