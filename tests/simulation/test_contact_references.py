"""Contact against Hertz and against FElupe. With -s, pytest prints the figures of docs/simulation.md."""

import numpy as np
import pytest
from parts import SYMMETRY, builtin, solve, solve_on_ranks

from workbench.materials.settings import ReferenceSettings

pytestmark = pytest.mark.slow

# A quarter of a block that is 400 times as wide as the contact, in cells that grow with the distance from it.
BLOCK = """SetFactory("OpenCASCADE");
DefineConstant[size = 1];
Box(1) = {0, 0, -400, 400, 400, 400};
Field[1] = MathEval; Field[1].F = Sprintf("%g * Max(0.4, Sqrt(x^2 + y^2 + 1.5 * z^2) - 0.5)", size);
Background Field = 1; Mesh.MeshSizeFromPoints = 0; Mesh.MeshSizeExtendFromBoundary = 0;
"""


def test_a_sphere_on_a_block_approaches_hertz(tmp_path):
    (tmp_path / "block.geo").write_text(BLOCK)
    radius, depth, modulus = 500, 1 / 500, 1 / (1 - 0.3**2)  # the contact's radius is 1 mm
    ball = {"shape": "sphere", "centre": [0, 0, radius], "radius": radius, "displacement": [0, 0, -depth]}
    keys = {"geometry": str(tmp_path / "block.geo"), "surfaces": SYMMETRY, "obstacles": {"ball": ball}}
    force, peak, errors = 4 / 3 * modulus * depth, 2 / np.pi * modulus / radius, []
    for size in (0.9, 0.6, 0.4):
        result = solve(**keys, parameters={"size": size})
        x, y, z = result.points.T
        near = (z == 0) & (np.hypot(x, y) < 1.5)
        misses = result.contact_pressure[-1, near] / peak - np.sqrt(np.maximum(1 - x**2 - y**2, 0))[near]
        errors.append([-4 * result.reactions[-1].force[-1, 2] / force - 1, np.sqrt(np.mean(misses**2))])
        print(f"{result.unknowns} unknowns: force and RMS pressure off by", np.round(errors[-1], 4))
    forces, pressures = np.abs(errors).T
    assert forces[-1] < 0.005 < forces[0]
    assert pressures[-1] < 0.04
    assert (np.diff(pressures) < 0).all()


def ring_in_felupe(friction, c10, c01, divisions=13):
    """The force on a quarter at each quarter of the squeeze, from a fine axisymmetric mesh of half the section."""
    felupe = pytest.importorskip("felupe")
    from felupe.math import ddot, det, dot, inv, transpose

    def stress(x):
        F, J = x[0], det(x[0])
        C, G = dot(transpose(F), F), transpose(inv(F))
        I1 = ddot(F, F)
        I2 = (I1**2 - ddot(C, C)) / 2
        first, second = 2 * F - 2 / 3 * I1 * G, 2 * (I1 * F - dot(F, C)) - 4 / 3 * I2 * G
        return [c10 * J ** (-2 / 3) * first + c01 * J ** (-4 / 3) * second, x[-1]]

    def elasticity(x):
        steps = 1e-6 * np.eye(9).reshape(9, 3, 3, 1, 1)
        columns = [(stress([x[0] + h, None])[0] - stress([x[0] - h, None])[0]) / 2e-6 for h in steps]
        return [np.stack(columns, axis=2).reshape(3, 3, *x[0].shape)]

    mesh = felupe.Circle(radius=2, centerpoint=[0, 12], n=divisions, sections=[0, 270])  # along the axis, and radial
    rim = np.flatnonzero(np.hypot(mesh.x, mesh.y - 12) > 1.9999)
    mesh.add_points([2.0, 12.0])
    field = felupe.FieldContainer([felupe.FieldAxisymmetric(felupe.RegionQuad(mesh), dim=2)])
    solid = felupe.SolidBodyNearlyIncompressible(felupe.Material(stress, elasticity), field, bulk=5000)
    plate = felupe.ContactRigidPlane(field, rim, -1, [-1, 0], friction, multiplier=5e4, multiplier_tangential=2e3)
    handle = np.arange(mesh.npoints) == mesh.npoints - 1
    held = {
        "middle": felupe.Boundary(field[0], fx=0, skip=(0, 1)),
        "guide": felupe.Boundary(field[0], mask=handle, skip=(1, 0)),
        "plate": felupe.Boundary(field[0], mask=handle, skip=(0, 1)),
    }
    step = felupe.Step([solid, plate], {held["plate"]: np.linspace(0, -0.4, 21)[1:]}, held)
    done = step.generate(x0=field, verbose=False, tol=1e-6, maxiter=50)
    return np.array([felupe.tools.force(field, it.fun, held["middle"])[0] / 4 for it in done])[4::5]


@pytest.mark.parametrize("friction", [0, 0.2])
@pytest.mark.long
def test_the_o_ring_agrees_with_felupe_and_on_two_ranks(tmp_path, friction):
    keys, law = builtin("o-ring"), builtin("o-ring", "reference")
    keys |= {"steps": 4, "obstacles": {name: it | {"friction": friction} for name, it in keys["obstacles"].items()}}
    theirs, rubber = ring_in_felupe(friction, *law["parameters"].values()), ReferenceSettings(**law).material()
    one = solve(rubber, **keys)
    ours = -one.reactions[-1].force[1:, 2]
    print(f"friction {friction}: {ours} N against FElupe's {theirs} N")
    assert one.warnings == ()
    np.testing.assert_allclose(ours, theirs, rtol=0.02)
    if friction:
        two = solve_on_ranks(2, tmp_path, rubber, **keys)
        print("two ranks differ by", np.abs(two.reactions[-1].force - one.reactions[-1].force).max(), "N")
        np.testing.assert_allclose(two.reactions[-1].force, one.reactions[-1].force, atol=1e-6)
        np.testing.assert_allclose(two.contact_pressure, one.contact_pressure, atol=1e-6)
