"""The vector x that training varies, and where it starts.

x holds each weight over its typical size, and last the fibre angle if that is learned. So all its entries are of order
one, in any unit of stress and for any range of strain. A first-layer weight of 1 in x changes its neuron's argument by
1 across the data.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials import invariants
from workbench.materials.database import Database
from workbench.materials.functions import NUMPY
from workbench.pann import inputs
from workbench.pann.inference.dictionary import probes_around
from workbench.pann.model import Model

ANGLE_UNIT = 30.0  # degrees
_LEAST_RANGE = 1e-6  # stands for the range of an input that the data does not change
_IDLE = 1e-4  # a neuron whose output in x is below this is switched off

# A random neuron mixes its inputs by Dirichlet's distribution with this concentration, so that a few dominate.
_CONCENTRATION = 0.4
_SLOPES = (1.0, 5.0)  # the sum of its weights lies between these
# A neuron on the stretch of the fibres alone is steeper, and may bend before rest.
_FIBRE_SLOPES = (2.0, 8.0)
_FIBRE_BENDS = (-0.2, 0.7)  # shares of the range
# Outputs and linear terms start below these, so that the whole network is about as stiff as the data.
_OUTPUT_START = 0.1
_LINEAR_START = 0.03

# Spare neurons bend at shares of the range from the first to the second, in geometric steps. The argument of each is
# _SPARE_SHARPNESS (input / bend - 1). Both were chosen on the cases of benchmarks/stages.py.
_SPARE_BENDS = (0.1, 0.75)
_SPARE_SHARPNESS = 6.0


@dataclass(frozen=True, eq=False)
class Unknowns:
    template: Model  # gives all but the weights
    sizes: Floats  # (weights,): the typical size of each
    extrapolation: Floats  # (inputs,): the range of each over all modes of deformation, over its range in the data
    stiffness: float  # of the data, MPa
    learn_angle: bool

    @classmethod
    def of(cls, template: Model, database: Database, learn_angle: bool) -> "Unknowns":
        network, layout = template.network, template.network.layout
        ranges = _input_ranges(template, database.F)
        stiffness = database.secant_stiffness
        sizes = np.ones(layout.size)
        first_matrix, _ = layout.layers[0]
        sizes[first_matrix] = 1 / ranges
        # Neo-Hooke's largest energy in the data, E/6 (I1 - 3).
        sizes[layout.output] = stiffness / 6 * ranges[network.inputs.index("I1")]
        sizes[layout.linear] = stiffness
        in_all_modes = _input_ranges(replace(template, fibre_angle=0.0), probes_around(template, database.F))
        return cls(
            template=template,
            sizes=sizes,
            extrapolation=np.maximum(in_all_modes / ranges, 1.0),
            stiffness=stiffness,
            learn_angle=learn_angle,
        )

    @cached_property
    def non_negative(self) -> Mask:
        of_weights = self.template.network.non_negative()
        return np.append(of_weights, False) if self.learn_angle else of_weights

    def model(self, x: Floats) -> Model:
        angle = float(x[-1] * ANGLE_UNIT) if self.learn_angle else self.template.fibre_angle
        return replace(self.template, weights=x[: len(self.sizes)] * self.sizes, fibre_angle=angle)

    def vector(self, model: Model) -> Floats:
        return self._with_angle(model.weights / self.sizes, model.fibre_angle)

    def jacobian(self, by_weights: Floats, by_angle: Floats | float = 0.0) -> Floats:
        """Derivatives by x, from those by the weights (rows, weights) and by the angle in degrees (rows,)."""
        by_x = by_weights * self.sizes
        if not self.learn_angle:
            return by_x
        return np.c_[by_x, np.broadcast_to(by_angle * ANGLE_UNIT, len(by_x))]

    def random(self, rng: np.random.Generator, angle: float = 0.0) -> Floats:
        """A start whose neurons bend at different places within the range of the data."""
        layout = self.template.network.layout
        x = rng.uniform(0, 1, layout.size)
        for matrix, biases in layout.layers:
            neurons, before = matrix.shape
            x[matrix] = rng.dirichlet(np.full(before, _CONCENTRATION), neurons) * rng.uniform(*_SLOPES, (neurons, 1))
            x[biases] = -rng.uniform(0, 1, neurons) * x[matrix].sum(axis=1)
        self._turn_to_fibres(x, rng)
        x[layout.output] *= _OUTPUT_START
        x[layout.linear] *= _LINEAR_START
        return self._with_angle(x, angle)

    def revived(self, x: Floats, fresh: Floats) -> Floats:
        """``x`` with the last layer's idle neurons taken from ``fresh``, still with no output."""
        idle = self._idle(x)
        x = x.copy()
        for indices in self.template.network.layout.layers[-1]:
            x[indices[idle]] = fresh[indices[idle]]
        return x

    def with_spare_neurons(self, x: Floats) -> Floats:
        """``x`` with its idle neurons laid out as bends along the strain, still with no output.

        The regulariser leaves an idle neuron flat, and so of no use. The measured fields tell more than the database
        that the neurons were trained on, and the refinement can switch on a bend that they ask for. The bends lie
        along the size of the distortion, and in turn along the stretch of the fibres. Only a network of one layer on
        the rich inputs has spare neurons.
        """
        network = self.template.network
        along = ["sqrt(I1)" if self.template.incompressible else "I1/J^(2/3)"]
        if network.families:
            along.append("sqrt(I4)")
        if len(network.hidden) > 1 or not set(along) <= set(network.inputs):
            return x
        [(matrix, biases)] = network.layout.layers
        idle = np.flatnonzero(self._idle(x))
        columns = np.resize([network.inputs.index(name) for name in along], len(idle))
        x = x.copy()
        x[network.layout.output[idle]] = 0.0
        x[matrix[idle]] = 0.0
        x[matrix[idle, columns]] = _SPARE_SHARPNESS / np.geomspace(*_SPARE_BENDS, len(idle))
        x[biases[idle]] = -_SPARE_SHARPNESS
        return x

    def _idle(self, x: Floats) -> Mask:
        return x[self.template.network.layout.output] < _IDLE

    def _with_angle(self, x: Floats, angle: float) -> Floats:
        return np.append(x, angle / ANGLE_UNIT) if self.learn_angle else x

    def _turn_to_fibres(self, x: Floats, rng: np.random.Generator) -> None:
        """A mix of all the inputs hardly sees the fibre, so about half the neurons start on its stretch alone."""
        network = self.template.network
        columns = [k for k, name in enumerate(network.inputs) if name in inputs.FIBRE_STRETCHES]
        if not columns:
            return
        matrix, biases = network.layout.layers[0]
        chosen = np.flatnonzero(rng.random(len(biases)) < 1 / 2)
        slopes = rng.uniform(*_FIBRE_SLOPES, len(chosen))
        x[matrix[chosen]] = 0.0
        x[matrix[chosen, rng.choice(columns, len(chosen))]] = slopes
        x[biases[chosen]] = -slopes * rng.uniform(*_FIBRE_BENDS, len(chosen))


def _input_ranges(model: Model, F: Floats) -> Floats:
    """How far each input gets from its value at rest, over the deformations F and the families of fibres."""
    values = invariants.values(F, model.fibres)
    if model.incompressible:
        values = invariants.isochoric(values)
    families: list[tuple[Floats, ...]] = [*zip(values[3::2], values[4::2], strict=True)] or [()]
    found = [inputs.evaluate(model.network.inputs, [*values[:3], *fibre], NUMPY) for fibre in families]
    return np.maximum(np.abs(found).max(axis=(0, 2)), _LEAST_RANGE)
