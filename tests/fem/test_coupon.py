from dataclasses import replace

import numpy as np
import pytest
from specimens import NEO_HOOKE, THICKNESS, WIDTH, plate, plate_mesh, pull, strip_mesh

from workbench.fem.coupon import Coupon
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.remeshing import coarsened
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.settings import ReferenceSettings

RUBBER = ReferenceSettings(incompressible=True).material()


@pytest.mark.parametrize("quadratic", [False, True])
def test_a_rubber_strip_has_the_closed_form_force(quadratic):
    test = pull(RUBBER, strip_mesh(3), [0.5], clamped=False, quadratic=quadratic)
    assert test.boundary.sums[0, 1] == pytest.approx((1.5 - 1.5**-2) / 3 * WIDTH * THICKNESS, rel=1e-7)


@pytest.mark.parametrize(("mode", "power"), [("uniaxial", -2), ("pure-shear", -3), ("equibiaxial", -5)])
def test_homogeneous_tests_have_their_closed_forms(mode, power):
    stretch = np.linspace(0.6, 3, 9)
    np.testing.assert_allclose(homogeneous_test(RUBBER, mode, stretch)[1], (stretch - stretch**power) / 3, atol=1e-9)
    np.testing.assert_allclose(
        NEO_HOOKE.cauchy_stress(homogeneous_test(NEO_HOOKE, mode, stretch)[0])[:, 2, 2], 0, atol=1e-8
    )


def test_quadratic_triangles_follow_the_curve_of_the_hole():
    test, volume = plate(), (20 * 30 - np.pi * 5 * 3.5) * THICKNESS
    linear, quadratic = (
        abs(Coupon(x, "measured").volumes.sum() - volume) for x in (Elements.of(test), Elements.of(test).quadratic())
    )
    assert quadratic < 0.15 * linear


@pytest.mark.parametrize("options", [{}, {"incompressible": True}, {"plane_strain": True}])
def test_the_response_to_a_change_of_material_agrees_with_a_second_solve(options):
    test = plate("mooney-rivlin", strains=(0.15, 0.3), **options)
    material = ReferenceSettings(law="mooney-rivlin", incompressible=test.out_of_plane == "incompressible").material()
    changed = replace(material, parameters=material.parameters | {"C01": material.parameters["C01"] + 1e-5})
    coupon, u = Coupon(Elements.of(test), test.out_of_plane), test.displacements[1]
    before, after = (Loading(coupon, m, last_step=1e-8).solve(u) for m in (material, changed))
    stress = (changed.first_piola(before.F) - material.first_piola(before.F)).reshape(-1, 9, 1)[:, coupon.components]
    du, thinner, virtual = coupon.respond(before, stress)
    work = (stress[:, :4, 0] + before.thinning * stress[:, 4]) * coupon.volumes[:, None]
    differences = (
        after.displacements - before.displacements,
        (after.F[:, 2, 2] - before.F[:, 2, 2]) * coupon.free_thickness,
        coupon.members @ (after.forces - before.forces),
    )
    for predicted, difference in zip((du, thinner, work.ravel() @ coupon.gradient @ virtual), differences, strict=True):
        np.testing.assert_allclose(predicted.ravel(), difference.ravel(), atol=2e-3 * np.abs(difference).max() + 1e-15)


def test_a_few_quadratic_triangles_come_closer_to_the_converged_force_than_many_linear_ones():
    many, fine = (pull(mesh=plate_mesh(20, 14), strains=[0.3], quadratic=order == 2) for order in (1, 2))
    coupon = Coupon(elements := coarsened(Elements.of(many)), "measured")
    force = coupon.members[1] @ Loading(coupon, NEO_HOOKE).solve(0.3 * elements.points * [0, 1]).forces
    converged = fine.boundary.sums[0, 1]
    assert len(elements.cells) < len(many.triangles) / 3
    assert abs(force - converged) < 0.4 * abs(many.boundary.sums[0, 1] - converged)


def test_a_strip_with_memory_follows_the_stress_of_one_point():
    branches = ({"modulus": 0.4, "time": 3.0, "thinning": 2.0}, {"modulus": 0.2, "time": 30.0})
    material = ReferenceSettings(incompressible=True, softening={}, branches=branches).material()
    strains, times = (
        np.array([0.1, 0.2, 0.3, 0.4, 0.4, 0.4, 0.3, 0.2, 0.3]),
        np.array([1, 2, 3, 4, 6, 20, 21, 22, 23.0]),
    )
    test = pull(material, strip_mesh(2), strains, clamped=False, times=times)
    clock = np.linspace(0, 23, 231)
    stretch = 1 + np.interp(clock, np.r_[0, times], np.r_[0, strains])
    sigma = material.stress_history(np.eye(3) * (stretch[:, None] ** [1, -0.5, -0.5])[:, None, None], clock)[:, 0]
    force = np.interp(times, clock, (sigma[:, 0, 0] - sigma[:, 2, 2]) / stretch) * WIDTH * THICKNESS
    np.testing.assert_allclose(test.boundary.sums[:, 1], force, atol=2e-3 * force.max())
