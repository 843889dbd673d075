import dataclasses
import re
from html import unescape

import numpy as np
import pytest
from materials import random_model

from workbench.cautions import Kind
from workbench.classical.fits import fit_classical
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.settings import ReferenceSettings
from workbench.pann.network import Network, Term
from workbench.pann.training.result import Training
from workbench.refinement.result import Refinement
from workbench.report import data_sheet, renderer, rendering
from workbench.report.blocks import Table
from workbench.report.content import Content
from workbench.report.page import write_report
from workbench.report.stages import errors_by_stage
from workbench.report.verdict import verdict
from workbench.verification.result import Agreement, Curve, Resimulation, Verification

HOSTILE = "<script>alert(1)</script> $\\frac$ 試験"


def page_of(folder, content):
    warnings = write_report(folder, content)
    assert [path.name for path in folder.iterdir()] == ["report.html"]
    return (folder / "report.html").read_text(encoding="utf-8"), warnings


def agreed(error, use="fit"):
    return Agreement(
        name="strip",
        use=use,
        kind="field",
        scale=1.0,
        force_error=error,
        force_noise=0.001,
        small_strain_error=None,
        displacement_error=0.002,
    )


def uniaxial(model, band):
    stretch = np.linspace(1, 2, 11)
    stress = homogeneous_test(model, "uniaxial", stretch)[1]
    return Curve("uniaxial", stretch, stress, stress * (1 - band), stress * (1 + band), stretch < 1.65)


def test_a_whole_run_is_one_offline_page_with_the_verdict_first(sheet, identification, simulation, tmp_path):
    model, forces = random_model(incompressible=True), sheet.boundary.sums
    boundary = dataclasses.replace(sheet.boundary, names=(HOSTILE, "upper"))
    test = dataclasses.replace(sheet, name=HOSTILE, notes=(HOSTILE,), boundary=boundary)
    again = Resimulation(boundary.names, forces, 1.01 * forces, sheet.displacements)
    content = Content(
        HOSTILE,
        tests=(test,),
        noise_free_tests=(dataclasses.replace(sheet, displacements=0.99 * sheet.displacements),),
        reference=ReferenceSettings(incompressible=True).material(),
        identification=identification,
        model=model,
        verification=Verification((again,), 0.01, 0.002, (uniaxial(model, 0.02),), agreements=(agreed(0.01),)),
        classical=fit_classical([identification.database], model),
        simulation=simulation,
        reference_simulation=dataclasses.replace(simulation, first_piola=1.25 * simulation.first_piola),
        warnings=(HOSTILE,),
        settings=HOSTILE,
    )
    page, warnings = page_of(tmp_path, content)
    assert warnings == []
    assert re.findall("<h2>(.*)</h2>", page) == [
        "The model reproduces its test within 1.0\xa0%. One warning:",
        "Tests",
        "Specimen",
        "Forces and displacements",
        "Identified stresses",
        "Model",
        "Classical laws",
        "True material",
        "Part",
        "Use and repeat",
    ]
    assert "<script" not in page
    assert HOSTILE in unescape(page)
    assert "67\xa0% of its volume" in page
    assert "off by at most 20\xa0%" in page
    assert "The deformed part" in page
    assert all(link.startswith(("#", "data:image/png")) for link in re.findall('(?:src|href)="([^"]*)"', page))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import os; os.abort()", "crashed"),
        ("import no_graphics", "could not"),
        ("import time; time.sleep(60)", "finish"),
    ],
)
def test_without_a_renderer_the_page_says_which_picture_is_missing(simulation, tmp_path, monkeypatch, script, cause):
    (tmp_path / "broken.py").write_text(f"import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n{script}")
    (tmp_path / "out").mkdir()
    monkeypatch.setattr(renderer, "__file__", str(tmp_path / "broken.py"))
    monkeypatch.setattr(rendering, "PATIENCE", 0.2 if cause == "finish" else 60)
    page, (warning,) = page_of(tmp_path / "out", Content("part", simulation=simulation))
    assert warning.kind is Kind.MISSING_PICTURE
    assert "picture of the 3D part is missing" in warning
    assert cause in warning
    assert warning in unescape(page).replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize(
    ("error", "warnings", "tone", "words"),
    [
        (0.01, (), "good", "reproduces"),
        (0.01, ("a", "b"), "caution", "2 warnings"),
        (0.3, ("a",), "caution", "within 30"),
        (None, (), "neutral", "did not check"),
    ],
)
def test_the_verdict_follows_errors_and_warnings(error, warnings, tone, words):
    checked = Verification((), error, 0.001, (), agreements=(agreed(0.001), agreed(error)) if error else ())
    found = verdict(Content("t", model=random_model(), verification=checked, warnings=warnings))
    assert found.tone == tone
    assert words in found.headline


def test_a_part_that_took_no_load_is_still_reported(simulation, tmp_path, monkeypatch):
    stepped = ("loads", "displacements", "deformation", "first_piola", "outside")
    start = {name: getattr(simulation, name)[:1] for name in stepped}
    stopped = dataclasses.replace(simulation, **start, stopped="Newton failed")
    monkeypatch.setattr(renderer, "__file__", str(tmp_path / "absent.py"))
    page, _ = page_of(tmp_path, Content("part", simulation=stopped, reference_simulation=simulation))
    assert "to only 0\xa0% of its load" in page
    assert "shear stress P31" not in page


