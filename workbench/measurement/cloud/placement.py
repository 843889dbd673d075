"""Laying an outline over points whose coordinates have another origin, as those of a DIC system usually do."""

from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.materials.kinematics import rotation
from workbench.measurement.cloud.footprint import Footprint
from workbench.measurement.readers.outline import Outline

# Shares of the points that lie outside the outline.
NONE = 0.001
FEW = 0.02  # so many may be false matches beside the specimen

WORST_SCORE = 0.7  # point spacings by which the rim's distance from the outline may scatter
TURNING_PENALTY = 0.002  # point spacings
MOST_ITERATIONS = 25
FEWEST_RIM_POINTS = 11
MOST_SEGMENTS = 20_000  # of an outline


class _Alignment(NamedTuple):
    """The rigid map x -> matrix x + shift from the points' coordinates to the outline's. It may mirror."""

    matrix: Floats  # (2, 2)
    shift: Floats  # (2,), mm
    scatter: float  # of the rim's distance from the outline, mm

    def moved_back(self, outline: Outline) -> Outline:
        """The outline in the coordinates of the points."""

        def move(geometry: shapely.Geometry) -> shapely.Geometry:
            return shapely.transform(geometry, lambda corners: (corners - self.shift) @ self.matrix)

        curves = {name: move(curve) for name, curve in outline.curves.items()}
        return Outline(outline.source, move(outline.polygon), curves)

    def describe(self) -> str:
        angle = np.degrees(np.arctan2(self.matrix[0, 1], self.matrix[0, 0]))
        x, y = -self.shift @ self.matrix
        mirrored = "mirrored, " if np.linalg.det(self.matrix) < 0 else ""
        return f"{mirrored}turned by {angle:z.1f} degrees and moved by ({x:z.2f}, {y:z.2f}) mm"


def placed(outline: Outline, footprint: Footprint, window: shapely.Polygon, journal: Journal) -> Outline:
    """The outline as it is if it holds the points, and otherwise moved so that its edges run evenly beside theirs."""
    outside = _share_outside(outline.polygon, footprint)
    if outside < NONE:
        return outline
    alignment, score = _best_alignment(outline.polygon, footprint, window)
    moved = alignment.moved_back(outline)
    if score < WORST_SCORE and _share_outside(moved.polygon, footprint) <= min(outside / 4, FEW):
        cause = f"The outline did not hold the points, so it was {alignment.describe()} to fit them."
        journal.warn(Kind.OUTLINE, cause, "Look at the picture of the mesh.")
        return moved
    if outside < FEW:
        cause = f"{100 * outside:.1f} % of the points lie outside the outline and were left out."
        journal.warn(Kind.OUTLINE, cause, "Check its size.")
        return outline
    cause = f"it does not fit the points. It spans {_span(outline.polygon)}, and they {_span(footprint.polygon)}"
    raise InputError(outline.source, cause, "Draw it in mm, in the coordinates of the points, or use edge_gap")


def _best_alignment(
    polygon: shapely.Polygon, footprint: Footprint, window: shapely.Polygon
) -> tuple[_Alignment, float]:
    """The best one from a start at each quarter turn, mirror image and anchor, with its score in point spacings."""
    rim = shapely.get_coordinates(footprint.polygon.boundary)
    rim = rim[shapely.contains_xy(window.buffer(-2 * footprint.spacing), *rim.T)]  # points on a cut are beside no edge
    edges = _Edges(polygon, footprint.spacing)
    alignments = []
    for degrees, mirror, (in_points, in_outline) in product((0, 180, 90, 270), (1, -1), _anchors(polygon, footprint)):
        matrix = rotation(degrees) * [1, mirror]
        alignments.append(edges.align(rim, matrix, shift=in_outline - matrix @ in_points))
    scores = np.array([alignment.scatter for alignment in alignments]) / footprint.spacing
    # Of equally good fits, which a symmetric specimen has, the one that turns least comes first.
    scores += TURNING_PENALTY * np.sqrt(np.arange(len(scores)))
    return alignments[scores.argmin()], float(scores.min())


