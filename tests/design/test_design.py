import json
import sys
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from command import ROOT, launch

from workbench import InputError
from workbench.cli.arguments import main
from workbench.design import search
from workbench.design.brief import RUBBER, Brief
from workbench.design.judge import Judge
from workbench.design.programme import Programme
from workbench.design.shape import Shape
from workbench.design.trial import Trial
from workbench.experiment.settings import ExperimentSettings
from workbench.experiment.virtual import run_experiment
from workbench.parallel import alone
from workbench.scenario.file import open_scenario

BRIEF = Brief.of(2.5, 2, 100)
LIMITS = ["design", "--stretch", "2.5", "--thickness", "2", "--max-width", "100"]


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(search, "_STARTS", search._STARTS[:3])
    monkeypatch.setattr(search, "_STEPS", search._STEPS[:0])


def test_every_shape_that_is_offered_can_be_cut():
    brief = replace(BRIEF, min_ligament=8.0, min_radius=4.0)
    shapes = [shape for z in np.random.default_rng(0).random((300, 7)) if (shape := Shape.of(z, brief))]
    assert sum(len(shape.holes) > 1 for shape in shapes) > 10
    for shape in shapes:
        rings = [shape.polygon().exterior, *shape.polygon().interiors]
        assert shape.width <= 100 and all(radius >= 4 for *_, radius in shape.holes)
        assert all(a.distance(b) > 7.99 for k, a in enumerate(rings) for b in rings[:k])


def test_a_wide_sheet_leaves_less_uncertainty_than_a_strip():
    judge = Judge(BRIEF)
    wide, strip = (judge.uncertainty(Trial.of(shape, BRIEF)) for shape in (Shape(100, 30), Shape(20, 100)))
    assert wide < strip / 2


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"max_force": 60.0}, "the load cell"),
        ({"max_stretch": 2.6}, "the largest local stretch"),
        ({"thickness": 0.02}, "wrinkling"),
    ],
)
def test_the_travel_ends_at_the_first_limit(change, limit):
    trial = Trial.of(Shape(80, 60, ((40.0, 30.0, 10.0),)), replace(BRIEF, **change))
    assert trial.limit == limit
    assert 0.8 < trial.shares(trial.states[-1])[limit] <= 1


def test_the_files_describe_one_specimen_whose_test_has_the_expected_force(tmp_path, few_trials):
    assert main([*LIMITS, "--max-force", "150", "-o", str(tmp_path)]) == 0
    design = json.loads((tmp_path / "summary.json").read_text())["design"]
    settings = ExperimentSettings(
        geometry=f"{tmp_path}/specimen.geo",
        thickness=2,
        displacement=design["travel"],
        frames=2,
        element_size=2.5,
        order=2,
    )
    test = run_experiment(settings, RUBBER, alone())
    assert test.boundary.sums[-1, 1] == pytest.approx(design["force"], rel=0.02) and design["force"] < 150
    assert design["bands"]["equibiaxial"] < design["bands_of_a_strip"]["equibiaxial"]
    svg = ElementTree.parse(tmp_path / "specimen.svg").getroot()
    assert [f"{x}mm" for x in svg.get("viewBox").split()[2:]] == [svg.get("width"), svg.get("height")]
    (outline,) = ezdxf.readfile(tmp_path / "specimen.dxf").modelspace().query("LWPOLYLINE")
    assert np.ptp(outline.get_points("xy"), axis=0) == pytest.approx([design["width"], design["length"] + 40])
    assert open_scenario(tmp_path / "scenario.toml").scenario().material.behaviour == "auto"


def test_a_design_never_replaces_the_files_of_a_test(tmp_path, capsys):
    (tmp_path / "scenario.toml").write_text("mine")
    assert main([*LIMITS, "-o", str(tmp_path)]) == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine" and "new folder" in capsys.readouterr().err


@pytest.mark.parametrize(("limits", "option"), [((0.5, 2, 100), "--stretch"), ((2, 20, 100), "--max-width")])
def test_limits_that_no_sheet_meets_are_refused(limits, option):
    with pytest.raises(InputError, match=option):
        Brief.of(*limits)


@pytest.mark.parametrize(
    ("behaviour", "unloads", "holds"),
    [("elastic", False, False), ("softening", True, False), ("viscous", True, True), ("auto", True, True)],
)
def test_the_programme_has_what_the_behaviour_needs(behaviour, unloads, holds):
    programme = Programme.of(replace(BRIEF, behaviour=behaviour), 40.0)
    steps = np.diff(programme.travels)
    assert ((steps < 0).any(), (steps == 0).any(), programme.travels.max()) == (unloads, holds, 40)
    assert (np.diff(programme.frames) > 0).all() and np.isin(programme.times[1:], programme.frames).all()


@pytest.mark.slow
@pytest.mark.long
def test_the_designed_specimen_gives_every_mode_of_three_rubbers():
    rubbers = ["--materials", "gent", "yeoh", "mooney-rivlin", "--seeds", "21"]
    table = launch("python", ROOT / "benchmarks" / "calibration.py", "--specimens", "designed", *rubbers).stdout
    _, *modes, equibiaxial, band, _ = map(float, table.splitlines()[-1].split("|")[2:-1])
    assert max(modes) <= 0.5 and equibiaxial <= 1 and band >= 80


@pytest.mark.slow
def test_two_ranks_share_the_search_and_find_the_same_specimen(tmp_path):
    script = f"""
from pathlib import Path
from workbench.design import search
from workbench.parallel import alone, world
search._STARTS, search._STEPS = search._STARTS[:2], search._STEPS[:1]
brief = search.Brief.of(1.5, 2, 100)
judge, judged = search.Judge(brief), []
uncertainty = judge.uncertainty
judge.uncertainty = lambda trial: judged.append(trial) or uncertainty(trial)
together = search.best_specimen(brief, judge, world()).shape
share = len(judged)
same = together == search.best_specimen(brief, judge, alone()).shape
Path({str(tmp_path)!r}, str(world().rank)).write_text(f"{{same}} {{share}} {{len(judged) - share}}")
"""
    launch(sys.executable, "-c", script, ranks=2)
    assert [(tmp_path / rank).read_text() for rank in "01"] == ["True 3 6"] * 2
