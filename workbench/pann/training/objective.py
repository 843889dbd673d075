"""What Gauss-Newton training minimises, in unknowns of order one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.materials.database import Database
from workbench.materials.invariants import fibre_directions
from workbench.materials.misfit import StressMisfit, relaxed_misfit, residuals, stress_misfit
from workbench.pann.inputs import FIBRE_STRETCHES
from workbench.pann.model import Model
from workbench.pann.robust import trust  # ALIAS
from workbench.pann.stability import radial_work
from workbench.pann.training.sensitivity import Response

# The weight of |unknowns|^2, relative to the misfit. It makes the network no more curved than the data asks for.
SIMPLICITY = 0.04
_PENALTY = 300.0
_NEGLIGIBLE = 3e-4
_ANGLE_UNIT, ANGLE_STEP = 30.0, 1e-4  # degrees


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The weights over their typical sizes, then the fibre angle if it is learned."""

    template: Model
    sizes: Floats
    stiffness: float  # MPa
    learn_angle: bool

    @classmethod
    def of(cls, template: Model, database: Database, learn_angle: bool) -> "Unknowns":
        network, layout = template.network, template.network.layout
        misfit = stress_misfit(database, template.fibres)
        ranges = np.maximum(response(template, misfit.values, misfit.operator).input_ranges(), 1e-6)
        modulus, sizes = database.secant_stiffness, np.ones(layout.size)
        sizes[layout.layers[0][0]] = 1 / ranges
        sizes[layout.output] = modulus * ranges[network.inputs.index("I1")] / 6
        sizes[layout.linear] = modulus
        return cls(template, sizes, modulus, learn_angle)

    @cached_property
    def non_negative(self) -> Mask:
        return np.r_[self.template.network.non_negative(), [False] * self.learn_angle].astype(bool)

    def model(self, x: Floats) -> Model:
        angle = float(x[-1] * _ANGLE_UNIT) if self.learn_angle else self.template.fibre_angle
        return replace(self.template, weights=x[: len(self.sizes)] * self.sizes, fibre_angle=angle)

    def vector(self, model: Model) -> Floats:
        return np.r_[model.weights / self.sizes, [model.fibre_angle / _ANGLE_UNIT] * self.learn_angle]

    def random(self, rng: np.random.Generator, angle: float) -> Floats:
        """A start whose neurons bend at different places within the range of the data."""
        layout = self.template.network.layout
        x = rng.uniform(0, 1, layout.size)
        for matrix, biases in layout.layers:
            x[matrix] = rng.dirichlet(np.full(matrix.shape[1], 0.4), len(matrix)) * rng.uniform(1, 5, (len(matrix), 1))
            x[biases] = -rng.uniform(0, 1, len(biases)) * x[matrix].sum(axis=1)
        if along := [k for k, name in enumerate(self.template.network.inputs) if name in FIBRE_STRETCHES]:
            # A mix of all the inputs hardly sees the fibre, so about half the neurons start on its stretch alone.
            matrix, biases = layout.layers[0]
            chosen = np.flatnonzero(rng.random(len(biases)) < 0.5)
            slopes = rng.uniform(2, 8, len(chosen))
            x[matrix[chosen]] = 0.0
            x[matrix[chosen, rng.choice(along, len(chosen))]] = slopes
            x[biases[chosen]] = -slopes * rng.uniform(-0.2, 0.7, len(chosen))
        x[layout.output] *= 0.1
        x[layout.linear] *= 0.03
        return np.r_[x, [angle / _ANGLE_UNIT] * self.learn_angle]

    def revived(self, x: Floats, fresh: Floats) -> Floats:
        """``x`` with the last layer's unused neurons taken from ``fresh``, still with no output."""
        layout, x = self.template.network.layout, x.copy()
        unused = x[layout.output] < 1e-4
        for indices in layout.layers[-1]:
            x[indices[unused]] = fresh[indices[unused]]
        return x

    def chain(self, by_weights: Floats, by_angle: Floats | float = 0.0) -> Floats:
        """Derivatives (rows, weights) and (rows,) for each degree, as derivatives with respect to the unknowns."""
        scaled = by_weights * self.sizes
        return np.c_[scaled, np.broadcast_to(by_angle * _ANGLE_UNIT, len(scaled))] if self.learn_angle else scaled


def response(model: Model, values: list[Floats], operator: Floats) -> Response:
    return Response(model.network, model.incompressible, model.growth, values, operator)


