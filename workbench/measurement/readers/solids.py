"""A user's solid elements, checked and turned into tetrahedra."""

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.materials.kinematics import cell_sizes
from workbench.measurement.readers.connectivity import NO_SIZE, SOLID_CORNERS, Connectivity, check_overlap, corner_rows

# Of a hexahedron, counter-clockwise from outside.
FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])


def tetrahedra(elements: Connectivity, points: Floats, ids: Floats | None) -> tuple[Integers, Integers]:
    """Tetrahedra (cells, 4) of positive volume as rows of ``points``, and the element that each comes from."""
    corners = corner_rows(elements, points, ids)
    corners = corners[:, SOLID_CORNERS[4]] if corners.shape[1] == 4 else corners
    cells, origin = split_hexahedra(corners)
    volumes = cell_sizes(points, cells)
    totals = np.bincount(origin, volumes, len(corners))
    if (flat := np.abs(totals) <= NO_SIZE * np.median(np.abs(totals))).any():
        fix = "Remove it, or list the corners around one face and then around the opposite one"
        raise elements.error(int(flat.argmax()), "it has no volume", fix)
    if (folded := volumes / totals[origin] <= NO_SIZE).any():
        fix = "List the corners around one face and then around the opposite one, or mesh with tetrahedra"
        raise elements.error(origin[folded.argmax()], "its faces cross, or it is far from convex", fix)
    cells[volumes < 0] = cells[volumes < 0][:, [0, 2, 1, 3]]
    check_overlap(elements, cells, origin)
    return cells, origin


def split_hexahedra(corners: Integers) -> tuple[Integers, Integers]:
    """Tetrahedra for (elements, 8), in which other shapes repeat corners, and the element of each.

    Each face is cut through its lowest-numbered node, so that two neighbours cut it alike. The element's own lowest
    node is then joined to the halves of the faces that it does not lie on.
    """
    faces = corners[:, FACES]
    faces = np.take_along_axis(faces, (faces.argmin(axis=2)[..., None] + np.arange(4)) % 4, axis=2)
    halves = faces[..., [[0, 1, 2], [0, 2, 3]]].reshape(len(corners), 12, 3)
    cells = np.concatenate([np.repeat(corners.min(axis=1)[:, None, None], 12, axis=1), halves], axis=2)
    proper = np.diff(np.sort(cells, axis=2), axis=2).all(axis=2)
    return cells[proper], np.nonzero(proper)[0]
