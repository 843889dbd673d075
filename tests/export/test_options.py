"""The options of an export, and what its header has to say."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from calculix import ccx
from command import launch
from materials import MEMORY

import workbench
from workbench.cli.arguments import main
from workbench.materials.memory import Memory
from workbench.pann.coverage import Coverage
from workbench.pann.model import Model
from workbench.pann.model_file import save_model
from workbench.pann.network import Network, Term

C10, C01, K = 0.2, 0.05, 30.0
PER_MPA = {"mm": 1.0, "si": 1e6, "inch": 145.0377377}
PER_KG_M3 = {"mm": 1e-12, "si": 1.0, "inch": 9.357254e-8}


def mooney_rivlin(fibres=0):
    terms = {Term("I1"): C10, Term("I2"): C01} | ({Term("<I4-1>^2"): 0.1} if fibres else {})
    network = Network((), (0,), False, fibres, tuple(terms))
    weights = np.zeros(network.layout.size)
    weights[network.layout.terms] = list(terms.values())
    stretch = np.linspace(1, 1.8, 30)[:, None]
    F = np.concatenate([stretch ** [1, lateral, -1 - lateral] for lateral in (-0.5, 0, 1)])[:, None] * np.eye(3)
    coverage = Coverage.of(F, np.eye(3)[:fibres], True)
    return Model(network, weights, 0.0, True, coverage, name="NR 60", sources=("strip", "button"))


def numbers_under(keyword, text):
    return [float(word) for word in re.search(rf"^\*{keyword}.*\n(.*)", text, re.MULTILINE)[1].split(",")]


def stated_curve(text):
    """The stretch, the nominal stress of the card, and that of the model."""
    return np.array(re.findall(r"^\*\*" + r" +([-+.\de]+)" * 4 + "$", text, re.MULTILINE), float).T[1:]


@pytest.mark.parametrize("units", PER_MPA)
def test_the_command_converts_the_moduli_and_the_density(tmp_path, units):
    save_model(tmp_path / "model.json", mooney_rivlin())
    options = f"--to abaqus-card --units {units} --law mooney-rivlin --bulk-modulus {K} --density 1100".split()
    assert main(["export", str(tmp_path / "model.json"), *options, "-o", str(tmp_path / "card.inp")]) == 0
    text, factor = (tmp_path / "card.inp").read_text(), PER_MPA[units]
    expected = [C10 * factor, C01 * factor, 2 / (K * factor)]
    assert numbers_under("HYPERELASTIC, MOONEY-RIVLIN", text) == pytest.approx(expected, rel=1e-4, abs=0)
    assert numbers_under("DENSITY", text) == pytest.approx([1100 * PER_KG_M3[units]], rel=1e-6, abs=0)
    assert "Material: NR 60" in text and "Data: strip, button" in text


def test_a_law_is_taken_though_another_fits_better():
    assert "MOONEY-RIVLIN" in workbench.export(mooney_rivlin(), "abaqus-card")
    assert "*HYPERELASTIC, NEO HOOKE" in workbench.export(mooney_rivlin(), "abaqus-card", law="neo-hooke")


@pytest.mark.parametrize(
    ("to", "options", "cause"),
    [
        ("febio-card", {"law": "yeoh"}, "FEBio has no law 'yeoh'"),
        ("umat", {"law": "ogden"}, "Leave out --law"),
        ("umat", {"units": "cm"}, "mm, si, inch"),
        ("umat", {"bulk_modulus": 0.1}, "Give it in MPa"),
        ("umat", {"density": 1.1e-9}, "Give it in kg/m3"),
        ("nastran", {}, "no export to"),
    ],
)
def test_an_option_that_cannot_be_meant_is_refused(to, options, cause):
    with pytest.raises(workbench.InputError, match=cause):
        workbench.export(mooney_rivlin(), to, **options)


@pytest.mark.parametrize("to", ["uhyper", "umat", "calculix", "ufl", "ansys-card", "dyna-card", "febio-card"])
def test_every_export_names_the_material_its_unit_and_the_curve_of_its_job(to):
    text = workbench.export(mooney_rivlin(), to, units="si", density=1100, bulk_modulus=1e6, deck=True)
    assert "Material: NR 60" in text and " Pa" in text and "MPa" not in text
    rows = np.array(re.findall(r"^\D*?" + r" +(\d[-+.\de]*)" * 4 + "$", text, re.MULTILINE)[:10], float)
    _, stretch, exported, _ = rows.T
    np.testing.assert_allclose(exported, 2e6 * (C10 + C01 / stretch) * (stretch - stretch**-2), rtol=1e-3)
    assert stretch[-1] > 1.5


def test_the_abaqus_card_says_which_step_relaxes_and_what_calculix_ignores():
    model = replace(mooney_rivlin(), memory=Memory(MEMORY.mechanisms[2:3]))
    text = workbench.export(model, "abaqus-card", law="mooney-rivlin", deck=True)
    assert "*VISCO step" in text and "CalculiX ignores *VISCOELASTIC" in text
    assert re.search(r"^\*STATIC.*LONG TERM", text, re.MULTILINE)
    assert "VISCO" not in workbench.export(mooney_rivlin(), "abaqus-card", law="mooney-rivlin")


def test_febio_has_the_fibre_axes_on_the_law_itself():
    model = replace(mooney_rivlin(fibres=1), memory=Memory(MEMORY.mechanisms[:1]))
    root = ElementTree.fromstring(workbench.export(model, "febio-card"))
    assert [tag.get("type") for tag in root.iter() if tag.find("mat_axis") is not None] == ["Holzapfel-Gasser-Ogden"]
    assert root.get("type") == "uncoupled elastic damage"


@pytest.mark.slow
@pytest.mark.calculix
@pytest.mark.parametrize("units", ["mm", "si"])
@pytest.mark.parametrize("options", [{}, {"law": "ogden", "bulk_modulus": K}, {"law": "yeoh", "density": 1100}])
def test_calculix_runs_the_abaqus_deck_and_gives_its_stated_curve(tmp_path, units, options):
    text = workbench.export(mooney_rivlin(), "abaqus-card", units=units, deck=True, **options)
    (tmp_path / "job.inp").write_text(text)
    assert "*ERROR" not in launch(ccx(), "job", cwd=tmp_path).stdout
    forces = np.array(re.findall(r"total force.*\s+(\S+)", (tmp_path / "job.dat").read_text()), float)
    stretch, of_card, of_model = stated_curve(text)
    print("DECK", units, options, np.abs(forces / of_card - 1).max())
    np.testing.assert_allclose(forces, of_card, rtol=1e-3)
    incompressible = 2 * (C10 + C01 / stretch) * (stretch - stretch**-2)
    np.testing.assert_allclose(of_model, PER_MPA[units] * incompressible, rtol=0.02)