class Prior:
    """Rows that keep the network simple, and its energy rising away from the undeformed state."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, template = unknowns, unknowns.template
        values, operator = radial_work(fibre_directions(0.0, template.network.families))
        self._work = response(template, values, operator / unknowns.stiffness)
        layout, self._weights = template.network.layout, np.zeros(len(unknowns.non_negative))
        self._weights[: layout.size] = 0.05
        for matrix, _ in layout.layers:
            self._weights[matrix] = 0.12
        # Linear terms cost least. They make the classical laws, which extrapolate soundly.
        self._weights[layout.output], self._weights[layout.linear] = 1.0, 0.15

    def __call__(self, x: Floats, jacobian: bool) -> tuple[Floats, Floats]:
        weights, network = self.unknowns.model(x).weights, self.unknowns.template.network
        work, by_work = self._work(weights, jacobian)
        falling = _PENALTY * (work[:, 0] < 0)
        # Linear terms in I4 and I5 do the work of p and q, smoothly.
        held = _PENALTY / self.unknowns.stiffness * bool(network.linear and network.families)
        fibre, by_fibre = self._work.fibre_stress(weights)
        r = np.r_[self._weights * x, falling * work[:, 0], held * fibre]
        if not jacobian:
            return r, by_work
        by_weights = np.r_[falling[:, None] * by_work[:, 0], [held * by_fibre]]
        return r, np.r_[np.diag(self._weights), self.unknowns.chain(by_weights)]


class DatabaseRows:
    """The stress errors (states, components) against a database. Their norm is the relative RMS error."""

    def __init__(self, unknowns: Unknowns, database: Database, measure: str = "cauchy") -> None:
        self.unknowns, self.database, self.measure = unknowns, database, measure
        self._anchor: Model | None = None
        self._response: Response
        self._anchor_stress: Floats
        self._misfit: StressMisfit

    def __call__(self, x: Floats, jacobian: bool) -> tuple[Floats, Floats]:
        """The thickness is relaxed anew with each Jacobian, unless the stress has hardly changed since."""
        model = self.unknowns.model(x)
        if jacobian and self._anchor is not None:
            # What an old thickness gets wrong is of second order in the change of the stress.
            moved = np.square(self._response(model.weights)[0] - self._anchor_stress).sum()
            error = np.linalg.norm(self._anchor_stress - self._misfit.target)
            if self.unknowns.learn_angle or not moved < _NEGLIGIBLE * error:
                self._anchor = None
        r, by_weights = self._at(model, jacobian)
        if not jacobian:
            return r, by_weights
        by_angle: Floats | float = 0.0
        if self.unknowns.learn_angle:
            # Not the turned model's own stress: its normalisation may be on the other branch, which the step magnifies.
            turned = replace(model, fibre_angle=model.fibre_angle + ANGLE_STEP)
            misfit = relaxed_misfit(turned, self.database, self.measure)
            stress = response(turned, misfit.values, misfit.operator)(model.weights)[0]
            by_angle = (stress - misfit.target - r).ravel() / ANGLE_STEP
        return r, self.unknowns.chain(by_weights.reshape(r.size, -1), by_angle)

    def _at(self, model: Model, jacobian: bool) -> tuple[Floats, Floats]:
        if self._anchor is None or model.fibre_angle != self._anchor.fibre_angle:
            self._anchor, self._misfit = model, relaxed_misfit(model, self.database, self.measure)
            self._response = response(model, self._misfit.values, self._misfit.operator)
            self._anchor_stress = self._response(model.weights)[0]
        y, derivative = self._response(model.weights, jacobian)
        return y - self._misfit.target, derivative


class RobustFit:
    """Cauchy's loss on each state's stress error, by reweighting, plus the prior in proportion to the misfit."""

    def __init__(self, unknowns: Unknowns, database: Database, measure: str = "cauchy") -> None:
        self.rows, self.prior = DatabaseRows(unknowns, database, measure), Prior(unknowns)

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        (r, jacobian), (prior, prior_jacobian) = self.rows(x, True), self.prior(x, True)
        self._trust = trust(r)[:, None]
        r = (r * self._trust).ravel()
        jacobian *= np.repeat(self._trust, len(r) // len(self._trust), axis=0)
        self._strength = np.sqrt(SIMPLICITY * min(r @ r, 4e-4))
        return np.r_[r, self._strength * prior], np.r_[jacobian, self._strength * prior_jacobian]

    def residuals(self, x: Floats) -> Floats:
        return np.r_[(self.rows(x, False)[0] * self._trust).ravel(), self._strength * self.prior(x, False)[0]]

    def misfit(self, x: Floats) -> float:
        """``robust_error``, to compare fits by."""
        return robust_error(self.rows.unknowns.model(x), self.rows.database)


def robust_error(model: Model, database: Database) -> float:
    """The relative RMS error of the Cauchy stress with stray states capped."""
    r = residuals(model, database).reshape(len(database), -1)
    return float(np.linalg.norm(r * trust(r)[:, None]))
