"""The scatter between specimens: each is the material times a scale s of its own.

A specimen's measured forces or stresses y then enter the residuals as u y, with u = 1 / s:

    r(x, u) = r(x, 1) + sum over the specimens of (u - 1) dr/du

Only specimens of one series, which were tested alike, can be told apart in this way. Their u average to 1, so the
material is what they share. The contrasts between them are nuisance parameters with a normal prior. A difference
between two specimens then costs little, and is not mistaken for an effect of the rate at which each was pulled.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, helmert

from workbench.arrays import Floats
from workbench.pann.inference.nuisance import Nuisance

_DEVIATION = 0.05  # of u, in the prior
# The scatter to expect where nothing was repeated. Moulded rubbers repeat to about the first number. Tissues and gels,
# which are softer than the modulus given here in MPa, add up to the second.
_USUAL_SCATTER = 0.02
_SOFT_SCATTER = 0.1
_SOFT = 0.03


@dataclass(frozen=True, eq=False)
class Scatter:
    contrasts: Floats  # (specimens, contrasts): orthonormal changes of u that keep the mean of each series
    nuisance: Nuisance

    @classmethod
    def of(cls, series: Sequence[Hashable], by_specimen: Sequence[Floats]) -> "Scatter":
        """``series`` names that of each specimen. ``by_specimen`` holds dr/du (rows, specimens) of each set of data."""
        blocks = []
        for members in _members(series):
            block = np.zeros((len(series), len(members) - 1))
            block[members] = helmert(len(members)).T
            blocks.append(block)
        contrasts = np.hstack(blocks)
        derivatives = block_diag(*by_specimen) @ contrasts
        return cls(contrasts, Nuisance(derivatives, np.full(contrasts.shape[1], _DEVIATION)))

    def scales(self, residuals: Floats) -> Floats:
        """The s (specimens,) of least cost, for the ``residuals`` (rows,) at s = 1."""
        return 1 / (1 + self.contrasts @ self.nuisance.estimate(residuals))


def cost_of(scales: Floats) -> float:
    """The prior's."""
    return float(np.square((1 / scales - 1) / _DEVIATION).sum())


def has_repeats(series: Sequence[Hashable]) -> bool:
    return len(set(series)) < len(series)


def measured_scatter(scales: Floats, series: Sequence[Hashable]) -> float:
    """The standard deviation of a specimen's scale, pooled over the series. 0 without repeats."""
    if not has_repeats(series):
        return 0.0
    squares = sum(np.square(scales[members] - scales[members].mean()).sum() for members in _members(series))
    return float(np.sqrt(squares / (len(series) - len(set(series)))))


def usual_scatter(modulus: float) -> float:
    """The same from experience, for a material of this Young's modulus in MPa."""
    return _USUAL_SCATTER + _SOFT_SCATTER / (1 + modulus / _SOFT)


def _members(series: Sequence[Hashable]) -> list[list[int]]:
    return [[k for k, own in enumerate(series) if own == name] for name in dict.fromkeys(series)]
