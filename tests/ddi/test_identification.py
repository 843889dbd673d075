import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from manufactured import MEMORY, block, cycled, loaded
from mpi4py import MPI
from specimens import LENGTH, NEO_HOOKE, THICKNESS, WIDTH, plate, plate_mesh, pull, strip_mesh

from workbench.cautions import Kind
from workbench.ddi.equilibrium import with_uniform_traction
from workbench.ddi.formulation import estimate_pseudo_stiffness
from workbench.ddi.identification import identify
from workbench.ddi.settings import IdentificationSettings
from workbench.errors import InputError
from workbench.materials.database import load_database, save_database
from workbench.materials.kinematics import rotation, shape_gradients, triangle_areas
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.measurement import KNOWN, Boundary, save_measurements
from workbench.report.scoring import r2, stress_pairs

CONSTANT = {"state_model": "constant", "states": 80}


def run(*tests, symmetry="isotropic", **settings):
    return identify(tests, IdentificationSettings(**settings), MaterialSettings(symmetry=symmetry), MPI.COMM_SELF)


def scores(result, material=NEO_HOOKE):
    return {name: r2(*pair) for name, pair in stress_pairs(result, material).items()}


def nodal_forces(test, frame, cauchy):
    """The integral of sigma grad N over the deformed sheet."""
    x = test.points + test.displacements[frame]
    volumes = triangle_areas(x, test.triangles) * test.thickness * test.deformation_gradients(frame)[:, 2, 2]
    forces = np.zeros_like(x)
    np.add.at(forces, test.triangles, np.einsum("c,cij,caj->cai", volumes, cauchy, shape_gradients(x, test.triangles)))
    return forces


@pytest.mark.parametrize("formulation", ["updated", "total", "adapted"])
@pytest.mark.parametrize(("state_model", "least"), [("constant", 0.95), ("affine", 0.995), ("isotropic", 0.999)])
def test_stresses_are_in_equilibrium_and_near_the_truth(formulation, state_model, least):
    test = plate()
    result = run(test, formulation=formulation, state_model=state_model, max_iterations=5)
    fields, role = result.fields[0], test.boundary.role
    for frame in (0, test.frames - 1):
        forces = nodal_forces(test, frame, fields.mechanical_stress[frame])
        np.testing.assert_allclose(forces[role == KNOWN], 0, atol=1e-7)
        np.testing.assert_allclose([forces[role == 0].sum(), forces[role == 1].sum()], test.boundary.sums[frame])
        np.testing.assert_allclose(fields.nodal_forces[frame], forces, atol=1e-9)
    assert scores(result)["material"] > least


def test_the_unknown_boundary_forces_are_recovered():
    test = plate()
    true = nodal_forces(test, -1, NEO_HOOKE.cauchy_stress(test.deformation_gradients(-1))[:, :2, :2])
    assert np.abs(run(test).fields[0].nodal_forces[-1] - true).max() < 0.02 * np.abs(true).max()


def test_a_specimen_that_nothing_holds():
    test = plate()
    stresses = [NEO_HOOKE.cauchy_stress(test.deformation_gradients(f))[:, :2, :2] for f in range(test.frames)]
    forces = np.array([nodal_forces(test, frame, stress) for frame, stress in enumerate(stresses)])
    boundary = Boundary(np.full(test.points.shape, KNOWN), np.empty((test.frames, 0)), (), forces)
    result = run(replace(test, boundary=boundary, load_axis=None))
    np.testing.assert_allclose(result.fields[0].nodal_forces, forces, atol=1e-7)
    assert scores(result)["mechanical"] > 0.999


def test_forces_that_do_not_balance_get_a_warning():
    test = plate()
    lopsided = replace(test, boundary=replace(test.boundary, sums=test.boundary.sums * [1.0, 1.2]))
    assert [warning.kind for warning in run(lopsided).warnings] == [Kind.UNBALANCED_FORCES]
    assert run(test).warnings == ()


@pytest.mark.parametrize("formulation", ["updated", "adapted"])
@pytest.mark.parametrize("start", ["k-means", "random"])
def test_the_loss_falls_until_the_mapping_is_unchanged(formulation, start):
    small = pull(mesh=plate_mesh(7, 5), strains=[0.1, 0.2, 0.3])
    result = run(small, state_model="constant", states=20, stall=0, start=start, formulation=formulation)
    assert result.stopped_by == "unchanged mapping"
    assert len(result.losses) == len(result.minres_iterations) > 2
    assert np.all(np.diff(result.losses) <= 1e-9 * result.losses[0])


def test_the_other_reasons_to_stop():
    assert run(plate(), **CONSTANT, stall=0.05, restart_from_stresses=True).stopped_by == "stalled loss"
    limited = run(plate(), **CONSTANT, stall=0, max_iterations=2)
    assert limited.stopped_by == "iteration limit"
    assert "still changing" in limited.warnings[0]


def test_the_restart_maps_each_point_to_the_nearest_stress():
    first, second = (run(plate(), **CONSTANT, restart_from_stresses=True, max_iterations=k) for k in (1, 2))
    distances = first.fields[0].mechanical_stress[-1][:, None] - first.database.cauchy_stress[:, :2, :2]
    pairs = np.c_[np.square(distances).sum(axis=(2, 3)).argmin(axis=1), second.fields[0].state[-1]]
    assert len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 0])) == len(np.unique(pairs[:, 1]))


def test_more_states_than_points_leave_no_empty_state():
    small = pull(mesh=plate_mesh(2, 2), strains=[0.1, 0.2])
    result = run(small, state_model="constant", states=200, start="random", max_iterations=3)
    assert len(result.database) == result.states == len(np.unique(result.fields[0].state)) <= 64
    assert np.isfinite(result.database.cauchy_stress).all()


