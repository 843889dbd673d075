"""gmsh: one quiet session at a time, geometries opened safely, and its meshes as arrays."""

import difflib
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.geometry.files import names_in, safe_copy

# The gmsh module while it is initialised.
type Gmsh = Any

LINE, TRIANGLE, TETRAHEDRON = 1, 2, 4  # gmsh's element types

# A guard against a slip of units, such as an element size in m on a part in mm.
MOST_CELLS = 50_000_000


@contextmanager
def session() -> Iterator[Gmsh]:
    """An empty model. The user's own gmsh preferences are not read, so that meshes are the same everywhere."""
    import gmsh

    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)
        gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        yield gmsh
    finally:
        gmsh.finalize()


@contextmanager
def opened(path: Path, parameters: Mapping[str, float] | None = None) -> Iterator[Gmsh]:
    """A session that holds a .geo, .msh or CAD file. What gmsh raises in the block becomes an InputError.

    ``parameters`` replace the values that a .geo file declares with ``DefineConstant``.
    """
    parameters = parameters or {}
    copies: dict[str, Path] = {}
    with tempfile.TemporaryDirectory() as folder, session() as gmsh:
        first = safe_copy(path, Path(folder), copies)
        try:
            for name, value in parameters.items():
                gmsh.parser.setNumber(name, [value])
            _merge(gmsh, Path(folder) / first)
            _check_parameters(gmsh, path, parameters)
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises nothing more specific
                raise
            message = str(error).replace(f"{folder}/", "")
            for name, original in copies.items():
                message = message.replace(name, original.name)
            raise InputError(path, f"gmsh reports: {message}", "Open it in Gmsh and correct it there") from error


def _merge(gmsh: Gmsh, path: Path) -> None:
    """An exception from inside gmsh's parser leaves the rest of the line to the next file, even of a later session."""
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    try:
        gmsh.merge(str(path))
    finally:
        errors = [line.partition(":")[2].strip() for line in gmsh.logger.get() if line.startswith("Error")]
        gmsh.logger.stop()
        gmsh.option.setNumber("General.AbortOnError", 2)
        if errors:
            raise Exception(errors[0])


def _check_parameters(gmsh: Gmsh, path: Path, parameters: Mapping[str, float]) -> None:
    declared = sorted(names_in(path) & set(gmsh.parser.getNames())) if parameters else []
    for name, value in parameters.items():
        if name not in declared:
            close = difflib.get_close_matches(name, declared, n=1)
            fix = f"Did you mean {close[0]}? " if close else ""
            fix += f"It has {', '.join(declared)}" if declared else "Remove it: only a .geo file declares parameters"
            raise InputError(path, f"it has no parameter {name!r}", fix)
        if list(gmsh.parser.getNumber(name)) != [value]:
            fix = f"Declare it as DefineConstant[{name} = {value:g}];"
            raise InputError(path, f"it overwrites the parameter {name!r}", fix)


def generate(gmsh: Gmsh, path: Path, dimension: int, size: float | None) -> None:
    """Mesh the model unless it has a mesh. ``size`` in mm replaces the element sizes that the file sets."""
    if len(gmsh.model.mesh.getElementTypes(dimension)):
        if size is not None:
            raise InputError(path, "it holds a mesh already, so element_size has no effect", "Remove element_size")
        return
    if size is not None:
        extents = np.sort(np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0))[-dimension:]
        if np.prod(extents / size) > MOST_CELLS:
            cause = f"an element size of {size:g} mm on a length of {extents[-1]:g} mm gives too many elements"
            raise InputError(path, cause, "Give a larger element_size, in mm")
        gmsh.model.mesh.removeConstraints()
        for field in gmsh.model.mesh.field.list():
            gmsh.model.mesh.field.remove(field)
        for option, value in {"Min": 0.0, "Max": size, "FromPoints": 0, "Factor": 1}.items():
            gmsh.option.setNumber(f"Mesh.MeshSize{option}", value)
    gmsh.model.mesh.generate(dimension)
    if size is not None and any(
        kind not in (TRIANGLE, TETRAHEDRON) for kind in gmsh.model.mesh.getElementTypes(dimension)
    ):
        raise InputError(path, "it lays out its own elements", "Remove element_size, and set its parameters instead")


def fill_outline(gmsh: Gmsh) -> None:
    """Give a CAD model that is only closed curves its area. The largest loop is the outline, and the others holes."""
    if gmsh.model.getDimension() != 1 or not gmsh.model.occ.getEntities(1):
        return
    occ = gmsh.model.occ
    occ.removeAllDuplicates()  # curves that meet then share their ends
    occ.synchronize()
    curves = np.array([tag for _, tag in gmsh.model.getEntities(1)])
    ends = np.array([gmsh.model.getAdjacencies(1, tag)[1][[0, -1]] for tag in curves], dtype=np.int64)
    loop_of = pieces(ends)[ends[:, 0]]
    loops = [curves[loop_of == number] for number in np.unique(loop_of)]

    def size(loop: Integers) -> float:
        corners = np.reshape([gmsh.model.getBoundingBox(1, tag) for tag in loop], (-1, 3))
        return float(np.ptp(corners, axis=0).sum())

    occ.addPlaneSurface([occ.addCurveLoop(loop.tolist()) for loop in sorted(loops, key=size, reverse=True)])
    occ.synchronize()


def nodes(gmsh: Gmsh) -> Floats:
    """Coordinates (largest tag + 1, 3), indexed by gmsh's node tags."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def elements(gmsh: Gmsh, kind: int, entities: list[int] | None = None) -> Integers:
    """The node tags (elements, nodes) of one gmsh element type, in all of the model or in some entities."""
    count = gmsh.model.mesh.getElementProperties(kind)[3]
    blocks = [gmsh.model.mesh.getElementsByType(kind, entity)[1] for entity in entities or [-1]]
    return np.concatenate(blocks).astype(np.int64).reshape(-1, count)


def groups(gmsh: Gmsh, dimension: int) -> dict[str, list[int]]:
    """The entities of each physical group by its name, or by its number where it has none."""
    found: dict[str, list[int]] = {}
    for _, tag in gmsh.model.getPhysicalGroups(dimension):
        entities = gmsh.model.getEntitiesForPhysicalGroup(dimension, tag).tolist()
        found.setdefault(gmsh.model.getPhysicalName(dimension, tag) or str(tag), []).extend(entities)
    return found


def pieces(cells: Integers) -> Integers:
    """For each node, the number from 0 of the connected piece that it belongs to."""
    from scipy.sparse import coo_array, csgraph

    count = cells.max() + 1
    first = np.repeat(cells[:, 0], cells.shape[1])
    links = coo_array((np.ones(cells.size, dtype=bool), (first, cells.ravel())), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]
