"""Laying an outline over points whose coordinates have another origin, as those of a DIC system usually do."""

from itertools import product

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

FEW = 0.02  # of the points: so many may be false matches beside the specimen


def placed(outline: Outline, footprint: Footprint, window: shapely.Polygon, journal: Journal) -> Outline:
    """The outline as it is if it holds the points, and otherwise moved so that its edges run evenly beside theirs."""
    stray = _stray_share(outline.polygon, footprint)
    if stray < 0.001:
        return outline
    spacing = footprint.spacing
    rim = shapely.get_coordinates(footprint.polygon.boundary)
    rim = rim[shapely.contains_xy(window.buffer(-2 * spacing), *rim.T)]  # points on a cut are beside no edge
    edges = _Edges(outline.polygon, spacing)
    candidates: list[tuple[float, Floats, Floats]] = []
    for degrees, mirror, (own, theirs) in product((0, 180, 90, 270), (1, -1), _anchors(outline.polygon, footprint)):
        turn = rotation(degrees) * [1, mirror]
        matrix, shift, scatter = edges.align(rim, turn, theirs - turn @ own)
        # Of equally good fits, which a symmetric specimen has, the one that turns least comes first.
        candidates.append((scatter / spacing + 0.002 * len(candidates) ** 0.5, matrix, shift))
    score, matrix, shift = min(candidates, key=lambda candidate: candidate[0])

    def move(geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, lambda corners: (corners - shift) @ matrix)

    moved = Outline(outline.source, move(outline.polygon), {name: move(c) for name, c in outline.curves.items()})
    if not score < 0.7 or _stray_share(moved.polygon, footprint) > min(stray / 4, FEW):
        if stray < FEW:
            journal.warn(
                Kind.OUTLINE,
                f"{100 * stray:.1f} % of the points lie outside the outline and were left out.",
                "Check its size.",
            )
            return outline
        cause = f"it does not fit the points. It spans {_span(outline.polygon)}, and they {_span(footprint.polygon)}"
        raise InputError(outline.source, cause, "Draw it in mm, in the coordinates of the points, or use edge_gap")
    # Adding zero turns a rounded -0.0 into 0.0.
    angle = np.degrees(np.arctan2(matrix[0, 1], matrix[0, 0])).round(1) + 0.0
    x, y = (-shift @ matrix).round(2) + 0.0
    journal.warn(
        Kind.OUTLINE,
        f"The outline did not hold the points, so it was {'mirrored, ' * int(np.linalg.det(matrix) < 0)}turned by "
        f"{angle:z.1f} degrees and moved by ({x:z.2f}, {y:z.2f}) mm to fit them.",
        "Look at the picture of the mesh.",
    )
    return moved


class _Edges:
    def __init__(self, polygon: shapely.Polygon, spacing: float) -> None:
        rings = shapely.get_rings(
            shapely.segmentize(shapely.orient_polygons(polygon), max(spacing, polygon.length / 2e4))
        )
        corners = [shapely.get_coordinates(ring) for ring in rings]
        self.middles = np.concatenate([(ring[1:] + ring[:-1]) / 2 for ring in corners])
        along = np.concatenate([np.diff(ring, axis=0) for ring in corners])
        self.inward = along[:, ::-1] * [-1, 1] / np.maximum(np.linalg.norm(along, axis=1), 1e-300)[:, None]
        self.tree, self.spacing = KDTree(self.middles), spacing

    def align(self, rim: Floats, matrix: Floats, shift: Floats) -> tuple[Floats, Floats, float]:
        """Iterative closest points for x -> matrix x + shift, towards one common distance from the edges."""
        gap, scatter = 0.0, np.inf
        for _ in range(25 if len(rim) > 10 else 0):
            moved = rim @ matrix.T + shift
            nearest = self.tree.query(moved)[1]
            normals, centre = self.inward[nearest], moved.mean(axis=0)
            residual = np.sum((moved - self.middles[nearest]) * normals, axis=1) - gap
            arm = (moved - centre) / np.ptp(moved, axis=0).max()
            slopes = np.column_stack([normals, np.sum(arm[:, ::-1] * [-1, 1] * normals, axis=1), -np.ones(len(rim))])
            weights = 1 / np.sqrt(1 + (residual / (self.spacing + np.median(np.abs(residual)))) ** 2)
            step = np.linalg.lstsq(slopes * weights[:, None], -residual * weights, rcond=1e-3)[0]
            turn = rotation(np.degrees(step[2] / np.ptp(moved, axis=0).max()))
            matrix, shift, gap = turn @ matrix, turn @ (shift - centre) + centre + step[:2], gap + step[3]
            scatter = float(np.mean(np.abs(residual)))
            if np.abs(step).max() < 1e-3 * self.spacing:
                break
        # An outline far too large also has all points at one distance from its edges.
        return (
            matrix,
            shift,
            scatter if gap < 0.1 * np.ptp(rim, axis=0).min(initial=np.inf) + 2 * self.spacing else np.inf,
        )


def _anchors(polygon: shapely.Polygon, footprint: Footprint) -> list[tuple[Floats, Floats]]:
    """Pairs of a place among the points and one in the outline that may be the same: middles, or large holes."""

    def centres(region: shapely.Polygon, holes: int) -> Floats:
        voids = sorted((shapely.Polygon(ring) for ring in region.interiors), key=lambda void: -void.area)[:holes]
        return shapely.get_coordinates(shapely.centroid([region, *voids]))

    own, theirs = centres(footprint.polygon, 2), centres(polygon, 3)
    return [(own[0], theirs[0]), *product(own[1:], theirs[1:])]


def _stray_share(polygon: shapely.Polygon, footprint: Footprint) -> float:
    return float(np.mean(~shapely.contains_xy(polygon.buffer(0.5 * footprint.spacing), *footprint.points.T)))


def _span(polygon: shapely.Polygon) -> str:
    x0, y0, x1, y1 = polygon.bounds
    return f"x {x0:.4g} to {x1:.4g}, y {y0:.4g} to {y1:.4g} mm"
