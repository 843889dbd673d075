"""The stiffness of a material at rest, which sets the scale of a problem."""

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.materials.homogeneous import bulk_modulus
from workbench.materials.material import Material


def moduli(material: Material) -> tuple[float, float]:
    """The lowest shear modulus in the planes of the axes, and the bulk modulus, in MPa."""
    shear = _lowest_shear(material.tangent(np.eye(3)[None])[0])
    if not shear > 0:
        cause = f"its shear modulus at rest is {shear:.3g} MPa, so it cannot carry a load"
        raise InputError("the material", cause, "Check its parameters")
    return shear, bulk_modulus(material)


def instantaneous_shear_modulus(material: Material) -> float:
    """The same shear modulus in a step that leaves the memory no time to relax."""
    _, tangent, _ = material.update(np.eye(3)[None], material.initial_state(1), dt=0.0)
    return _lowest_shear(tangent[0])


def _lowest_shear(A: Floats) -> float:
    return float(min(A[0, 1, 0, 1], A[0, 2, 0, 2], A[1, 2, 1, 2]))
