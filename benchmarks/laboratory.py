"""Tests as a laboratory records them: scattered points with noise that keep off the edges, and a force log.

Each is solved on quadratic triangles several times finer than those of the refinement.
"""

import shutil
from pathlib import Path

import numpy as np
import shapely
from scipy.optimize.elementwise import find_root

from workbench.experiment.pull import pull
from workbench.experiment.settings import ExperimentSettings
from workbench.experiment.specimen import mesh_specimen
from workbench.fem.coupon import Coupon
from workbench.materials import kinematics as kin
from workbench.materials.homogeneous import homogeneous_test
from workbench.measurement.measurement import boundary_sides
from workbench.parallel import alone

# Width, length, the holes (x, y, two radii, turn in radians), and the travel, in mm.
SPECIMENS = {
    "narrow": (50, 120, [(18, 45, 7, 5, 0.5), (33, 72, 6, 4.5, -0.7)], 110),
    "square": (80, 80, [(26, 36, 9, 6, 0.3), (56, 47, 6, 6, 0)], 70),
    "wide": (140, 36, [(30, 18, 6, 5, 0.2), (105, 18, 5, 5, 0)], 36),
}
# The ranges of stretch over which a model is scored.
MODES = {"uniaxial": 3.0, "pure-shear": 2.5, "compression": 0.5, "equibiaxial": 2.0}


def outline(width, length, holes) -> str:
    lines = ['SetFactory("OpenCASCADE");', f"Rectangle(1) = {{0, 0, 0, {width}, {length}}};"]
    for tag, (x, y, a, b, turn) in enumerate(holes, 2):
        lines += [f"Disk({tag}) = {{{x}, {y}, 0, {a}, {b}}};"]
        lines += [f"Rotate {{{{0, 0, 1}}, {{{x}, {y}, 0}}, {turn}}} {{ Surface{{{tag}}}; }}"]
    cut = f"BooleanDifference{{ Surface{{1}}; Delete; }}{{ Surface{{2:{len(holes) + 1}}}; Delete; }}\n"
    return "\n".join([*lines, cut])


def deformation_gradients(solution, material):
    """F (frames, points, 3, 3) at the quadrature points, with the thickness at which sigma33 = 0."""
    gradient = Coupon(solution.elements, solution.out_of_plane, 0.0, alone()).gradient
    f = np.eye(2) + np.array([gradient @ u.ravel() for u in solution.displacements]).reshape(-1, 2, 2)
    thickness = 1 / kin.determinant(f)
    if not material.incompressible:

        def normal_stress(stretch, points):
            return material.cauchy_stress(kin.embed(f[points], stretch))[:, 2, 2]

        thickness = find_root(normal_stress, (thickness / 2, 4 * thickness), args=(np.arange(len(f)),)).x
    return kin.embed(f, thickness).reshape(len(solution.displacements), -1, 3, 3)


class Test:
    """A specimen of 2 mm thickness, pulled. ``points`` (n, 2) are seen and move by ``u`` (frames, n, 2)."""

    def __init__(self, folder: Path, geometry: str, material, spacing=1.2, **settings) -> None:
        self.geometry, self.material = geometry, material
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "fine.geo").write_text(f"{geometry}\nMesh.MeshSizeMax = 2.8; Mesh.MeshSizeFromCurvature = 36;\n")
        settings = ExperimentSettings(geometry=f"{folder}/fine.geo", thickness=2, order=2, **{"frames": 12} | settings)
        specimen = mesh_specimen(settings)
        self.solution = solution = pull(specimen, settings, material, alone())
        self.F = deformation_gradients(solution, material)
        sheet = shapely.build_area(shapely.multilinestrings(specimen.points[boundary_sides(specimen.triangles)]))
        left, bottom, right, top = sheet.bounds
        margin = (top - bottom) / 10
        x, y = np.meshgrid(np.arange(left + 1, right, spacing), np.arange(bottom + margin, top - margin, spacing))
        self.points = np.c_[x.ravel(), y.ravel()][shapely.contains_xy(sheet.buffer(-0.9), x.ravel(), y.ravel())]
        from_nodes, from_points = solution.elements.interpolation(self.points)
        self.u = np.array([from_nodes @ u for u in solution.displacements])
        self.thickness = self.F[..., 2, 2] @ from_points.T
        self.force = solution.force

    def record(self, folder: Path, seed=0, noise=0.004, keys="", material="") -> Path:
        """Write the files and their scenario, with more ``keys`` of [measurement] and those of [material]."""
        rng, solution = np.random.default_rng(seed), self.solution
        shutil.rmtree(folder / "dic", ignore_errors=True)
        (folder / "dic").mkdir(parents=True)
        (folder / "outline.geo").write_text(self.geometry)

        def table(name, heading, *columns):
            np.savetxt(folder / name, np.column_stack(columns), "%.7g", ",", header=heading, comments="")

        if "out_of_plane" not in keys:
            keys += f'\nout_of_plane = "{"incompressible" if self.material.incompressible else "measured"}"'
        for k, u in enumerate(self.u):
            columns, heading = [self.points, u + rng.normal(0, noise, u.shape)], "x,y,ux,uy"
            if '"measured"' in keys:
                columns.append(2 * (self.thickness[k] + rng.normal(0, noise, len(u))))
                heading += ",thickness"
            table(f"dic/frame_{k:03}.csv", heading, *columns)
        scatter = noise / 4 * np.abs(self.force).max()
        if log := solution.log:
            force = log.sums[:, 1] + rng.normal(0, scatter, len(log.times))
            table("force.csv", "time,travel,force", log.times, log.travel, force)
            table("times.csv", "time", solution.times)
            keys += '\nframe_times = "times.csv"'
        else:
            table("force.csv", "force", self.force + rng.normal(0, scatter, len(self.force)))
        files = 'frames = "dic/*.csv"\noutline = "outline.geo"\nforce = "force.csv"\nthickness = 2.0\nload_axis = "y"'
        (folder / "scenario.toml").write_text(f"[measurement]\n{files}\n{keys}\n\n[material]\n{material}\n")
        return folder / "scenario.toml"

    def stress_error(self, model) -> float:
        """The relative RMS error of the Cauchy stress over the states that the cameras saw, in %."""
        elements = self.solution.elements
        y = np.repeat(elements.points[elements.cells, 1].mean(axis=1), 3) / np.ptp(elements.points[:, 1])
        F = self.F[:, np.abs(y - (y.max() + y.min()) / 2) < 0.4][:, ::7].reshape(-1, 3, 3)
        true = self.material.cauchy_stress(F)
        return 100 * np.linalg.norm(model.cauchy_stress(F) - true) / np.linalg.norm(true)


def mode_scores(model, material) -> dict[str, float]:
    """In %: each mode's error, the least share of a true curve inside the band, and the band's mean half-width."""
    scores, held, widths = {}, [], []
    for mode, end in MODES.items():
        stretch = np.linspace(1, end, 21)[1:]
        true, got, *others = (homogeneous_test(m, mode, stretch)[1] for m in (material, model, *model.samples))
        half = np.hypot(2.5 * np.sqrt(np.mean(np.square(others - got), axis=0)), 0.005 * got)
        scores[mode] = 100 * np.linalg.norm(got - true) / np.linalg.norm(true)
        held.append(np.mean(np.abs(got - true) <= half))
        widths.append(np.mean(half / np.abs(true)))
    return scores | {"band": 100 * min(held), "width": 100 * np.mean(widths)}
