"""Stresses as observations: homogeneous curves, or the states that the identification found."""

from dataclasses import replace
from functools import partial

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.materials.database import Database
from workbench.materials.misfit import paths_of, relaxed_misfit, slack
from workbench.pann.inference.mechanism_paths import Paths
from workbench.pann.inference.noise import Noise, beyond_noise
from workbench.pann.inference.observations import SEGMENTS, Observations
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.stress_coefficients import Derivative, StressCoefficients, basis, coefficient_count
from workbench.pann.robust import trust

# A mechanism with a stress of its own is integrated in steps that change F by no more than this. The stress of a
# viscous branch is then good to about 0.1 %.
_LARGEST_STEP = 0.06
_MOST_PARTS = 4  # of one step of the data


class StressObservations(Observations):
    def __init__(self, database: Database, parameters: Parameters, x: Floats) -> None:
        """The model of x tells how the thickness of a compressible specimen responds."""
        own_basis = partial(basis, count=coefficient_count(parameters, database.F))
        misfit = relaxed_misfit(parameters.model(x), database, gradients=own_basis)
        assert misfit.F is not None
        rows, times = paths_of(database)
        paths, ends = _paths_through(misfit.F, rows, times, subdivide=parameters.directional)
        self.coefficients = StressCoefficients(parameters, paths)

        step, history = np.nonzero(rows >= 0)
        states = rows[step, history]
        self._in_order = np.argsort(states)
        self._on_paths = ends[step], history
        self._operator = misfit.operator[states]  # (states, components, coefficients)
        self._target = misfit.target[states]  # (states, components), of norm 1
        self._sizes = np.square(self._target).sum(axis=1)
        self._slack = slack(database)[states]
        self._identified = database.identified

        self._specimen = np.zeros(len(states), int)
        self.series = [("stresses", id(self))]
        if database.specimen is not None and database.series is not None:
            _, first, self._specimen = np.unique(database.specimen[states], return_index=True, return_inverse=True)
            self.series = [("curves", number) for number in database.series[states][first]]

        self._lengths = (rows >= 0).sum(axis=0)
        # Histories are held out in segments, and single states in turn.
        segments = step * SEGMENTS // self._lengths[history] if len(rows) > 1 else history
        self.folds = np.repeat(segments % 2, self._target.shape[1])
        self._emphasis = np.ones(len(states)) if database.emphasis is None else database.emphasis[states]
        self._set_noise(None, np.ones(len(states)))

    def residuals_of(self, g: Floats) -> Floats:
        residuals = self._errors(g) / self.noise.deviations[..., None]
        return residuals.reshape(-1, g.shape[-1])

    def chain(self, g: Floats, derivative: Derivative) -> Floats:
        counts = self._counts(self._stresses(g[..., None]) - self._target[..., None])
        changes = self._operator[..., derivative.coefficients] @ derivative.values[self._on_paths]
        return (changes * (counts / self.noise.deviations[..., None])).reshape(-1, changes.shape[-1])

    def by_specimen(self) -> Floats:
        is_own = self._specimen[:, None, None] == np.arange(len(self.series))
        return (is_own * (-self._target / self.noise.deviations)[..., None]).reshape(-1, len(self.series))

    def estimate_noise(self, parameters: Parameters, x: Floats, scales: Floats) -> None:
        errors = self._errors_at(parameters, x, scales)
        # An identification leaves a few stray states. A measured curve is taken as it is.
        weights = trust(errors) if self._identified else np.ones(len(errors))
        self._set_noise(errors, weights)

    def _set_noise(self, errors: Floats | None, weights: Floats) -> None:
        """The user's emphasis weighs the curves among themselves, and its mean weighs them against other data."""
        mean = np.exp(np.log(self._emphasis).mean())
        weights = weights * np.sqrt(self._emphasis / mean)
        noise = Noise.of_stresses(errors, self._sizes, weights, self._lengths, self._identified)
        self.noise = replace(noise, profile=noise.profile / mean)

    def discrepancy(self, parameters: Parameters, x: Floats, scales: Floats) -> float:
        """The relative RMS error beyond the noise."""
        errors = self._errors_at(parameters, x, scales)[self._in_order]
        return beyond_noise(errors) * float(np.sqrt(errors.size))

    def _errors_at(self, parameters: Parameters, x: Floats, scales: Floats) -> Floats:
        """(states, components), with the specimens at these ``scales``."""
        errors = self._errors(self.coefficients.of_many(parameters, x[None]))[..., 0]
        return errors + self._target * (1 - 1 / scales[self._specimen, None])

    def relative_error(self, residuals: Floats) -> float:
        return float(np.linalg.norm(residuals.reshape(self._target.shape) * self.noise.deviations))

    def _stresses(self, g: Floats) -> Floats:
        """(states, components, m), on the scale of the target."""
        return self._operator @ g[self._on_paths]

    def _errors(self, g: Floats) -> Floats:
        errors = self._stresses(g) - self._target[..., None]
        return errors * self._counts(errors)

    def _counts(self, errors: Floats) -> Floats:
        """1 for each state, (states, 1, m). But 0 for a slack strip that the model would push, since it buckles."""
        return (self._slack[:, None, None] * errors[:, :1] >= 0).astype(float)


def _paths_through(F: Floats, rows: Integers, times: Floats, subdivide: bool) -> tuple[Paths, Integers]:
    """The paths through the states F, and for each of the data's steps the step of the paths at which it ends.

    ``rows`` and ``times`` are those of ``paths_of``. A history that has ended stays at its last state.
    """
    steps = np.arange(len(rows))
    latest = np.maximum.accumulate(np.where(rows >= 0, steps[:, None], 0), axis=0)
    corners = np.insert(F[np.take_along_axis(rows, latest, axis=0)], 0, np.eye(3), axis=0)
    changes = np.diff(corners, axis=0)

    parts = np.ones(len(rows), int)
    if subdivide:
        parts = np.ceil(np.abs(changes).max(axis=(1, 2, 3)) / _LARGEST_STEP).astype(int).clip(1, _MOST_PARTS)
    ends = np.cumsum(parts) - 1
    step = np.repeat(steps, parts)  # of the data, for each step of the paths
    share = 1 - (ends[step] - np.arange(len(step))) / parts[step]
    durations = np.diff(times, axis=0, prepend=0) / parts[:, None]
    return Paths(F=corners[step] + share[:, None, None, None] * changes[step], durations=durations[step]), ends
