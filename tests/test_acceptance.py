"""Each case in ../shared/cases through the command line, held to its target by ../shared/score."""

import json
import sys

import pytest
from command import launch, summary_of, workbench

pytestmark = pytest.mark.shared


@pytest.fixture
def scored(shared, tmp_path):
    def run(case, *options, command="run", ranks=1):
        workbench(command, shared / "cases" / case / "scenario.toml", "-o", tmp_path, *options, ranks=ranks)
        return json.loads(
            launch(sys.executable, shared / "score", tmp_path / "model.json", shared / "cases" / case).stdout
        )

    return run


MODES = ("pure-shear", "compression", "equibiaxial", "width")


@pytest.mark.parametrize(
    ("case", "limits", "behaviour"),
    [
        ("plate", {"torsion": 0.3}, "elastic"),
        ("plate-noisy", {"torsion": 1.0}, "elastic"),
        ("rubber-dic", {"stress": 0.5} | dict(zip(MODES, (3, 4, 12, 20), strict=True)), "elastic"),
        ("rubber-wide", {"stress": 0.14} | dict(zip(MODES, (0.3, 0.3, 0.5, 2), strict=True)), "elastic"),
        ("euclid-isihara", {"stress": 1.0}, "elastic"),
        ("euclid-neohookean", {"stress": 2.0}, "elastic"),
        ("rubber-preloaded", {"stress": 0.5}, "elastic"),
        ("rubber-unsynchronised", {"stress": 0.5}, "elastic"),
        ("rubber-thick", {"stress": 0.5}, "elastic"),
        ("sheet-one-camera", {"sheet": 1.0, "stress": 3.0}, "elastic"),
        ("rubber-softening", {"history": 1.5}, "softening"),
        ("rubber-viscous", {"history": 1.5}, "viscous"),
        ("rubber-filled", {"history": 2.0}, "softening-viscous"),
        ("rubber-set", {"history": 1.5}, "softening-plastic"),
    ],
)
def test_default_settings_meet_the_target_without_a_warning(scored, tmp_path, case, limits, behaviour):
    auto = ["--set", "material.behaviour=auto"] * (case == "rubber-wide")
    score, summary = scored(case, *auto, command="verify"), summary_of(tmp_path)
    assert {name: score[name] for name, limit in limits.items() if score[name] > limit} == {}
    assert score.get("band", 100) >= 80
    assert (summary["model"]["behaviour"], summary["warnings"]) == (behaviour, [])


def test_a_rolled_sheet_is_found_to_be_plastic_and_predicted_on_other_paths(scored, tmp_path):
    assert scored("sheet-metal", command="train")["history"] <= 2.0
    assert summary_of(tmp_path)["model"]["behaviour"] == "plastic"


def test_the_model_of_the_real_polymer_follows_it_through_its_neck(scored, tmp_path):
    scored("pc-abs", command="verify")
    errors = summary_of(tmp_path)["verification"]
    assert errors["force_error"] <= 0.03
    assert errors["displacement_error"] <= 0.08


def test_vhb_is_viscous_and_its_unseen_loops_are_as_close_as_the_manual_says(scored, tmp_path):
    assert scored("vhb")["unseen"] < 9.1
    assert "viscous" in summary_of(tmp_path)["model"]["behaviour"]


@pytest.mark.long
def test_a_volume_gives_the_same_model_on_one_and_two_ranks(scored):
    one, two = (scored("block-volume", "--fresh", command="train", ranks=ranks)["stress"] for ranks in (1, 2))
    assert one <= 1.5
    assert two == pytest.approx(one, abs=1e-3)


@pytest.mark.long
def test_the_model_of_the_real_volume_returns_its_forces(shared, tmp_path):
    workbench("run", shared / "cases" / "tpu", "-o", tmp_path)
    assert summary_of(tmp_path)["verification"]["force_error"] <= 0.03


def test_an_elastic_model_of_a_viscous_test_names_the_key(scored, tmp_path):
    scored("rubber-viscous", "--set", "material.behaviour=elastic", command="verify")
    assert any('material.behaviour = "auto"' in sentence for sentence in summary_of(tmp_path)["warnings"])


def test_a_compressible_sheet_declared_incompressible_is_not_called_anisotropic(scored, tmp_path):
    scored("sheet-one-camera", "--set", "measurement.out_of_plane=incompressible", command="verify")
    warnings = summary_of(tmp_path)["warnings"]
    assert any('out_of_plane = "unknown"' in sentence for sentence in warnings)
    assert not any(sentence.startswith("The data contradicts isotropy") for sentence in warnings)


def test_plate_on_two_ranks(scored):
    assert scored("plate", command="train", ranks=2)["torsion"] <= 0.3


def test_rubber_without_its_outline(scored):
    options = ["--set", "measurement.outline=", "--set", "measurement.edge_gap=1.0"]
    assert scored("rubber-dic", *options, command="train")["stress"] <= 4.0


def test_fibres_and_their_angle_are_found(scored, tmp_path):
    assert scored("euclid-fibre")["stress"] <= 3.0
    assert abs(summary_of(tmp_path)["model"]["fibre_angle"] % 180 - 45) <= 2


def test_treloar_is_fitted_in_every_mode(scored):
    assert scored("treloar")["r2"] >= 0.999


def test_the_foam_model_returns_the_measured_forces(shared, tmp_path):
    workbench("run", shared / "cases" / "foam" / "scenario.toml", "-o", tmp_path)
    # Its thickness is the same all over, and pulls the force 1 % off if each point counts as a measurement.
    assert summary_of(tmp_path)["verification"]["force_error"] <= 0.004


@pytest.mark.long
def test_the_rubber_model_gives_the_mount_equal_reactions_on_one_and_two_ranks(scored, tmp_path):
    scored("rubber-dic", command="train")
    forces = []
    for ranks in (1, 2):
        workbench("simulate", "mount", "--model", tmp_path / "model.json", "-o", tmp_path / str(ranks), ranks=ranks)
        reactions = summary_of(tmp_path / str(ranks))["simulation"]["reactions"]
        forces.append([component for reaction in reactions.values() for component in reaction["force"]])
    assert max(forces[0]) > 1
    assert forces[1] == pytest.approx(forces[0], abs=1e-6 * max(forces[0]))


def test_the_demo_meets_its_target(tmp_path):
    workbench("run", "demo", "-o", tmp_path)
    assert summary_of(tmp_path)["simulation"]["p31_error"] < 0.02


@pytest.mark.parametrize("folder", ["curve-files", "lab-files"])
def test_other_peoples_files_are_read_as_they_were_meant(shared, folder):
    cases = len(list((shared / folder).glob("*/expected.toml")))
    assert f"{cases} of {cases} hold" in launch(sys.executable, shared / "check-files", shared / folder).stdout
