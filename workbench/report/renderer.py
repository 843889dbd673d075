"""A script that renders scenes with PyVista: ``python renderer.py FOLDER`` turns each N.npz there into N.png.

It runs in a process of its own, because a broken graphics driver can crash the process that uses it.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

_CELL_TYPES = {4: "TETRA", 10: "QUADRATIC_TETRA", 8: "HEXAHEDRON", 27: "TRIQUADRATIC_HEXAHEDRON"}  # by nodes
_PIXELS = 760
_SHARP_EDGE = 40  # degrees between two faces
_INK = "#222222"
# The usual direction to look from, and then its mirror images.
_EYES = np.array([0.7, -1.0, 0.55]) * list(product((1, -1), repeat=3))


def render(scene: Path) -> None:
    import pyvista

    with np.load(scene, allow_pickle=False) as arrays:
        points, cells, colours, nodal = (arrays[name] for name in ("points", "cells", "colours", "nodal"))
    on_nodes = len(nodal) > 0
    body = pyvista.UnstructuredGrid({pyvista.CellType[_CELL_TYPES[cells.shape[1]]]: cells}, points)
    (body.point_data if on_nodes else body.cell_data)["colours"] = colours
    surface = body.extract_surface(algorithm="dataset_surface")
    edges = surface.extract_feature_edges(
        _SHARP_EDGE, boundary_edges=False, non_manifold_edges=False, manifold_edges=False
    )

    plotter = pyvista.Plotter(off_screen=True, window_size=[_PIXELS, _PIXELS])
    plotter.background_color = pyvista.Color("white")
    plotter.add_mesh(surface, scalars="colours", rgb=True, ambient=0.55, diffuse=0.5)
    if edges.n_cells:
        plotter.add_mesh(edges, color=_INK, line_width=1.5)
    eye = _EYES[0]
    if on_nodes:  # a contact pressure may lie on the far side: take the first eye that sees half of what the best does
        normals = surface.compute_normals(auto_orient_normals=True).point_data["Normals"]
        seen = nodal[surface.point_data["vtkOriginalPointIds"]] @ np.maximum(normals @ _EYES.T, 0)
        eye = _EYES[np.argmax(seen >= seen.max() / 2)]
    plotter.view_vector(eye, viewup=(0, 0, 1))
    plotter.add_axes(color=_INK, viewport=(0, 0, 0.24, 0.24))
    plotter.screenshot(scene.with_suffix(".png"))
    plotter.close()


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.npz")):
        render(path)
