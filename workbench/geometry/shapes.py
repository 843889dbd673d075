"""The boundary of a rigid body in a file, as facets that are fine enough to stand for its curves."""

from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.geometry import meshing
from workbench.geometry.facets import Facets, area_normals

# By dimension. A facet then lies within 0.01 % and 0.3 % of the radius from a circle.
_FACETS_AROUND_A_CIRCLE = {2: 240, 3: 40}
_FLAT = 1e-9  # of its size


def read_shape(path: Path) -> Facets:
    """A solid, a closed surface of triangles, or an area in the x-y plane."""
    with meshing.opened(path) as gmsh:
        meshing.fill_outline(gmsh)
        dimension = gmsh.model.getDimension()
        if dimension < 2:
            raise InputError(path, "it has neither an area nor a volume", "Draw the obstacle as a closed body")
        if not len(gmsh.model.mesh.getElementTypes(dimension)):
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _FACETS_AROUND_A_CIRCLE[dimension])
            gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
            gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(1)
        kind = meshing.TRIANGLE if dimension == 2 else meshing.TETRAHEDRON
        if list(gmsh.model.mesh.getElementTypes(dimension)) != [kind]:
            raise InputError(
                path, "its cells are not all triangles or tetrahedra", "Leave its meshing to the workbench"
            )
        points, cells = meshing.nodes(gmsh), meshing.elements(gmsh, kind)
    extents = np.ptp(points[cells].reshape(-1, 3), axis=0)
    if dimension == 2 and extents[2] > _FLAT * extents.max():
        return Facets(points, _closed_surface(path, points, cells))
    return Facets(points, _boundary(points, cells))


def _boundary(points: Floats, simplices: Integers) -> Integers:
    """The sides that only one simplex has, each facing away from the corner that is not on it."""
    corners = simplices.shape[1]
    turned = np.concatenate([np.roll(simplices, shift, axis=1) for shift in range(corners)])
    _, first, uses = np.unique(np.sort(turned[:, 1:], axis=1), axis=0, return_index=True, return_counts=True)
    apex, sides = turned[first[uses == 1], 0], turned[first[uses == 1], 1:]
    normals = area_normals(points[sides[:, 1:]] - points[sides[:, :1]])
    faces_inwards = np.einsum("ni,ni->n", normals, points[apex] - points[sides[:, 0]]) > 0
    return np.where(faces_inwards[:, None], sides[:, ::-1], sides)


def _closed_surface(path: Path, points: Floats, triangles: Integers) -> Integers:
    """Its triangles, facing outwards."""
    triangles = triangles[area_normals(points[triangles[:, 1:]] - points[triangles[:, :1]]).any(axis=1)]
    edges = np.c_[triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()]
    if not np.array_equal(np.unique(edges, axis=0), np.unique(edges[:, ::-1], axis=0)):
        raise InputError(path, "its surface is open, or its triangles face different ways", "Export a closed solid")
    encloses = np.linalg.det(points[triangles]).sum() > 0
    return triangles if encloses else triangles[:, ::-1]
