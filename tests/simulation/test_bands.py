"""The bands from one linearisation, against a simulation of each sample."""

import csv
from dataclasses import replace

import meshio
import numpy as np
import pytest
from command import summary_of, workbench
from materials import random_model
from parts import CUBE, FIXED, solve, solve_on_ranks

from workbench.materials.memory import Memory
from workbench.materials.softening import Softening
from workbench.materials.viscous import Branch
from workbench.pann.model_file import save_model

pytestmark = pytest.mark.slow  # forms with a memory take long to compile

LID = {"shape": "plane", "point": [0, 0, 2], "normal": [0, 0, -1], "displacement": [0.3, 0, -0.3], "friction": 0.2}
LOADS = {
    "moved": {"surfaces": {"bottom": FIXED, "top": {"displacement": [0.5, 0, -0.3], "rotation": 10}}},
    "pulled": {"surfaces": {"bottom": FIXED, "top": {"traction": [0.02, 0, 0.2]}}},
    "cycled": {"surfaces": {"bottom": FIXED, "top": {"traction": [[0, 0, 0.4], [0, 0, 0.1]]}}, "duration": 2},
    "rubbed": {"surfaces": {"bottom": FIXED}, "obstacles": {"lid": LID}},
}


def uncertain(incompressible, remembers):
    rng, model = np.random.default_rng(0), random_model(incompressible=incompressible)

    def varied(spread):
        a, b, c = np.exp(rng.normal(0, spread, 3))
        memory = Memory((Softening(0.3 * a, 0.05, 0.2),), (Branch(0.3 * b, c),)) if remembers else Memory()
        return replace(model, weights=model.weights * np.exp(rng.normal(0, spread, len(model.weights))), memory=memory)

    return replace(varied(0), samples=(varied(0.04), varied(0.04)))


@pytest.mark.parametrize(
    ("load", "incompressible"), [("moved", True), ("pulled", False), ("cycled", True), ("rubbed", False)]
)
def test_a_band_is_the_scatter_of_the_samples_own_simulations(load, incompressible):
    model, keys = uncertain(incompressible, load == "cycled"), CUBE | LOADS[load]
    ours, *theirs = (solve(it, **keys).reactions[-1] for it in (model, *model.samples))
    assert theirs[0].force_band is None
    given = "force" if load in ("pulled", "cycled") else "displacement"
    assert getattr(ours, f"{given}_band").max() < 1e-8
    for quantity in ("displacement",) if load in ("pulled", "cycled") else ("force", "moment"):
        values, band = getattr(ours, quantity), getattr(ours, f"{quantity}_band")
        scatter = np.sqrt(np.mean([(getattr(it, quantity) - values) ** 2 for it in theirs], axis=0))
        assert 2.5 * scatter.max() > 0.02 * np.abs(values).max()
        np.testing.assert_allclose(band, np.hypot(2.5 * scatter, 0.005 * values), rtol=0.06, atol=0.01 * band.max())


@pytest.mark.slow
def test_two_ranks_give_the_same_band(tmp_path):
    model, keys = uncertain(True, True), CUBE | LOADS["rubbed"] | {"duration": 1}
    one, two = solve(model, **keys), solve_on_ranks(2, tmp_path, model, **keys)
    np.testing.assert_allclose(two.reactions[-1].force_band, one.reactions[-1].force_band, rtol=1e-3, atol=1e-6)


SQUEEZED = """[simulation]
model = "model.json"
geometry = "prism"
parameters = { side = 2, length = 2, divisions = 2 }
order = 1
duration = 2
steps = 2
surfaces.bottom.displacement = [0, 0, 0]
obstacles.lid = { shape = "plane", point = [0, 0, 2], normal = [0, 0, -1], displacement = [[0, 0, -0.3], [0, 0, 0.1]] }
"""


def test_a_run_writes_the_band_the_pressure_and_the_loss(tmp_path):
    save_model(tmp_path / "model.json", uncertain(True, True))
    (tmp_path / "part.toml").write_text(SQUEEZED)
    workbench("run", tmp_path / "part.toml", "-o", out := tmp_path / "out")
    figures, rows = (
        summary_of(out)["simulation"],
        list(csv.DictReader((out / "reactions.csv").read_text().splitlines())),
    )
    lid, force, band = figures["reactions"]["lid"], *(float(rows[1][f"force{it}_z lid [N]"]) for it in ("", "_band"))
    assert (lid["force"][2], lid["peak_force"][2], lid["peak_force_band"][2]) == (0, force, band)
    assert 0.02 < -band / force < 0.3
    assert figures["dissipated_energy"] == float(rows[2]["dissipated_energy [N mm]"]) > 0
    pressure = meshio.read(out / "simulation" / "step-0001.vtu").point_data["contact_pressure"].max()
    assert pressure == pytest.approx(figures["largest_contact_pressure"])
    page = (out / "report.html").read_text()
    assert f"contact pressure reaches {pressure:.3g}\N{NO-BREAK SPACE}MPa" in page
    assert f"{force:.4g}\N{NO-BREAK SPACE}±" in page
