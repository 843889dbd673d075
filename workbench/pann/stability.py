"""Non-negative energy, which a polyconvex network does not have by construction."""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.spatial.transform import Rotation

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.materials import invariants
from workbench.materials.material import Material

LARGEST_STRETCH = 5.0
_ROUND_OFF = 1e-6  # of the stiffness: an energy that is no further below zero counts as zero

# The levels of each principal stretch, without fibres and with. Fibres need every order of the three, so get fewer.
_CHECKED_LEVELS = (25, 13)
_CONSTRAINED_LEVELS = (7, 5)
# Each grid is repeated with its strains divided by this, to resolve the surroundings of rest.
_CHECKED_ZOOM = 8.0
_CONSTRAINED_ZOOM = 2.5


def lowest_energy(material: Material) -> float:
    """The least ψ in MPa over principal stretches from 1/5 to 5, with fibres in many directions."""
    has_fibres = len(material.fibres) > 0
    strains = _principal_strains(_CHECKED_LEVELS, has_fibres)
    F = _stretched(np.r_[strains, strains / _CHECKED_ZOOM])
    if has_fibres:
        F = np.r_[F, F @ Rotation.random(len(F), rng=np.random.default_rng(0)).as_matrix()]
    return float(material.energy(F).min())


def radial_work(fibres: Floats, isochoric: bool = False) -> tuple[list[Floats], Floats]:
    """The invariants of a coarse grid of states F = exp H, and an operator (n, 1, k) of unit rows such that

        Σ_k operator[n, 0, k] ∂ψ/∂I_k  is a positive multiple of  dψ/dt  along  F = exp(t H).

    If the energy rises along every such path out of the undeformed state, it is nowhere negative.
    """
    strains = _principal_strains(_CONSTRAINED_LEVELS, has_fibres=len(fibres) > 0)
    if isochoric:
        strains = strains - strains.mean(axis=1, keepdims=True)
    strains = strains[~np.isclose(strains, 0.0).all(axis=1)]
    strains = np.r_[strains, strains / _CONSTRAINED_ZOOM]
    F = _stretched(strains)
    rates = np.einsum("nkii,nii,ni->nk", invariants.gradients(F, fibres), F, strains)
    return invariants.values(F, fibres), (rates / np.linalg.norm(rates, axis=1, keepdims=True))[:, None]


def is_negative(energy: float, stiffness: float) -> bool:
    """Whether an energy is below zero by more than round-off. Both are in MPa."""
    return energy < -_ROUND_OFF * stiffness


def energy_warnings(lowest: float, stiffness: float) -> tuple[Caution, ...]:
    """For the result of ``lowest_energy``."""
    if not is_negative(lowest, stiffness):
        return ()
    cause = (
        f"The energy of the model is negative, down to {lowest:.2g} MPa, at some stretches between "
        f"1/{LARGEST_STRETCH:g} and {LARGEST_STRETCH:g}."
    )
    return (Caution(Kind.UNSTABLE_MODEL, cause, "Use it only within the range of the data."),)


def _principal_strains(levels: tuple[int, int], has_fibres: bool) -> Floats:
    """A grid of logarithmic strains (n, 3). Their order does not matter to an isotropic material."""
    without_fibres, with_fibres = levels
    largest = np.log(LARGEST_STRETCH)
    if has_fibres:
        return np.array(list(product(np.linspace(-largest, largest, with_fibres), repeat=3)))
    return np.array(list(combinations_with_replacement(np.linspace(-largest, largest, without_fibres), 3)))


def _stretched(strains: Floats) -> Floats:
    """The diagonal F (n, 3, 3) of principal logarithmic strains (n, 3)."""
    return np.exp(strains)[:, None, :] * np.eye(3)
