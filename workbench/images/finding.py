"""The specimen in the first photograph: where the speckles are, and then its edges to a fraction of a pixel.

A grey closing paints a speckled area white and an opening paints it black, and both leave a plain area or a single edge
as it is. Their difference therefore marks the pattern, whatever lies behind the specimen.
"""

from pathlib import Path

import numpy as np
import shapely
from contourpy import contour_generator
from scipy import ndimage

from workbench.arrays import Floats, Mask
from workbench.errors import InputError
from workbench.images.pattern import speckle_size
from workbench.images.photographs import sample

_FIRST_WINDOW = 11  # px
# Lengths in speckles
_WINDOW = 2.5  # of the closing and the opening
_SMALLEST_HOLE = 5.0  # across. A smaller plain spot is a gap in the paint.
_EDGE_SEARCHES = (6.0, 4.0, 2.0, 2.0)  # to either side of the outline so far, in each pass
_EDGE_AVERAGE = 2.0  # along it, as a standard deviation
_PROFILE_STEP = 0.25  # px
_SMALLEST_SPECIMEN = 2500  # px^2
_AS_NARROW = 1.015
_END_ROWS = 0.9  # the share of the width at an end, which the cut must lie behind the start of


def otsu_threshold(values: Floats) -> float:
    """The one that parts the values into two classes with the largest variance between them."""
    counts, edges = np.histogram(values, 256)
    below = np.cumsum(counts)[:-1]
    sums = np.cumsum(counts * edges[:-1])
    between = (sums[-1] * below / values.size - sums[:-1]) ** 2 / np.maximum(below * (values.size - below), 1)
    return float(edges[1 + between.argmax()])


def _largest_piece(region: Mask) -> Mask:
    labels, count = ndimage.label(region)
    return labels == 1 + np.bincount(labels.ravel())[1:].argmax() if count else region


def _speckled(image: Floats, window: int) -> Mask:
    smooth = ndimage.gaussian_filter(image, window / 16)
    texture = ndimage.grey_closing(smooth, window) - ndimage.grey_opening(smooth, window)
    marked = ndimage.uniform_filter(1.0 * (texture > otsu_threshold(texture)), window) > 0.5
    return _largest_piece(ndimage.grey_opening(marked, window))


def find_outline(path: Path, image: Floats, axis: int) -> shapely.Polygon:
    """Between two straight cuts across the load ``axis``, at the grips or where the paint ends."""
    region = _speckled(image, _FIRST_WINDOW)
    if region.sum() < _SMALLEST_SPECIMEN:
        raise InputError(path, "no speckled specimen is found in it", "Give its `outline` or a `mask`")
    speckle = max(speckle_size(image, region), 2.0)
    window = max(2 * round(_WINDOW * speckle / 2) + 1, _FIRST_WINDOW)
    region = _speckled(image, window)
    rough = outline_of(path, region, (_SMALLEST_HOLE * speckle) ** 2 * np.pi / 4)
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.orient_polygons(rough))]
    for search in _EDGE_SEARCHES:
        rings = [_on_the_edge(image, ring, speckle, search * speckle) for ring in rings]
    polygon = shapely.make_valid(shapely.Polygon(rings[0], rings[1:]), method="structure")
    return _between_cuts(polygon, region, axis, margin=window).simplify(0.05)


def outline_of(path: Path, region: Mask, smallest_hole: float = 0.0) -> shapely.Polygon:
    """Of the largest piece of a mask, without its holes of a smaller area."""
    padded = ndimage.gaussian_filter(np.pad(_largest_piece(region), 2).astype(np.float32), 0.7)
    loops = [np.asarray(line) - 1.5 for line in contour_generator(z=padded).lines(0.5) if len(line) > 3]
    if not loops:
        raise InputError(path, "it marks no specimen", "Paint the specimen white on black")
    outer, *holes = sorted(map(shapely.Polygon, loops), key=lambda loop: -loop.area)
    return shapely.Polygon(outer.exterior, [hole.exterior for hole in holes if hole.area > smallest_hole])


