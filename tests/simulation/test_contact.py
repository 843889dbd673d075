"""Contact against closed forms. test_contact_references.py has Hertz's sphere and the O-ring."""

import numpy as np
import pytest
from parts import CUBE, FIXED, NEO_HOOKE, RUBBER, SYMMETRY, solve, solve_on_ranks
from pydantic import ValidationError

from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.materials.settings import ReferenceSettings
from workbench.simulation.settings import SimulationSettings

LID = {"shape": "plane", "point": [0, 0, 2], "normal": [0, 0, -1], "surfaces": ["top"]}
FLOOR = {"shape": "plane", "point": [0, 0, 0], "normal": [0, 0, 1]}
BALL = {"shape": "sphere", "centre": [0, 0, 5], "radius": 3}
SIDES = {name: SYMMETRY[name] for name in ("xmin", "ymin")}
TUBE = """SetFactory("OpenCASCADE");
Rectangle(1) = {4, 0, 0, 4, 1};
Transfinite Curve{1, 3} = 7; Transfinite Curve{2, 4} = 2; Transfinite Surface{1}; Recombine Surface{1};
Extrude {{0, 1, 0}, {0, 0, 0}, -Pi / 2} { Surface{1}; Layers{10}; Recombine; }
"""


@pytest.mark.parametrize("order", [1, 2])
def test_a_frictionless_platen_gives_the_closed_form_and_lets_go(order):
    lid = LID | {"point": [0, 0, 2.2], "displacement": [[0, 0, -1], [0, 0, 0]]}
    result = solve(RUBBER, **CUBE | {"order": order}, surfaces=SYMMETRY, obstacles={"lid": lid}, steps=4)
    stretch = np.array([1, 0.85, 0.6, 0.85, 1])
    nominal = (stretch - stretch**-2) / 3
    np.testing.assert_allclose(result.reactions[-1].force[:, 2], 4 * nominal, rtol=0.002, atol=1e-8)
    top = result.points[:, 2] > 1.999
    np.testing.assert_allclose(result.contact_pressure[2], -nominal[2] * stretch[2] * top, rtol=0.002)
    assert result.warnings == ()


def test_a_load_pushes_a_loose_part_onto_an_obstacle():
    surfaces = SIDES | {"top": {"traction": [0, 0, -0.2]}}
    result = solve(**CUBE, surfaces=surfaces, obstacles={"floor": FLOOR | {"point": [0, 0, -0.3]}})
    assert result.reactions[-1].force[-1, 2] == pytest.approx(0.8)
    assert result.displacements[-1, result.points[:, 2] == 0, 2] == pytest.approx(-0.3, abs=1e-3)


def test_friction_sticks_then_slides_at_coulombs_force_and_turns_round():
    pad = CUBE | {"parameters": {"side": 4, "length": 1, "divisions": 4}, "surfaces": {"bottom": FIXED}}
    path = [[x, 0, -0.05] for x in (0, 0.002, 0.2, -0.2)]
    lid = LID | {"point": [0, 0, 1], "displacement": path, "friction": 0.3}
    material = ReferenceSettings(parameters={"nu": 0}).material()
    force = solve(material, **pad, obstacles={"lid": lid}).reactions[-1].force
    bonded = solve(material, **pad | {"surfaces": {"bottom": FIXED, "top": {"displacement": path[:2]}}})
    np.testing.assert_allclose(force[2], bonded.reactions[-1].force[-1], rtol=0.01, atol=1e-8)
    np.testing.assert_allclose(force[3:, 0] / -force[3:, 2], [0.3, -0.3], rtol=1e-3)


