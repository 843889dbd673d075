"""The specimen's true shape, from a geometry, a mesh or a table of polygons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.geometry import meshing
from workbench.io.journal import Journal
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.cloud.footprint import largest_part
from workbench.measurement.measurement import boundary_sides
from workbench.measurement.readers.series import open_table
from workbench.measurement.settings import GEOMETRY_SUFFIXES, MeasurementSettings

# The mesh that turns a geometry into a polygon.
SIDES_OF_A_CIRCLE = 180
MOST_SIDES = 10_000  # along the geometry's extent
FEWEST_SIDES = 40


@dataclass(frozen=True, eq=False)
class Outline:
    source: str
    polygon: shapely.Polygon  # mm
    curves: Mapping[str, shapely.Geometry] = field(default_factory=dict)  # the physical curves by name


def read_outline(path: Path, settings: MeasurementSettings, journal: Journal) -> Outline:
    if path.suffix.lower() in GEOMETRY_SUFFIXES:
        return _from_gmsh(path)
    table = open_table(path, settings)
    is_a_bare_pair = table.names == ("", "")
    x, y = (0, 1) if is_a_bare_pair else (table.find("x"), table.find("y"))
    if x is None or y is None:
        cause = f"it has no columns x and y. Its columns are {table.listing()}"
        raise InputError(path, cause, "Give the corners as x and y, and with holes a column `loop`")
    unit = "mm" if settings.length_unit in (None, "px") else str(settings.length_unit)
    journal.extend(table.notes, table.warnings)
    if not table.units[x] and (unit != "mm" or settings.pixel_size):
        journal.note(f"{path.name} states no unit, and was taken to be in {unit}.")
    corners = np.column_stack([table.numbers(column) * table.scale(column, "length", unit) for column in (x, y)])
    if (column := table.find("loop", "polygon", "ring", "contour")) is None:
        return outline_from_loops(str(path), _closed_runs(corners))
    labels = np.array(table.texts(column))
    return outline_from_loops(str(path), [corners[labels == label] for label in dict.fromkeys(labels)])


def outline_from_loops(source: str, loops: Sequence[Floats]) -> Outline:
    """The largest loop is the outer edge, and the others are holes."""
    if not loops or any(np.ndim(loop) != 2 or len(loop) < 3 or not np.isfinite(loop).all() for loop in loops):
        raise InputError(source, "a loop has fewer than three valid corners", "Give each loop as rows of x and y")
    outer, *holes = sorted(loops, key=lambda loop: -shapely.Polygon(loop).area)
    polygon = shapely.force_2d(shapely.Polygon(outer, holes))
    if not polygon.is_valid:
        fix = "List each loop's corners in order, keep holes inside the outer loop, and number them in a column `loop`"
        raise InputError(source, f"the polygon is not valid ({shapely.is_valid_reason(polygon)})", fix)
    return Outline(source, polygon)


def _closed_runs(corners: Floats) -> list[Floats]:
    """A loop ends where its first corner comes again."""
    loops = []
    while len(corners):
        again = np.flatnonzero((corners[3:] == corners[0]).all(axis=1))
        end = again[0] + 4 if len(again) else len(corners)
        loops.append(corners[:end])
        corners = corners[end:]
    return loops


def _from_gmsh(path: Path) -> Outline:
    with meshing.opened(path) as gmsh:
        if not len(gmsh.model.mesh.getElementTypes(2)):
            if not gmsh.model.getEntities(2):
                raise InputError(path, "it has no surface", "Close its curves with a Plane Surface")
            extent = np.ptp(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", SIDES_OF_A_CIRCLE)
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            gmsh.option.setNumber("Mesh.MeshSizeMin", extent / MOST_SIDES)
            gmsh.option.setNumber("Mesh.MeshSizeMax", extent / FEWEST_SIDES)
            gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(1)
        gmsh.model.mesh.splitQuadrangles(quality=2)
        points, triangles = meshing.nodes(gmsh), meshing.elements(gmsh, meshing.TRIANGLE)
        lines = {name: meshing.elements(gmsh, meshing.LINE, tags) for name, tags in meshing.groups(gmsh, 1).items()}
    curves = {name: shapely.multilinestrings(points[ends, :2]) for name, ends in lines.items() if len(ends)}
    return Outline(str(path), _top_face(path, points, triangles), curves)


def _top_face(path: Path, points: Floats, triangles: Integers) -> shapely.Polygon:
    """Of a flat model all of it, and of a solid plate the face with the largest z."""
    used = points[np.unique(triangles)]
    extent = np.ptp(used, axis=0).max()
    areas = triangle_areas(points[:, :2], triangles)
    top = (points[triangles, 2] > used[:, 2].max() - 1e-6 * extent).all(axis=1)
    top_area = np.abs(areas[top]).sum()
    # Seen along z, a plate's top face is half of all that its faces cover.
    is_a_plate = top_area > 0.4 * np.abs(areas).sum() and np.ptp(used, axis=0).argmin() == 2
    if not is_a_plate:
        raise InputError(
            path, "it is neither a surface nor a plate in the x-y plane", "Draw the specimen in that plane"
        )
    turned = np.where(areas[top, None] > 0, triangles[top], triangles[top, ::-1])
    edges = shapely.multilinestrings(points[boundary_sides(turned), :2])
    region = shapely.build_area(edges)
    is_one_piece = largest_part(region).area >= 0.999 * top_area
    if not is_one_piece:
        cause = "its surfaces overlap or do not hang together"
        raise InputError(path, cause, "Leave one surface: subtract the holes, and fuse the parts")
    return largest_part(region)
