"""The region that a point cloud covers, its holes, and where its cuts lie."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.measurement import boundary_sides
from workbench.measurement.planes import Face
from workbench.measurement.regression import principal_strains, robust_fit

VOID = 2.6  # an empty circle this many times the usual one between points is outside: on a grid, 1.8 steps
OPENING = 0.25  # a void that strains this much differently from the material around it is a hole
FEWEST_POINTS = 30
ONE_PATCH = 0.8  # the share of the covered area that has to hang together

# A cut is looked for no deeper than both of these.
DEEPEST_BY_LENGTH = 0.2
DEEPEST_BY_WIDTH = 0.35
RAGGED_END = 2.5  # mm of width for each mm of depth: a ragged or slanted end widens faster, and a shoulder slower


@dataclass(frozen=True, eq=False)
class Footprint:
    polygon: shapely.Polygon  # through the outermost points
    spacing: float  # the root of the area for each point, in mm
    points: Floats


def find_footprint(name: str, face: Face) -> Footprint:
    """The alpha shape of the points that are valid in any frame, with alpha following their local density."""
    valid = np.isfinite(face.displacements[..., 0])
    ever_valid = valid.any(axis=0)
    fullest_frame = valid[valid.sum(axis=1).argmax()]
    # Where each frame has points of its own, together they are no pattern with a spacing.
    frames_share_points = fullest_frame.sum() > ever_valid.sum() / 2
    points = face.points[ever_valid if frames_share_points else fullest_frame]
    try:
        triangles = Delaunay(points - points.mean(axis=0)).simplices
    except (QhullError, ValueError) as error:
        raise InputError(name, "the points do not cover an area", "Check the columns of x and y") from error
    if len(points) < FEWEST_POINTS:
        raise InputError(name, f"{len(points)} points are too few to mesh", "Export more, or give `elements`")

    triangles = triangles[~_span_voids(points, triangles)]
    areas = triangle_areas(points, triangles)
    polygon = largest_part(shapely.build_area(shapely.multilinestrings(points[boundary_sides(triangles)])))
    if polygon.area < ONE_PATCH * areas.sum():
        fix = "Export one connected face of one specimen, without the grips, or give `elements`"
        raise InputError(name, "the points fall into separate patches", fix)
    # A triangulation has two triangles for each point.
    return Footprint(polygon=polygon, spacing=float(np.sqrt(2 * areas.mean())), points=points)


def _span_voids(points: Floats, triangles: Integers) -> Mask:
    """The Delaunay triangles whose circumcircle, of radius a b c / (4 area), is much larger than those around them."""
    neighbours = 24  # triangles around a corner, which give the usual radius there
    sparsest = 4  # times the median radius: no region counts as sparser than this

    areas = np.abs(triangle_areas(points, triangles))
    round_off = 1e-12 * areas.max()  # three points in a row get a huge but finite circle
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    radii = sides.prod(axis=1) / np.maximum(4 * areas, round_off)

    # Only a triangle that would be too large in the densest region needs a closer look.
    suspects = np.flatnonzero(radii > VOID * np.quantile(radii, 0.05))
    corners, corner_numbers = np.unique(triangles[suspects], return_inverse=True)
    _, near = KDTree(points[triangles].mean(axis=1)).query(points[corners], k=neighbours)
    usual = np.median(radii[near], axis=1)[corner_numbers.reshape(-1, 3)].max(axis=1, initial=0)
    voids = np.zeros(len(triangles), bool)
    voids[suspects] = radii[suspects] > VOID * np.minimum(usual, sparsest * np.median(radii))
    return voids


def largest_part(geometry: shapely.Geometry) -> shapely.Polygon:
    return max(shapely.get_parts(geometry), key=lambda part: part.area, default=shapely.Polygon())


def without_lost_patches(footprint: Footprint, face: Face, journal: Journal) -> shapely.Polygon:
    """Close the voids that deform with the material around them, as glare or peeled paint does. A hole opens."""
    voids = footprint.polygon.interiors
    holes = [ring for ring in voids if is_hole(shapely.Polygon(ring), face, footprint.spacing)]
    if closed := len(voids) - len(holes):
        journal.note(f"Closed {closed} voids that deform like the material around them: lost patches, not holes.")
    return shapely.Polygon(footprint.polygon.exterior, holes)


def is_hole(void: shapely.Polygon, face: Face, spacing: float) -> bool:
    """Whether the mean displacement gradient H of a void's rim differs from that of the material around it.

    It does if sum |H_rim - H_around|^2 >= OPENING^2 sum |strain_around|^2, summed over the frames.
    """

    def points_within(distance: float) -> Integers:
        return np.flatnonzero(shapely.contains_xy(void.buffer(distance), *face.points.T))

    rim = points_within(0.6 * spacing)  # the first row of points
    around = np.setdiff1d(points_within(max(3 * spacing, np.sqrt(void.area))), rim)
    X = face.points - face.points[rim].mean(axis=0)
    squared_difference = squared_strain = 0.0
    for displacements in face.displacements:
        of_rim, of_around = (_mean_gradient(X[rows], displacements[rows]) for rows in (rim, around))
        if of_rim is not None and of_around is not None:
            squared_difference += np.sum((of_rim - of_around) ** 2)
            squared_strain += np.sum(principal_strains(of_around) ** 2)
    return squared_difference >= OPENING**2 * squared_strain


def _mean_gradient(points: Floats, displacements: Floats) -> Floats | None:
    """H (2, 2) of the fit u = H X + c. None if too many of the points are lost."""
    fewest = max(6, 0.6 * len(points))
    valid = np.isfinite(displacements[:, 0])
    if valid.sum() < fewest:
        return None
    coefficients, _ = robust_fit(np.column_stack([points[valid], np.ones(valid.sum())]), displacements[valid])
    return coefficients[:2].T


def cut_level(footprint: Footprint, face: Face, axis: int, sign: int) -> float:
    """The coordinate in mm of a straight cut at one end, just far enough in that points span it in every frame.

    ``sign`` is 1 for the upper end along ``axis``, and -1 for the lower.
    """
    solid = shapely.Polygon(footprint.polygon.exterior)
    low, high = np.reshape(solid.bounds, (2, 2))
    extent = high - low
    end = high[axis] if sign > 0 else low[axis]
    deepest = min(DEEPEST_BY_LENGTH * extent[axis], DEEPEST_BY_WIDTH * extent[1 - axis])
    depths = np.linspace(1e-6, 1, 200) * deepest  # a line along the very edge may miss the polygon
    levels = end - sign * depths
    lines = np.tile([low - 1, high + 1], (len(depths), 1, 1))
    lines[:, :, axis] = levels[:, None]
    widths = shapely.length(shapely.intersection(solid, shapely.linestrings(lines)))
    best = int(np.argmax(widths - RAGGED_END * depths))

    # An end may leave the picture as the specimen stretches. Heights count towards this end.
    height = sign * levels[best]
    half_a_row = int(widths[best] / footprint.spacing / 2)
    for displacements in face.displacements:
        heights = np.sort(sign * face.points[np.isfinite(displacements[:, 0]), axis])
        reached = heights[max(len(heights) - 1 - half_a_row, 0)]
        if reached < height - 2 * footprint.spacing:
            height = reached
    return float(sign * height)