@pytest.mark.parametrize("hollow", [False, True])
def test_a_tube_pressed_on_a_shaft_or_into_a_bore_has_lames_pressure(tmp_path, hollow):
    (tmp_path / "tube.geo").write_text(TUBE)
    a, b, overlap, mu = 4, 8, 0.004, 1 / 3
    radius = b - overlap if hollow else a + overlap
    cylinder = {"shape": "cylinder", "centre": [0, 0, 0], "axis": [0, 1, 0], "radius": radius, "hollow": hollow}
    keys = {"geometry": str(tmp_path / "tube.geo"), "surfaces": SYMMETRY | {"ymax": SYMMETRY["ymin"]}}
    result = solve(RUBBER, **keys, obstacles={"cylinder": cylinder})
    # In plane strain at constant volume u = c / r, and the force on a quarter is the pressure times the radius.
    pressure = 2 * mu * overlap * radius * (a**-2 - b**-2)
    expected = pressure * radius * np.array([1, 0, 1]) * (-1 if hollow else 1)
    np.testing.assert_allclose(result.reactions[-1].force[-1], expected, rtol=0.005, atol=1e-9)


@pytest.mark.slow
def test_two_ranks_agree_with_one_on_a_sphere_that_slides(tmp_path):
    ball = BALL | {"displacement": [[0, 0, -0.2], [0.4, 0, -0.2]], "friction": 0.4}
    keys = CUBE | {"parameters": CUBE["parameters"] | {"divisions": 4}, "surfaces": {"bottom": FIXED}}
    keys |= {"obstacles": {"ball": ball}}
    one, two = solve(**keys), solve_on_ranks(2, tmp_path, NEO_HOOKE, **keys)
    assert (one.stopped, one.warnings, two.warnings) == ("", (), ())
    np.testing.assert_allclose(sum(reaction.force for reaction in two.reactions), 0, atol=1e-7)
    np.testing.assert_allclose(two.reactions[-1].force, one.reactions[-1].force, atol=1e-7)
    np.testing.assert_allclose(two.contact_pressure, one.contact_pressure, atol=1e-6)
    assert one.reactions[-1].force[-1, 0] > 0.005


@pytest.mark.parametrize(
    ("lid", "said"),
    [
        ({"displacement": [0, 0, 0.5]}, "touches the part in none"),
        ({"displacement": [0, 0, -0.5], "surfaces": ["bottom"]}, "passes into the obstacle"),
        ({"point": [0, 0, 1.8]}, "starts 0.2 mm inside"),
    ],
)
def test_a_doubtful_obstacle_gets_a_warning(lid, said):
    (warning,) = solve(**CUBE, surfaces=SYMMETRY, obstacles={"lid": LID | lid}).warnings
    assert warning.kind is Kind.CONTACT
    assert said in warning.cause


@pytest.mark.parametrize(
    ("surfaces", "lid", "cause"),
    [(SYMMETRY, {"normal": [0, 0, 1]}, "point at the part"), ({}, {}, "give an obstacle friction")],
)
def test_an_obstacle_that_cannot_work_is_refused(surfaces, lid, cause):
    with pytest.raises(InputError, match=cause):
        solve(**CUBE, surfaces=surfaces, obstacles={"lid": LID | lid})


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [(BALL | {"shape": "cylinder"}, "no axis"), (LID | {"radius": 1}, "no radius"), (LID | {"hollow": True}, "hollow")],
)
def test_keys_of_another_shape_are_refused(obstacle, cause):
    with pytest.raises(ValidationError, match=cause):
        SimulationSettings(obstacles={"tool": obstacle})


@pytest.mark.parametrize(("travel", "buckles"), [(0.1, False), (1.0, True)])
def test_a_column_under_a_platen_gets_a_warning_past_eulers_load(travel, buckles):
    # Clamped at both ends, it buckles at a strain of (pi side / length)^2 / 3 = 3.3 %.
    lid = LID | {"point": [0, 0, 20], "displacement": [0, 0, -travel]}
    keys = {"geometry": "prism", "parameters": {"side": 2, "length": 20, "divisions": 1}, "surfaces": {"bottom": FIXED}}
    assert [it.kind for it in solve(**keys, obstacles={"lid": lid}).warnings] == ([Kind.BUCKLING] if buckles else [])
