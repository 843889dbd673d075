"""A campaign of curves from Python, and the comparison of its model with others. The rubber is neo-Hookean."""

from dataclasses import replace

import numpy as np
import pytest

import workbench
from workbench.cli.arguments import main
from workbench.cli.compare import compare
from workbench.pann.model_file import save_model

G, K = 0.4, 2000.0
STRETCH = np.linspace(1.05, 2.5, 30)
SCALES = 1 / np.array([0.96, 1.0, 1.04])
UNSEEN_SCALE = 1.05


def neo_hooke(stretch, lateral=-0.5):
    return G * (stretch - stretch ** (-3 - 2 * lateral))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    noise = np.random.default_rng(0).normal(1, 0.002, (len(SCALES), len(STRETCH)))
    stresses = SCALES[:, None] * noise * neo_hooke(STRETCH)
    gamma, J = np.linspace(0.1, 1, 10), np.linspace(0.999, 0.98, 10)
    curves = [
        *(workbench.curves_from_arrays(STRETCH, stress, name=f"strip {k}") for k, stress in enumerate(stresses)),
        workbench.curves_from_arrays(STRETCH, UNSEEN_SCALE * neo_hooke(STRETCH), name="unseen", use="validate"),
        workbench.curves_from_arrays(STRETCH, neo_hooke(STRETCH, 1), "equibiaxial", name="bubble"),
        workbench.curves_from_arrays(gamma, G * gamma, "simple-shear", name="shear"),
        workbench.curves_from_arrays(J, K * (1 - J), "volumetric", name="bore"),
    ]
    settings = {"stop_after": "verify", "training.restarts": 1, "material.name": "NR 40"}
    return workbench.run(output=tmp_path_factory.mktemp("campaign"), settings=settings, curves=curves)


def test_each_specimen_has_its_scale_and_one_is_only_predicted(campaign):
    rows = {row["name"]: row for row in campaign.summary["verification"]["tests"]}
    assert [rows[f"strip {k}"]["scale"] for k in range(3)] == pytest.approx(SCALES, abs=0.004)
    assert (rows["unseen"]["use"], rows["unseen"]["scale"]) == ("validate", pytest.approx(UNSEEN_SCALE, abs=0.005))
    assert campaign.model.scatter == pytest.approx(SCALES.std(ddof=1), rel=0.1)
    assert "unseen" not in campaign.model.sources and campaign.summary["warnings"] == []


@pytest.mark.parametrize(
    ("mode", "values", "right"),
    [
        ("uniaxial", [1.5, 2.0], neo_hooke),
        ("compression", [0.8], neo_hooke),
        ("pure-shear", [[1.5], [2.0]], lambda stretch: neo_hooke(stretch, 0)),
        ("equibiaxial", 1.5, lambda stretch: neo_hooke(stretch, 1)),
        ("simple-shear", [0.5, -0.5], lambda gamma: G * gamma),
        ("volumetric", [0.99], lambda J: K * (1 - J)),
    ],
)
def test_the_model_gives_the_curve_of_any_mode(campaign, mode, values, right):
    np.testing.assert_allclose(campaign.model.curve(mode, values), right(np.array(values)), rtol=0.01, strict=True)


def test_a_bulk_modulus_is_attached_and_taken_off(campaign):
    assert campaign.model.bulk_modulus == pytest.approx(K, rel=1e-3)
    fitted = campaign.model.with_bulk_modulus(None)
    soft = fitted.with_bulk_modulus(5.0)
    assert fitted.incompressible and not soft.incompressible
    assert {sample.bulk_modulus for sample in soft.samples} == {5.0}
    np.testing.assert_allclose(soft.cauchy_stress([0.9 ** (1 / 3) * np.eye(3)])[0], -0.5 * np.eye(3), atol=1e-9)
    with pytest.raises(ValueError, match="above 0"):
        fitted.with_bulk_modulus(-1.0)


def test_the_database_holds_the_fitted_states(campaign):
    database = campaign.database
    first = slice(len(STRETCH))
    assert len(database.F) == 4 * len(STRETCH) + 10
    np.testing.assert_allclose(database.F[first, 0, 0], STRETCH)
    np.testing.assert_allclose(database.cauchy_stress[first, 0, 0], SCALES[0] * STRETCH * neo_hooke(STRETCH), rtol=0.01)


def test_a_model_in_memory_is_verified_in_place_of_training(campaign, tmp_path):
    curve = workbench.curves_from_arrays(STRETCH, neo_hooke(STRETCH), use="validate")
    model = campaign.model.times_as_stiff(2.0)
    run = workbench.run(output=tmp_path, settings={"stop_after": "verify"}, curves=curve, model=model)
    assert run.summary["verification"]["tests"][0]["scale"] == pytest.approx(0.5, rel=0.01)
    assert any("prediction misses" in warning for warning in run.summary["warnings"])


def test_of_two_curves_that_disagree_the_model_follows_the_one_with_the_weight(tmp_path):
    """In simple and in pure shear the invariants are the same, so no isotropic model can follow both."""
    gamma = STRETCH - 1 / STRETCH
    moduli = []
    for weight in (100.0, 0.01):
        curves = [
            workbench.curves_from_arrays(STRETCH, neo_hooke(STRETCH, 0), "pure-shear", weight=weight),
            workbench.curves_from_arrays(gamma, 1.2 * G * gamma, "simple-shear"),
        ]
        settings = {"stop_after": "train", "training.restarts": 1}
        moduli.append(workbench.run(output=tmp_path, settings=settings, curves=curves).model.curve("simple-shear", 1.0))
    assert moduli == pytest.approx([G, 1.2 * G], rel=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nominal_stress": [1.0, 2.0]}, "the shapes are"),
        ({"nominal_stress": "stress"}, "not an array"),
        ({"mode": "torsion"}, "mode"),
        ({"wieght": 2}, "no option 'wieght'"),
    ],
)
def test_faulty_arrays_are_named(change, cause):
    with pytest.raises(workbench.InputError, match=cause):
        workbench.curves_from_arrays(**{"stretch": STRETCH, "nominal_stress": neo_hooke(STRETCH)} | change)


def test_a_comparison_names_only_what_exceeds_the_scatter(campaign, tmp_path):
    factors = {"fresh": 1.0, "again": 1.03, "aged": 1.5}
    paths = [tmp_path / f"{name}.json" for name in factors]
    for path, factor in zip(paths, factors.values(), strict=True):
        save_model(path, replace(campaign.model.times_as_stiff(factor), name=path.stem))
    findings = compare(paths, tmp_path / "page.html")
    assert findings[0].startswith("fresh and again agree within their scatter")
    assert any("aged is stiffer than fresh" in finding and "by up to 50" in finding for finding in findings)
    assert not any("softer" in finding for finding in findings)
    assert "2 of the 3 pairs differ" in (tmp_path / "page.html").read_text().replace("\N{NO-BREAK SPACE}", " ")
    assert main(["compare", str(paths[0]), "-o", str(tmp_path / "one.html")]) == 2
