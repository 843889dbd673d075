"""Faults that show in the model alone: what the data leaves open, and a stress that collapses."""

from collections.abc import Sequence

import numpy as np

from workbench.cautions import Caution, Kind
from workbench.materials.homogeneous import bulk_modulus
from workbench.pann.fibres import angle_half_width
from workbench.pann.model import WIDTH, Model
from workbench.verification.bands import points_within_the_data
from workbench.verification.result import Curve

# The widest band of K that passes, as a factor. Identified stresses alone leave bands several times their error.
_BULK_FACTOR, _UNREFINED_FACTOR = 1.25, 2.0
# A mesh biases ln K by about this much times K / mu, which no sample shows. On the Gent sheets of
# benchmarks/accuracy.py, that is 3 % of the stress at this K / mu.
_BULK_BIAS, _STIFF = 0.007, 8.0
_LARGEST_RATIO = 100.0  # the K / mu beyond which that bias is not extrapolated
_NO_STIFFNESS = 1e-12  # MPa: what a sample without any stiffness in volume counts as, since K enters as its logarithm
_OPEN_ANGLE = 10.0  # degrees: the half-width from which a fibre angle is no result
_NOTICEABLE = 0.05  # of a curve's largest stress: a narrower band is of no concern, even in a tissue's toe
_COLLAPSED = 0.5  # of the largest stress so far. Necking, and the plateau of a foam, lose less.
_ROUND_OFF = 1e-9  # MPa


def bulk_warnings(model: Model, *, scanned: bool, unrefined: bool, other_mesh: bool) -> list[Caution]:
    """A sheet hardly changes its volume if the bulk modulus is high, so the curves can be right while that is not.

    ``scanned``: a test is of a volume. ``unrefined``: the model was fitted to identified stresses alone.
    ``other_mesh``: the fields were not computed on the mesh that simulates them, as no real ones are.
    """
    if model.incompressible:
        return []
    K = max(bulk_modulus(model), _NO_STIFFNESS)
    of_samples = np.maximum([bulk_modulus(sample) for sample in model.samples], _NO_STIFFNESS)
    factor = np.exp(WIDTH * np.sqrt(np.mean(np.log(of_samples / K) ** 2)))
    too_stiff = False
    if other_mesh:
        mu = model.tangent(np.eye(3)[None])[0, 0, 2, 0, 2]
        ratio = K / max(mu, K / _LARGEST_RATIO)
        factor = max(factor, np.exp(_BULK_BIAS * ratio))
        too_stiff = ratio >= _STIFF
    if factor < (_UNREFINED_FACTOR if unrefined else _BULK_FACTOR) and not too_stiff:
        return []
    cause = (
        f"The data does not determine the bulk modulus: its {K:.3g} MPa may be off by a factor of {factor:.2g} or more."
    )
    fix = "Do not rely on the pressure in a confined part. Give a known material.bulk_modulus"
    fix += "." if scanned else ', or for rubber declare the material "incompressible".'
    return [Caution(Kind.UNDETERMINED, cause, fix)]


def angle_warnings(model: Model) -> list[Caution]:
    half_width = angle_half_width(model) if model.network.families else 0.0
    if half_width < _OPEN_ANGLE:
        return []
    cause = f"The data does not determine the fibre angle: it is {model.fibre_angle:z.0f} ± {half_width:.0f} degrees."
    return [Caution(Kind.UNDETERMINED, cause, "Set material.fibre_angle, or add a test at 45 degrees to the others.")]


def band_warnings(curves: Sequence[Curve]) -> list[Caution]:
    """Where a band is wider than its value, the model does not even tell the size of the stress.

    Only strains as large as the data's count. That a model is lost beyond them is said where it is used there.
    """
    starts = {}
    for curve in curves:
        inside = slice(1, points_within_the_data(curve))
        stress, half_width = np.abs(curve.nominal_stress[inside]), (curve.upper - curve.lower)[inside] / 2
        is_open = half_width > np.maximum(stress, _NOTICEABLE * stress.max())
        if is_open.any():
            starts[curve.mode] = curve.stretch[inside][is_open][0]
    if not starts:
        return []
    places = " and ".join(f"in the {mode} test from a stretch of {stretch:.2f}" for mode, stretch in starts.items())
    cause = f"The band is wider than the stress {places}."
    return [Caution(Kind.EXTRAPOLATION, cause, "Do not use the model there, or add a test that goes there.")]


def collapse_warnings(curves: Sequence[Curve]) -> list[Caution]:
    """A polyconvex energy may still lose its stiffness in volume. Its stress then drops under a growing strain."""
    collapses = {}  # the first stretch of each mode at which it has
    for curve in curves:
        load = curve.nominal_stress * np.sign(curve.stretch[-1] - 1)
        collapsed = load < _COLLAPSED * np.maximum.accumulate(load) - _ROUND_OFF
        if collapsed.any():
            collapses[curve.mode] = curve.stretch[collapsed][0]
    if not collapses:
        return []
    mode = min(collapses, key=lambda mode: abs(np.log(collapses[mode])))
    cause = f"The model gives way at a stretch of {collapses[mode]:.2f} in the {mode} test."
    return [Caution(Kind.UNSTABLE_MODEL, cause, "Keep a part's strain well below that.")]
