"""Meshes with point data, and series of them, through meshio and PyVista."""

import contextlib
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.limits import MAX_POINTS, check_count, check_file
from workbench.io.table import Table
from workbench.io.units import plain
from workbench.measurement.readers.connectivity import Connectivity, corner_columns

MESHIO = {".msh": "gmsh", ".xdmf": "xdmf", ".xmf": "xdmf", ".inp": "abaqus", ".med": "med"}
MESH_SUFFIXES = (
    *MESHIO,
    ".vtu",
    ".vtk",
    ".vtp",
    ".vts",
    ".vti",
    ".vtr",
    ".pvtu",
    ".pvd",
    ".vtkhdf",
    ".exo",
    ".e",
    ".case",
)
VTK_CELLS = (  # the corners in order, and the types of any degree
    ("triangle", range(3), (5, 22, 34, 69)),
    ("quad", range(4), (9, 23, 28, 70)),
    ("tetra", range(4), (10, 24, 71)),
    ("pyramid", range(5), (14, 27)),
    ("wedge", range(6), (13, 26, 73)),
    ("hexahedron", range(8), (12, 25, 29, 72)),
    ("hexahedron", (0, 1, 3, 2, 4, 5, 7, 6), (11,)),
)
PLANE_CELLS = {"tria": 3, "quad": 4}  # corners, by the start of meshio's name
SOLID_CELLS = {"tetr": 4, "pyra": 5, "wedg": 6, "hexa": 8}
DISPLACEMENT = ("displacement", "displacements", "u", "disp", "displ", "displacementfield", "displacementvector")

type Step = tuple[str, Callable[[], Table]]


class Mesh(NamedTuple):
    points: Floats  # (points, 2 or 3)
    point_data: Mapping[str, Any]
    blocks: list[tuple[str, Any]]  # meshio's name of a kind of cell, and the nodes (cells, nodes of a cell)


def mesh_steps(paths: Sequence[Path], solid: bool) -> tuple[list[Step], Floats | None, Connectivity | None]:
    """The named readers of the frames, their times when one file holds them all, and the first frame's cells."""
    times, loaders = _time_series(paths[0]) if len(paths) == 1 else ([], [])
    steps: list[Step]
    if times:
        steps = [(f"t = {t:.8g}", partial(_table, paths[0], load)) for t, load in zip(times, loaders, strict=True)]
    else:
        loaders = [partial(_read_mesh, path) for path in paths]
        steps = [(path.name, partial(_table, path, load)) for path, load in zip(paths, loaders, strict=True)]
    with _reading(paths[0]):
        elements = _elements(paths[0], loaders[0](), solid)
    return steps, np.array(times) if times else None, elements


def mesh_elements(path: Path, solid: bool) -> Connectivity:
    with _reading(path):
        mesh = _read_mesh(path)
        elements = _elements(path, mesh, solid)
    if elements is None:
        found = some(sorted({kind for kind, _ in mesh.blocks})) or "only points"
        cause = f"it needs {'tetrahedra or hexahedra' if solid else 'triangles or quadrilaterals'}, and it has {found}"
        raise InputError(path, cause, f"Give a mesh of the specimen's {'volume' if solid else 'face'}")
    return elements


def mesh_nodes(path: Path) -> Table:
    return _table(path, partial(_read_mesh, path))


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    check_file(path)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # a damaged file raises anything, and meshio exits
        cause = f"it cannot be read as a mesh ({str(error)[:120] or type(error).__name__})"
        raise InputError(path, cause, "Check that it opens in ParaView or Gmsh, and export it again") from error


def _time_series(path: Path) -> tuple[list[float], list[Callable[[], Mesh]]]:
    with _reading(path):
        if MESHIO.get(path.suffix.lower()) == "xdmf" and b"Temporal" in path.read_bytes():
            return _xdmf_series(path)
        if path.suffix.lower() not in (".pvd", ".exo", ".e", ".case"):
            return [], []
        import pyvista

        reader: Any = pyvista.get_reader(path)

        def load(time: float) -> Mesh:
            reader.set_active_time_value(time)
            return _from_vtk(reader.read())

        times = sorted(set(reader.time_values))
        return times, [partial(load, time) for time in times]


