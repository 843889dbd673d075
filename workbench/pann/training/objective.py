"""What Gauss-Newton training minimises, as a sum of squares:

    loss(x) = Σ_states |trust · stress error|²  +  strength² |regulariser(x)|²

The stress errors are relative: their norm is the relative RMS error. ``trust`` turns their squares into Cauchy's loss.
The strength is in proportion to the error that is left, so exact data is fitted exactly, and noisy data smoothly. Both
are found anew with each linearisation, which is iteratively reweighted least squares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.database import Database
from workbench.materials.invariants import fibre_directions
from workbench.materials.misfit import relaxed_misfit, residuals
from workbench.pann.model import Model
from workbench.pann.robust import trust
from workbench.pann.stability import radial_work
from workbench.pann.training.response import Response
from workbench.pann.training.unknowns import Unknowns

# The regulariser's numbers were chosen on the materials of benchmarks/accuracy.py.
_STRENGTH = 0.2  # over the relative RMS error
_LARGEST_ERROR = 0.02  # a larger one, as at a random start, adds no more strength
# The weight decay of each kind of unknown. Linear terms cost least: they make the classical laws, which extrapolate
# soundly.
_OUTPUT_DECAY = 1.0
_LINEAR_DECAY = 0.15
_MATRIX_DECAY = 0.12
_BIAS_DECAY = 0.05
_PENALTY = 300.0  # on a broken constraint, which is measured in units of the stiffness

_ANGLE_STEP = 1e-4  # degrees, for a finite difference
_NEGLIGIBLE = 3e-4  # of the stress error: what an outdated thickness may add to it


class Regulariser:
    """Weight decay, and penalties on an energy that falls away from rest and on a fibre excess."""

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        network, layout = unknowns.template.network, unknowns.template.network.layout
        values, operator = radial_work(fibre_directions(0.0, network.families))
        self._work = Response(unknowns.template, values, operator / unknowns.stiffness)
        # Linear terms in I4 and I5 can cancel the excess, and do so without the kink of p and q.
        self._holds_excess = network.linear and network.families > 0
        self._excess_penalty = _PENALTY / unknowns.stiffness if self._holds_excess else 0.0

        self._decay = np.zeros(len(unknowns.non_negative))  # the fibre angle has none
        for matrix, biases in layout.layers:
            self._decay[matrix] = _MATRIX_DECAY
            self._decay[biases] = _BIAS_DECAY
        # A narrow test hardly tells I2 from I1, but a neuron on I2 can explode in biaxial tension. So the weight of an
        # input costs what it does in the mode where it counts most, also one that the test did not reach.
        first_matrix, _ = layout.layers[0]
        self._decay[first_matrix] *= unknowns.extrapolation
        self._decay[layout.output] = _OUTPUT_DECAY
        self._decay[layout.linear] = _LINEAR_DECAY

    def residuals(self, x: Floats) -> Floats:
        work = self._work.values(self._unknowns.model(x).weights)
        falling = np.minimum(work.at_states[:, 0], 0.0)
        return np.r_[self._decay * x, _PENALTY * falling, self._excess_penalty * work.fibre_excess]

    def jacobian(self, x: Floats) -> Floats:
        weights = self._unknowns.model(x).weights
        work = self._work.values(weights)
        falls = work.at_states[:, 0] < 0
        penalties = np.zeros((len(falls) + 1, len(weights)))
        if falls.any() or self._holds_excess:
            by_weights = self._work.jacobian(weights, work)
            penalties[:-1][falls] = _PENALTY * by_weights.at_states[falls, 0]
            penalties[-1] = self._excess_penalty * by_weights.fibre_excess
        return np.r_[np.diag(self._decay), self._unknowns.jacobian(penalties)]


class _Anchor(NamedTuple):
    """The comparison with a database at the thickness and the fibre angle of one model."""

    fibre_angle: float
    response: Response
    target: Floats  # (states, components)
    stress: Floats  # (states, components), of that model

    @classmethod
    def at(cls, model: Model, database: Database, measure: str) -> "_Anchor":
        misfit = relaxed_misfit(model, database, measure)
        response = Response(model, misfit.values, misfit.operator)
        stress = response.values(model.weights).at_states
        return cls(fibre_angle=model.fibre_angle, response=response, target=misfit.target, stress=stress)

    def serves(self, stress: Floats) -> bool:
        """Whether its thickness is good for this stress too. What it gets wrong is of second order in the change."""
        return bool(np.square(stress - self.stress).sum() < _NEGLIGIBLE * np.linalg.norm(self.stress - self.target))


class StressErrors:
    """The errors (states, components) against a database, in the stress ``measure``.

    A sheet takes the thickness that the model gives it (``relaxed_misfit``). That is found with a linearisation, and
    held for the trial steps from there.
    """

    def __init__(self, unknowns: Unknowns, database: Database, measure: str = "cauchy") -> None:
        self._unknowns = unknowns
        self._database = database
        self._measure = measure
        self._anchor: _Anchor | None = None

    def residuals(self, x: Floats) -> Floats:
        model = self._unknowns.model(x)
        anchor = self._anchor_for(model)
        return anchor.response.values(model.weights).at_states - anchor.target

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """The errors, and their derivatives (states x components, unknowns)."""
        model = self._unknowns.model(x)
        anchor = self._anchor_for(model)
        stresses = anchor.response.values(model.weights)
        # The finite difference by the angle would magnify even a negligible error.
        if self._unknowns.learn_angle or not anchor.serves(stresses.at_states):
            self._anchor = anchor = _Anchor.at(model, self._database, self._measure)
            stresses = anchor.response.values(model.weights)
        errors = stresses.at_states - anchor.target
        by_weights = anchor.response.jacobian(model.weights, stresses).at_states.reshape(errors.size, -1)
        by_angle = self._by_angle(model, errors) if self._unknowns.learn_angle else 0.0
        return errors, self._unknowns.jacobian(by_weights, by_angle)

    def _anchor_for(self, model: Model) -> _Anchor:
        if self._anchor is None or self._anchor.fibre_angle != model.fibre_angle:
            self._anchor = _Anchor.at(model, self._database, self._measure)
        return self._anchor

    def _by_angle(self, model: Model, errors: Floats) -> Floats:
        """For each degree. The angle changes the invariants of the data and not the network."""
        turned = replace(model, fibre_angle=model.fibre_angle + _ANGLE_STEP)
        anchor = _Anchor.at(turned, self._database, self._measure)
        return (anchor.stress - anchor.target - errors).ravel() / _ANGLE_STEP


class RobustFit:
    """The whole loss, as an objective of ``optimiser.minimise``."""

    def __init__(self, unknowns: Unknowns, database: Database, measure: str = "cauchy") -> None:
        self._unknowns = unknowns
        self._database = database
        self._errors = StressErrors(unknowns, database, measure)
        self._regulariser = Regulariser(unknowns)
        # As the last linearisation found them.
        self._trust = np.ones(len(database))
        self._strength = 0.0

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        errors, by_x = self._errors.linearise(x)
        self._trust = trust(errors)
        error = float(np.linalg.norm(errors * self._trust[:, None]))
        self._strength = _STRENGTH * min(error, _LARGEST_ERROR)
        by_x *= np.repeat(self._trust, errors.shape[1])[:, None]
        return self._rows(x, errors), np.r_[by_x, self._strength * self._regulariser.jacobian(x)]

    def residuals(self, x: Floats) -> Floats:
        return self._rows(x, self._errors.residuals(x))

    def error(self, x: Floats) -> float:
        """The relative RMS error of the Cauchy stress with stray states capped, to compare fits by."""
        errors = residuals(self._unknowns.model(x), self._database).reshape(len(self._database), -1)
        return float(np.linalg.norm(errors * trust(errors)[:, None]))

    def _rows(self, x: Floats, errors: Floats) -> Floats:
        return np.r_[(errors * self._trust[:, None]).ravel(), self._strength * self._regulariser.residuals(x)]
