"""Many elements of memory followed along the same known paths at once, through the protocol of a mechanism alone.

The fit needs the response of slightly different elements for its finite differences, and of quite different ones for
its samples. The steps of a path have to be taken in turn, and NumPy takes hardly longer for a thousand values than
for one. So the elements that share a formula are stacked into one, whose parameters are arrays.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials import kinematics as kin
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Scalar
from workbench.materials.jet import Jet, lifted
from workbench.materials.mechanism import Mechanism, Strain, Update
from workbench.materials.memory import Memory
from workbench.materials.paths import fresh


class Effect(NamedTuple):
    """What mechanisms do to the stress, in m variants. None stands for nothing."""

    loss: Floats | None  # (steps, paths, m): the share of dW/dF that is not carried
    stress: Floats | None  # (steps, paths, components, m): the factors of dC/dF, in MPa


@dataclass(frozen=True, eq=False)
class Paths:
    """Deformations that start from rest, and are linear in time within a step."""

    F: Floats  # (steps, paths, 3, 3), at the ends of the steps
    durations: Floats  # (steps, paths or 1), s
    angle: float = 0.0  # degrees from the material's x axis to that of F

    @cached_property
    def components(self) -> int:
        """Of a symmetric tensor on these paths."""
        return sym.count_for(self.F)

    def effect(self, elements: Sequence[Mechanism], mixing: Floats, W: Floats | None) -> Effect:
        """m linear combinations, by ``mixing`` (elements, m), of what the ``elements`` of one kind do.

        ``W`` (steps, paths, elements) is the energy that each sees, if their kind softens.
        """
        losses = []
        stresses = []
        for chosen in _by_formula(elements):
            own_W = None if W is None else W[..., chosen]
            updates = self._follow([elements[k] for k in chosen], own_W)
            shape = (*self.F.shape[:2], len(chosen))
            if own_W is not None:
                losses.append(np.reshape([update.loss for update in updates], shape) @ mixing[chosen])
            if updates[0].stress is not None:
                S = np.array([update.stress for update in updates])
                S = S.reshape(-1, len(chosen)) @ mixing[chosen]
                stresses.append(S.reshape(shape[0], self.components, shape[1], -1))
        return Effect(
            loss=np.sum(losses, axis=0) if losses else None,
            stress=self._factors_of_C(np.sum(stresses, axis=0)) if stresses else None,
        )

    def loss_by_energy(self, elements: Sequence[Mechanism], W: Floats, dW: Floats) -> Floats:
        """The change (steps, paths, p) of the elements' total loss, for p changes dW (steps, paths, p) of W.

        The loss depends on W now, and through the state s on all earlier W. With the partial derivatives of one step,

            dloss_k = dloss/dW dW_k + dloss/ds ds_(k-1),        ds_k = ds/dW dW_k + ds/ds ds_(k-1)
        """
        memory = Memory(elements)
        size = memory.size_with(self.components)
        before = np.zeros((len(W), size, W.shape[1]))
        for k in range(len(W) - 1):
            steps = memory.begin(list(before[k]), self.durations[k], NUMPY, list(self._middles[k]))
            before[k + 1] = memory.update(steps, Strain(list(self._ends[k]), self._J[k], W[k]), NUMPY).state

        # Now that each step's start is known, all steps are differentiated at once. W is the last variable.
        jets = lifted(NUMPY)
        state = [Jet(before[:, i], {i: 1.0}, None) for i in range(size)]
        steps = memory.begin(state, self.durations, jets, list(self._middles.swapaxes(0, 1)))
        strain = Strain(list(self._ends.swapaxes(0, 1)), self._J, Jet(W, {size: 1.0}, None))
        response = memory.update(steps, strain, jets)
        partials = np.zeros((*W.shape, size + 1, size + 1))  # of (s_k, loss) by (s_(k-1), W)
        for row, result in enumerate([*response.state, response.loss]):
            for column, derivative in (result.first if isinstance(result, Jet) else {}).items():
                partials[:, :, row, column] = derivative

        changes = np.zeros((W.shape[1], size + 1, dW.shape[2]))
        dloss = np.empty_like(dW)
        for k in range(len(W)):
            changes[:, size] = dW[k]
            changes = partials[k] @ changes
            dloss[k] = changes[:, size]
        return dloss

    def _follow(self, elements: Sequence[Mechanism], W: Floats | None) -> list[Update]:
        """Each step's update of elements of one formula. Its arrays are (paths, elements), flattened."""
        steps, paths = self.F.shape[:2]
        parameters = np.array([list(element.turned(self.angle).parameters.values()) for element in elements])
        stacked = elements[0].with_parameters(list(np.tile(parameters.T, paths)))

        def for_each_element(values: Floats) -> Floats:
            return np.repeat(values, len(elements), axis=-1)

        ends, middles, J = map(for_each_element, (self._ends, self._middles, self._J))
        durations = for_each_element(np.broadcast_to(self.durations, (steps, paths)))
        energies: Sequence[Scalar] | Floats = [0.0] * steps if W is None else W.reshape(steps, -1)

        state = fresh(stacked, self.components)
        updates = []
        for k in range(steps):
            step = stacked.begin(state, durations[k], NUMPY, list(middles[k]))
            updates.append(stacked.update(step, Strain(list(ends[k]), J[k], energies[k]), NUMPY))
            state = updates[-1].state
        return updates

    def _factors_of_C(self, S: Floats) -> Floats:
        """From S (steps, components, paths, m), which does work on Cbar / 2, the factors of dC/dF for C = F^T F.

        They are J^(-2/3) (S - (S : Cbar) Cbar^-1 / 3) / 2. This vanishes in a relaxed element, and so stays right for
        a point whose F is only near that of the path.
        """
        Cbar = list(self._ends.swapaxes(0, 1)[..., None])
        tensor = list(S.swapaxes(0, 1))
        deviator = sym.combination([1.0, sym.inner(tensor, Cbar) / -3], [tensor, sym.cofactor(Cbar)])
        return np.stack(deviator, axis=2) * (self._J ** (-2 / 3) / 2)[..., None, None]

    @cached_property
    def _J(self) -> Floats:
        return kin.determinant(self.F)

    @cached_property
    def _ends(self) -> Floats:
        """Cbar = J^(-2/3) F^T F at the end of each step, (steps, components, paths)."""
        return np.stack(sym.distortion(self.F, self.components), axis=1)

    @cached_property
    def _middles(self) -> Floats:
        """The same, halfway through each step."""
        before = np.insert(self.F[:-1], 0, np.eye(3), axis=0)
        return np.stack(sym.distortion((before + self.F) / 2, self.components), axis=1)


def _by_formula(elements: Sequence[Mechanism]) -> list[list[int]]:
    groups: dict[Mechanism, list[int]] = {}
    for number, element in enumerate(elements):
        groups.setdefault(element.formula, []).append(number)
    return list(groups.values())
