import sys
import tomllib

from mpi4py import MPI  # noqa: F401

# isort: split
import dolfinx.fem.petsc
import numpy as np
import pytest
from command import launch

from workbench.errors import InputError, SolverError
from workbench.experiment.settings import ExperimentSettings
from workbench.experiment.specimen import mesh_specimen
from workbench.experiment.virtual import run_experiment
from workbench.io.section import builtin_folder
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.kinematics import shape_gradients, transpose
from workbench.materials.reference import LAWS
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import KNOWN, UNKNOWN, load_measurements
from workbench.parallel import world

NEO_HOOKE = ReferenceSettings().material()
STRIP = {"parameters": {"layout": 0, "width": 20, "height": 50}, "element_size": 10, "grips": "sliding", "frames": 2}


def run(material=NEO_HOOKE, **keys):
    return run_experiment(ExperimentSettings(**{"element_size": 10, "frames": 2} | keys), material, world())


def builtin(name):
    return tomllib.loads((builtin_folder("scenarios") / f"{name}.toml").read_text())["experiment"]


@pytest.mark.parametrize(
    ("law", "incompressible"), [(law, False) for law in LAWS] + [("neo-hooke", True), ("holzapfel", True)]
)
def test_a_plain_strip_follows_the_uniaxial_curve(law, incompressible):
    material = ReferenceSettings(law=law, incompressible=incompressible, fibre_angle=0).material()
    # Cut at -90 degrees, the specimen has the material's x axis along its y.
    test = run(material, **STRIP, displacement=30, angle=-90)
    F, nominal = homogeneous_test(material, "uniaxial", np.array([1.3, 1.6]))
    np.testing.assert_allclose(test.boundary.sums, np.outer(nominal * 20 * 5, [-1, 1]), rtol=1e-7)
    np.testing.assert_allclose(test.deformation_gradients(1)[:, 2, 2], F[1, 2, 2], rtol=1e-7)
    assert test.out_of_plane == ("incompressible" if incompressible else "measured")


def test_compression_matches_the_closed_form():
    test = run(ReferenceSettings(incompressible=True).material(), **STRIP, displacement=-5)
    assert test.boundary.sums[-1, 1] == pytest.approx(100 * (0.9 - 0.9**-2) / 3)


def test_turning_the_specimen_equals_turning_the_fibres_back():
    def pulled(fibre_angle, angle):
        return run(ReferenceSettings(law="holzapfel", fibre_angle=fibre_angle).material(), angle=angle).displacements

    np.testing.assert_allclose(pulled(80, 20), pulled(60, 0), atol=1e-7)
    assert np.abs(pulled(80, 20) - pulled(100, 0)).max() > 0.1


@pytest.mark.parametrize("layout", [1, 2, 3])
def test_ideal_data_is_in_equilibrium_and_in_plane_stress(layout):
    test = run(parameters={"layout": layout}, forces="nodal", thickness_at="cells")
    P = NEO_HOOKE.first_piola(test.deformation_gradients(1))
    assert np.abs(P[:, 2, 2]).max() < 1e-8
    forces = np.zeros_like(test.points)
    gradients = shape_gradients(test.points, test.triangles)
    np.add.at(forces, test.triangles, 5 * test.areas()[:, None, None] * gradients @ transpose(P[:, :2, :2]))
    known = test.boundary.role == KNOWN
    np.testing.assert_allclose(forces[known], test.boundary.nodal_forces[1][known], atol=1e-6)
    np.testing.assert_array_equal((test.boundary.role == UNKNOWN).all(axis=1), test.points[:, 1] == 100)


def test_the_thickness_goes_to_the_nodes_by_area():
    exact, seen = run(thickness_at="cells"), run()
    around = (exact.triangles == 7).any(axis=1)
    mean = np.average(exact.thickness_stretch[1, around], weights=exact.areas()[around])
    assert seen.thickness_stretch[1, 7] == pytest.approx(mean)


@pytest.mark.parametrize(("name", "cells"), [("benchmark", 8444), ("realistic", 7700)])
def test_the_meshes_have_the_size_of_the_papers(name, cells):
    assert mesh_specimen(ExperimentSettings(**builtin(name))).seen.sum() == pytest.approx(cells, rel=0.05)


def test_the_traction_on_the_lower_cut_of_the_realistic_test_is_uniform_to_one_percent():
    test = run(**builtin("realistic") | {"forces": "nodal"})
    assert np.ptp(test.points, axis=0) == pytest.approx([100, 219])
    cut = np.flatnonzero(np.abs(test.points[:, 1]) < 1e-6)
    forces = test.boundary.nodal_forces[:, cut[np.argsort(test.points[cut, 0])]]
    tractions = forces / np.r_[0.5, np.ones(len(cut) - 2), 0.5][:, None] * (len(cut) - 1)
    assert np.linalg.norm(tractions / forces[..., 1].sum(axis=1)[:, None, None] - [0, 1], axis=2).max() < 0.01


