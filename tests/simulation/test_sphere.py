"""The inflated thick-walled sphere of incompressible neo-Hookean rubber, against its closed form."""

import numpy as np
import pytest
from parts import RUBBER, SYMMETRY, builtin, solve
from scipy.optimize import brentq

from workbench.errors import InputError
from workbench.fem.cells import Cell
from workbench.materials.settings import ReferenceSettings

INNER, OUTER, MU = 10, 20, 1 / 3


def radius(R, inner_stretch):
    return np.cbrt(R**3 + (inner_stretch**3 - 1) * INNER**3)


def pressure(inner_stretch):
    outer, inner = (2 / x + 0.5 / x**4 for x in (radius(OUTER, inner_stretch) / OUTER, inner_stretch))
    return MU * (outer - inner)


def error(result):
    """The relative error of the displacement in the L2 norm, at a pressure of 0.2 MPa."""
    cell = Cell("tetrahedron", 2)
    cells, values = result.cells[:, cell.positions_in(cell.vtk_nodes)], cell.values(cell.quadrature()[0])
    X, u = values @ result.points[cells], values @ result.displacements[-1][cells]
    R = np.linalg.norm(X, axis=2, keepdims=True)
    exact = X * (radius(R, brentq(lambda x: pressure(x) - 0.2, 1, 1.6)) / R - 1)
    return np.sqrt(
        result.volumes @ ((u - exact) ** 2).sum(axis=(1, 2)) / (result.volumes @ (exact**2).sum(axis=(1, 2)))
    )


def inflate(material=RUBBER, **keys):
    return solve(material, **builtin("sphere") | keys)


def test_the_displacement_converges_at_third_order():
    results = [inflate(element_size=size) for size in (5, 3.3, 2.2)]
    errors, sizes = [error(result) for result in results], [len(result.cells) ** (-1 / 3) for result in results]
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(3, abs=0.4)
    assert errors[-1] < 1e-3


def test_the_mixed_form_does_not_lock_where_displacements_do():
    nearly = ReferenceSettings(parameters={"nu": 0.49999}).material()
    mixed, locked = inflate(nearly, element_size=5), inflate(nearly, element_size=5, formulation="displacement")
    assert (mixed.formulation, mixed.warnings) == ("mixed", ())
    assert error(mixed) == pytest.approx(error(inflate(element_size=5)), rel=0.05)
    assert error(locked) > 3 * error(mixed)
    assert np.abs(locked.cauchy(-1)).max() > 5 * np.abs(mixed.cauchy(-1)).max()
    assert "too stiff" in locked.warnings[0]


def test_a_run_stops_at_the_bursting_pressure_and_keeps_its_steps():
    bursting = pressure(np.linspace(1, 4, 3000)).max()
    result = inflate(element_size=7, steps=4, surfaces=SYMMETRY | {"inside": {"pressure": 0.4}})
    assert result.loads[:-1].tolist() == [0, 0.25, 0.5]
    assert 0.4 * result.loads[-1] == pytest.approx(bursting, rel=0.02)
    assert f"stopped at {100 * result.loads[-1]:.1f} %" in result.stopped
    np.testing.assert_allclose(sum(reaction.force for reaction in result.reactions), 0, atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"order": 1}, "linear tetrahedra lock"),
        ({"formulation": "displacement"}, "pressure"),
    ],
)
def test_choices_that_cannot_work_for_rubber_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        inflate(element_size=7, **keys)
