"""Samples of the posterior by randomised maximum likelihood.

A sample is the best fit to data that is perturbed by its own noise, under a prior whose centre is drawn from that
prior. With the standardised residuals r and a normal prior,

    sample = argmin over x of  |r(x) / sqrt(T) + e|^2 + |(x - centre) / deviation - e'|^2,     e, e' ~ N(0, 1)

If r is linear and nothing is bounded, these are exact samples of the posterior. With bounds they stay admissible,
so each is a polyconvex model in its own right.

T is the temperature: the likelihood is raised to the power 1 / T, which is to take the noise as sqrt(T) times its
estimate. Tempering is the usual guard against a likelihood that is not quite right. Here the noise is estimated from
what the best fit leaves, and so misses the errors of the measurement and of the mesh that the fit has absorbed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.prior import NormalPrior, Prior

SAMPLES = 16
# Tuned so that the bands of benchmarks/calibration.py hold the truth. The mode is not tempered, only the samples.
TEMPERATURE = 7.0**2
# A heavy-tailed prior is a mixture of normal ones. Each sample takes its own from a log-normal distribution of this
# width, so that the samples differ in which functions they use, as real materials do.
_LOG_DEVIATION_WIDTH = 1.0

# Where r is not linear, the tempered |r - linearised r|^2 of a sample has to stay below this.
_LINEARISATION_TOLERANCE = 10.0
_HOPELESS = 1e8  # beyond this no correction is tried
_CORRECTION_REACH = 0.3  # of the prior's deviations, so that a correction does not undo the draw
_MOST_HALVINGS = 5

type Residuals = Callable[[Floats], Floats]  # r (rows, m) of m vectors x (m, parameters)


def tempered(data: Linearisation, temperature: float = TEMPERATURE) -> Linearisation:
    return data.times(1 / np.sqrt(temperature))


def draw_samples(
    data: Linearisation,
    prior: Prior,
    exact: Residuals | None = None,
    numbers: Sequence[int] = range(SAMPLES),
    temperature: float = TEMPERATURE,
) -> Floats:
    """(samples, parameters), from the ``data`` linearised about the mode. Each of ``numbers`` seeds one.

    If r is not linear, ``exact`` gives it, and the samples are checked against it.
    """
    data = tempered(data, temperature)
    normal = prior.widened_by(data.about).normal_at(data.about)
    samples = np.empty((len(numbers), len(data.about)))
    for row, number in enumerate(numbers):
        rng = np.random.default_rng(number)
        deviation = normal.deviation.copy()
        deviation[prior.heavy_tailed] *= np.exp(_LOG_DEVIATION_WIDTH * rng.normal(size=prior.heavy_tailed.sum()))
        centre = normal.centre + deviation * rng.normal(size=len(deviation))
        noise = rng.normal(size=len(data.residuals))
        samples[row] = data.mode(replace(normal, centre=centre, deviation=deviation), shift=noise)
    if exact is None:
        return samples
    return _within_linearisation(samples, data, normal, lambda x: exact(x) / np.sqrt(temperature))


def _within_linearisation(samples: Floats, data: Linearisation, prior: NormalPrior, exact: Residuals) -> Floats:
    """Samples that fit the data as well as the linearisation promised.

    The parameters that fit lie in a curved valley, and a sample of the linearisation lies on its tangent. One that
    has left the valley is brought back by a Gauss-Newton step. If that is not enough, it is moved halfway to the mode
    and tried again. All samples are evaluated together, which costs little more than one.
    """

    def errors(x: Floats, promised_at: Floats) -> Floats:
        """The exact r at x less the linearised r at ``promised_at``, (m, rows)."""
        with np.errstate(all="ignore"):  # a sample far out may overflow, and then fails the comparisons below
            return exact(x).T - np.array([data.at(sample) for sample in promised_at])

    def corrected(sample: Floats, error: Floats) -> Floats:
        nearby = replace(prior, centre=sample, deviation=_CORRECTION_REACH * prior.deviation)
        return Linearisation(about=sample, residuals=error, jacobian=data.jacobian).mode(nearby)

    samples = samples.copy()
    pending = np.ones(len(samples), bool)
    for _ in range(_MOST_HALVINGS):
        numbers = np.flatnonzero(pending)
        error = errors(samples[numbers], promised_at=samples[numbers])
        misses = np.linalg.norm(error, axis=1) ** 2
        pending[numbers[misses < _LINEARISATION_TOLERANCE]] = False

        correctable = pending[numbers] & (misses < _HOPELESS)
        if correctable.any():
            numbers = numbers[correctable]
            trials = np.array(list(map(corrected, samples[numbers], error[correctable])))
            misses = np.linalg.norm(errors(trials, promised_at=samples[numbers]), axis=1) ** 2
            mended = misses < _LINEARISATION_TOLERANCE
            samples[numbers[mended]] = trials[mended]
            pending[numbers[mended]] = False
        if not pending.any():
            break
        samples[pending] = (samples[pending] + data.about) / 2
    return samples
