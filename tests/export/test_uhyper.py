from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from abaqus import Stopped, Subroutine
from materials import ALL_NETWORKS, MEMORY, random_deformations, random_model

from workbench.errors import InputError
from workbench.exporting.writer import export


@pytest.fixture(scope="module", params=["paper", "deep", "rich", "incompressible", "terms"])
def compiled(request, tmp_path_factory):
    model = random_model(**ALL_NETWORKS[request.param])
    return model, Subroutine(model, "uhyper", tmp_path_factory.mktemp("uhyper"))


def abaqus_invariants(F):
    J = np.linalg.det(F)
    b = F @ F.T / J ** (2 / 3)
    return b, np.array([np.trace(b), (np.trace(b) ** 2 - np.trace(b @ b)) / 2, J])


def test_energy_and_stress_by_the_formula_of_abaqus_are_the_models(compiled):
    model, code = compiled
    for F in [np.eye(3), np.diag([1.6, 0.8, 0.8]), *random_deformations(5)]:
        b, (I1, _, J) = abaqus_invariants(F)
        got = code.uhyper(abaqus_invariants(F)[1], model.incompressible)
        deviator = 2 / J * ((got.ui1[0] + I1 * got.ui1[1]) * b - got.ui1[1] * b @ b)
        stress = deviator + (got.ui1[2] - np.trace(deviator) / 3) * np.eye(3)
        np.testing.assert_allclose(stress, model.cauchy_stress(F[None])[0], atol=1e-12)
        np.testing.assert_allclose(got.u, model.energy([F, F / np.cbrt(J)]), atol=1e-12)


def test_each_derivative_is_the_difference_quotient_of_the_one_below(compiled):
    model, code = compiled
    at, h = abaqus_invariants(random_deformations(1, seed=4)[0])[1], 1e-5

    def slope(name, entry, along):
        ahead, behind = (code.uhyper(at + s * h * np.eye(3)[along], model.incompressible) for s in (1, -1))
        return (getattr(ahead, name)[entry] - getattr(behind, name)[entry]) / (2 * h)

    got = code.uhyper(at, model.incompressible)
    first = [slope("u", 0, k) for k in range(3)]
    second = [slope("ui1", i, j) for i, j in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]]
    third = [slope("ui2", k, 2) for k in (0, 1, 3, 4, 5, 2)]
    np.testing.assert_allclose(np.r_[got.ui1, got.ui2, got.ui3], first + second + third, rtol=1e-6, atol=1e-8)
    assert model.incompressible or np.abs(got.ui3).min() > 1e-5


def test_the_wrong_type_of_hyperelastic_stops_the_job(compiled):
    model, code = compiled
    with pytest.raises(Stopped):
        code.uhyper([3, 3, 1], not model.incompressible)


def test_fibres_are_refused_with_the_reason():
    with pytest.raises(InputError, match=r"fabric\.json.*isotropic invariants.*--to umat"):
        export(random_model(families=1), "uhyper", Path("fabric.json"))


def test_memory_is_refused_and_the_umat_is_named():
    with pytest.raises(InputError, match=r"softening-viscous.*--to umat"):
        export(replace(random_model(), memory=MEMORY), "uhyper", Path("model.json"))
