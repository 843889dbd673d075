"""A trained network as a material."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from workbench.arrays import Floats, Mask, ReadOnly
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.homogeneous import homogeneous_curve
from workbench.materials.invariants import fibre_directions, isochoric
from workbench.materials.material import Material
from workbench.materials.memory import Memory
from workbench.materials.yielding import in_plane_stress, with_same_youngs_modulus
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
    bulk_modulus: float | None = None
    """In MPa, if one was attached to a model that was fitted as incompressible. The model then is compressible."""
    name: str = ""
    """Of the material."""
    sources: tuple[str, ...] = ()
    """The names of the tests that it was fitted to."""
    contraction_seen: bool = False  # it yields, and its Poisson's ratio was fitted to the field of a sheet

    @property
    def fibres(self) -> Floats:
        """The undeformed unit directions, (families, 3). An isotropic model has none."""
        return fibre_directions(self.fibre_angle, self.network.families)

    @property
    def symmetry(self) -> str:
        """Its word in material.symmetry."""
        if self.network.families:
            return "transverse"
        return "orthotropic" if self.memory.anisotropic else "isotropic"

    @cached_property
    def coefficients(self) -> Floats:
        """The weights, the growth factor, the constants that free the rest of energy and stress, any K, the knots."""
        normalisation = self.network.normalisation(NUMPY, self.weights.tolist())
        knots = [term.knot for term in self.network.terms]
        return np.r_[self.weights, self.growth, normalisation, [self.bulk_modulus] if self.bulk_modulus else [], knots]

    @property
    def formula(self) -> Hashable:
        return self.network.with_knots([0.0] * len(self.network.terms)), self.incompressible, bool(self.bulk_modulus)

    def padded(self) -> "Model":
        """The same model and samples, all in one network, with a weight of zero for what each does not use."""
        network = common_network([model.network for model in (self, *self.samples)], self.isochoric)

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
            bulk_modulus=self.bulk_modulus and factor * self.bulk_modulus,
            memory=Memory([mechanism.times_as_stiff(factor) for mechanism in self.memory.mechanisms]),
            samples=tuple(sample.times_as_stiff(factor) for sample in self.samples),
        )

    def _potential(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar:
        knots = coefficients[len(coefficients) - len(self.network.terms) :]
        network = self.network if all(isinstance(x, float) for x in knots) else self.network.with_knots(knots)
        if not self.bulk_modulus:
            return network.energy(values, fn, coefficients)
        K, J = coefficients[len(coefficients) - len(knots) - 1], values[2]
        return network.energy(isochoric(values), fn, coefficients) + (J - 1.0) * (J - 1.0) * K * 0.5

    @property
    def isochoric(self) -> bool:
        """Whether the network sees J^(-1/3) F only."""
        return self.incompressible or self.bulk_modulus is not None

    def with_bulk_modulus(self, K: float | None) -> "Model":
        """A model that was fitted as incompressible, with K/2 (J - 1)² added. K is in MPa, and `None` removes it.

        A model that yields keeps the Young's modulus of its test, so its shear modulus grows to make up for K.
        """
        if not self.isochoric:
            raise ValueError("This model is compressible, and has the bulk modulus that it learned.")
        if K is not None and not 0 < K < np.inf:
            raise ValueError(f"K is {K}. Give a bulk modulus above 0, in MPa.")
        samples = tuple(sample.with_bulk_modulus(K) for sample in self.samples)
        memory = self.memory
        if self.yields:
            memory = with_same_youngs_modulus(self, self.bulk_modulus or np.inf, K or np.inf)
        return replace(self, incompressible=K is None, bulk_modulus=K, memory=memory, samples=samples)

    @property
    def as_fitted(self) -> "Model":
        """Without a bulk modulus that was attached. If the fit saw it in a sheet, it keeps its effect there."""
        if not self.bulk_modulus:
            return self
        if not self.contraction_seen:
            return self.with_bulk_modulus(None)

        def of_sheet(model: Model, K: float = self.bulk_modulus) -> Model:
            return replace(model, incompressible=True, bulk_modulus=None, memory=in_plane_stress(model, K))

        return replace(of_sheet(self), samples=tuple(map(of_sheet, self.samples)))

    def curve(self, mode: str, stretch: ArrayLike) -> Floats:
        """The nominal stress in MPa along x at each `stretch`, in a slow first loading with the free faces solved for.

        `mode` is "uniaxial", "compression", "pure-shear" or "equibiaxial". With "simple-shear" it is the shear stress
        at these amounts of shear, and with "volumetric" the pressure at these volume ratios.
        """
        values = np.asarray(stretch, dtype=float)
        return homogeneous_curve(self, mode, values.ravel()).reshape(values.shape)

    def covers(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Mask:
        """Whether each F (n, 3, 3) lies in the range of deformation of the data, (n,)."""
        return self.coverage.contains(*self._checked(F, fibres))


def half_width(values: Floats, deviations: Floats) -> Floats:
    """Of the band around what a model gives, from its samples' ``deviations`` (samples, ...)."""
    return np.hypot(WIDTH * np.sqrt(np.mean(deviations**2, axis=0)), FLOOR * values)
