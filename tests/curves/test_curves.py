from pathlib import Path

import numpy as np
import pytest
from materials import random_deformations, random_model

from workbench.curves.reading import read_curves
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.materials.homogeneous import MODES, homogeneous_test
from workbench.materials.misfit import residuals, stress_error
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train

STRETCH = np.linspace(0.8, 2.5, 9)
HEAD = "mode,stretch,nominal_stress\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, fibres=False, **settings):
        if not isinstance(content, str):
            content = "\n".join(",".join(map(str, row)) for row in [content, *zip(*content.values(), strict=True)])
        (tmp_path / "curves.csv").write_text(content + "\n")
        return read_curves(CurvesSettings(file=tmp_path / "curves.csv", **settings), fibres)

    return reader


def three_modes(material):
    F, stress = zip(*(homogeneous_test(material, mode, STRETCH) for mode in MODES), strict=True)
    columns = {"mode": np.repeat(list(MODES), len(STRETCH)), "stretch": np.tile(STRETCH, 3)}
    return columns | {"nominal_stress": np.concatenate(stress)}, np.concatenate(F)


def test_closed_form_curves_of_neo_hooke(read):
    rows = [("Uniaxial tension", 2, 2 - 2**-2), ("EQUI-BIAXIAL", 2, 2 - 2**-5), ("pure shear", 2, 2 - 2**-3)]
    database = read(HEAD + "\n".join(",".join(map(str, row)) for row in rows), incompressible=True)
    assert stress_error(ReferenceSettings(parameters={"E": 3.0}, incompressible=True).material(), database) < 1e-14


@pytest.mark.parametrize("lowest", [50.0, -300.0])
def test_the_short_springback_of_a_metal_is_an_unloading(read, lowest):
    back = np.linspace(400, lowest, 8)[1:]
    stress = np.r_[np.linspace(250, 400, 20), back]
    strain = np.r_[np.linspace(0.002, 0.4, 20), 0.4 - (400 - back) / 200_000]
    database = read({"stretch": 1 + strain, "nominal_stress": stress}, mode="uniaxial", incompressible=True)
    assert database.history is not None
    assert database.cauchy_stress[-1, 0, 0] == pytest.approx(lowest * (1 + strain[-1]))


def test_compressible_curves_with_their_lateral_stretch(read):
    material = random_model()
    columns, F = three_modes(material)
    assert stress_error(material, read(columns | {"lateral_stretch": F[:, 2, 2]})) < 1e-8


def test_the_loss_is_the_sum_of_each_modes_unexplained_variance(read):
    true, other = (random_model(incompressible=True, seed=seed) for seed in (0, 1))
    columns, _ = three_modes(true)
    measured, got = (three_modes(m)[0]["nominal_stress"].reshape(3, -1) for m in (true, other))
    database = read(columns, incompressible=True)
    size = database.weights @ np.nansum(database.cauchy_stress**2, axis=(1, 2))
    unexplained = np.mean((got - measured) ** 2, axis=1) / measured.var(axis=1)
    assert size * np.sum(residuals(other, database) ** 2) == pytest.approx(unexplained.sum())


def test_other_measures_and_units_give_the_same_database(read):
    clean = read(HEAD + "uniaxial,1.5,0.4\nuniaxial,2.0,0.7", incompressible=True)
    for text in (
        "Engineering strain [%];True stress [kPa]\n50,0;600,0\n100,0;1400,0",
        f"true_strain\tnominal_stress\n-\tN/mm2\n{np.log(1.5)}\t0.4\n{np.log(2)}\t0.7",
    ):
        other = read(text, incompressible=True, mode="uniaxial")
        for name in ("F", "cauchy_stress", "weights"):
            np.testing.assert_allclose(getattr(other, name), getattr(clean, name))


def test_biaxial_tests_of_fibres_cut_at_an_angle(read):
    material, turn = random_model(incompressible=True, families=1), np.radians(30 - 70)
    a, b = np.meshgrid([1.1, 1.3], [1.0, 1.2, 1.4])
    stretches = np.c_[a.ravel(), b.ravel(), 1 / (a * b).ravel()]
    sigma = material.cauchy_stress(stretches[:, None] * np.eye(3), [[np.cos(turn), np.sin(turn), 0]])
    columns = {"angle": [70] * 6} | {f"stretch_{k + 1}": stretches[:, k] for k in (0, 1)}
    columns |= {f"nominal_stress_{k + 1}": (sigma[:, k, k] - sigma[:, 2, 2]) / stretches[:, k] for k in (0, 1)}
    database = read(columns, fibres=True, incompressible=True, mode="biaxial")
    assert stress_error(material, database) < 1e-12
    assert np.isfinite(database.cauchy_stress[:, 1, 1]).all()


