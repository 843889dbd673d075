"""Derived fields that both the pictures and the ParaView files show."""

import numpy as np

from workbench.arrays import Floats
from workbench.materials import kinematics as kin


def von_mises(stress: Floats) -> Floats:
    """sqrt(3/2 dev sigma : dev sigma) of (n, 3, 3)."""
    return np.sqrt(1.5) * np.linalg.norm(kin.deviator(stress), axis=(1, 2))
