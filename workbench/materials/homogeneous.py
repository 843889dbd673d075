"""Homogeneous tests of a material along x or y, with no stress on the free faces."""

import numpy as np
from scipy.linalg import block_diag

from workbench.arrays import Floats
from workbench.materials.material import Material

# For each mode: the power of the stretch across the load, and the axes whose faces are free.
MODES = {"uniaxial": (-0.5, [1, 2]), "equibiaxial": (1.0, [2]), "pure-shear": (0.0, [2])}


def bulk_modulus(material: Material) -> float:
    """K = A_iijj / 9 at rest, in MPa."""
    return np.inf if material.incompressible else float(np.einsum("iijj", material.tangent(np.eye(3)[None])[0]) / 9)


def homogeneous_test(
    material: Material, mode: str, stretch: Floats, axis: int = 0, near: Floats | None = None
) -> tuple[Floats, Floats]:
    """F (n, 3, 3) and the nominal stress along ``axis`` (n,) in MPa, at the least energy over the free stretches.

    A strip in uniaxial tension is also free to shear, as it does when fibres cross it at an angle. The stress is NaN
    beyond a locking stretch. ``near``, the F of a similar material, is a start from which five digits come quickly.
    """
    mode = "uniaxial" if mode == "compression" else mode
    power, free = MODES[mode]
    axes = np.eye(3)[:, [axis, 1 - axis, 2]]
    moves = axes[:, free]
    if material.incompressible:
        moves = moves[:, :-1] - moves[:, -1:]
    # The unknowns are the logarithms of the diagonal of F, and its shear along the load.
    moves = block_diag(moves, np.ones((1, int(mode == "uniaxial" and len(material.fibres) > 0))))
    z = np.log(stretch)[:, None] * np.r_[axes @ [1.0, power, -1.0 - power], 0.0]
    entries = np.array([0, 4, 8, 1 + 2 * axis])
    F = np.zeros((len(stretch), 3, 3))
    if near is not None:
        z = np.c_[np.log(np.einsum("nii->ni", near)), near.reshape(-1, 9)[:, entries[3]]]
    for _ in range(60):
        F.reshape(-1, 9)[:, entries] = np.c_[np.exp(z[:, :3]), z[:, 3]]
        rates = np.c_[np.exp(z[:, :3]), np.ones(len(z))]
        P, A = material.equilibrium_response(F, material.fibres, entries, order=2 if moves.size else 1)
        work = P * rates
        if not moves.size:
            break
        slope = A * rates[:, :, None] * rates[:, None] + work[:, None] * np.diag([1.0, 1.0, 1.0, 0.0])
        # The absolute eigenvalues keep each step downhill in energy.
        values, vectors = np.linalg.eigh(moves.T @ np.nan_to_num(slope) @ moves)
        along = np.einsum("nij,ni->nj", vectors, np.nan_to_num(work) @ moves) / np.maximum(np.abs(values), 1e-300)
        step = np.einsum("nij,nj->ni", vectors, along) @ moves.T
        if np.abs(step).max() < (1e-10 if near is None else 3e-3):
            work = work - np.einsum("nij,nj->ni", slope, step)
            break
        z = z - step / np.maximum(1.0, 5 * np.abs(step).max(axis=1, keepdims=True))
    return F, (work[:, axis] - material.incompressible * work[:, 2]) / stretch
