"""Triangles for a polygon, finer where its edges bend."""

from typing import NamedTuple

import numpy as np
import shapely

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.geometry import meshing
from workbench.io.limits import MAX_TRIANGLES, check_count
from workbench.materials.kinematics import triangle_areas

CORNER = np.radians(25)  # a ring that turns by more at one place has a corner there
STRAIGHT = 1e-9  # the curvature of a straight edge, which thus gets the largest size
# The number of triangles times their size squared, for each unit of area.
EQUILATERAL_DENSITY = 2.31
GRADED_DENSITY = 2.9  # a first guess, with the finer triangles around holes


class Grading(NamedTuple):
    sides_of_a_circle: int = 64
    finest: float = 1 / 3  # of the size away from holes
    growth: float = 0.2  # of the size with the distance from a fine edge


_FINE = Grading()


def mesh_polygon(
    source: str, polygon: shapely.Polygon, size: float | None, wanted: int, pins: Floats, grading: Grading = _FINE
) -> tuple[Floats, Integers]:
    """Nodes and counter-clockwise triangles: of side ``size``, or about ``wanted`` of them. ``pins`` become nodes."""
    polygon = shapely.orient_polygons(shapely.remove_repeated_points(polygon, 1e-7 * np.sqrt(polygon.area)))
    if size is not None:
        check_count(
            source, EQUILATERAL_DENSITY * polygon.area / size**2, MAX_TRIANGLES, "triangles", "Raise mesh_size, in mm"
        )
        return _mesh(source, polygon, size, pins, grading)
    size = np.sqrt(GRADED_DENSITY * polygon.area / wanted)
    for _ in range(4):
        nodes, triangles = _mesh(source, polygon, size, pins, grading)
        if 0.9 < len(triangles) / wanted < 1.2:
            break
        size *= np.sqrt(len(triangles) / wanted)
    return nodes, triangles


def _mesh(
    source: str, polygon: shapely.Polygon, size: float, pins: Floats, grading: Grading
) -> tuple[Floats, Integers]:
    # In units of the size and about its own middle, gmsh's tolerances suit every specimen.
    centre = shapely.get_coordinates(polygon.centroid)[0]
    rings = [(shapely.get_coordinates(ring)[:-1] - centre) / size for ring in shapely.get_rings(polygon)]
    loops = [_ring_nodes(ring, (pins - centre) / size, grading) for ring in rings]
    if not shapely.Polygon(loops[0], loops[1:]).is_valid:
        cause = f"the specimen has ligaments or slits too narrow for triangles of {size:.3g} mm"
        raise InputError(source, cause, "Set a smaller mesh_size")
    with meshing.session() as gmsh:
        geo = gmsh.model.geo
        wires = []
        lines = []
        for loop in loops:
            tags = [geo.addPoint(x, y, 0) for x, y in loop]
            own = [geo.addLine(start, end) for start, end in zip(tags, tags[1:] + tags[:1], strict=True)]
            wires.append(geo.addCurveLoop(own))
            lines += own
        geo.addPlaneSurface(wires)
        geo.synchronize()
        for line in lines:
            gmsh.model.mesh.setTransfiniteCurve(line, 2)
        field = gmsh.model.mesh.field
        sizes = field.add("Extend")
        field.setNumbers(sizes, "CurvesList", lines)
        field.setNumber(sizes, "DistMax", (1 - grading.finest) / grading.growth)
        field.setNumber(sizes, "SizeMax", 1)
        field.setAsBackgroundMesh(sizes)
        for option, value in {"Max": 1, "ExtendFromBoundary": 0, "FromPoints": 0}.items():
            gmsh.option.setNumber(f"Mesh.MeshSize{option}", value)
        gmsh.option.setNumber("Mesh.Smoothing", 5)
        gmsh.model.mesh.generate(2)
        points, triangles = meshing.nodes(gmsh), meshing.elements(gmsh, meshing.TRIANGLE)
    used, renumbered = np.unique(triangles, return_inverse=True)
    nodes = points[used, :2] * size + centre
    triangles = renumbered.reshape(-1, 3)
    return nodes, np.where(triangle_areas(nodes, triangles)[:, None] > 0, triangles, triangles[:, ::-1])


def _ring_nodes(ring: Floats, pins: Floats, grading: Grading) -> Floats:
    """Nodes along a ring with the material on its left: its corners, and between them a spacing from its curvature.

    Lengths are in units of the mesh size. The number of sides up to the arc length s is n(s) = integral ds / size,
    and between two corners the nodes are evenly spaced in n.
    """
    sides = (np.roll(ring, -1, axis=0) - ring) @ [1, 1j]  # as complex numbers
    turns = np.angle(sides / np.roll(sides, 1))
    arc = np.concatenate([[0], np.cumsum(np.abs(sides))])
    pinned = (np.linalg.norm(ring[:, None] - pins, axis=2) < 1e-6).any(axis=1)
    corners = np.flatnonzero((np.abs(turns) > CORNER) | pinned)

    samples = np.linspace(0, arc[-1], max(50, round(8 * arc[-1])))
    step = samples[1]
    sizes = _sizes_along(samples, arc, turns, grading)
    n = np.concatenate([[0], np.cumsum(step * 2 / (sizes[1:] + sizes[:-1]))])
    starts = np.interp(arc[corners] if len(corners) else [0.0], samples, n)
    ends = np.append(starts[1:], starts[0] + n[-1])
    chains = [np.linspace(a, b, max(1, round(b - a)), endpoint=False) for a, b in zip(starts, ends, strict=True)]
    arc_of_nodes = np.interp(np.concatenate(chains) % n[-1], n, samples)
    closed = np.vstack([ring, ring[:1]])
    return np.column_stack([np.interp(arc_of_nodes, arc, coordinate) for coordinate in closed.T])


def _sizes_along(samples: Floats, arc: Floats, turns: Floats, grading: Grading) -> Floats:
    """The wanted size at evenly spaced arc lengths of a ring that turns by ``turns`` at the arc lengths ``arc``.

    The ring is unrolled three times, so that the middle copy sees across its own start.
    """
    perimeter = arc[-1]
    # The turning within one size of a sample gives its curvature. A convex corner carries no stress and is left out.
    turned = np.cumsum(np.tile(np.where(turns > CORNER, 0, turns), 3))
    places = np.concatenate([arc[:-1] + copy * perimeter for copy in (-1, 0, 1)])
    reach = min(1.0, perimeter / 4)
    before, after = (turned[np.searchsorted(places, samples + offset) - 1] for offset in (-reach, reach))
    curvature = np.abs(after - before) / (2 * reach) + STRAIGHT

    turn_of_a_side = 2 * np.pi / grading.sides_of_a_circle
    finest = min(grading.finest, perimeter / 16)  # even the smallest hole gets 16 sides
    sizes = np.tile(np.clip(turn_of_a_side / curvature, finest, 1), 3)

    # Sizes grow no faster than ``growth``: first limited from behind, and then from ahead.
    ramp = grading.growth * samples[1] * np.arange(len(sizes))
    sizes = np.minimum.accumulate(sizes - ramp) + ramp
    sizes = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
    return sizes[len(samples) : 2 * len(samples)]
