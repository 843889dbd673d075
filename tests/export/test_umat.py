import dataclasses

import numpy as np
import pytest
from abaqus import VOIGT, Stopped, Subroutine
from materials import ALL_NETWORKS, MEMORY, random_deformations, random_model, random_rotations
from scipy.integrate import simpson
from scipy.linalg import logm, polar
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from workbench.materials.memory import Memory

PLANE = np.array([[1.5, 0.3, 0.0], [-0.1, 0.9, 0.0], [0.0, 0.0, 0.8]])


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    built = {}

    def compiled(name, **changes):
        key = name, *changes.values()
        if key not in built:
            model = dataclasses.replace(random_model(**ALL_NETWORKS[name]), **changes)
            built[key] = model, Subroutine(model, "umat", tmp_path_factory.mktemp("umat"))
        return built[key]

    return compiled


def jaumann_tangent(kirchhoff, F, columns, h=1e-6):
    """Central differences of the Kirchhoff stress under symmetric increments, shear as engineering strain."""
    slopes = []
    for k in columns:
        D = np.zeros((3, 3))
        D[VOIGT[0][k], VOIGT[1][k]] = 0.5
        D += D.T
        slopes.append((kirchhoff(F + h * D @ F) - kirchhoff(F - h * D @ F)) / (2 * h))
    return np.transpose(slopes)


@pytest.mark.parametrize("name", ALL_NETWORKS)
def test_energy_stress_and_tangent_are_the_models(build, name):
    model, code = build(name)
    for F in [np.eye(3), 1.2 * np.eye(3), np.diag([1.6, 0.8, 0.8]), *random_deformations(4)]:
        got, J = code.umat(F), np.linalg.det(F)
        sigma, one = model.cauchy_stress(F[None])[0], np.eye(3)
        pushed = np.einsum("iJkL,jJ,lL->ijkl", model.tangent(F[None])[0], F, F) / J
        pushed += np.einsum("il,jk->ijkl", sigma, one)
        pushed = (pushed + pushed.swapaxes(2, 3)) / 2
        np.testing.assert_allclose(got.sse, model.energy(F[None])[0], atol=1e-12)
        np.testing.assert_allclose(got.stress, sigma[VOIGT], atol=1e-12)
        np.testing.assert_allclose(got.ddsdde, pushed[VOIGT][:, *VOIGT], atol=1e-11)