def test_one_large_step_reaches_the_same_state_as_many():
    gent = ReferenceSettings(law="gent", parameters={"Jm": 2.0}).material()
    at_once = run(gent, frames=1, displacement=60)
    np.testing.assert_allclose(
        at_once.displacements[-1], run(gent, frames=12, displacement=60).displacements[-1], atol=1e-6
    )


def test_a_test_that_cannot_go_on_says_how_far_it_got():
    gent = ReferenceSettings(law="gent", incompressible=True, parameters={"Jm": 2.0}).material()
    # I1 - 3 reaches Jm at a stretch of 2.
    with pytest.raises(SolverError, match=r"stops at (49\.\d+|50) of 80 mm"):
        run(gent, **STRIP, displacement=80)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Disk(1) = {0, 0, 0, 20};", "no straight edge"),
        ("Sphere(1) = {0, 0, 0, 9};", "no flat face"),
        ("Rectangle(1) = {0, 0, 0, 9, 9}; Rectangle(2) = {0, 9, 0, 9, 9};", "several pieces"),
        (
            "Rectangle(1) = {0, 0, 0, 9, 30}; Rectangle(2) = {9, 0, 0, 9, 30}; Coherence;"
            'Physical Surface("region") = {1};',
            "whole force",
        ),
    ],
)
def test_an_unsuitable_specimen_is_refused(tmp_path, text, cause):
    (tmp_path / "own.geo").write_text(f'SetFactory("OpenCASCADE");\n{text}')
    with pytest.raises(InputError, match=cause):
        run(geometry=str(tmp_path / "own.geo"))


@pytest.mark.parametrize(
    ("reference", "keys"),
    [({}, {}), ({"incompressible": True, "softening": {}, "branches": ({"modulus": 0.4, "time": 3.0},)}, {"order": 2})],
)
def test_three_ranks_agree_with_one(tmp_path, reference, keys):
    keys = {"element_size": 10, "frames": 2} | keys
    script = f"""
from pathlib import Path
from workbench.experiment import pull
from workbench.experiment.virtual import ExperimentSettings, run_experiment
from workbench.measurement.measurement import save_measurements
from workbench.materials.settings import ReferenceSettings
from workbench.parallel import world

class Watched(pull.Coupon):
    def __init__(self, elements, *arguments):
        super().__init__(elements, *arguments)
        share = self.grid.mesh.topology.index_map(2).size_local / len(elements.cells)
        Path({str(tmp_path)!r}, f"share-{{world().rank}}").write_text(str(share))

pull.Coupon = Watched
test = run_experiment(ExperimentSettings(**{keys}), ReferenceSettings(**{reference}).material(), world())
if world().rank == 2:
    save_measurements(Path({str(tmp_path / "test.npz")!r}), (test,))
"""
    serial = run(ReferenceSettings(**reference).material(), **keys)
    launch(sys.executable, "-c", script, ranks=3)
    shares = [float(path.read_text()) for path in tmp_path.glob("share-*")]
    assert shares == pytest.approx([1 / 3] * 3, abs=0.08)
    (parallel,) = load_measurements(tmp_path / "test.npz")
    np.testing.assert_allclose(parallel.displacements, serial.displacements, atol=1e-9)
    np.testing.assert_allclose(parallel.deformation_gradients(1), serial.deformation_gradients(1), atol=1e-9)
    np.testing.assert_allclose(parallel.boundary.sums, serial.boundary.sums, atol=1e-8)


def test_the_force_comes_from_what_dolfinx_assembles(monkeypatch):
    """A residual and a stiffness that dolfinx returns twice as large double the force, and leave the field."""
    plain = run()
    assemble_vector, assemble_matrix = dolfinx.fem.assemble_vector, dolfinx.fem.petsc.assemble_matrix

    def doubled_vector(form):
        vector = assemble_vector(form)
        vector.array[:] *= 2
        return vector

    monkeypatch.setattr(dolfinx.fem, "assemble_vector", doubled_vector)
    monkeypatch.setattr(dolfinx.fem.petsc, "assemble_matrix", lambda *it: [assemble_matrix(*it) for _ in range(2)])
    doubled = run()
    np.testing.assert_allclose(doubled.boundary.sums, 2 * plain.boundary.sums, rtol=1e-9)
    np.testing.assert_allclose(doubled.displacements, plain.displacements, atol=1e-9)


@pytest.mark.parametrize("order", [1, 2])
def test_a_solid_between_sliding_grips_has_the_force_of_uniaxial_stress(tmp_path, order):
    (tmp_path / "bar.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 4, 5, 10};')
    settings = ExperimentSettings(
        geometry=f"{tmp_path}/bar.geo", element_size=3, displacement=3, frames=2, grips="sliding", order=order
    )
    material = ReferenceSettings(parameters={"E": 2.0, "nu": 0.0}).material()
    test = run_experiment(settings, material, world())
    # With nu = 0 the sides stay put, and P = E / 2 (stretch - 1 / stretch).
    assert (test.out_of_plane, test.load_axis) == ("volume", 2)
    assert test.boundary.sums[-1, 1] == pytest.approx((1.3 - 1 / 1.3) * 20, rel=1e-6)