def test_the_page_says_what_the_model_is_and_prints_its_formula(tmp_path):
    network = Network((), (0,), False, 0, (Term("I1"), Term("I1", 3)))
    terms = dataclasses.replace(random_model(incompressible=True), network=network, weights=np.array([0.21, 0.003]))
    page = unescape(page_of(tmp_path, Content("t", model=terms))[0])
    assert all(words in page for words in ("2 fixed terms", "no neuron", "0.21·(I1 - 3)", "+ 0.003·⟨I1 - 3⟩^3", "tr C"))
    page = unescape(page_of(tmp_path, Content("t", model=random_model(hidden=(2,))))[0])
    assert "2 neurons" in page
    assert page.count("= softplus(") == 2


def test_the_verdict_gives_the_small_strain_constants():
    # mu/2 (I1 - 3) - (mu + lambda/2) ln J + lambda/4 (I3 - 1), for E = 2.5 and nu = 0.2.
    mu, lame = 2.5 / 2.4, 0.5 / 0.72
    network = Network((), (0,), False, 0, (Term("I1"), Term("I3"), Term("-ln(J)")))
    weights = np.array([mu / 2, lame / 4, mu + lame / 2])
    figures = verdict(
        Content("t", model=dataclasses.replace(random_model(), network=network, weights=weights, growth=0.0))
    ).figures
    assert [value for value, _ in figures] == ["2.5 MPa", "0.200"]


@pytest.mark.parametrize(
    ("band", "supported"), [(0.02, "to 60 %"), (np.linspace(0, 0.3, 11), "to 30 %"), (0.5, "nowhere")]
)
def test_a_mode_holds_only_where_it_is_covered_and_its_band_is_narrow(band, supported):
    model = random_model()
    content = Content("t", model=model, verification=Verification((), None, None, (uniaxial(model, band),)))
    (row,) = list(data_sheet.data_sheet(content))[1].rows
    assert (row[0], row[-1]) == ("Uniaxial tension", supported)


def test_compression_has_its_band_and_the_advice_is_passed_on():
    model, stretch = random_model(), np.linspace(1, 0.5, 11)
    stress = homogeneous_test(model, "uniaxial", stretch)[1]
    squeezed = Curve("compression", stretch, stress, 1.03 * stress, 0.97 * stress, stretch > 0.68)
    curves = (uniaxial(model, 0.02), squeezed)
    checked = Verification((), None, None, curves, (), "compression", "Squeeze a disc.", ("It rests on this.",))
    content = Content("t", model=model, verification=checked)
    table, rule = list(data_sheet.data_sheet(content))[1:3]
    advice, notes = list(data_sheet.tests(content))[2:4]
    name, at_half, *_, holds = table.rows[1]
    assert (name, holds) == ("Uniaxial compression", "to -30 %")
    assert at_half.endswith("± 3.0\xa0%) at -50 %") and float(at_half[1:].split()[0]) == pytest.approx(
        stress[-1], rel=0.01
    )
    assert "within ± 10\xa0%" in rule
    assert advice == "The least certain mode is uniaxial compression. Squeeze a disc."
    assert notes.items == ["It rests on this."]


def test_a_volume_is_reported_with_the_error_after_each_stage(volume, tmp_path):
    test, model = volume.fields[0].measurement, random_model()
    again = Resimulation(test.boundary.channels()[0], *[test.boundary.channels()[2]] * 2, test.displacements)
    content = Content(
        "block",
        tests=(test,),
        identification=volume,
        model=model,
        training=Training("gauss-newton", 0.03, 0.04, 0.0),
        refinement=Refinement(
            accepted=True,
            held_out_ratio=0.5,
            held_out_error=0.012,
            changes=(0.05, 0.001),
            force_error_before=0.06,
            displacement_error_before=0.007,
        ),
        verification=Verification((again,), 0.01, 0.002, (), agreements=(agreed(0.01),)),
    )
    stages, left_out = (block.rows for block in errors_by_stage(content) if isinstance(block, Table))
    assert stages[:2] == [("Identification", "2.0\xa0%", "", ""), ("Training", "3.0\xa0%", "6.0\xa0%", "0.70\xa0%")]
    assert stages[2][2:] == ("1.0\xa0%", "0.20\xa0%") and [row[1] for row in left_out] == ["4.0\xa0%", "1.2\xa0%"]
    page = page_of(tmp_path, content)[0]
    assert all(words in page for words in ("162 tetrahedra", "10 by 10 by 10\xa0mm<", "error of fit", "linearised"))


@pytest.mark.parametrize("chose", [False, True])
def test_nothing_is_called_unseen_unless_it_was(chose):
    training = Training("slsqp", 0.03, 0.04 if chose else None, 0.0, test_chose=chose)
    text = str(list(errors_by_stage(Content("t", training=training, refinement=Refinement(accepted=False)))))
    assert not any(words in text for words in ("did not see", "refit", "None"))
    assert ("so not unseen" in text) == ("left out" in text) == chose
