"""The simulation of a test that yields, and its sensitivity."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from specimens import LENGTH, THICKNESS, WIDTH, plate_mesh, pull, strip_mesh, with_noise

from workbench.cautions import Kind
from workbench.fem import necking
from workbench.fem.coupon import Coupon, Deformation
from workbench.fem.elements import Elements
from workbench.fem.loading import Loading
from workbench.fem.perturbation import Variant, perturbed
from workbench.fem.timeline import Timeline
from workbench.materials.memory import Memory
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.yielding import neck_strain, with_thickness_of_flow
from workbench.refinement.edge_motion import with_calm_edges

SLIDER = {"modulus": 1000, "yield_stress": 50, "hardening": 2.0, "hardening_strain": 0.1}
POLYMER = ReferenceSettings(incompressible=True, parameters={"E": 10}, sliders=[SLIDER]).material()
COMPRESSIBLE = ReferenceSettings(law="mooney-rivlin", parameters={"C10": 2, "K": 3000}, sliders=[SLIDER]).material()
STRAINS = np.array([0.01, 0.03, 0.06, 0.05])


@cache
def strip():
    return pull(POLYMER, strip_mesh(), strains=STRAINS)


@pytest.mark.parametrize("material", [POLYMER, COMPRESSIBLE], ids=["incompressible", "free thickness"])
def test_direct_differentiation_agrees_with_a_second_simulation_also_after_unloading(material):
    test = pull(material, plate_mesh(4, 3), strains=STRAINS)
    coupon = Coupon(Elements.of(test), test.out_of_plane)
    timeline = Timeline.of(np.arange(1.0, 5), 1)
    (slider,) = material.memory.mechanisms
    other = replace(material, memory=Memory([replace(slider, rise_2=1e-4)]))
    first, second = (list(Loading(coupon, it, 1e-8).follow(test.displacements, timeline)) for it in (material, other))

    frames = [state.guess for state in first]
    found = perturbed(coupon, material, frames, timeline, [Variant(other)], coupon.discretisation_stress)
    for own, read in zip(
        found,
        (lambda it: it.displacements.ravel(), lambda it: it.F[:, 2, 2], lambda it: coupon.members @ it.forces),
        strict=True,
    ):
        expected = np.array([read(b) - read(a) for a, b in zip(first, second, strict=True)])
        assert np.abs(expected[-1]).max() > 0.1 * np.abs(expected).max() > 0
        np.testing.assert_allclose(own[..., 0], expected, atol=0.01 * np.abs(expected).max())


def test_a_graded_thickness_stores_the_energy_of_a_kane_mindlin_plate():
    """u_y = a y^2 / 2 gives lambda_3 = 1 - a y, and the energy G t^3 / 24 a^2 for each area."""
    elements = Elements.of(strip()).quadratic()
    a = 1e-5
    u = np.outer(a * elements.points[:, 1] ** 2 / 2, [0, 1])

    def work(strain):
        coupon = Coupon(elements, "incompressible", neck_strain=strain)
        forms = coupon.forms(POLYMER)
        forms.begin_step()
        coupon.place(Deformation(u, coupon.rest.J))
        return coupon.system.forces(forms.residual) @ u.ravel()

    G = 50 / (3 * 0.1)
    assert necking.rigidity(POLYMER, 0.1, THICKNESS) == pytest.approx(G * THICKNESS**3 / 12)
    assert (work(0.1) - work(0.0)) / 2 == pytest.approx(G * THICKNESS**3 / 24 * a**2 * WIDTH * LENGTH, rel=1e-3)


def test_a_force_that_falls_is_a_neck_only_while_the_specimen_grows_longer():
    test = strip()
    assert neck_strain(test) == 0
    sums = test.boundary.sums.copy()
    sums[2] = 0.9 * sums[1]
    even = STRAINS[:, None, None] * test.points * [-0.5, 1]
    necking_test = replace(test, displacements=even, boundary=replace(test.boundary, sums=sums))
    assert neck_strain(necking_test) == pytest.approx(np.log(1.03))


def test_a_stress_that_drops_is_followed_into_a_stable_neck_and_the_coupon_still_serves_others():
    (slider,) = POLYMER.memory.mechanisms
    dropping = replace(POLYMER, memory=Memory([replace(slider, rise_2=-0.8, rise_3=0.0, rise_4=1.5)]))
    elements = Elements.of(pull(POLYMER, plate_mesh(4, 3), strains=STRAINS[:1])).quadratic()
    coupon = Coupon(elements, "incompressible", neck_strain=0.05)
    targets = np.linspace(0.01, 0.1, 6)[:, None, None] * elements.points * [0, 1]
    rubber = replace(POLYMER, memory=Memory())
    before = Loading(coupon, rubber).solve(targets[0])

    states = list(Loading(coupon, dropping, 1e-6).follow(targets, Timeline.of(np.arange(1.0, 7), 1)))
    forces = [coupon.members[1] @ state.forces for state in states]
    assert min(forces[2:]) < 0.95 * max(forces)
    for state in states:
        assert np.linalg.norm(state.forces[coupon.system.free]) < 1e-4 * max(forces)
        assert coupon.system.is_stable(state.K)
    np.testing.assert_allclose(Loading(coupon, rubber).solve(targets[0]).forces, before.forces, atol=1e-9)


def test_the_driven_edges_lose_most_of_their_noise_and_exact_ones_stay():
    test = pull(strains=np.linspace(0.02, 0.4, 20), clamped=False)
    driven = Elements.of(test).driven
    noisy = with_noise(test, 0.01)
    left = (with_calm_edges(noisy, noisy) - test.displacements)[:, driven]
    assert left.std() < 0.3 * 0.01
    np.testing.assert_allclose(with_calm_edges(test, test), test.displacements, atol=1e-6)


@pytest.mark.parametrize(("swelling", "kinds"), [(1.0, []), (1.1, [Kind.CHANGES_VOLUME])])
def test_a_sheet_that_yields_keeps_its_volume_and_a_thickness_that_says_otherwise_is_named(swelling, kinds):
    test = pull(POLYMER, strip_mesh(), strains=[0.005, 0.02, 0.05, 0.1, 0.2])
    stretch = np.array([test.deformation_gradients(frame)[:, 2, 2] for frame in range(test.frames)])
    measured = replace(test, out_of_plane="measured", thickness_stretch=swelling * stretch)
    (found,) = with_thickness_of_flow([measured], MaterialSettings(behaviour="plastic"))
    assert found.out_of_plane == "incompressible"
    assert [warning.kind for warning in found.warnings] == kinds
