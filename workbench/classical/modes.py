"""Homogeneous tests of a model in every mode, each as far as the data reached."""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.kinematics import determinant, rotation, turned
from workbench.pann.coverage import MARGIN
from workbench.pann.model import Model

LEVELS = 18
_SEARCHED = 81  # the strains at which a mode is checked against the range of the data
# A mode that leaves the data before this share of its largest strain is left out, such as compression after a tensile
# test of a foam.
_SHORTEST = 0.1
_NO_STRAIN, _ROUND_OFF = 1e-6, 1e-9
_TIMED = ("strain_rate", "time")
# The homogeneous test, and the sign of its strain.
_MODES = {
    "uniaxial tension": ("uniaxial", 1),
    "pure shear": ("pure-shear", 1),
    "equibiaxial tension": ("equibiaxial", 1),
    "uniaxial compression": ("uniaxial", -1),
}


@dataclass(frozen=True, eq=False)
class Path:
    """A slow first loading from rest, in equal steps of the logarithmic strain."""

    mode: str
    stretch: Floats  # (LEVELS + 1,), along the load
    F: Floats  # (LEVELS + 1, 3, 3)


def covered_paths(model: Model) -> list[Path]:
    """Each ends where its largest or smallest stretch, its volume or a fibre's stretch leaves the range of the data.

    A model with fibres is loaded along x and y, and along and across its first family.
    """
    limits = {name: np.log(pair) for name, pair in model.coverage.limits.items() if name not in _TIMED}
    largest_strain = max(limits["largest_stretch"][1], -limits["smallest_stretch"][0])
    volumetric_strain = np.abs(limits.get("volume_ratio", 0.0)).max() / 3
    strains = np.linspace(0, largest_strain + volumetric_strain, _SEARCHED)
    directions = [(0, 0.0)]  # the loaded axis, and the angle in degrees by which the deformation is then turned
    if len(model.fibres):
        directions = [(axis, angle) for axis in (0, 1) for angle in (0.0, model.fibre_angle)]

    def deformations(mode: str, stretch: Floats, axis: int, angle: float) -> Floats:
        F, _ = homogeneous_test(model, mode, stretch, axis)
        return turned(F, rotation(angle, 3))

    paths = []
    for name, (mode, sign) in _MODES.items():
        for axis, angle in directions:
            F = deformations(mode, np.exp(sign * strains), axis, angle)
            never_left = np.logical_and.accumulate(_within(F, model.fibres, limits, MARGIN * largest_strain))
            reach = strains[never_left.sum() - 1]
            if reach > max(_SHORTEST * largest_strain, _NO_STRAIN):
                stretch = np.exp(sign * np.linspace(0, reach, LEVELS + 1))
                paths.append(Path(name, stretch, deformations(mode, stretch, axis, angle)))
    return paths


def _within(F: Floats, fibres: Floats, limits: dict[str, Floats], margin: float) -> Mask:
    """Which F (n, 3, 3) keep the logarithmic ``limits``. Those of the volume and the fibres get the ``margin``."""
    log_J = np.log(determinant(F))[:, None]
    isochoric_strains = np.log(np.linalg.svd(F, compute_uv=False)) - log_J / 3
    inside = isochoric_strains[:, 0] <= limits["largest_stretch"][1] + _ROUND_OFF
    inside &= isochoric_strains[:, 2] >= limits["smallest_stretch"][0] - _ROUND_OFF
    fibre_strains = np.log(np.linalg.norm(F @ fibres.T, axis=1))
    for name, strains in (("volume_ratio", log_J), ("fibre_stretch", fibre_strains)):
        if name in limits:
            lowest, highest = limits[name]
            inside &= ((lowest - margin <= strains) & (strains <= highest + margin)).all(axis=1)
    return inside
