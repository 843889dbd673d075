"""Parts of materials with memory."""

from dataclasses import replace

import numpy as np
import pytest
from materials import random_model
from parts import CUBE, FIXED, SYMMETRY, solve, solve_on_ranks, stretched

from workbench.fem.newton import Diverged
from workbench.materials.memory import Memory
from workbench.materials.settings import ReferenceSettings
from workbench.materials.viscous import Branch
from workbench.simulation.equilibrium import Equilibrium

pytestmark = pytest.mark.slow  # forms with a memory take long to compile

SOFTENING = {"softening": {"r": 2.5, "m": 0.05, "beta": 0.2}}
MAXWELL = {"branches": [{"modulus": 0.5, "time": 1.0}]}
BERGSTROM_BOYCE = {"branches": [{"modulus": 0.5, "time": 5.0, "thinning": 20, "exponent": 2, "hardening": 0.5}]}
FILLED = ReferenceSettings(incompressible=True, **SOFTENING, **MAXWELL).material()
CELL = CUBE | {"parameters": CUBE["parameters"] | {"divisions": 1}}
SHEARED = CUBE | {"surfaces": {"bottom": FIXED, "top": {"displacement": [[1, 0, -0.2], [0, 0, 0], [1.4, 0, 0]]}}}


@pytest.mark.parametrize(
    "keys", [{"incompressible": True, **MAXWELL}, SOFTENING | BERGSTROM_BOYCE, {"parameters": {"nu": 0.49}, **MAXWELL}]
)
def test_a_cube_agrees_with_the_stress_history(keys):
    # All stretches but one are prescribed, through a ramp, a hold, a return and a further ramp.
    material, travels, seconds = ReferenceSettings(**keys).material(), [1.2, 1.2, 0, 1.6], [1, 4, 0.5, 2]
    surfaces = stretched(*travels) | {"ymax": SYMMETRY["ymin"]}
    coarse, fine = (solve(material, **CELL, surfaces=surfaces, duration=seconds, steps=n) for n in (4, 80))
    np.testing.assert_allclose(coarse.times, [0, 1, 5, 5.5, 7.5])
    history = material.stress_history(fine.deformation, fine.times)[:, 0]
    stress = history[:, 0, 0] - history[:, 2, 2] * material.incompressible
    force = 4 * stress * fine.deformation[:, 0, 2, 2]
    for run, steps in ((fine, slice(None)), (coarse, slice(None, None, 20))):
        np.testing.assert_allclose(run.reactions[3].force[:, 0], force[steps], atol=0.005 * force.max())
        np.testing.assert_allclose(
            4 * run.first_piola[:, 0, 0, 0], force[steps], atol=0.005 * force.max(), err_msg="at the centre"
        )


def test_a_cube_of_rolled_steel_flows_with_its_r_value_and_springs_back():
    slider = {"modulus": 70_000, "yield_stress": 250, "r_values": (1.8, 1.3, 2.1)}
    steel = ReferenceSettings(law="mooney-rivlin", parameters={"C10": 1e-3, "C01": 0, "K": 150_000}, sliders=[slider])
    result = solve(steel.material(), **CELL, surfaces=stretched(0.2, 0.198), steps=2)
    E = 9 * 150_000 * 70_000 / (3 * 150_000 + 70_000)
    strains = np.log(np.einsum("sii->si", result.deformation[1:, 0]))
    kirchhoff = result.reactions[3].force[1:, 0] / 4 * np.exp(strains[:, 0])
    np.testing.assert_allclose(kirchhoff, [250, 250 - E * (strains[0, 0] - strains[1, 0])], atol=0.5)
    poisson = E / (2 * 70_000) - 1
    _, across, through = strains[0] + poisson * 250 / E
    assert across / through == pytest.approx(1.8, rel=1e-3)


