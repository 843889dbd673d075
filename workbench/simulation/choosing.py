"""Faces that the file does not name, chosen by a plane, a box or a point."""

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.geometry.facets import area_normals, nearest_weights, unit
from workbench.simulation.adjacency import neighbours, reached
from workbench.simulation.curving import labels
from workbench.simulation.settings import SurfaceSettings
from workbench.simulation.sources import Source, outer_faces
from workbench.simulation.surfaces import place_of

_SLACK = 1e-4  # of the part's size: a coordinate that was typed with four or five digits still hits
_FURTHEST_POINT = 0.05  # of the part's size
_SHARP_EDGE = 30  # degrees between two faces


def is_chosen(surface: SurfaceSettings) -> bool:
    return bool(surface.on_plane or surface.in_box or surface.at_point)


def chosen_faces(name: str, surface: SurfaceSettings, source: Source) -> Integers:
    """(faces, 2): the cell, and the number of the face in it."""
    outer = outer_faces(source.cell, source.cells)
    nodes = source.cells[outer[:, :1], source.cell.linear.faces[outer[:, 1]]]
    corners = source.points[nodes]
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    size = (high - low).max()
    if surface.on_plane:
        heights = (corners - surface.on_plane.point) @ unit(np.array(surface.on_plane.normal))
        chosen = (np.abs(heights) <= _SLACK * size).all(axis=1)
    elif surface.in_box:
        first, last = np.sort(surface.in_box, axis=0)
        chosen = ((first - _SLACK * size <= corners) & (corners <= last + _SLACK * size)).all(axis=(1, 2))
    else:
        distances = _distances(corners, np.array(surface.at_point))
        is_near = distances.min() <= _FURTHEST_POINT * size
        chosen = is_near & _around(source, nodes, int(distances.argmin()))
    if not chosen.any():
        fix = f"The part reaches from {place_of(low)} to {place_of(high)}"
        raise InputError(f"simulation.surfaces.{name}", "no outer face of the part lies there", fix)
    return outer[chosen]


def _distances(corners: Floats, point: Floats) -> Floats:
    """Of a point from each face. A quadrilateral counts as two triangles."""
    halves = [corners[:, :3], corners[:, 1:]] if corners.shape[1] == 4 else [corners]
    points = np.tile(point, (len(corners), 1))
    nearest = [np.einsum("nk,nki->ni", nearest_weights(half, points), half) for half in halves]
    return np.linalg.norm(nearest - point, axis=2).min(axis=0)


def _around(source: Source, nodes: Integers, face: int) -> Mask:
    """The outer faces, given by their corners, that make up one surface with this one."""
    for patch in source.patches:
        if (np.sort(patch, axis=1) == np.sort(nodes[face])).all(axis=1).any():
            of_outer, of_patch = np.split(labels(np.r_[nodes, patch]), [len(nodes)])
            return np.isin(of_outer, of_patch)
    corners = source.points[nodes[:, :3]]
    normals = unit(area_normals(corners[:, 1:] - corners[:, :1]))
    pairs = neighbours(nodes)
    cosines = np.abs(np.einsum("ni,ni->n", *normals[pairs.T]))
    return reached(len(nodes), pairs[cosines > np.cos(np.radians(_SHARP_EDGE))], face)
