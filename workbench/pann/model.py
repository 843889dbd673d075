"""A trained network as a material."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from workbench.arrays import Floats, Mask, ReadOnly
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.invariants import fibre_directions
from workbench.materials.material import Material
from workbench.materials.memory import Memory
from workbench.pann.coverage import Coverage
from workbench.pann.network import Network
from workbench.pann.padding import common_network, moved_into

# A band is this many RMS deviations of the samples from the model, joined with a share of the value for what no
# sample can see. benchmarks/calibration.py measures how often it holds the truth.
WIDTH = 2.5
FLOOR = 0.005


@dataclass(frozen=True, eq=False)
class Model(ReadOnly, Material):
    """A polyconvex, objective energy that is zero and free of stress at rest, with a memory if the test showed one.

    Its methods take deformation gradients of shape (n, 3, 3). If the model is incompressible, the stresses leave out
    the pressure, which your solver has to find. With fibres, an argument `fibres` of shape (families, 3) or
    (n, families, 3) replaces the model's own directions. For a model with memory, `energy`, `first_piola`,
    `cauchy_stress` and `tangent` are those of an infinitely slow first loading.
    """

    network: Network
    weights: Floats
    growth: float  # MPa
    incompressible: bool
    """Whether the model keeps its volume."""
    coverage: Coverage
    fibre_angle: float = 0.0  # degrees from x
    memory: Memory = field(default_factory=Memory)
    samples: tuple["Model", ...] = ()
    """Models that explain the data about as well. Their scatter is the uncertainty. Empty for an older file."""
    scatter: float = 0.0
    """The standard deviation of a specimen's stiffness over the model's. 0 if no test was repeated."""

    @property
    def fibres(self) -> Floats:
        """The undeformed unit directions, (families, 3). An isotropic model has none."""
        return fibre_directions(self.fibre_angle, self.network.families)

    @cached_property
    def coefficients(self) -> Floats:
        """The weights, the growth factor, the constants that free the rest of energy and stress, and the knots."""
        normalisation = self.network.normalisation(NUMPY, self.weights.tolist())
        return np.r_[self.weights, self.growth, normalisation, [term.knot for term in self.network.terms]]

    @property
    def formula(self) -> Hashable:
        return self.network.with_knots([0.0] * len(self.network.terms)), self.incompressible

    def padded(self) -> "Model":
        """The same model and samples, all in one network, with a weight of zero for what each does not use."""
        network = common_network([model.network for model in (self, *self.samples)], self.incompressible)

        def moved(model: Model) -> Model:
            own_network, weights = moved_into(network, model.network, model.weights)
            return replace(model, network=own_network, weights=weights)

        return replace(moved(self), samples=tuple(map(moved, self.samples)))

    def times_as_stiff(self, factor: float) -> "Model":
        """The material whose every stress is this ``factor`` times as large."""
        weights = self.weights.copy()
        weights[self.network.layout.outer] *= factor
        return replace(
            self,
            weights=weights,
            growth=factor * self.growth,
            memory=Memory([mechanism.times_as_stiff(factor) for mechanism in self.memory.mechanisms]),
            samples=tuple(sample.times_as_stiff(factor) for sample in self.samples),
        )

    def _potential(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar:
        knots = coefficients[len(coefficients) - len(self.network.terms) :]
        network = self.network if all(isinstance(x, float) for x in knots) else self.network.with_knots(knots)
        return network.energy(values, fn, coefficients)

    def covers(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Mask:
        """Whether each F (n, 3, 3) lies in the range of deformation of the data, (n,)."""
        return self.coverage.contains(*self._checked(F, fibres))


def half_width(values: Floats, deviations: Floats) -> Floats:
    """Of the band around what a model gives, from its samples' ``deviations`` (samples, ...)."""
    return np.hypot(WIDTH * np.sqrt(np.mean(deviations**2, axis=0)), FLOOR * values)
