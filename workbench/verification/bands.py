"""The predicted homogeneous curves with their uncertainty, and the test that would narrow it most."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.pann.model import WIDTH, Model, half_width
from workbench.parallel import Communicator, spread
from workbench.verification.result import Curve

_POINTS = 41
_BEYOND_THE_DATA = 1.2  # a curve's last logarithmic strain, over the one that the data reaches in its mode
_DEEPEST_COMPRESSION = 1.0  # a logarithmic strain
# Equal biaxial strains leave the data when they are half of its thinning. Their curve is followed further, to this
# share of the thinning, unless that is a strain of more than this.
_BIAXIAL_SHARE, _BIAXIAL_STRAIN = 0.75, 0.6
_WIDE = 0.05  # the mean half-width of a band, over the stress, from which a further test is advised
_TESTED = 0.6  # the share of a mode's curve that the data has to cover
_WORTH_TESTING = 0.8  # a further test has to narrow the widest band to this share
_CURVE_ERROR = 0.02  # the relative error of such a test
_FURTHER_TESTS = {
    "uniaxial": "a plain strip",
    "pure-shear": "a wide, short sheet (`workbench design` draws one)",
    "compression": "the compression of a lubricated disc",
    "equibiaxial": "an equibiaxial or inflation test",
}
_WITH_TENSILE_GRIPS = ("uniaxial", "pure-shear")


class Band(NamedTuple):
    """A homogeneous test at n stretches. Stresses are nominal, in MPa."""

    F: Floats  # (n, 3, 3)
    stress: Floats  # (n,)
    half_width: Floats  # (n,)
    deviations: Floats  # (samples, n): the stress of each of the model's samples, less its own


class Advice(NamedTuple):
    least_certain: str  # the mode with the widest band
    further_test: str  # sentences, or none if all bands are narrow


def band(model: Model, mode: str, stretch: Floats, axis: int = 0) -> Band:
    F, stress = homogeneous_test(model, mode, stretch, axis)
    deviations = np.array(
        [homogeneous_test(sample, mode, stretch, axis, F)[1] - stress for sample in model.samples or [model]]
    )
    return Band(F, stress, half_width(stress, deviations), deviations)


def predicted_curves(
    model: Model, databases: Sequence[Database], comm: Communicator
) -> tuple[tuple[Curve, ...], Floats]:
    """Each mode from rest to somewhat beyond the data. Collective.

    Also returns the samples' deviations over the stress, (samples, modes, points) without the state of rest.
    """
    axis = 0
    if model.network.families and databases:  # the one that the data stretched more
        axis = int(np.linalg.norm(databases[0].F[:, :, :2], axis=1).mean(axis=0).argmax())
    last_strains = list(strains_of_the_data(model).items())

    def predict(number: int) -> tuple[Curve, Floats]:
        mode, strain = last_strains[number]
        stretch = np.linspace(1.0, np.exp(_BEYOND_THE_DATA * strain), _POINTS)
        found = band(model, mode, stretch, axis)
        curve = Curve(
            mode=mode,
            stretch=stretch,
            nominal_stress=found.stress,
            lower=found.stress - found.half_width,
            upper=found.stress + found.half_width,
            covered=model.covers(found.F),
            axis=axis,
        )
        # A point without stress, or beyond a sample's locking stretch, says nothing of the relative width.
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = found.deviations[:, 1:] / np.abs(found.stress[1:])
        return curve, np.where(np.isfinite(relative), relative, 0.0)

    curves, deviations = zip(*spread(comm, predict, len(last_strains)), strict=True)
    return curves, np.stack(deviations, axis=1)


def strains_of_the_data(model: Model) -> dict[str, float]:
    """For each mode, the logarithmic strain along the load that is about as large as those of the data."""
    limits = model.coverage.limits
    _, largest_J = limits.get("volume_ratio", (1, 1))
    tension = np.log(limits["largest_stretch"][1] * largest_J ** (1 / 3))
    thinning = -np.log(limits["smallest_stretch"][0])
    biaxial = max(thinning / 2, min(_BIAXIAL_SHARE * thinning, _BIAXIAL_STRAIN))
    return {
        "uniaxial": tension,
        "equibiaxial": min(tension, biaxial),
        "pure-shear": tension,
        "compression": -min(thinning, _DEEPEST_COMPRESSION),
    }


def points_within_the_data(curve: Curve) -> int:
    """How many of its points are no further from rest than the data was, in whatever mode."""
    strains = np.abs(np.log(curve.stretch))
    return int(np.sum(strains <= strains[-1] / _BEYOND_THE_DATA))


def advice(curves: Sequence[Curve], deviations: Floats) -> Advice:
    """From the samples' relative ``deviations`` (samples, modes, points), at strains as large as the data's.

    A mode that the data has followed that far is not proposed again.
    """
    within = min(map(points_within_the_data, curves))
    deviations = deviations[..., : within - 1]
    widths = WIDTH * np.sqrt(np.square(deviations).mean(axis=0)).mean(axis=1)
    widest = curves[int(widths.argmax())].mode
    untested = [number for number, curve in enumerate(curves) if curve.covered[:within].mean() < _TESTED]
    if widths.max() < _WIDE:
        return Advice(widest, "")
    after = {curves[number].mode: _widest_after_testing(number, deviations) / widths.max() for number in untested}
    after = {mode: share for mode, share in after.items() if share < _WORTH_TESTING}
    if not after:
        return Advice(widest, "")
    best = min(after, key=lambda mode: after[mode])
    text = f"The test that would narrow the bands most is {_FURTHER_TESTS[best]}, by a factor of {1 / after[best]:.1f}."
    pulled = [mode for mode in after if mode in _WITH_TENSILE_GRIPS]
    if pulled and best not in pulled:
        mode = min(pulled, key=lambda mode: after[mode])
        text += f" With tensile grips alone it is {_FURTHER_TESTS[mode]}, by a factor of {1 / after[mode]:.1f}."
    return Advice(widest, text)


def _widest_after_testing(mode: int, deviations: Floats) -> float:
    """The largest mean half-width that a test of this mode would leave, by an ensemble Kalman update.

    The N samples deviate by A in all modes, and by D at the n points of this one. The points share one error e, so
    that they count as one observation. The covariance then falls from A^T A / N to

        A^T (1 + D D^T / (N n e^2))^-1 A / N
    """
    samples = len(deviations)
    D = deviations[:, mode]
    # Inverted by its eigenvalues, since beside a sample that has run away the 1 is lost in round-off.
    squares, directions = np.linalg.eigh(D @ D.T)
    kept = 1 / (1 + np.maximum(squares, 0) / (D.size * _CURVE_ERROR**2))
    variances = np.einsum("k,kmp->mp", kept, np.einsum("sk,smp->kmp", directions, deviations) ** 2) / samples
    return float(WIDTH * np.sqrt(variances).mean(axis=1).max())