def _xdmf_series(path: Path) -> tuple[list[float], list[Callable[[], Mesh]]]:
    import meshio

    with meshio.xdmf.TimeSeriesReader(path) as reader:
        points, cells = reader.read_points_cells()
        steps = [reader.read_data(step)[:2] for step in range(reader.num_steps)]
    blocks = [(block.type, block.data) for block in cells]
    return [time for time, _ in steps], [partial(Mesh, points, data, blocks) for _, data in steps]


def _read_mesh(path: Path) -> Mesh:
    if path.suffix.lower() in MESH_SUFFIXES and path.suffix.lower() not in MESHIO:
        import pyvista

        return _from_vtk(pyvista.get_reader(path).read())
    import meshio

    mesh = meshio.read(path, MESHIO.get(path.suffix.lower()))
    return Mesh(mesh.points, mesh.point_data, [(block.type, block.data) for block in mesh.cells])


def _from_vtk(data: Any) -> Mesh:
    check_count("the mesh", getattr(data, "n_points", 0), MAX_POINTS, "points", "Export fewer")
    grid = data.combine() if hasattr(data, "combine") else data.cast_to_unstructured_grid()
    if grid.n_points == 0:
        raise ValueError("no points")
    has_point_vectors = any(map(_is_vector, grid.point_data.values()))
    if not has_point_vectors and any(plain(name) in DISPLACEMENT for name in grid.cell_data):  # a cell for each subset
        return Mesh(np.asarray(grid.cell_centers().points), dict(grid.cell_data), blocks=[])
    if hasattr(data, "spacing") or type(data).__name__ == "RectilinearGrid":  # the picture's box, not the specimen
        return Mesh(np.asarray(grid.points), dict(grid.point_data), blocks=[])
    unmasked = np.asarray(grid.cell_data.get("mask", 1)) > 0
    blocks = []
    for name, corners, types in VTK_CELLS:
        starts = grid.cell_offsets[:-1][np.isin(grid.celltypes, types) & unmasked]
        if len(starts):
            blocks.append((name, grid.cell_connectivity[starts[:, None] + list(corners)]))
    return Mesh(np.asarray(grid.points), dict(grid.point_data), blocks)


def _is_vector(array: Any) -> bool:
    return np.shape(array)[1:] in ((2,), (3,))


def _elements(path: Path, mesh: Mesh, solid: bool) -> Connectivity | None:
    """Only the corners of quadratic cells are used. Of a volume with a mask, only the cells inside it."""
    wanted = SOLID_CELLS if solid else PLANE_CELLS
    blocks = []
    for kind, cells in mesh.blocks:
        if corners := wanted.get(kind[:4]):
            blocks.append(np.asarray(cells)[:, corner_columns(corners, solid)])
    if not blocks:
        return None
    nodes = np.concatenate(blocks).astype(np.int64)
    if solid and "mask" in mesh.point_data:
        nodes = nodes[(np.ravel(mesh.point_data["mask"]) > 0)[nodes].all(axis=1)]
    return Connectivity(str(path), nodes, by_position=True, solid=solid) if len(nodes) else None


def _table(path: Path, load: Callable[[], Mesh]) -> Table:
    """A vector `name` becomes the columns `name_x`, `name_y` and `name_z`."""
    with _reading(path):
        points, data, _ = load()
        arrays = {
            name: np.reshape(array, (len(points), -1)) for name, array in data.items() if not name.startswith("gmsh:")
        }
    arrays = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf"}
    vectors = [name for name, array in arrays.items() if array.shape[1] in (2, 3)]
    moved = [name for name in vectors if plain(name) in DISPLACEMENT]
    columns = dict(zip("xyz", points.T, strict=False))
    for name, array in arrays.items():
        if name in vectors:
            prefix = "u" if name in moved[:1] else f"{name}_"
            columns |= {prefix + axis: values for axis, values in zip("xyz", array.T, strict=False)}
        elif array.shape[1] == 1:
            columns.setdefault(name, array[:, 0])
    values = np.column_stack(list(columns.values())).astype(float)
    return Table(path, tuple(columns), ("",) * len(columns), np.where(np.isinf(values), np.nan, values))
