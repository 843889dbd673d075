"""A script that renders scenes with PyVista: ``python renderer.py FOLDER`` turns each N.npz there into N.png.

It runs in a process of its own, because a broken graphics driver can crash the process that uses it.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

_CELL_TYPES = {4: "TETRA", 10: "QUADRATIC_TETRA", 8: "HEXAHEDRON", 27: "TRIQUADRATIC_HEXAHEDRON"}  # by nodes
_SECTION_TYPES = {3: "TRIANGLE", 6: "QUADRATIC_TRIANGLE", 4: "QUAD", 9: "BIQUADRATIC_QUAD"}
_SWEEP = 270  # degrees of a ring that are shown, so that its section faces the eye
_PIXELS = 760
_SHARP_EDGE = 40  # degrees between two faces
_INK = "#222222"
_LAMPS = (((-1.0, 1.2, 1.0), 0.85), ((1.0, 0.2, 0.6), 0.3))  # as the camera sees them: the key light, and the fill
_MOST_OUTLINED = 30_000  # cells. The edges of more would hide the colours.
_NARROWER = 1.2
# The usual direction to look from, and then its mirror images.
_EYES = np.array([0.7, -1.0, 0.55]) * list(product((1, -1), repeat=3))


def render(scene: Path) -> None:
    import pyvista

    with np.load(scene, allow_pickle=False) as arrays:
        points, cells, colours, nodal = (arrays[name] for name in ("points", "cells", "colours", "nodal"))
        is_cut = bool(arrays["cut"])
        section = str(arrays["section"])
    on_nodes = len(nodal) > 0
    cell_type = pyvista.CellType[(_SECTION_TYPES if section else _CELL_TYPES)[cells.shape[1]]]
    body = pyvista.UnstructuredGrid({cell_type: cells}, points[:, [0, 2, 1]] if section else points)
    (body.point_data if on_nodes else body.cell_data)["colours"] = colours
    if is_cut:  # the half that faces the eye is taken away, along the narrower of the two level axes
        axis = 0 if _NARROWER * np.ptp(points[:, 0]) < np.ptp(points[:, 1]) else 1
        body = body.clip(normal=np.eye(3)[axis] * np.sign(_EYES[0, axis]), origin=body.center)
    surface = body.extract_surface(algorithm="dataset_surface")
    if section == "axisymmetric":
        surface = surface.extrude_rotate(resolution=_SWEEP // 3, angle=_SWEEP, capping=True)
    elif section:
        surface = surface.extrude((0, np.ptp(points, axis=0).max(), 0), capping=True)
    edges = surface.extract_feature_edges(
        _SHARP_EDGE, boundary_edges=False, non_manifold_edges=False, manifold_edges=False
    )

    plotter = pyvista.Plotter(off_screen=True, window_size=[_PIXELS, _PIXELS], lighting="none")
    plotter.background_color = pyvista.Color("white")
    for position, intensity in _LAMPS:
        plotter.add_light(pyvista.Light(position=position, intensity=intensity, light_type="camera light"))
    plotter.add_mesh(surface, scalars="colours", rgb=True, ambient=0.3, diffuse=0.8, specular=0.25, specular_power=30)
    if len(cells) <= _MOST_OUTLINED and not is_cut:
        faces = body.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=0)
        lines = faces.extract_all_edges()
        plotter.add_mesh(lines, color=_INK, line_width=0.6, opacity=0.35, lighting=False)
    if edges.n_cells:
        plotter.add_mesh(edges, color=_INK, line_width=1.8, lighting=False)
    eye = _EYES[0]
    if (
        on_nodes and not section
    ):  # a contact pressure may lie on the far side: take the first eye that sees half of what the best does
        normals = surface.compute_normals(auto_orient_normals=True).point_data["Normals"]
        seen = nodal[surface.point_data["vtkOriginalPointIds"]] @ np.maximum(normals @ _EYES.T, 0)
        eye = _EYES[np.argmax(seen >= seen.max() / 2)]
    plotter.view_vector(eye, viewup=(0, 0, 1))
    if not section:  # whose y is drawn upright
        plotter.add_axes(color=_INK, viewport=(0, 0, 0.24, 0.24))
    plotter.screenshot(scene.with_suffix(".png"))
    plotter.close()


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.npz")):
        render(path)