class _Edges:
    """An outline as short segments, each with its middle and its inward unit normal."""

    def __init__(self, polygon: shapely.Polygon, spacing: float) -> None:
        longest = max(spacing, polygon.length / MOST_SEGMENTS)
        rings = shapely.get_rings(shapely.segmentize(shapely.orient_polygons(polygon), longest))
        corners = [shapely.get_coordinates(ring) for ring in rings]
        middles = np.concatenate([(ring[1:] + ring[:-1]) / 2 for ring in corners])
        along = np.concatenate([np.diff(ring, axis=0) for ring in corners])
        lengths = np.linalg.norm(along, axis=1)
        proper = lengths > 0  # a repeated corner makes no segment
        self.middles = middles[proper]
        self.inward = _turned_left(along[proper] / lengths[proper, None])
        self.tree = KDTree(self.middles)
        self.spacing = spacing

    def align(self, rim: Floats, matrix: Floats, shift: Floats) -> _Alignment:
        """Iterative closest points (point to line) for the ``rim`` (points, 2), towards one common gap to the edges.

        Each Gauss-Newton step finds a translation, a rotation and that gap for the residuals n . (x - middle) - gap,
        with Cauchy's weights against stray points.
        """
        if len(rim) < FEWEST_RIM_POINTS:
            return _Alignment(matrix, shift, scatter=np.inf)
        gap = 0.0
        for _ in range(MOST_ITERATIONS):
            moved = rim @ matrix.T + shift
            _, nearest = self.tree.query(moved)
            normals = self.inward[nearest]
            residuals = np.sum((moved - self.middles[nearest]) * normals, axis=1) - gap

            centre = moved.mean(axis=0)
            size = np.ptp(moved, axis=0).max()  # the rotation times this is a length, like the other unknowns
            by_rotation = np.sum(_turned_left((moved - centre) / size) * normals, axis=1)
            jacobian = np.column_stack([normals, by_rotation, -np.ones(len(rim))])
            weights = 1 / np.sqrt(1 + (residuals / (self.spacing + np.median(np.abs(residuals)))) ** 2)
            step = np.linalg.lstsq(jacobian * weights[:, None], -residuals * weights, rcond=1e-3)[0]

            turn = rotation(np.degrees(step[2] / size))
            matrix = turn @ matrix
            shift = turn @ (shift - centre) + centre + step[:2]
            gap += step[3]
            if np.abs(step).max() < 1e-3 * self.spacing:
                break
        # An outline far too large also has all points at one distance from its edges.
        widest_gap = 0.1 * np.ptp(rim, axis=0).min() + 2 * self.spacing
        return _Alignment(matrix, shift, scatter=float(np.mean(np.abs(residuals))) if gap < widest_gap else np.inf)


def _turned_left(vectors: Floats) -> Floats:
    return vectors[:, ::-1] * [-1, 1]


def _anchors(polygon: shapely.Polygon, footprint: Footprint) -> list[tuple[Floats, Floats]]:
    """Pairs of a place among the points and one in the outline that may be the same: middles, or large holes."""

    def centres(region: shapely.Polygon, holes: int) -> Floats:
        voids = sorted((shapely.Polygon(ring) for ring in region.interiors), key=lambda void: -void.area)[:holes]
        return shapely.get_coordinates(shapely.centroid([region, *voids]))

    in_points = centres(footprint.polygon, holes=2)
    in_outline = centres(polygon, holes=3)
    return [(in_points[0], in_outline[0]), *product(in_points[1:], in_outline[1:])]


def _share_outside(polygon: shapely.Polygon, footprint: Footprint) -> float:
    return float(np.mean(~shapely.contains_xy(polygon.buffer(0.5 * footprint.spacing), *footprint.points.T)))


def _span(polygon: shapely.Polygon) -> str:
    x0, y0, x1, y1 = polygon.bounds
    return f"x {x0:.4g} to {x1:.4g}, y {y0:.4g} to {y1:.4g} mm"
