"""From a point cloud to fields on a mesh of the measured window."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.materials.kinematics import triangle_areas
from workbench.measurement.cloud.fitting import fit_fields
from workbench.measurement.cloud.footprint import (
    Footprint,
    cut_level,
    find_footprint,
    is_hole,
    largest_part,
    without_lost_patches,
)
from workbench.measurement.cloud.mesher import mesh_polygon
from workbench.measurement.cloud.placement import placed
from workbench.measurement.nodal_fields import NodalFields
from workbench.measurement.planes import Face
from workbench.measurement.readers.outline import Outline
from workbench.measurement.settings import SIDES, EdgeSettings, SpecimenSettings
from workbench.measurement.tracks import Tracks

TRIANGLES = (4500, 8000)  # the model is later solved on this mesh, so it does not grow with a denser cloud
ONE_PIECE = 0.98  # the share of the region that has to hang together

# Shares of the area that have no points near them.
MOST_UNMEASURED = 0.4  # in the best frame
NOTABLY_UNMEASURED = 0.1  # in any frame


def sheet_from_cloud(
    tracks: Tracks,
    face: Face,
    normal: Floats | None,
    outline: Outline | None,
    edges: Mapping[str, EdgeSettings],
    settings: SpecimenSettings,
    journal: Journal,
) -> NodalFields:
    footprint = find_footprint(tracks.name, face)
    window = _window(tracks.name, footprint, face, _cuts(edges, outline))
    if outline is None:
        outline = Outline(tracks.name, _shape(footprint, face, window, settings, journal))
    else:
        outline = placed(outline, footprint, window, journal)
        _check_holes(outline, footprint, face, journal)
    region = outline.polygon.intersection(window)
    if region.is_empty or largest_part(region).area < ONE_PIECE * region.area:
        cause = "between its cuts the specimen is not one piece"
        raise InputError(outline.source, cause, "Check load_axis, and measure the specimen's whole width")

    curves = {name: curve for name, curve in outline.curves.items() if name in edges}
    pins = shapely.get_coordinates([curve.boundary for curve in curves.values()])
    # A triangle for each point: twice as many gave no better model of two rubber sheets, and took longer.
    wanted = int(np.clip(region.area / footprint.spacing**2, *TRIANGLES))
    nodes, triangles = mesh_polygon(outline.source, largest_part(region), settings.mesh_size, wanted, pins)
    sheet = fit_fields(tracks.name, face, normal, nodes, triangles, journal)
    _check_cover(sheet, tracks, journal)
    rounding = 1e-5 * np.sqrt(region.area)
    on_curves = {
        name: shapely.dwithin(curve, shapely.points(nodes), rounding) for name, curve in outline.curves.items()
    }
    return replace(sheet, curves=on_curves)


def _cuts(edges: Mapping[str, EdgeSettings], outline: Outline | None) -> list[tuple[int, int]]:
    """The axis and the sign of each loaded side that is located by its name alone, such as "top"."""
    cuts = []
    for name, edge in edges.items():
        is_located = edge.box or (outline is not None and name in outline.curves)
        is_free = edge.is_free(0) and edge.is_free(1)
        if name.lower() in SIDES and not is_located and not is_free:
            cuts.append(SIDES[name.lower()])
    return cuts


def _window(name: str, footprint: Footprint, face: Face, cuts: list[tuple[int, int]]) -> shapely.Polygon:
    """A box that ends at the cuts and is open on the other sides."""
    box = np.reshape(footprint.polygon.bounds, (2, 2))
    far = 10 * np.ptp(box, axis=0).max()
    box += [[-far], [far]]
    for axis, sign in cuts:
        box[int(sign > 0), axis] = cut_level(footprint, face, axis, sign)
    if (box[1] - box[0] < 3 * footprint.spacing).any():
        raise InputError(name, "hardly any length is measured in all frames", "Leave out the frames that lost an end")
    return shapely.box(*box.ravel())


def _shape(
    footprint: Footprint, face: Face, window: shapely.Polygon, settings: SpecimenSettings, journal: Journal
) -> shapely.Polygon:
    from workbench.measurement.cloud.shape import estimate_shape  # its libraries are slow to load

    covered = without_lost_patches(footprint, face, journal)
    shape = estimate_shape(covered, window, footprint.spacing, settings.edge_gap)
    widened = "" if settings.edge_gap is None else f", and widened by {settings.edge_gap:g} mm and half a point spacing"
    journal.note(f"The shape, with {len(shape.interiors)} holes, was found from the points{widened}.")
    if settings.edge_gap is None:
        journal.warn(
            Kind.OUTLINE,
            "The specimen was taken to end at the outermost points. If they stop short of its edges, as those of DIC "
            "do, the stresses come out too high:",
            "give `outline` or `edge_gap`.",
        )
    return shape


def _check_holes(outline: Outline, footprint: Footprint, face: Face, journal: Journal) -> None:
    for void in map(shapely.Polygon, footprint.polygon.interiors):
        if outline.polygon.contains(void) and is_hole(void, face, footprint.spacing):
            journal.warn(
                Kind.OUTLINE,
                f"The points have a void at x = {void.centroid.x:.4g}, y = {void.centroid.y:.4g} mm that opens like a "
                "hole, but the outline has material there.",
                "If it is a hole, add it to the outline.",
            )


def _check_cover(sheet: NodalFields, tracks: Tracks, journal: Journal) -> None:
    assert sheet.support is not None
    areas = triangle_areas(sheet.points, sheet.triangles)
    unmeasured = (sheet.support[:, sheet.triangles].max(axis=2) == 0) @ areas / areas.sum()
    if unmeasured.min() > MOST_UNMEASURED:
        cause = f"{100 * unmeasured.min():.0f} % of the specimen between its cuts has no points near it"
        raise InputError(tracks.name, cause, "Check the outline and load_axis. The whole width must be measured")
    if unmeasured.max() > NOTABLY_UNMEASURED:
        names = some([tracks.frame_names[frame] for frame in np.flatnonzero(unmeasured > NOTABLY_UNMEASURED)])
        journal.warn(
            Kind.LOST_POINTS,
            f"Up to {100 * unmeasured.max():.0f} % of the area has no points and was filled in, in {names}.",
            "Correlate those frames again, or leave them out.",
        )
