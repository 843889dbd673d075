"""Stresses at fixed deformations, as a function of the network's weights.

A component of any stress is linear in the derivatives of the energy by the invariants:

    stress[n, c] = Σ_k operator[n, c, k] ∂ψ/∂I_k    at state n

Of ψ = ψ_NN + growth (J + 1/J - 2)² - n (J - 1) + p (I4 - 1) + q (I5 - 1), TensorFlow differentiates ψ_NN, both at the
states and at rest. The constants n, p and q are linear in the rates at rest, so the stress is a linear combination of
TensorFlow's results, and its Jacobian is the same combination of their Jacobians.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants
from workbench.materials.functions import NUMPY
from workbench.materials.jet import Jet, differentiate
from workbench.pann.model import Model
from workbench.pann.network import growth_term
from workbench.pann.training.autodiff import EnergyRates

# Two directions of (I1, I2, J, I4, I5) at rest. The first is that of a stretch across the fibres, and its rate is the
# stress that n cancels. The rate of the second is the *fibre excess*, which p cancels if it is negative, and else q.
_AT_REST = np.array([[2.0, 4.0, 1.0, 0.0, 2.0], [0.0, 0.0, 0.0, 1.0, -1.0]])


class Stresses(NamedTuple):
    """Values, or their derivatives by the weights along one more axis at the end."""

    at_states: Floats  # (states, components)
    fibre_excess: Floats  # (): ∂ψ_NN/∂I4 - ∂ψ_NN/∂I5 at rest, MPa


class Response:
    """Of the network of ``model`` with any weights, at the invariants ``values``, each of which is (states,)."""

    def __init__(self, model: Model, values: Sequence[Floats], operator: Floats) -> None:
        self._network = model.network
        if model.incompressible:
            values, operator = _isochoric(values, operator)

        # One row for each component that is not zero for all weights.
        self._present = operator.any(axis=2)
        states = np.stack(values, axis=1)[np.nonzero(self._present)[0]]
        directions = operator[self._present]

        # ψ_NN sees one family of fibres at a time. The rows of each family follow each other, and then those at rest.
        families = [[0, 1, 2, 3 + 2 * k, 4 + 2 * k] for k in range(model.network.families)] or [[0, 1, 2]]
        rest = invariants.at_rest(min(model.network.families, 1))
        self._families = len(families)
        self._rates = EnergyRates(
            model.network,
            invariants=np.concatenate([*(states[:, own] for own in families), [rest, rest]]),
            directions=np.concatenate([*(directions[:, own] for own in families), _AT_REST[:, : len(rest)]]),
        )

        # The stress of the growth term, and those that n, p and q multiply.
        growth_slope = differentiate(lambda x, _: growth_term(x[0]), [states[:, 2]], NUMPY).first[0]
        self._of_growth = model.growth * growth_slope * directions[:, 2]
        self._of_n = -directions[:, 2]
        self._of_p = directions[:, 3::2].sum(axis=1) / self._families
        self._of_q = directions[:, 4::2].sum(axis=1) / self._families

    def values(self, weights: Floats) -> Stresses:
        rates = self._rates.values(weights)
        stresses = self._combined(rates, self._uses_p(rates[-1]))
        stresses.at_states[self._present] += self._of_growth
        return stresses

    def jacobian(self, weights: Floats, values: Stresses) -> Stresses:
        """At ``weights``, which gave those ``values``."""
        return self._combined(self._rates.jacobian(weights), self._uses_p(values.fibre_excess))

    def _uses_p(self, fibre_excess: Floats) -> bool:
        """The regulariser holds the excess of a network with linear terms at zero.

        Such a network keeps to q whatever the sign, which takes the kink between p and q out of the optimiser's way.
        """
        return bool(fibre_excess < 0) and not self._network.linear

    def _combined(self, rates: Floats, uses_p: bool) -> Stresses:
        """From the rates (rows,) or their Jacobian (rows, weights), with the constants of ``Network.normalisation``."""
        across, excess = rates[-2:]
        of_network = rates[:-2].reshape(self._families, -1, *rates.shape[1:]).mean(axis=0)
        # Either p = -excess and n = across, or q = excess and n = across + 2 q.
        of_excess = -self._of_p if uses_p else self._of_q + 2 * self._of_n
        rows = of_network + np.multiply.outer(self._of_n, across) + np.multiply.outer(of_excess, excess)
        at_states = np.zeros((*self._present.shape, *rates.shape[1:]))
        at_states[self._present] = rows
        return Stresses(at_states=at_states, fibre_excess=excess)


def _isochoric(values: Sequence[Floats], operator: Floats) -> tuple[list[Floats], Floats]:
    """The invariants of J^(-1/3) F, and the operator that gives the same stresses from the derivatives by those."""
    directions = np.moveaxis(operator, 2, 0)
    moving = [Jet(value[:, None], {0: direction}, None) for value, direction in zip(values, directions, strict=True)]
    I1, I2, _, *fibres = invariants.isochoric(moving)
    J = Jet(np.ones_like(I1.value), {0: np.zeros_like(directions[2])}, None)
    jets = [I1, I2, J, *fibres]
    return [jet.value[:, 0] for jet in jets], np.stack([jet.first[0] for jet in jets], axis=2)
