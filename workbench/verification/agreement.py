"""Each test and each curve against the model, judged by the noise of its own measurement.

A misfit counts if what is left of it beyond the noise is several times that noise, and more than specimens without any
fault show: their thickness varies, and they are not quite in plane stress.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.curves.curve import PAIRS, Curve, database_of
from workbench.materials.material import Material
from workbench.materials.misfit import history_stress, relaxed_misfit, slack
from workbench.materials.sweep import Sweep
from workbench.pann.inference.noise import white_noise
from workbench.refinement.comparison import Comparison
from workbench.verification.result import Agreement

_NOISES = 2.0
# What faultless specimens may miss, in benchmarks/faults.py and on real rubber.
_FORCES, _DISPLACEMENTS, _CURVES, _SMALL_STRAINS = 0.02, 0.03, 0.04, 0.12
_SCATTERS = 3.0  # a predicted specimen may also differ by so many standard deviations of a scale
_UNKNOWN_SCATTER = 0.02
_SMALL = (0.02, 0.2)  # of the largest strain. Below the first, the zero of the load cell decides.
_TELLING = 0.05  # of the largest load. It also decides in a tissue's toe, which carries less than this.


def of_field(name: str, comparison: Comparison, fitted_scale: float | None) -> Agreement:
    """``fitted_scale`` is None for a test that the model has not seen."""
    test = comparison.replica.raw
    measured, simulated = comparison.replica.forces, comparison.forces_at_scale_one
    extension = np.ptp(test.displacements, axis=1).max(axis=1)
    agreement = _of_loads(name, test.use, "field", extension, measured, simulated, fitted_scale)
    return replace(
        agreement, displacement_error=comparison.displacement_error, displacement_noise=comparison.displacement_noise
    )


def predicted_stress(model: Material, curve: Curve) -> Floats:
    """The Cauchy stress (rows, 3, 3) along a curve. A compressible sheet takes its own thickness."""
    database = database_of([curve])
    if model.memory.mechanisms:
        stress = history_stress(model, database)
    elif np.isnan(curve.stress).all(axis=(1, 2)).any() or model.incompressible or curve.incompressible:
        stress = model.cauchy_stress(curve.F)
    else:
        F = relaxed_misfit(model, database).F
        stress = model.cauchy_stress(curve.F if F is None else F)
    if curve.incompressible and curve.mode != "volumetric":
        stress = stress - stress[:, 2:, 2:] * np.eye(3)
    buckled = slack(database) * stress[:, 0, 0] < 0
    return np.where(buckled[:, None, None], 0.0, stress)


def of_curve(curve: Curve, stress: Floats, fitted_scale: float | None) -> Iterator[Agreement]:
    """One for the curve, or one each for its tension and its compression. ``stress`` is the model's along it."""
    known = ~np.isnan(curve.stress)
    components = known.any(axis=0)
    if curve.mode != PAIRS:  # a free face is no measured stress
        components &= np.nan_to_num(curve.stress).any(axis=0)
    # The weights turn a Cauchy stress into a nominal one.
    measured, modelled = (
        np.where(known, own, 0.0)[:, components] * np.sqrt(curve.weights)[:, None] for own in (curve.stress, stress)
    )
    strain = np.linalg.norm(np.log(np.linalg.svd(curve.F, compute_uv=False)), axis=1)
    used = known.any(axis=(1, 2))
    sides = {"": used}
    if curve.mode == "uniaxial" and not curve.ordered:
        sides = {"tension": used & (curve.deformation > 1), "compression": used & (curve.deformation < 1)}
    sides = {side: rows for side, rows in sides.items() if measured[rows].any()}
    for side, rows in sides.items():
        order = np.flatnonzero(rows) if curve.ordered else np.flatnonzero(rows)[np.argsort(strain[rows], kind="stable")]
        if curve.mode in (PAIRS, "biaxial"):
            order = np.flatnonzero(rows)
        name = f"{curve.name}, {side}" if len(sides) > 1 else curve.name
        kind = "compression" if curve.mode == "uniaxial" and measured[rows, 0].sum() < 0 else curve.mode
        yield _of_loads(name, curve.use, kind, strain[order], measured[order], modelled[order], fitted_scale)


