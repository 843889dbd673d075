"""The noise model: how far each measured value is expected to lie from a perfect fit.

The fit treats the errors of one kind of data as independent and normal, with the variances

    sigma_i^2 = profile_i (inflation variance + floor^2)

    variance    the mean square of what the fit leaves of the data
    profile_i   how the error varies from value to value, for instance with the load
    inflation   n / n_effective. Real errors are not independent: n values whose errors agree tell only as much as
                n_effective independent ones. This is the design effect of survey statistics.
    floor       the error that remains however well the data is fitted, so that exact data has a finite weight

The user states none of these. They are estimated from the errors that a fit leaves, and the fit is then repeated with
the new weights, which is feasible generalised least squares. So sigma also covers what the model cannot follow.
There is one estimator for each kind of data: ``of_field``, ``of_forces`` and ``of_stresses``.
"""

from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Integers

# Fields. The inflation counts the products of errors within a patch this many times, since errors also agree beyond
# a patch. For displacements, any value from 2 to 8 gives the same errors in benchmarks/calibration.py.
DISPLACEMENT_CORRELATION = 2.0
# The thickness alone tells the volume, so it is discounted less. With 0, the sampled thickness of
# benchmarks/accuracy.py gives a wrong bulk modulus in a narrow band.
THICKNESS_CORRELATION = 1.0
_LEAST_FRAME_PROFILE = 0.03  # keeps a frame that happens to fit well from taking all the weight
_FIELD_FLOOR = 1e-6  # of the field's standard deviation, for an error that all its values share
_LEAST_FIELD_SIZE = 1e-6  # stands for the standard deviation of a field that does not vary at all
_OUTLIER = 4.0  # a place whose error is this many times the frame's median counts half

# Forces. All but the first are relative to the force.
_CONSTANT_SHARE = 0.1  # the variance goes as force^2 + this share of the mean force^2, so it is not 0 without load
_LOAD_CELL = 2e-3  # the usual error of a load cell
_LOAD_CELL_WEIGHT = 8  # as how many measured forces that experience counts
# Model discrepancy: a model that misses the displacements by some share cannot return the force better than this
# times that share. On the scanned TPU block of benchmarks/accuracy.py, less bends the model for no gain in force,
# and twice as much loses 0.4 points.
_FORCE_DISCREPANCY = 0.1
_FORCE_FLOOR = 4e-4  # the edges that drive a simulation are measured too, which no model can make up for
_INDEPENDENT_FORCES = 12  # more forces than these do not average the floor out any further
_MOST_AUTOCORRELATION = 0.85  # nearer to 1, its estimate from one short series is worthless
_TREND_TERMS = 4  # of the polynomial in the load that is taken out of the errors
_FORCES_PER_TERM = 3
_FEWEST_FOR_NOISE = 6  # in a shorter series, a bend cannot be told from noise

# Stresses, as relative RMS errors.
_MEASURED_STRESS_FLOOR = 0.002
_IDENTIFIED_STRESS_FLOOR = 0.015
_STRESS_ERROR_BEFORE_FIT = 0.02
_PROPORTIONAL_SHARE = 0.5  # of a measured curve's variance
# More points do not average a systematic error out. A history counts as so many independent values at most, and a
# database as so many histories.
_INDEPENDENT_STRESSES = 40
_INDEPENDENT_HISTORIES = 4
_POINTS_PER_VALUE = 2  # neighbours on even a sparse curve share much of their error


