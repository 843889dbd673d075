"""From a name in the scenario to faces of the mesh. Faces are (any, 2): the cell, and the number of the face in it."""

import difflib
from collections.abc import Iterable

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.errors import InputError
from workbench.geometry.keywords import plain
from workbench.simulation.curving import labels
from workbench.simulation.sources import Source, outer_faces

MOST_LISTED = 40  # names in a message
_PLANES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_IN_PLANE = 1e-6  # of the part's extent


def place_of(point: Floats) -> str:
    rounded = point.round(9) + 0.0  # adding zero turns -0 into 0
    return "(" + ", ".join(f"{x:.4g}" for x in rounded) + ") mm"


def spelled(source: Source, name: str, known: Iterable[str]) -> str:
    """As the file has it, if the case of its letters does not matter."""
    if not source.any_case:
        return name
    return next((other for other in known if plain(other) == plain(name)), name)


def node_set(source: Source, name: str) -> Integers | None:
    """The nodes of that name, unless a surface has it too."""
    if spelled(source, name, source.faces) in source.faces:
        return None
    return source.node_sets.get(spelled(source, name, source.node_sets))


def named_faces(geometry: str, source: Source, name: str, needed: bool = False) -> Integers:
    """Only a set of nodes may have none, and only if they are not ``needed``."""
    if spelled(source, name, source.unread) in source.unread:
        raise InputError(geometry, f"{name!r} is combined or cropped from other surfaces", "List its faces instead")
    name = spelled(source, name, source.faces)
    if (members := node_set(source, name)) is not None:
        found = _of_node_set(source, members)
        if needed and not len(found):
            raise InputError(geometry, f"no face of the part lies on {name!r}", "Name a surface")
        return found
    if name in source.faces:
        found = _of_surface(geometry, source, name)
    elif name in _PLANES[: 2 * source.cell.dimension]:
        found = _of_bounding_plane(source, name)
    else:
        raise InputError(geometry, f"it has no surface {name!r}", _known_names(source, name))
    if not len(found):
        raise InputError(geometry, f"no face of the part lies on {name!r}", "Name that surface with a Physical Surface")
    return found


def _of_node_set(source: Source, members: Integers) -> Integers:
    outer = outer_faces(source.cell, source.cells)
    # A 20-node hexahedron lacks the middles of its faces.
    face_nodes = np.array([face[face < source.cells.shape[1]] for face in source.cell.faces])
    nodes = source.cells[outer[:, :1], face_nodes[outer[:, 1]]]
    return outer[np.isin(nodes, members).all(axis=1)]


def _of_surface(geometry: str, source: Source, name: str) -> Integers:
    listed = source.faces[name]
    candidates = _with_corners_in(source, np.isin(np.arange(len(source.points)), listed))
    if not len(candidates):
        return candidates
    # A face can have all its corners on the surface without being part of it.
    corners = source.cells[candidates[:, :1], source.cell.linear.faces[candidates[:, 1]]]
    of_candidates, of_listed = np.split(labels(np.r_[corners, listed]), [len(candidates)])
    is_listed = np.isin(of_candidates, of_listed)
    all_found = np.isin(of_listed, of_candidates).all()
    between_cells = len(np.unique(of_candidates[is_listed])) < is_listed.sum()
    if between_cells or not all_found:
        raise InputError(geometry, f"{name!r} is not all on the boundary of the part", "Name only outer faces")
    return candidates[is_listed]


def _of_bounding_plane(source: Source, name: str) -> Integers:
    coordinates = source.points[:, "xyz".index(name[0])]
    of_corners = coordinates[source.cells[:, : len(source.cell.linear.nodes)]]
    bound = of_corners.min() if name.endswith("min") else of_corners.max()
    return _with_corners_in(source, np.abs(coordinates - bound) < _IN_PLANE * np.ptp(of_corners))


def _with_corners_in(source: Source, marked: Mask) -> Integers:
    return np.argwhere(marked[source.cells][:, source.cell.linear.faces].all(axis=2))


def _known_names(source: Source, wrong_name: str) -> str:
    surfaces = [
        f"{name} at {place_of(source.points[faces].mean(axis=(0, 1)))}"
        for name, faces in list(source.faces.items())[:MOST_LISTED]
        if len(faces)
    ]
    sets = [name for name in source.node_sets if name not in source.faces][:MOST_LISTED]
    listing = f"It has {', '.join([*surfaces, *sets, *_PLANES[: 2 * source.cell.dimension]])}"
    listing += ". on_plane, in_box or at_point choose faces that have no name"
    close = difflib.get_close_matches(wrong_name.lower(), [*source.faces, *source.node_sets, *_PLANES], n=1)
    return f"Did you mean {close[0]}? {listing}" if close else listing
