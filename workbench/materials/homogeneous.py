"""Homogeneous tests of a material along x or y, with no stress on the free faces."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from workbench.arrays import Floats, Integers
from workbench.materials.material import Material


class Mode(NamedTuple):
    power: float  # if the volume is kept, the stretch across the load is that along it to this power
    free: list[int]  # the axes whose faces are free: 1 is across the load, and 2 is the thickness


MODES = {"uniaxial": Mode(-0.5, [1, 2]), "equibiaxial": Mode(1.0, [2]), "pure-shear": Mode(0.0, [2])}

_MOST_ITERATIONS = 60
_LONGEST_STEP = 0.2  # in the logarithm of a stretch
# Newton's method ends with a step below this. The step still corrects the stress, which is then right to its square.
_LAST_STEP = 1e-10
_LAST_STEP_FROM_NEAR = 3e-3


def bulk_modulus(material: Material) -> float:
    """K = A_iijj / 9 at rest, in MPa."""
    return np.inf if material.incompressible else float(np.einsum("iijj", material.tangent(np.eye(3)[None])[0]) / 9)


def homogeneous_curve(material: Material, mode: str, deformation: Floats) -> Floats:
    """The load (n,) in MPa of any standard test: a nominal stress, a shear stress or a pressure."""
    known = [*MODES, "compression", "simple-shear", "volumetric"]
    if mode not in known:
        raise ValueError(f"There is no mode {mode!r}. Give one of {', '.join(known)}.")
    if not np.isfinite(deformation).all() or (mode != "simple-shear" and (deformation <= 0).any()):
        raise ValueError("A stretch must be finite and above 0. It is 1 at rest.")
    if not len(deformation):
        return np.empty(0)
    if mode == "simple-shear":
        F = np.tile(np.eye(3), (len(deformation), 1, 1))
        F[:, 0, 1] = deformation
        return material.cauchy_stress(F)[:, 0, 1]
    if mode != "volumetric":
        return homogeneous_test(material, mode, deformation)[1]
    if material.incompressible:
        raise ValueError("An incompressible model has no volumetric curve. Give it a bulk modulus first.")
    return -np.einsum("nii->n", material.cauchy_stress(np.cbrt(deformation)[:, None, None] * np.eye(3))) / 3


def homogeneous_test(
    material: Material, mode: str, stretch: Floats, axis: int = 0, near: Floats | None = None
) -> tuple[Floats, Floats]:
    """F (n, 3, 3) and the nominal stress along ``axis`` (n,) in MPa, at the least energy over the free stretches.

    A strip in uniaxial tension is also free to shear, as it does when fibres cross it at an angle. The stress is NaN
    beyond a locking stretch. ``near``, the F of a similar material, is a start from which five digits come quickly.

    The unknowns are z = (ln F11, ln F22, ln F33, the shear along the load).
    """
    mode = "uniaxial" if mode == "compression" else mode
    power, free = MODES[mode]
    axes = np.eye(3)[:, [axis, 1 - axis, 2]]
    entries = np.array([0, 4, 8, 1 if axis == 0 else 3])  # of F, counted row by row

    freedoms = axes[:, free]  # the directions in which z may move, as columns
    if material.incompressible:
        freedoms = freedoms[:, :-1] - freedoms[:, -1:]
    shears = mode == "uniaxial" and material.anisotropic
    freedoms = block_diag(freedoms, np.ones((1, int(shears))))

    if near is None:
        z = np.log(stretch)[:, None] * np.r_[axes @ [1.0, power, -1.0 - power], 0.0]
    else:
        z = np.c_[np.log(np.einsum("nii->ni", near)), near.reshape(-1, 9)[:, entries[3]]]
    for _ in range(_MOST_ITERATIONS):
        F, gradient, hessian = _linearised(material, z, entries, order=2 if freedoms.size else 1)
        if not freedoms.size:
            break
        step = _downhill(gradient, hessian, freedoms)
        if np.abs(step).max() < (_LAST_STEP if near is None else _LAST_STEP_FROM_NEAR):
            gradient = gradient + np.einsum("nij,nj->ni", hessian, step)
            break
        z = z + step / np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
    # dpsi/dln(stretch) is the Kirchhoff stress. If the volume is kept, a pressure frees the faces.
    kirchhoff = gradient[:, axis] - gradient[:, 2] if material.incompressible else gradient[:, axis]
    return F, kirchhoff / stretch


def _linearised(material: Material, z: Floats, entries: Integers, order: int) -> tuple[Floats, Floats, Floats]:
    """F, dpsi/dz (n, 4) and, for order 2, d2psi/dz dz (n, 4, 4)."""
    stretches = np.exp(z[:, :3])
    F = np.zeros((len(z), 3, 3))
    F.reshape(-1, 9)[:, entries] = np.c_[stretches, z[:, 3]]
    dF_dz = np.c_[stretches, np.ones(len(z))]
    P, A = material.first_loading(F, material.fibres, entries, order)
    gradient = P * dF_dz
    if order == 1:
        return F, gradient, A
    return F, gradient, A * dF_dz[:, :, None] * dF_dz[:, None] + gradient[:, None] * np.diag([1.0, 1.0, 1.0, 0.0])


def _downhill(gradient: Floats, hessian: Floats, freedoms: Floats) -> Floats:
    """Newton's step with the absolute values of the curvatures. A point beyond its locking stretch stays put."""
    curvatures, directions = np.linalg.eigh(freedoms.T @ np.nan_to_num(hessian) @ freedoms)
    slopes = np.einsum("nij,ni->nj", directions, np.nan_to_num(gradient) @ freedoms)
    lengths = np.divide(-slopes, np.abs(curvatures), out=np.zeros(slopes.shape), where=curvatures != 0)
    return np.einsum("nij,nj->ni", directions, lengths) @ freedoms.T
