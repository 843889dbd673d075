"""The paper's training: the mean squared stress error and its gradient in TensorFlow, minimised by SLSQP."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from workbench.arrays import Floats
from workbench.materials.database import Database
from workbench.materials.invariants import isochoric
from workbench.materials.misfit import StressMisfit, stress_misfit
from workbench.pann.model import Model
from workbench.pann.stability import is_negative, lowest_energy
from workbench.pann.training.backend import Tensor, tensor_functions, tensorflow
from workbench.pann.training.unknowns import Unknowns

log = logging.getLogger("workbench")

# SLSQP starts from a unit Hessian and stops on absolute changes, so the loss should not be tiny.
LOSS_SCALE = 1e2
_TOLERANCE = 1e-12  # of that scaled loss, so small that the limit of iterations usually ends a start
_CHECKPOINT = 100  # iterations
_ABOUT_AS_GOOD = 1.1  # times the least loss


class _Result(NamedTuple):
    test_loss: float
    model: Model


def by_slsqp(
    unknowns: Unknowns, calibration: Database, test: Database, measure: str, starts: Sequence[Floats], limit: int
) -> Model:
    """The network with the least loss on ``test``, or one about as good whose energy is not negative.

    SLSQP ends by bending sharp neurons around single states, which can be wildly wrong next to them. So every
    start is judged along its way, and not only at its end.
    """
    fibres = unknowns.template.fibres
    optimiser = Slsqp(unknowns, stress_misfit(calibration, fibres, measure))
    misfit = stress_misfit(test, fibres, measure)

    def judged(x: Floats) -> _Result:
        model = unknowns.model(x)
        errors = misfit.residuals(model.derivatives(misfit.values)[0])
        return _Result(test_loss=float(np.nan_to_num(np.square(errors).sum(), nan=np.inf)), model=model)

    results = []
    for number, start in enumerate(starts, start=1):
        best = min(map(judged, optimiser.checkpoints(start, limit)), key=lambda result: result.test_loss)
        log.info("  start %d of %d: stress error %.3g %%", number, len(starts), 100 * np.sqrt(best.test_loss))
        results.append(best)
    results.sort(key=lambda result: result.test_loss)
    good = [model for loss, model in results if loss <= _ABOUT_AS_GOOD * results[0].test_loss]
    sound = [model for model in good if not is_negative(lowest_energy(model), unknowns.stiffness)]
    return (sound or good)[0]


def energy_derivatives(model: Model, weights: Tensor, values: Tensor) -> Tensor:
    """∂ψ/∂I (states, k) in MPa, for tensors of the weights and of the invariants (states, k)."""
    tf, fn = tensorflow(), tensor_functions()
    scalars = tf.unstack(weights)
    coefficients = [*scalars, model.growth, *model.network.normalisation(fn, scalars)]
    with tf.GradientTape() as tape:
        tape.watch(values)
        columns = tf.unstack(values, axis=1)
        energy = model.network.energy(isochoric(columns) if model.incompressible else columns, fn, coefficients)
    return tape.gradient(energy, values)


class Slsqp:
    """Traces the loss once, for any number of starts. The fibre angle is the template's."""

    def __init__(self, unknowns: Unknowns, misfit: StressMisfit) -> None:
        tf = tensorflow()
        self._lower = np.where(replace(unknowns, learn_angle=False).non_negative, 0.0, -np.inf)
        values = tf.constant(np.stack(misfit.values, axis=1))
        operator = tf.constant(misfit.operator)
        target = tf.constant(misfit.target)

        def loss_and_gradient(x: Tensor) -> tuple[Tensor, Tensor]:
            with tf.GradientTape() as tape:
                tape.watch(x)
                derivatives = energy_derivatives(unknowns.template, x * unknowns.sizes, values)
                stress = tf.reduce_sum(operator * derivatives[:, None], axis=2)
                loss = tf.reduce_sum(tf.square(stress - target))
            return loss, tape.gradient(loss, x)

        vector = tf.TensorSpec([len(unknowns.sizes)], tf.float64)
        self._graph = tf.function(loss_and_gradient, autograph=False).get_concrete_function(vector)

    def loss(self, x: Floats) -> tuple[float, Floats]:
        """The mean squared error over the mean squared stress, and its gradient."""
        loss, gradient = self._graph(tensorflow().constant(x))
        return float(loss), gradient.numpy()

    def minimise(self, x: Floats, iterations: int, callback: Callable[..., None] | None = None) -> Floats:
        def scaled(x: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss(x)
            return LOSS_SCALE * loss, LOSS_SCALE * gradient

        options = {"maxiter": iterations, "ftol": _TOLERANCE}
        bounds = Bounds(self._lower)
        result = minimize(scaled, x, jac=True, method="SLSQP", bounds=bounds, options=options, callback=callback)
        return np.maximum(result.x, self._lower)

    def checkpoints(self, x: Floats, iterations: int) -> list[Floats]:
        """Evenly spaced iterates of a minimisation from ``x``, and its result."""
        path: list[Floats] = []
        result = self.minimise(x, iterations, lambda x: path.append(x))
        return [*(np.maximum(x, self._lower) for x in path[_CHECKPOINT::_CHECKPOINT]), result]
