"""The region that a point cloud covers, its holes, and where its cuts lie."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.measurement import boundary_sides
from workbench.measurement.planes import Face
from workbench.measurement.regression import robust_fit

VOID = 2.6  # an empty circle this many times the usual one between points is outside: on a grid, 1.8 steps
OPENING = 0.25  # a void that strains this much differently from the material around it is a hole


@dataclass(frozen=True, eq=False)
class Footprint:
    polygon: shapely.Polygon  # through the outermost points
    spacing: float  # the root of the area for each point, in mm
    points: Floats


def find_footprint(name: str, face: Face) -> Footprint:
    """The alpha shape of the points that are valid in any frame, with alpha following their local density."""
    valid = np.isfinite(face.displacements[..., 0])
    seen, best = valid.any(axis=0), valid[valid.sum(axis=1).argmax()]
    # Where each frame has points of its own, together they are no pattern with a spacing.
    points = face.points[seen if 2 * best.sum() > seen.sum() else best]
    try:
        triangles = Delaunay(points - points.mean(axis=0)).simplices
    except (QhullError, ValueError) as error:
        raise InputError(name, "the points do not cover an area", "Check the columns of x and y") from error
    if len(points) < 30:
        raise InputError(name, f"{len(points)} points are too few to mesh", "Export more, or give `elements`")
    areas = triangle_areas(points, triangles)
    sides = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2)
    radii = sides.prod(axis=1) / np.maximum(4 * np.abs(areas), 1e-12 * areas.max())
    doubtful = np.flatnonzero(radii > VOID * np.quantile(radii, 0.05))
    corners, inverse = np.unique(triangles[doubtful], return_inverse=True)
    near = KDTree(points[triangles].mean(axis=1)).query(points[corners], k=24)[1]
    usual = np.median(radii[near], axis=1)[inverse.reshape(-1, 3)].max(axis=1, initial=0)
    kept = np.ones(len(triangles), bool)
    kept[doubtful] = radii[doubtful] <= VOID * np.minimum(usual, 4 * np.median(radii))
    polygon = largest_part(shapely.build_area(shapely.multilinestrings(points[boundary_sides(triangles[kept])])))
    if polygon.area < 0.8 * areas[kept].sum():
        fix = "Export one connected face of one specimen, without the grips, or give `elements`"
        raise InputError(name, "the points fall into separate patches", fix)
    return Footprint(polygon, float(np.sqrt(2 * areas[kept].mean())), points)


def largest_part(geometry: shapely.Geometry) -> shapely.Polygon:
    return max(shapely.get_parts(geometry), key=lambda part: part.area, default=shapely.Polygon())


def without_lost_patches(footprint: Footprint, face: Face, journal: Journal) -> shapely.Polygon:
    """Close the voids that deform with the material around them, as glare or peeled paint does. A hole opens."""
    holes, closed = [], 0
    for ring in footprint.polygon.interiors:
        void = shapely.Polygon(ring)
        reach = max(3 * footprint.spacing, np.sqrt(void.area))
        rim, around = (void.buffer(distance) for distance in (0.6 * footprint.spacing, reach))
        rows = [np.flatnonzero(shapely.contains_xy(region, *face.points.T)) for region in (rim, around)]
        if _opens(face, *rows):
            holes.append(ring)
        else:
            closed += 1
    if closed:
        journal.note(f"Closed {closed} voids that deform like the material around them: lost patches, not holes.")
    return shapely.Polygon(footprint.polygon.exterior, holes)


def _opens(face: Face, rim: Integers, around: Integers) -> bool:
    """Compares the gradients of smooth fields through the rim and through the surroundings, over all frames."""
    difference = strain = 0.0
    centre = face.points[rim].mean(axis=0)
    for moved in face.displacements:
        gradients = []
        for rows in (rim, np.setdiff1d(around, rim)):
            valid = rows[np.isfinite(moved[rows, 0])]
            if len(valid) >= max(6, 0.6 * len(rows)):
                x, y = (face.points[valid] - centre).T
                gradients.append(robust_fit(np.column_stack([x, y, np.ones(len(x))]), moved[valid])[0][:2].T)
        if len(gradients) == 2:
            difference += np.sum((gradients[0] - gradients[1]) ** 2)
            strain += np.sum((np.linalg.svd(np.eye(2) + gradients[1], compute_uv=False) - 1) ** 2)
    return difference >= OPENING**2 * strain


def cut_level(footprint: Footprint, face: Face, axis: int, sign: int) -> float:
    """The coordinate of a straight cut at one end, just far enough in that points span it in every frame."""
    solid = shapely.Polygon(footprint.polygon.exterior)
    low, high = np.reshape(solid.bounds, (2, 2))
    depths = np.linspace(1e-6, 1, 200) * min(0.2 * (high - low)[axis], 0.35 * (high - low)[1 - axis])
    lines = np.tile([low - 1, high + 1], (len(depths), 1, 1))
    lines[:, :, axis] = ((high if sign > 0 else low)[axis] - sign * depths)[:, None]
    widths = shapely.length(shapely.intersection(solid, shapely.linestrings(lines)))
    # Behind a slanted or ragged end the covered width grows much faster than along any shoulder.
    best = int(np.argmax(widths - 2.5 * depths))
    level = sign * lines[best, 0, axis]
    half_row = int(widths[best] / footprint.spacing / 2)
    for moved in face.displacements:  # an end may leave the picture as the specimen stretches
        heights = np.sort(sign * face.points[np.isfinite(moved[:, 0]), axis])
        reached = heights[max(len(heights) - 1 - half_row, 0)]
        level = reached if reached < level - 2 * footprint.spacing else level
    return float(sign * level)