@pytest.mark.parametrize("name", ["sigma", "P", "T"])
def test_pairs_in_each_stress_measure(read, name):
    material, F = random_model(), random_deformations(6)
    P = material.first_piola(F)
    stress = {"sigma": material.cauchy_stress(F), "P": P, "T": np.linalg.solve(F, P)}[name]
    columns = {f"F{i + 1}{j + 1}": F[:, i, j] for i, j in np.ndindex(3, 3)}
    columns |= {f"{name}{i + 1}{j + 1}": stress[:, i, j] for i, j in np.ndindex(3, 3) if i <= j or name == "P"}
    np.testing.assert_allclose(read(columns).cauchy_stress, material.cauchy_stress(F), atol=1e-12)


def test_simple_shear_knows_only_what_was_measured(read):
    database = read("F11,F22,F12,P12,P33\n1,1,0.5,0.2,0", incompressible=True)
    nan = np.nan
    np.testing.assert_equal(database.cauchy_stress[0], [[nan, 0.2, nan], [0.2, nan, nan], [nan, nan, 0]])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (HEAD + "uniaxial,1.5,0.4", {"incompressible": False}, "line 2.*lateral_stretch, or set curves.incompressible"),
        (HEAD + "uniaxial,1.5,0.4", {"fibres": True}, "line 2.*stretch_2"),
        (HEAD + "uniaxial,1.5,0.4", {"mode": "uniaxial"}, "set too"),
        (HEAD + "uniaxial,1.5,0.4\nshear,1.5,0.4", {}, "line 3.*'shear' is not a mode"),
        (HEAD + "uniaxial,1.5,0.4\nuniaxial,1.6,", {}, "line 3.*no stress"),
        (HEAD + "uniaxial,0.5,0.4", {}, "wrong sign.*nominal_strain"),
        (HEAD + "uniaxial,0,0\nuniaxial,0.5,0.4", {}, "line 2.*stretch is 1 when unloaded"),
        (HEAD + "uniaxial,1.5,0.0", {}, "no row has both"),
        (HEAD + "biaxial,1.5,0.4", {}, "no stretch_2"),
        ("stretch,nominal_stress\n1.5,0.4", {}, "curves.mode"),
        ("mode,stretch,stress\nuniaxial,1.5,0.4", {}, "by its measure.*cauchy_stress"),
        ("mode,stretch [mm],nominal_stress\nuniaxial,1.5,0.4", {}, "ratio of lengths"),
        ("mode,stretch,nominal_stress [N]\nuniaxial,1.5,0.4", {}, "not a known unit of stress"),
        ("mode,stretch,lateral_stretch,nominal_stress\nuniaxial,1.5,1.0,0.4", {}, "change the volume"),
        ("mode,stretch,nominal_stress,nominal_stress_2\nuniaxial,1.5,0.4,0.1", {}, "lateral stress"),
        ("F11,F22,sigma11\n1.5,1.0,0.4", {}, "sigma33"),
        ("F11,F22,sigma11\n1.5,1.0,0.4", {"incompressible": False}, "no column F33"),
        ("F11,F22,S11\n1.5,1.0,0.4", {}, "no column of stress"),
        ("F11,F22,sigma11,sigma33\n0.5,-0.2,0.4,0", {}, "det F"),
        ("F11,F22,sigma12,sigma21,sigma33\n1.5,1.0,0.4,0.1,0", {}, "not symmetric"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **{"incompressible": True} | settings)


def test_the_tables_of_the_manual(read):
    manual = (Path(__file__).parents[2] / "docs/curves.md").read_text(encoding="utf-8")
    modes, pairs = (read(block.split("```")[0], incompressible=True) for block in manual.split("```csv")[1:])
    np.testing.assert_allclose(modes.cauchy_stress[:, 0, 0], [0.63, 1.4, 0.825, 0.72])
    np.testing.assert_allclose(pairs.cauchy_stress[:, 1, 0], [0.1, 0.21])


@pytest.mark.shared
def test_the_network_returns_treloars_rubber_in_every_mode(shared):
    file = shared / "cases/treloar/curves.csv"
    database = read_curves(CurvesSettings(file=file, incompressible=True))
    model, _ = train([database], TrainingSettings(), MaterialSettings())
    table = np.genfromtxt(file, delimiter=",", names=True, dtype=None)
    for mode in MODES:
        rows = table[table["mode"] == mode]
        error = homogeneous_test(model, mode, rows["stretch"])[1] - rows["nominal_stress"]
        assert 1 - np.mean(error**2) / rows["nominal_stress"].var() >= 0.999
