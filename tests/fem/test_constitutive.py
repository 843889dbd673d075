"""A material in UFL against the same material in NumPy, which differentiates in another way."""

from dataclasses import replace

from mpi4py import MPI

# isort: split
import basix
import dolfinx
import numpy as np
import pytest
import ufl
from materials import MEMORY, random_deformations, random_model

from workbench.fem.constitutive import EmbeddedMaterial, formula_of, variable
from workbench.fem.quadrature import Quadrature
from workbench.materials.settings import ReferenceSettings


def homogeneous(material):
    """One tetrahedron whose F is a Function, and an evaluator of P and of the tangent's column for F_12."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    quadrature = Quadrature(mesh, *basix.make_quadrature(basix.CellType.tetrahedron, 1))
    embedded, given = EmbeddedMaterial(quadrature, material), quadrature.function(9)
    F = variable(ufl.as_matrix([[given[3 * i + j] for j in range(3)] for i in range(3)]), 0)
    deformed = embedded.at(F)
    P = deformed.virtual_work(lambda e: ufl.diff(e, F))
    column = deformed.stiffness(lambda e: ufl.diff(e, F)[0, 1], lambda e: ufl.diff(e, F))
    evaluate = quadrature.evaluator([x[i, j] for x in (P, column) for i in range(3) for j in range(3)])

    def step(F, dt):
        quadrature.write(given, F.reshape(6, 1, 9))
        embedded.dt = dt
        embedded.begin()
        found = evaluate().reshape(6, 2, 3, 3)
        embedded.state = deformed.new_state()
        return found[:, 0], found[:, 1], embedded.state[:, 0]

    return embedded, step


def agrees(step, material):
    state = material.initial_state(6)
    for seed, spread, dt in ((1, 0.3, 0.5), (1, 0.15, 2.0), (2, 0.1, 0.0)):
        F = random_deformations(6, seed, spread)
        P, A, state = material.update(F, state, dt)
        for found, expected in zip(step(F, dt), (P, A[:, 0, 1], state), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_a_step_with_fibres_and_memory():
    material = replace(ReferenceSettings(law="holzapfel").material(), memory=MEMORY)
    agrees(homogeneous(material)[1], material)


def test_one_compiled_network_serves_other_weights_neurons_and_knots():
    first, second = (random_model(hidden=(width,), incompressible=True, seed=width) for width in (2, 5))
    embedded, step = homogeneous(first.padded())
    agrees(step, first)
    embedded.assign(second.padded())
    agrees(step, second)
    with pytest.raises(ValueError, match="another formula"):
        embedded.assign(ReferenceSettings().material())


@pytest.mark.parametrize("options", [{"hidden": (4, 3)}, {"hidden": (0,), "families": 2, "terms": True}])
def test_padding_keeps_the_energy_of_a_model_and_its_samples(options):
    samples = (random_model(**options, seed=1), random_model(**options | {"terms": True}, seed=2))
    model, F = replace(random_model(**options), samples=samples), random_deformations(5)
    padded = model.padded()
    for wide, own in zip((padded, *padded.samples), (model, *samples), strict=True):
        assert formula_of(wide) == formula_of(padded)
        np.testing.assert_allclose(wide.energy(F), own.energy(F), rtol=1e-9)
