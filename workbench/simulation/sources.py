"""The cells and the names of a part or a section, from gmsh, an XDMF file or an Abaqus input file."""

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

_SHAPES = {2: ("triangle", "quadrilateral"), 3: ("tetrahedron", "hexahedron")}
_CELLS = {Cell(shape, order).meshio_name: Cell(shape, order) for shape in _SHAPES[2] + _SHAPES[3] for order in (1, 2)}
_CELLS |= {"quad8": Cell("quadrilateral", 2), "hexahedron20": Cell("hexahedron", 2)}
# The corners of Abaqus's faces S1, S2, ...
_ABAQUS_FACES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    "hexahedron": [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
# By the dimension of the part: the kinds of XDMF's cells that are of a lower one, the kinds of Abaqus's solids, and
# those by their number of nodes.
_LINES = ("vertex", "polyvertex", "line", "polyline", "edge")
_LOWER = {2: _LINES, 3: (*_LINES, "triangle", "quad")}
_SIDES = {2: ("line", "polyline", "edge"), 3: ("triangle",), 4: ("quad",)}  # by their number of corners
_ABAQUS_SOLIDS = {2: ("CAX", "CPE", "CPS"), 3: ("C3D", "DC3D")}
_ABAQUS_CELLS = {
    2: {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8"},
    3: {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"},
}
_CELLS_AROUND_A_CIRCLE = {2: 48, 3: 12}  # by dimension, in a CAD file, which says nothing of the mesh
_MOST_TAGS = 1000


@dataclass(frozen=True, eq=False)
class Source:
    """A mesh as its file has it, perhaps with unused points."""

    cell: Cell
    points: Floats  # (any, 3), mm
    cells: Integers  # (cells, nodes), in basix's order. A 20-node hexahedron lacks the last seven.
    faces: dict[str, Integers]  # by surface: the corners (faces, 2 to 4)
    volumes: dict[str, Integers]  # by name: the numbers of its cells
    node_sets: dict[str, Integers] = field(default_factory=dict)
    patches: list[Integers] = field(default_factory=list)  # the same of each face of a CAD model
    unread: tuple[str, ...] = ()  # names of surfaces in the file whose faces are not known
    generated: bool = False  # here, and not by the user
    any_case: bool = False  # of the letters in its names


def read_source(settings: SimulationSettings) -> Source:
    path = path_of(settings.geometry)
    dimension = 2 if settings.section else 3
    if path.suffix.lower() not in (*xdmf.SUFFIXES, abaqus.SUFFIX):
        return _from_gmsh(path, settings, dimension)
    if settings.parameters or settings.element_size:
        raise InputError(path, "it is a finished mesh", "Remove parameters and element_size")
    return _from_abaqus(path, dimension) if path.suffix.lower() == abaqus.SUFFIX else _from_xdmf(path, dimension)


def outer_faces(cell: Cell, cells: Integers) -> Integers:
    """The faces that only one cell has, (faces, 2): the cell, and the number of the face in it."""
    corners = cell.linear.faces
    numbers = labels(cells[:, corners].reshape(-1, corners.shape[1]))
    return np.argwhere((np.bincount(numbers)[numbers] == 1).reshape(len(cells), -1))


def _unsuitable(path: Path, kinds: list[str], dimension: int) -> InputError:
    if kinds:
        wanted = "triangles or only quadrilaterals" if dimension == 2 else "tetrahedra or only hexahedra"
        return InputError(path, f"its cells are {' and '.join(kinds)}", f"Mesh it with only {wanted}")
    if dimension == 2:
        return InputError(path, "it is no flat section", "Give an area in the x-y plane, or remove simulation.section")
    fix = "Give a solid, and save meshes with a Physical Volume. For a section, set simulation.section"
    return InputError(path, "it has no volume", fix)


def _from_gmsh(path: Path, settings: SimulationSettings, dimension: int) -> Source:
    with meshing.opened(path, settings.parameters) as gmsh:
        if dimension == 2:
            meshing.fill_outline(gmsh)
        if gmsh.model.getDimension() != dimension:
            raise _unsuitable(path, [], dimension)
        generated = _mesh(gmsh, path, settings, dimension)
        kind, cell, order = _gmsh_cell(gmsh, path, settings.order, dimension)

        # Like gmsh, keep only the physical volumes where there are any.
        named = _names(gmsh, dimension, "volume")
        blocks = {tag: meshing.elements(gmsh, kind, [tag]) for tag in sorted(set().union(*named.values()))}
        cells = np.concatenate(list(blocks.values()))[:, order]
        entities = np.repeat(list(blocks), [len(block) for block in blocks.values()])
        volumes = {name: np.flatnonzero(np.isin(entities, tags)) for name, tags in named.items()}

        points = meshing.nodes(gmsh)
        if generated and cell == Cell("hexahedron", 2):
            points = bent_throughout(gmsh, cell, points, cells)
        surfaces = _names(gmsh, dimension - 1, "face")
        return Source(
            cell=cell,
            points=points,
            cells=cells,
            faces={name: _gmsh_faces(gmsh, cell, tags) for name, tags in surfaces.items()},
            volumes=volumes,
            patches=[_gmsh_faces(gmsh, cell, [tag]) for _, tag in gmsh.model.getEntities(dimension - 1) if generated],
            generated=generated,
        )


def _mesh(gmsh: meshing.Gmsh, path: Path, settings: SimulationSettings, dimension: int) -> bool:
    """Mesh the model. Returns False if it came with a mesh."""
    generated = not len(gmsh.model.mesh.getElementTypes(dimension))
    if generated and path.suffix.lower() != ".geo":
        if len(solids := gmsh.model.getEntities(dimension)) > 1:
            gmsh.model.occ.fragment(solids, [])  # solids that touch are one part
            gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_AROUND_A_CIRCLE[dimension])
    meshing.generate(gmsh, path, dimension, settings.element_size)
    if generated:  # the further nodes then follow curved surfaces
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
        gmsh.model.mesh.setOrder(settings.order)
    return generated


def _gmsh_cell(gmsh: meshing.Gmsh, path: Path, wanted_order: int, dimension: int) -> tuple[int, Cell, Integers]:
    """gmsh's number of the kind of solid, the cell, and where each of its nodes stands in gmsh's order."""
    kinds = gmsh.model.mesh.getElementTypes(dimension)
    names = [gmsh.model.mesh.getElementProperties(kind)[0] for kind in kinds]
    if len(kinds) != 1 or not names[0].lower().startswith(_SHAPES[dimension]):
        raise _unsuitable(path, names, dimension)
    name, _, order, count, nodes, _ = gmsh.model.mesh.getElementProperties(kinds[0])
    cell = Cell(name.split()[0].lower(), 2 if wanted_order == order == 2 else 1)
    nodes = nodes.reshape(-1, dimension)
    if not cell.is_simplex:
        nodes = (nodes + 1) / 2  # gmsh's spans -1 to 1
    return kinds[0], cell, cell.positions_in(nodes)[:count]


def _gmsh_faces(gmsh: meshing.Gmsh, cell: Cell, entities: list[int]) -> Integers:
    """The corners of the faces on these entities."""
    corners = cell.linear.faces.shape[1]
    found = [np.empty((0, corners), dtype=np.int64)]
    for kind in gmsh.model.mesh.getElementTypes(cell.dimension - 1):
        *_, own_corners = gmsh.model.mesh.getElementProperties(kind)
        if own_corners == corners:
            found.append(meshing.elements(gmsh, kind, entities)[:, :corners])
    return np.concatenate(found)


def _names(gmsh: meshing.Gmsh, dimension: int, word: str) -> dict[str, list[int]]:
    """The entities of each physical group. Without groups, each entity goes by its number and by its CAD name."""
    if named := meshing.groups(gmsh, dimension):
        return named
    for _, tag in gmsh.model.getEntities(dimension):
        named[f"{word}-{tag}"] = [tag]
        if label := gmsh.model.getEntityName(dimension, tag).rpartition("/")[2]:
            named.setdefault(label, []).append(tag)
    return named


def _from_xdmf(path: Path, dimension: int) -> Source:
    points, blocks = xdmf.read_xdmf(path)
    kinds = sorted({kind for kind, _, _ in blocks if not kind.startswith(_LOWER[dimension])})
    if len(kinds) != 1 or kinds[0] not in _CELLS or _CELLS[kinds[0]].dimension != dimension:
        raise _unsuitable(path, kinds, dimension)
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
        if tags is not None and kind.startswith(_SIDES[corners]):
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


def _from_abaqus(path: Path, dimension: int) -> Source:
    """Abaqus orders the nodes of its solids as VTK does. Elements of other kinds only mark faces."""
    deck = abaqus.read_deck(path)
    solids = [block for block in deck.blocks if _is_solid(block, dimension)]
    counts = {block.cells.shape[1] for block in solids}
    if len(counts) != 1 or min(counts) not in _ABAQUS_CELLS[dimension]:
        raise _unsuitable(path, sorted({block.kind for block in solids}), dimension)
    cell = _CELLS[_ABAQUS_CELLS[dimension][min(counts)]]
    as_written = np.concatenate([block.cells for block in solids])
    cells = _from_vtk_order(cell, as_written)
    sides = np.array(_ABAQUS_FACES[cell.shape])
    outer = outer_faces(cell, cells)

    # For each element of the deck: whether it is a solid, its number among those, and the face that it marks.
    is_solid = np.repeat(
        [_is_solid(block, dimension) for block in deck.blocks], [len(block.labels) for block in deck.blocks]
    )
    cell_numbers = np.cumsum(is_solid) - 1
    marked = np.concatenate([_marked_faces(block, cell) for block in deck.blocks])

    def faces_of(elements: Integers, side: Integers) -> Integers:
        """The corners of the elements' sides, which count from 1. With side 0, a solid stands for its outer faces."""
        if side.max(initial=0) > len(sides):
            raise InputError(path, f"a surface names the face S{side.max()} of a {cell.shape}", "Write the mesh again")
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
        unread=deck.unread,
        any_case=True,
    )


def _is_solid(block: abaqus.Block, dimension: int) -> bool:
    return block.kind.startswith(_ABAQUS_SOLIDS[dimension])


def _marked_faces(block: abaqus.Block, cell: Cell) -> Integers:
    """The corners (elements, corners) of shells, or for a section lines, that fit a side, and -1 for other elements."""
    corners = cell.linear.faces.shape[1]
    is_line = block.kind.startswith(("B", "T"))
    if cell.dimension == 2 and is_line:
        return block.cells[:, [0, -1]]
    fits = block.cells.shape[1] in (corners, 2 * corners, 9)  # linear, quadratic, or with a middle node too
    if cell.dimension == 3 and fits and not is_line and not _is_solid(block, 3):
        return block.cells[:, :corners]
    return np.full((len(block.labels), corners), -1)
