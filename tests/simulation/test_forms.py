"""What the compiled forms of a part hold."""

from dataclasses import replace

import numpy as np
import pytest
from materials import random_model
from parts import CUBE, FIXED, solve

from workbench.fem.compiling import cache_folder
from workbench.materials.settings import ReferenceSettings
from workbench.parallel import world
from workbench.simulation.body import assembled
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.solver import build

HELD = CUBE | {"surfaces": {"bottom": FIXED, "top": {"rotation": 10}}}


def body_of(material):
    return build(SimulationSettings(**HELD), [material], world())[1]


def test_the_form_of_an_elastic_model_contains_its_energy():
    model = random_model()
    body = body_of(model)
    (solid,) = body.solids
    # The unknown is the only function in the forms, so they can read no stress or tangent from the points.
    assert solid.virtual_work.coefficients() == solid.stiffness.coefficients() == (body.unknown,)

    # Nothing but the unknown and the weights' Constant is set here, and the forces follow both.
    F = np.array([[1.3, 0.2, 0.0], [0.0, 0.9, 0.1], [0.1, 0.0, 1.1]])
    body.unknown.x.array[body.dofs] = body.grid.points @ (F - np.eye(3)).T
    top = body.dofs[np.isclose(body.grid.points[:, 2], 2)]
    other = replace(model, weights=model.weights * np.linspace(0.5, 1.5, len(model.weights)))
    forces = []
    for material in (model, other):
        solid.embedded.assign(material.padded())
        forces.append(assembled(solid.residual)[top].sum(axis=0))
        np.testing.assert_allclose(forces[-1], 4 * material.first_piola(F[None])[0, :, 2], rtol=1e-9)
    assert forces[0] != pytest.approx(forces[1], rel=0.01)


def test_other_weights_and_fewer_neurons_share_the_compiled_forms():
    first, second = (body_of(random_model(hidden=hidden)).solids[0] for hidden in ((3,), (2,)))
    for form in ("residual", "tangent"):
        assert getattr(first, form).module.__file__ == getattr(second, form).module.__file__
        assert getattr(first, form).module.__file__.startswith(str(cache_folder()))


def test_a_cell_that_turns_inside_out_is_noticed():
    body = body_of(ReferenceSettings().material())
    assert not body.is_inverted()
    body.unknown.x.array[body.dofs[:, 2]] = -1.5 * body.grid.points[:, 2]
    assert body.is_inverted()


def test_a_part_at_rest_has_no_stress():
    assert np.abs(solve(random_model(), **HELD).first_piola[0]).max() < 1e-12