def test_an_updated_state_turns_with_its_points():
    test, turn = plate(), rotation(25)
    turned = replace(test, displacements=(test.points + test.displacements) @ turn.T - test.points)
    F = run(turned, **CONSTANT, max_iterations=1).database.F
    assert np.median(np.degrees(np.arctan2(F[:, 1, 0] - F[:, 0, 1], F[:, 0, 0] + F[:, 1, 1]))) == pytest.approx(
        25, abs=5
    )


def test_a_plain_strip_gives_its_uniaxial_curve_and_the_paper_s_pseudo_stiffness():
    test = pull(mesh=strip_mesh(), clamped=False)
    result = run(test)
    assert (result.stopped_by, result.states) == ("uniform stress", test.frames)
    np.testing.assert_allclose(*stress_pairs(result, NEO_HOOKE)["material"], atol=1e-5)
    secant = test.boundary.sums[0, 1] / (WIDTH * THICKNESS) / 0.06
    assert estimate_pseudo_stiffness(test) == pytest.approx(10 * secant)


def test_a_uniform_traction_is_exact_for_a_plain_strip():
    test = pull(mesh=strip_mesh(), clamped=False, strains=[0.2])
    true = nodal_forces(test, 0, NEO_HOOKE.cauchy_stress(test.deformation_gradients(0))[:, :2, :2])
    boundary, lower = with_uniform_traction(test).boundary, np.isclose(test.points[:, 1], -LENGTH / 2)
    np.testing.assert_allclose(boundary.nodal_forces[0, lower], true[lower], atol=1e-8)
    assert (boundary.role[lower] == KNOWN).all()


@pytest.mark.parametrize(("options", "sigma33"), [({"incompressible": True}, 0.0), ({"plane_strain": True}, np.nan)])
def test_other_out_of_plane_conditions(options, sigma33):
    result, incompressible = run(plate(**options)), options.get("incompressible", False)
    assert scores(result, ReferenceSettings(incompressible=incompressible).material())["material"] > 0.999
    np.testing.assert_array_equal(result.database.cauchy_stress[:, 2, 2], sigma33)
    assert result.database.incompressible == incompressible


def test_tests_cut_at_different_angles_combine():
    tests, material = [plate("holzapfel", angle=a) for a in (0.0, -50.0)], ReferenceSettings(law="holzapfel").material()
    result = run(*tests, symmetry="transverse")
    assert result.formulation == "adapted"
    assert min(scores(result, material).values()) > 0.97
    unaware = run(tests[0], replace(tests[1], angle=0.0), symmetry="transverse")
    assert unaware.losses[0] > 3 * result.losses[0]


def test_what_cannot_be_identified_is_refused():
    test = plate()
    with pytest.raises(InputError, match="force is zero"):
        run(replace(test, boundary=replace(test.boundary, sums=0 * test.boundary.sums)))
    with pytest.raises(InputError, match="same out_of_plane"):
        run(test, plate(incompressible=True))
    with pytest.raises(InputError, match="state_model"):
        run(test, symmetry="transverse", state_model="isotropic")
    folded = test.displacements.copy()
    folded[2, 100] += 5.0
    with pytest.raises(InputError, match=r"frame 3, element \d+: the element is inverted"):
        run(replace(test, displacements=folded))


def test_the_database_survives_its_file(tmp_path):
    database, path = run(plate(plane_strain=True)).database, tmp_path / "database.csv"
    save_database(path, database)
    again = load_database(path)
    for name in ("F", "cauchy_stress", "weights", "incompressible"):
        np.testing.assert_array_equal(getattr(again, name), getattr(database, name))
    path.write_text(path.read_text()[:-40])
    with pytest.raises(InputError, match=rf"line {len(database) + 1}"):
        load_database(path)


def assert_ranks_agree(folder, test, ranks, *arguments):
    save_measurements(folder / "test.npz", (test,))
    mpirun = Path(sys.executable).with_name("mpirun")
    command = [mpirun if mpirun.exists() else "mpirun", "-n", str(ranks), sys.executable, "-m", "mpi4py"]
    subprocess.run([*command, Path(__file__).with_name("on_ranks.py"), folder, *arguments], check=True, timeout=300)
    results = np.load(folder / "results.npz")
    assert results["points"].sum() == test.frames * len(test.triangles)
    assert np.ptp(results["points"]) <= 1
    assert results["rows"].sum() == results["all rows"]
    # A rank that shares two snapshots owns rows of both, so rows are less even than cells.
    assert results["rows"].min() > 0.5 * results["all rows"] / ranks
    for name in ("isotropic", "updated", "adapted")[: 3 if test.dimension == 2 else 1]:
        np.testing.assert_allclose(results[f"{name} parallel"], results[f"{name} serial"], atol=1e-6)


@pytest.mark.parametrize(("ranks", "frames"), [(2, 4), (2, 5), (3, 5), pytest.param(3, 2, marks=pytest.mark.slow)])
def test_several_ranks_agree_with_one(tmp_path, ranks, frames):
    assert_ranks_agree(tmp_path, pull(mesh=plate_mesh(8, 6), strains=np.linspace(0.1, 0.4, frames)), ranks)


@pytest.mark.parametrize("multigrid_from", [pytest.param("0", marks=pytest.mark.slow), "100000"])
def test_two_ranks_agree_with_one_on_a_volume_with_memory(tmp_path, multigrid_from):
    test = loaded(cycled(block(5), [1, 3, 3, 0, 2]), ReferenceSettings(**MEMORY).material())[0]
    assert_ranks_agree(tmp_path, test, 2, multigrid_from)
