import numpy as np

from workbench.classical.laws import BuiltIn
from workbench.materials.homogeneous import homogeneous_test


def test_hyperfoam_has_its_closed_form_in_uniaxial_stress():
    mu, alpha, nu = 0.4, 2.6, 0.25
    stretch = np.linspace(0.6, 2.5, 20)
    F, stress = homogeneous_test(BuiltIn("hyperfoam", {"mu1": mu, "alpha1": alpha, "nu1": nu}), "uniaxial", stretch)
    np.testing.assert_allclose(F[:, 1, 1], stretch**-nu, rtol=1e-7)
    np.testing.assert_allclose(
        stress, 2 * mu / alpha * (stretch**alpha - stretch ** (-nu * alpha)) / stretch, atol=1e-7
    )