def _on_the_edge(image: Floats, ring: Floats, speckle: float, reach: float) -> Floats:
    """A ring (n, 2) with the material on its left, moved to where the specimen covers half of a pixel.

    Across an edge the brightness is background + coverage (paint - background). So its distance from the background,
    averaged along the edge, rises in proportion to the coverage.
    """
    closed = np.r_[ring, ring[:1]]
    way = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1))]
    ring = np.column_stack([np.interp(np.arange(0, way[-1], 1.0), way, coordinate) for coordinate in closed.T])
    along = min(_EDGE_AVERAGE * speckle, len(ring) / 30)
    # Smoothing shrinks a ring. Adding the smoothed remainder back undoes that, to second order.
    once = ndimage.gaussian_filter1d(ring, along, axis=0, mode="wrap")
    ring = 2 * once - ndimage.gaussian_filter1d(once, along, axis=0, mode="wrap")
    tangent = (np.roll(ring, -1, axis=0) - np.roll(ring, 1, axis=0)) @ [1, 1j]
    inward = 1j * tangent / np.abs(tangent)
    normals = np.c_[inward.real, inward.imag]

    reach = min(reach, len(ring) / (2 * np.pi))  # the search stays inside a small hole
    depths = np.arange(-reach, reach + _PROFILE_STEP, _PROFILE_STEP)
    profiles = sample(image, ring[:, None] + depths[:, None] * normals[:, None])
    # The background may have a pattern of its own, so it is taken close to the edge.
    outside = profiles[:, np.abs(depths + reach / 2) <= reach / 8].mean(axis=1, keepdims=True)
    rise = ndimage.gaussian_filter1d(np.abs(profiles - outside), along, axis=0, mode="wrap")
    plateau = rise[:, depths > reach / 4].mean(axis=1, keepdims=True)
    above = (rise > plateau / 2) & (depths > -reach / 2)
    first = above.argmax(axis=1).clip(min=1)
    before, after = (rise[np.arange(len(ring)), first - back] for back in (1, 0))
    beyond = np.divide(after - plateau[:, 0] / 2, after - before, out=np.zeros(len(ring)), where=after > before)
    shifts = np.where(above.any(axis=1), depths[first] - _PROFILE_STEP * beyond.clip(0, 1), 0.0)
    return ring + ndimage.gaussian_filter1d(shifts, along / 2, mode="wrap")[:, None] * normals


def _between_cuts(polygon: shapely.Geometry, region: Mask, axis: int, margin: float) -> shapely.Polygon:
    """Each cut lies a ``margin`` behind the place by which nearly all of that end's width has begun."""
    lengthwise = region if axis == 0 else region.T  # [across, along]
    ends = []
    for rows in (lengthwise, lengthwise[:, ::-1]):
        starts = rows.argmax(axis=1)[rows.any(axis=1)]
        near_this_end = starts[starts <= starts.min() + len(starts) / 4]
        ends.append(np.quantile(near_this_end, _END_ROWS) + margin)
    low, high = np.zeros(2), np.array(region.shape[::-1], dtype=float)
    low[axis] += ends[0]
    high[axis] -= ends[1]
    return max(shapely.get_parts(polygon.intersection(shapely.box(*low, *high))), key=lambda part: part.area)


def narrowest_width(polygon: shapely.Polygon, axis: int) -> float:
    """From outer edge to outer edge, across the load ``axis``: the mean over the part that is about narrowest."""
    low, high = np.reshape(polygon.bounds, (2, 2))
    stations = np.linspace(low[axis], high[axis], 202)[1:-1]
    lines = np.tile([low, high], (len(stations), 1, 1))
    lines[:, :, axis] = stations[:, None]
    widths = shapely.length(shapely.intersection(shapely.linestrings(lines), shapely.Polygon(polygon.exterior)))
    # The least of all would pick the noise of the edges.
    smooth = ndimage.uniform_filter1d(widths, len(widths) // 5)
    return float(widths[smooth <= _AS_NARROW * smooth.min()].mean())