def test_the_dissipated_energy_is_the_work_of_a_closed_cycle():
    surfaces = {"bottom": FIXED, "top": {"displacement": [[1, 0, 0], [0, 0, 0], [0, 0, 0]]}}
    result = solve(FILLED, **CUBE, surfaces=surfaces, duration=[1, 1, 20], steps=60)
    work = np.trapezoid(result.reactions[1].force[:, 0], result.reactions[1].displacement[:, 0])
    assert result.dissipated[-1] == pytest.approx(work, rel=0.01)
    assert result.volumes @ result.dissipation[-1] == pytest.approx(result.dissipated[-1])
    assert np.diff(result.dissipated).min() > -1e-6 * work


def test_a_failed_step_leaves_no_trace(monkeypatch):
    plain, solved, original = solve(FILLED, **SHEARED, duration=3), [], Equilibrium.solve

    def fails_at_times(self):
        solved.append(original(self))
        if len(solved) % 5 == 0:
            self.body.x = 2 * self.body.x
            self.balance()
            raise Diverged("it was made to")
        return solved[-1]

    monkeypatch.setattr(Equilibrium, "solve", fails_at_times)
    force = solve(FILLED, **SHEARED, duration=3).reactions[1].force
    assert len(solved) > 10
    np.testing.assert_allclose(force, plain.reactions[1].force, atol=0.002 * np.abs(force).max())


def test_a_part_with_softening_agrees_with_felupe():
    felupe = pytest.importorskip("felupe")
    law = {"law": "mooney-rivlin", "parameters": {"C10": 0.25, "C01": 0.0, "K": 5.0}}
    ours = solve(ReferenceSettings(**law, **SOFTENING).material(), **SHEARED, steps=9)

    field = felupe.FieldContainer(
        [felupe.Field(felupe.RegionHexahedron(felupe.Mesh(ours.points, ours.cells, "hexahedron")), 3)]
    )
    shape = felupe.OgdenRoxburgh(felupe.NeoHooke(mu=0.5), **SOFTENING["softening"])
    solid = felupe.SolidBody(shape & felupe.Volumetric(bulk=5.0), field)
    top = felupe.Boundary(field[0], fz=2.0)
    held, forces = {"bottom": felupe.Boundary(field[0], fz=0.0), "top": top}, []
    path = [np.tile(travel, (len(top.points), 1)) for travel in ours.reactions[1].displacement]
    for done in felupe.Step([solid], {top: path}, held).generate(x0=field, verbose=False, tol=1e-9):
        forces.append(felupe.tools.force(field, done.fun, top))
    np.testing.assert_allclose(ours.reactions[1].force, forces, atol=1e-6)
    assert forces[5][0] < 0.8 * forces[1][0]  # at the same place


def test_two_ranks_agree_with_one(tmp_path):
    one, two = solve(FILLED, **SHEARED, duration=3), solve_on_ranks(2, tmp_path, FILLED, **SHEARED, duration=3)
    np.testing.assert_allclose(two.reactions[1].force, one.reactions[1].force, atol=1e-7)
    np.testing.assert_allclose(two.dissipation, one.dissipation, atol=1e-7)


@pytest.mark.parametrize(
    ("duration", "said"),
    [
        (5, []),
        (0.5, ["faster"]),
        (0.01, ["faster", "no time under"]),
        (500, ["slower", "up to 60 s"]),
        (None, ["slowly"]),
    ],
)
def test_rates_and_times_beyond_the_test_get_a_warning(duration, said):
    model = random_model(incompressible=True)
    limits = model.coverage.limits | {"strain_rate": (0.01, 0.1), "time": (0.1, 60.0)}
    model = replace(model, memory=Memory([Branch(0.5, 1.0)]), coverage=replace(model.coverage, limits=limits))
    result = solve(model, **CELL, surfaces=stretched(0.2), duration=duration)
    assert [words in warning for words, warning in zip(said, result.warnings, strict=True)] == [True] * len(said)
    if duration is None:
        slow = solve(replace(model, memory=Memory()), **CELL, surfaces=stretched(0.2))
        np.testing.assert_allclose(result.reactions[3].force, slow.reactions[3].force, atol=1e-8)


def test_durations_that_do_not_fit_the_path_are_refused():
    with pytest.raises(ValueError, match="duration lists 2 legs, and the path has 3"):
        solve(**SHEARED, duration=[1, 60])
