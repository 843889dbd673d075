"""The invariants that energies depend on, and their derivatives with respect to F.

In order: I1 = tr C, I2 = tr cof C, J = det F, then I4 = a.C a and I5 = a.cof(C) a for each fibre direction a.
"""

from collections.abc import Sequence

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.materials.functions import Scalar
from workbench.materials.kinematics import cofactor, determinant, transpose

# Components of F, counted row by row: all, and those that a sheet has.
ALL, PLANE = np.arange(9), np.array([0, 1, 3, 4, 8])


def at_rest(families: int) -> list[float]:
    return [3.0, 3.0, 1.0] + [1.0, 1.0] * families


def isochoric(invariants: Sequence[Scalar]) -> list[Scalar]:
    """The invariants of J^(-1/3) F."""
    I1, I2, J, *fibre = invariants
    if isinstance(J, float) and J == 1.0:
        return list(invariants)
    once = J ** (-2 / 3)
    twice = once * once
    return [I1 * once, I2 * twice, 1.0, *(x * (twice if k % 2 else once) for k, x in enumerate(fibre))]


def fibre_directions(angle: float, families: int) -> Floats:
    """Unit vectors (families, 3) in the x-y plane: at +angle from x, in degrees, and for two also at -angle."""
    angles = np.radians([angle, -angle][:families])
    return np.stack([np.cos(angles), np.sin(angles), np.zeros(families)], axis=-1)


def _structures(fibres: Floats) -> list[Floats]:
    """The structure tensor a a of each family, (3, 3) or (n, 3, 3)."""
    return [a[..., :, None] * a[..., None, :] for a in np.moveaxis(fibres, -2, 0)]


def _inner(A: Floats, B: Floats) -> Floats:
    return np.einsum("nij,nij->n", A, B)


def values(F: Floats, fibres: Floats) -> list[Floats]:
    """The invariants, each (n,), of F (n, 3, 3) with fibres (families, 3) or (n, families, 3)."""
    H = cofactor(F)
    found = [_inner(F, F), _inner(H, H), determinant(F)]
    for M in _structures(fibres):
        found += [_inner(F @ M, F), _inner(H @ M, H)]
    return found


def gradients(F: Floats, fibres: Floats) -> Floats:
    """dI_k/dF, (n, k, 3, 3). With H = cof F, and M = 1 or a a:

    d(C : M)/dF = 2 F M,    d(cof C : M)/dF = 2 (tr(S) H - S H) / J  with  S = H M H^T,    dJ/dF = H
    """
    H = cofactor(F)
    J = determinant(F)[:, None, None]
    Ht = np.ascontiguousarray(transpose(H))

    def of_cofactor(HM: Floats) -> Floats:
        return (_inner(HM, H)[:, None, None] * H - HM @ Ht @ H) * (2 / J)

    found = [2 * F, of_cofactor(H), H]
    for M in _structures(fibres):
        found += [2 * F @ M, of_cofactor(H @ M)]
    return np.stack(found, axis=1)


def curvature(F: Floats, fibres: Floats, derivatives: Floats, components: Integers = ALL) -> Floats:
    """sum_k psi_k d2 I_k / dF dF, (n, components, components), for the ``derivatives`` psi_k (n, k).

    Let M = psi_1 1 + sum psi_4 a a and N = psi_2 1 + sum psi_5 a a. With G = F^-T, S = J^2 G N G^T and b = tr S:

        2 d_ik M_JL + 2 S_ik C^-1_JL + G_iJ U_kL + U_iJ G_kL - G_iL V_kJ - V_iL G_kJ
        U = (2 b + psi_J J / 2) G - 4 S G,    V = (b + psi_J J / 2) G - 2 S G
    """
    factors = derivatives.T[..., None, None]
    M = factors[0] * np.eye(3)
    N = factors[1] * np.eye(3)
    for psi_4, psi_5, structure in zip(factors[3::2], factors[4::2], _structures(fibres), strict=True):
        M = M + psi_4 * structure
        N = N + psi_5 * structure
    J = determinant(F)
    G = cofactor(F) / J[:, None, None]
    S = (J * J)[:, None, None] * G @ N @ transpose(G)
    # With the points last, each product below runs over contiguous memory.
    M, S, G, SG, inverse_C = (np.moveaxis(A, 0, -1).copy() for A in (M, S, G, S @ G, transpose(G) @ G))
    b = np.trace(S)
    volumetric = derivatives[:, 2] * J / 2
    U = (2 * b + volumetric) * G - 4 * SG
    V = (b + volumetric) * G - 2 * SG
    i, Jay = np.divmod(components[:, None], 3)
    k, L = np.divmod(components[None], 3)
    half = (i == k)[..., None] * M[Jay, L] + S[i, k] * inverse_C[Jay, L] + G[i, Jay] * U[k, L] - G[i, L] * V[k, Jay]
    return np.moveaxis(half + half.swapaxes(0, 1), -1, 0)
