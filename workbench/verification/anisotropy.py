"""Whether a test contradicts the isotropy that the user assumed.

Springs along six directions a in the plane, psi = k (|F a| - 1)^2 / 2, are added to the simulation to first order,
beside changes of the isotropic energy and of the mesh's blurring. The material is not isotropic if unequal springs
explain most of what the others leave of the measured field, and make one direction clearly stiffer than another.
"""

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants
from workbench.measurement.contraction import contracts_too_little
from workbench.parallel import Communicator, spread
from workbench.refinement.comparison import Comparison
from workbench.refinement.grouping import patches

# On the isotropic tests of benchmarks/faults.py, springs leave 0.6 or more, or change the stiffness by under 4 %.
_LEFT, _STIFFER = 0.5, 1.08
_ANGLES = np.radians(np.arange(0, 180, 30))
_FRAMES = 4


def anisotropy(comparison: Comparison, stiffness: float, comm: Communicator) -> tuple[float, float, float]:
    """The stiffest direction in degrees, the share of the squared misfit that springs leave, and the stiffness ratio.

    ``stiffness`` is the material's secant modulus in MPa. Collective.
    """
    replica, coupon = comparison.replica, comparison.replica.coupon
    points, _, support, matrix = replica.fields[0]
    sums, a = patches(points), np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES]
    strains = np.array([np.square(state.F[::20] - np.eye(3)).mean() for state in comparison.states])
    chosen = np.argsort(strains)[np.linspace(len(strains) // 4, len(strains) - 1, _FRAMES).astype(int)]

    def rows(frame: int) -> Floats:
        """Summed over patches, which averages the noise out: the responses, and last the misfit."""
        if frame not in chosen:
            return np.empty((0, 0))
        F = comparison.states[frame].F
        along = F @ a.T
        springs = np.einsum("nik,kj->nkij", along * (1 - 1 / np.linalg.norm(along, axis=1, keepdims=True)), a)
        slopes = invariants.gradients(F, np.empty((0, 3)))
        if not coupon.incompressible:  # free of stress at rest
            slopes = slopes - np.array([2.0, 4.0, 0.0])[:, None, None] * slopes[:, 2:]
            slopes[:, 2] *= np.log(np.linalg.det(F))[:, None, None]
        rising = slopes * np.log(np.square(F).sum(axis=(1, 2)) / 3)[:, None, None, None]
        stress = stiffness * np.concatenate([springs, slopes, rising], axis=1).reshape(len(F), -1, 9)
        state = comparison.states[frame]
        du = coupon.respond(state, np.dstack([stress[..., coupon.components].mT, coupon.blurring(state)]))[0]
        misfit = comparison.differences[0][frame][..., None]
        Z = np.concatenate([(matrix @ du.reshape(matrix.shape[1], -1)).reshape(*misfit.shape[:2], -1), misfit], axis=2)
        return (sums @ (support[frame, :, None] * Z.reshape(len(Z), -1))).reshape(-1, Z.shape[2]) / strains[
            frame
        ] ** 0.5

    Z = np.concatenate([x for x in spread(comm, rows, len(strains)) if x.size])
    count, misfit = len(_ANGLES), Z[:, -1]
    fits = []
    for A in (np.c_[Z[:, :count].sum(axis=1), Z[:, count:-1]], Z[:, :-1]):
        # A change of the whole stiffness costs as much as a third of the misfit, which keeps idle ones at zero.
        x = np.linalg.solve(A.T @ A + (0.1 * misfit @ misfit + 1e-300) * np.eye(A.shape[1]), A.T @ misfit)
        fits.append((x, np.square(A @ x - misfit).sum()))
    directions = np.radians(np.arange(-89, 91))
    moduli = 1 + (1.5 * np.cos(directions[:, None] - _ANGLES) ** 2 - 0.5) ** 2 @ fits[1][0][:count]
    angle = 90 - (90 - np.degrees(directions[moduli.argmax()]) - replica.test.angle) % 180
    return float(angle), float(fits[1][1] / (fits[0][1] + 1e-300)), float(moduli.max() / max(moduli.min(), 0.05))


def anisotropy_warnings(comparison: Comparison, stiffness: float, comm: Communicator) -> list[str]:
    angle, left, ratio = anisotropy(comparison, stiffness, comm)
    if left > _LEFT or ratio < _STIFFER:
        return []
    # A change of volume that was declared away narrows the sheet as fibres across it would.
    subject = "If the sheet does keep its volume, the" if contracts_too_little(comparison.replica.raw) else "The"
    return [
        f"{subject} data contradicts isotropy: the material seems stiffer at about {angle:.0f} degrees from the x "
        'axis. Set material.symmetry = "transverse" to learn a model with fibres.'
    ]