def of_sweep(sweep: Sweep, predicted: np.ndarray) -> Agreement:
    """The error is that of the complex modulus, with each row counting alike."""
    ratios = predicted / sweep.modulus
    errors = np.c_[ratios.real - 1, ratios.imag]
    return Agreement(
        name=sweep.name,
        use=sweep.use,
        kind="dynamic",
        scale=1.0,
        force_error=float(np.sqrt(2 * np.mean(errors**2))),
        force_noise=np.sqrt(2) * white_noise(errors),
        small_strain_error=None,
    )


def _of_loads(
    name: str, use: str, kind: str, strain: Floats, measured: Floats, modelled: Floats, fitted_scale: float | None
) -> Agreement:
    """From loads (instants, channels) at a size of the ``strain`` (instants,)."""
    errors = (fitted_scale or 1.0) * modelled - measured
    size = float(np.sqrt(np.mean(measured**2)))
    lowest, highest = (share * strain.max() for share in _SMALL)
    small = (strain > lowest) & (np.maximum.accumulate(strain) <= highest)
    is_telling = small.any() and np.abs(measured[small]).max() > _TELLING * np.abs(measured).max()
    small_size = float(np.linalg.norm(measured[small])) if is_telling else 0.0
    least_squares_scale = np.vdot(modelled, measured) / np.vdot(modelled, modelled) if modelled.any() else 1.0
    return Agreement(
        name=name,
        use=use,
        kind=kind,
        scale=float(fitted_scale or least_squares_scale),
        force_error=float(np.sqrt(np.mean(errors**2))) / size,
        force_noise=white_noise(errors) / size,
        small_strain_error=_small_strain_error(errors[small], small_size),
    )


def _small_strain_error(errors: Floats, size: float) -> float | None:
    """Beyond the noise, which at a small load would else be all that shows."""
    if not size:
        return None
    return float(np.sqrt(max(np.square(errors).sum() - errors.size * white_noise(errors) ** 2, 0.0)) / size)


def misfit_warnings(agreements: Sequence[Agreement], scatter: float, elastic: bool) -> list[Caution]:
    """One for each test that the model cannot follow or does not predict. ``scatter`` is that of a scale."""
    guess = "have a memory (see material.behaviour)" if elastic else "be of another kind"
    warnings = []
    for own in agreements:
        if not (missed := _missed(own, scatter)):
            continue
        subject = f" of “{own.name}”" if len(agreements) > 1 or own.kind != "field" else ""
        findings = " and ".join(f"the {what}{subject} by {error:.1%}" for what, error in missed.items())
        if own.use == "fit":
            cause = f"The model misses {findings}, which is well beyond the noise. Its bands have grown by that."
            fix = f"The material may {guess}, or the scenario may not describe the test."
            warnings.append(Caution(Kind.POOR_FIT, cause, fix))
        else:
            cause = f"The prediction misses {findings}, which is more than noise and scatter explain."
            warnings.append(Caution(Kind.POOR_PREDICTION, cause, "Add a test of that kind to the fit."))
    return warnings


def _missed(own: Agreement, scatter: float) -> dict[str, float]:
    allowance = 0.0 if own.use == "fit" else _SCATTERS * (scatter or _UNKNOWN_SCATTER)
    loads = "measured forces" if own.kind == "field" else "stresses"
    floor = _FORCES if own.kind == "field" else _CURVES
    systematic = np.sqrt(max(own.force_error**2 - own.force_noise**2, 0.0))
    missed = {}
    if systematic > max(_NOISES * own.force_noise, floor + allowance):
        missed[loads] = own.force_error
    elif own.small_strain_error and own.small_strain_error > _SMALL_STRAINS + allowance:
        missed[f"{loads} at small strain"] = own.small_strain_error
    if own.displacement_error and own.displacement_error > max(_NOISES * own.displacement_noise, _DISPLACEMENTS):
        missed["measured displacements"] = own.displacement_error
    return missed