@dataclass(frozen=True, eq=False)
class Noise:
    """The terms of the equation above, for one kind of data of one test."""

    variance: float
    profile: Floats
    inflation: float
    floor: float

    @property
    def level(self) -> float:
        """sigma where the profile is 1."""
        return float(np.sqrt(self.inflation * self.variance + self.floor**2))

    @property
    def deviations(self) -> Floats:
        """sigma, in the shape of the profile and the unit of the data."""
        return self.level * np.sqrt(self.profile)

    @classmethod
    def of_field(
        cls, squares: Floats, counts: Floats, patch_sums: Floats, size: float, correlation: float, measured: float = 0.0
    ) -> "Noise":
        """Of displacements or thicknesses, with one sigma for each frame.

        ``squares`` (frames,) are the sums of the squared errors e, and ``counts`` (frames,) the numbers of values.
        ``patch_sums`` are the sums of e over each patch of the specimen and over all frames. ``size`` is the
        standard deviation of the field itself. sigma is never below the one that was ``measured`` on its own.

        The square of a patch's sum is sum e_i^2 + sum_(i != j) e_i e_j. Independent errors leave only the first
        term, so the second measures how far errors agree:

            inflation = 1 + correlation sum_(i != j) e_i e_j / sum e_i^2
        """
        floor = _FIELD_FLOOR * (size + _LEAST_FIELD_SIZE) * np.sqrt(max(counts.sum(), 1.0))
        total = squares.sum()
        if total == 0:
            return cls(variance=0.0, profile=np.ones(len(counts)), inflation=1.0, floor=floor)
        products = max(np.square(patch_sums).sum() - total, 0.0)
        # Errors of the model and of the mesh grow with the load, and must not drown the frames of small strain.
        by_frame = np.divide(squares, counts, out=np.zeros(len(counts)), where=counts > 0)
        return cls(
            variance=max(total / counts.sum(), measured**2),
            profile=_LEAST_FRAME_PROFILE + by_frame / by_frame.mean(),
            inflation=1 + correlation * products / total,
            floor=floor,
        )

    @classmethod
    def of_forces(cls, errors: Floats, forces: Floats, displacement_error: float, readings: int = 1) -> "Noise":
        """Of ``forces`` (instants, channels) in N, in order of time, which the fit misses by ``errors``.

        ``displacement_error`` is the model's relative error in the field. ``readings`` is how many channels repeat
        one reading: 2 where both ends of a specimen are given the force of one load cell.

        The error is part constant and part in proportion to the force, so the profile is in N^2 and the variance is
        relative. Errors that follow each other with the lag-one autocorrelation rho have, as any AR(1) series,

            inflation = (1 + rho) / (1 - rho)
        """
        count = len(forces)
        squared_load = np.square(forces).mean(axis=1, keepdims=True)
        profile = squared_load + _CONSTANT_SHARE * squared_load.mean()
        relative = errors / np.sqrt(profile)

        # What a smooth function of the load explains is the model's to mend, and says nothing of the load cell.
        trend = np.sqrt(profile / profile.max()) ** np.arange(min(_TREND_TERMS, count // _FORCES_PER_TERM))
        relative = relative - trend @ np.linalg.lstsq(trend, relative)[0]
        variance = float(np.mean(relative**2))
        rho = 0.0
        if variance > 0:
            lag_one = np.vdot(relative[1:], relative[:-1]) / np.vdot(relative, relative)
            rho = float(np.clip(lag_one, 0, _MOST_AUTOCORRELATION))
        inflation = (1 + rho) / (1 - rho)

        # A few forces cannot prove a load cell bad. An estimate above the expected error is shrunk towards it, as a
        # weighted geometric mean.
        expected = max(_LOAD_CELL, _FORCE_DISCREPANCY * displacement_error) ** 2
        if inflation * variance > expected:
            variance *= (expected / (inflation * variance)) ** (_LOAD_CELL_WEIGHT / (_LOAD_CELL_WEIGHT + count))
        return cls(
            variance=variance,
            profile=np.broadcast_to(profile, forces.shape),
            inflation=readings * inflation,
            floor=_FORCE_FLOOR * np.sqrt(readings * max(count / _INDEPENDENT_FORCES, 1)),
        )

    @classmethod
    def of_stresses(
        cls, errors: Floats | None, sizes: Floats, weights: Floats, lengths: Integers, identified: bool
    ) -> "Noise":
        """Of the stresses of curves or of an ``identified`` database, with one sigma for each state.

        ``errors`` (states, components) are scaled so that their norm is the relative RMS error. Before the first fit
        there are none. ``sizes`` (states,) are the squared stresses on the same scale. ``weights`` (states,) are 1, or
        less for outliers. ``lengths`` (histories,) count the states.

        The error of a measured curve is part constant and part in proportion to the stress, so small strains count.

        The errors along a curve are systematic, and too smooth to tell their own correlation. So n_effective is not
        estimated but capped. Identified states without a history share one error, and count as one history.
        """
        histories = 1 if identified and lengths.max() == 1 else _INDEPENDENT_HISTORIES
        effective = np.minimum(lengths / _POINTS_PER_VALUE, _INDEPENDENT_STRESSES).sum()
        effective = min(effective, histories * _INDEPENDENT_STRESSES)
        share = 0.0 if identified else _PROPORTIONAL_SHARE
        profile = ((1 - share + share * sizes / sizes.mean()) / weights**2)[:, None]
        if errors is None:
            return cls(variance=_STRESS_ERROR_BEFORE_FIT**2 / effective, profile=profile, inflation=1.0, floor=0.0)
        return cls(
            variance=float(np.mean(np.square(errors) / profile)),
            profile=profile,
            inflation=errors.size / effective,
            floor=(_IDENTIFIED_STRESS_FLOOR if identified else _MEASURED_STRESS_FLOOR) / np.sqrt(effective),
        )


def place_weights(errors: Floats, support: Floats) -> Floats:
    """How much each place of one frame counts (places,), as a factor on its ``errors`` (places, components).

    ``support`` (places,) is 1 where the field was measured and 0 where it was lost. Wild values lose weight as under
    Cauchy's loss: weight^2 = support / (1 + |e|^2 / c^2), with c a multiple of the median |e|.
    """
    sizes = np.linalg.norm(errors, axis=1)
    measured = support > 0
    scale = _OUTLIER * np.median(sizes[measured]) if measured.any() else 0.0
    if scale == 0:  # half of the places are met exactly, which leaves no scale to call the others wild by
        return np.sqrt(support)
    return np.sqrt(support / (1 + np.square(sizes / scale)))


def white_noise(errors: Floats) -> float:
    """The standard deviation of the part of a series of ``errors`` (instants, channels) that is independent noise.

    A second difference removes what varies smoothly, and has six times the variance of white noise.
    """
    if len(errors) < _FEWEST_FOR_NOISE:
        return 0.0
    return float(np.sqrt(np.mean(np.diff(errors, 2, axis=0) ** 2) / 6))


def beyond_noise(errors: Floats) -> float:
    """The RMS of the other, systematic part."""
    return float(np.sqrt(max(np.mean(errors**2) - white_noise(errors) ** 2, 0.0)))