@pytest.mark.parametrize("name", ALL_NETWORKS)
@pytest.mark.parametrize("nshr", [3, 1])
def test_tangent_is_the_difference_quotient_of_the_stress(build, name, nshr):
    _, code = build(name)
    F = random_deformations(1, seed=2)[0] if nshr == 3 else PLANE

    def call(F):
        return code.umat(F, nshr=nshr, props=(7.0, 0.0))

    expected = jaumann_tangent(lambda F: np.linalg.det(F) * call(F).stress, F, range(3 + nshr))
    np.testing.assert_allclose(call(F).ddsdde * np.linalg.det(F), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("name", ALL_NETWORKS)
@pytest.mark.parametrize("scale", [0.4, 1.0, 3.0])
def test_plane_stress_finds_the_thickness_and_keeps_the_force(build, name, scale):
    model, code = build(name)
    given = PLANE * [scale, scale, 1]

    def thinned(stretch):
        return given * [1, 1, stretch / given[2, 2]]

    if model.incompressible:
        F = thinned(1 / np.linalg.det(given[:2, :2]))
    else:
        F = thinned(brentq(lambda s: model.cauchy_stress(thinned(s)[None])[0, 2, 2], 0.01, 20, xtol=1e-14))
    sigma = model.cauchy_stress(F[None])[0]
    membrane_force = (sigma - sigma[2, 2] * np.eye(3))[VOIGT][[0, 1, 3]] * F[2, 2]
    got = code.umat(given, ndi=2, nshr=1)
    np.testing.assert_allclose(got.stress * given[2, 2], membrane_force, rtol=1e-9)
    expected = jaumann_tangent(lambda F: np.linalg.det(F) * code.umat(F, ndi=2, nshr=1).stress, given, [0, 1, 3])
    np.testing.assert_allclose(got.ddsdde * np.linalg.det(given), expected, rtol=1e-5, atol=1e-6)


def test_incompressible_stress_is_a_deviator_until_a_bulk_modulus_is_given(build):
    _, code = build("incompressible")
    assert code.umat(PLANE, props=()).stress[:3].sum() == pytest.approx(0, abs=1e-12)
    assert code.umat(PLANE, props=(50.0,)).stress[:3].mean() == pytest.approx(50 * (np.linalg.det(PLANE) - 1))


@pytest.mark.parametrize("name", ["fibre", "two-fibres"])
def test_local_orientations_of_solids_and_shells(build, name):
    model, code = build(name)
    F, axes = random_deformations(1, seed=3)[0], random_rotations(1, seed=9)[0]
    turned = polar(F)[0] @ axes
    expected = (turned.T @ model.cauchy_stress(F[None], model.fibres @ axes.T)[0] @ turned)[VOIGT]
    for passed in (turned.T @ F @ turned, turned.T @ F @ axes):
        np.testing.assert_allclose(code.umat(passed, props=(0.0, 1.0)).stress, expected, atol=1e-11)
    assert np.abs(code.umat(turned.T @ F @ turned).stress - expected).max() > 1e-3


def test_axes_that_turn_increment_by_increment_err_as_the_manual_says(build):
    """In simple shear they turn by half the shear, and the polar rotation by the arc tangent of that."""
    model, code = build("fibre")
    for shear in (0.25, 1.0, 2.0):
        F, turned = np.eye(3), np.eye(3)
        for _ in range(200):
            before, F = F, F + np.outer([shear / 200, 0, 0], [0, 1, 0])
            turned = polar(F @ np.linalg.inv(before))[0] @ turned
        fibres = Rotation.from_euler("z", np.arctan(shear / 2) - shear / 2).apply(model.fibres.copy())
        expected = turned.T @ model.cauchy_stress(F[None], fibres)[0] @ turned
        np.testing.assert_allclose(
            code.umat(turned.T @ F @ turned, props=(0.0, 1.0)).stress, expected[VOIGT], rtol=1e-4
        )


def polar_increment(dF):
    turn, stretch = polar(dF, side="left")
    return turn, logm(stretch)


def hughes_winget_increment(dF):
    L = 2 * (dF - np.eye(3)) @ np.linalg.inv(dF + np.eye(3))
    return np.linalg.solve(np.eye(3) - (L - L.T) / 4, np.eye(3) + (L - L.T) / 4), (L + L.T) / 2


@pytest.mark.parametrize(("increment", "tolerance"), [(polar_increment, 1e-9), (hughes_winget_increment, 2e-3)])
@pytest.mark.parametrize("shell", [False, True])
def test_state_variables_follow_axes_that_turn_increment_by_increment(build, increment, tolerance, shell):
    """A simple shear of 2 and a large turn in 40 increments, against the same material in global axes."""
    _, code = build("two-fibres", memory=MEMORY)
    shape, kept = ({"ndi": 2, "nshr": 1}, [0, 1, 3]) if shell else ({}, list(range(6)))
    F, turned, local, plain = np.eye(3), np.eye(3), np.zeros(MEMORY.size + 9), np.zeros(MEMORY.size)
    for t in np.linspace(0, 1, 41)[1:]:
        turn = Rotation.from_rotvec(t * np.array([0, 0, -1.0] if shell else [0.4, -0.6, -0.8])).as_matrix()
        before, F = F, turn @ (np.eye(3) + np.outer([2 * t, 0, 0], [0, 1, 0]))
        turn, strain = increment(F @ np.linalg.inv(before))
        turned = turn @ turned
        dstran = ((turned.T @ strain @ turned)[VOIGT] * [1, 1, 1, 2, 2, 2])[kept]
        passed = turned.T @ F if shell else turned.T @ F @ turned
        got = code.umat(passed, props=(0.0, 2.0), statev=local, dstran=dstran, dtime=0.1, **shape)
        expected = code.umat(F, statev=plain, dtime=0.1, **shape)
        local, plain = got.statev, expected.statev
    sigma = np.zeros((3, 3))
    sigma[tuple(np.array(VOIGT)[:, kept])] = sigma[tuple(np.array(VOIGT)[::-1, kept])] = got.stress
    error = np.abs((turned @ sigma @ turned.T)[VOIGT][kept] - expected.stress).max()
    assert error < tolerance * np.abs(expected.stress).max()


@pytest.mark.parametrize("name", ["terms", "two-fibres"])
def test_state_variables_carry_the_memory(build, name):
    model, code = build(name, memory=MEMORY)
    state, statev = model.initial_state(1), np.zeros(MEMORY.size)
    large, small = random_deformations(1, 6, 0.5)[0], random_deformations(1, 7, 0.1)[0]
    for F, dt in ((np.eye(3), 0.0), (large, 0.5), (small, 3.0), (small, 1e9), (large * 1.01, 0.0)):
        P, _, state = model.update(F[None], state, dt)

        def call(F, statev=statev, dt=dt):
            return code.umat(F, statev=statev, dtime=dt)

        got, J = call(F), np.linalg.det(F)
        np.testing.assert_allclose(got.stress, (P[0] @ F.T / J)[VOIGT], atol=1e-10)
        np.testing.assert_allclose(got.statev, state[0], atol=1e-10)
        if dt:
            expected = jaumann_tangent(lambda F: np.linalg.det(F) * call(F).stress, F, range(6))
            np.testing.assert_allclose(got.ddsdde * J, expected, rtol=1e-6, atol=1e-6)
        statev = got.statev
    with pytest.raises(Stopped):
        code.umat(F, statev=statev[1:])


@pytest.mark.parametrize("name", ["terms", "two-fibres"])
def test_memory_in_plane_stress_is_that_of_a_solid_with_free_faces(build, name):
    model, code = build(name, memory=MEMORY)
    old = code.umat(PLANE @ PLANE, ndi=2, nshr=1, statev=np.zeros(MEMORY.size), dtime=1.0).statev

    def stress(stretch):
        F = PLANE * [1, 1, stretch / PLANE[2, 2]]
        return model.update(F[None], old[None], 0.7)[0][0] @ F.T / np.linalg.det(PLANE)

    area = np.linalg.det(PLANE[:2, :2])
    sigma = stress(1 / area if model.incompressible else brentq(lambda s: stress(s)[2, 2], 0.1, 5, xtol=1e-14))
    got = code.umat(PLANE, ndi=2, nshr=1, statev=old, dtime=0.7)
    np.testing.assert_allclose(got.stress, (sigma - sigma[2, 2] * np.eye(3))[VOIGT][[0, 1, 3]], rtol=1e-8)


def test_the_stored_energy_is_the_work_that_a_sudden_unloading_returns(build):
    _, code = build("rich", memory=Memory(MEMORY.mechanisms[:-1]))
    statev = code.umat(PLANE, statev=np.zeros(13), dtime=1.0).statev
    path = [np.eye(3) + share * (PLANE - np.eye(3)) for share in np.linspace(0.3, 0.9, 41)]
    calls = [code.umat(F, statev=statev) for F in path]
    rates = [(PLANE - np.eye(3)) @ np.linalg.inv(F) * np.linalg.det(F) for F in path]
    power = [got.stress @ ((L + L.T)[VOIGT] / [2, 2, 2, 1, 1, 1]) for got, L in zip(calls, rates, strict=True)]
    assert simpson(power, dx=0.015) == pytest.approx(calls[-1].sse - calls[0].sse, rel=1e-4)


@pytest.mark.parametrize("name", ["fibre", "two-fibres"])
def test_directions_from_constants_and_from_state_variables(build, name):
    model, code = build(name)
    F = random_deformations(1, seed=5)[0]
    constant, field = np.random.default_rng(0).normal(size=(2, *model.fibres.shape))
    props = (0.0, 0.0, *constant.ravel())
    for statev, fibres in (((), constant), (field.ravel(), field)):
        got = code.umat(F, props=props, statev=statev)
        np.testing.assert_allclose(got.stress, model.cauchy_stress(F[None], fibres)[0][VOIGT], atol=1e-12)


@pytest.mark.parametrize(
    "misuse",
    [
        {"ndi": 1, "nshr": 1},
        {"F": np.eye(3), "dstran": 0.01},
        {"props": (-1.0, 0.0)},
        {"props": (0.0,)},
        {"props": (0.0, 3.0)},
        {"props": (0.0, 2.0), "statev": np.zeros(8)},
        {"props": (0.0, 0.0, 1.0)},
        {"statev": (0.0, 0.0, 0.0)},
    ],
)
def test_misuse_stops_the_job(build, misuse):
    with pytest.raises(Stopped):
        build("fibre")[1].umat(**{"F": PLANE} | misuse)


def test_an_inverted_element_cuts_the_increment(build):
    _, code = build("rich")
    assert code.umat(-PLANE).pnewdt < 1 < code.umat(PLANE).pnewdt


def test_zero_tiny_and_huge_weights(tmp_path):
    model, rng = random_model(hidden=(5,)), np.random.default_rng(1)
    weights = model.weights * rng.choice([0.0, 1e-12, 1.0, 3e3], len(model.weights))
    weights[model.network.layout.layers[0][0][0]] = 0.0
    model = dataclasses.replace(model, weights=weights)
    code = Subroutine(model, "umat", tmp_path)
    for F in random_deformations(5, spread=0.8):
        np.testing.assert_allclose(code.umat(F).stress, model.cauchy_stress(F[None])[0][VOIGT], rtol=1e-9)
