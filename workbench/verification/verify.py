"""The model set against its own tests, for a user who has no true material to compare with."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.cautions import Caution, Kind, by_test
from workbench.curves.curve import Curve, fitted
from workbench.errors import SolverError
from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings
from workbench.materials.sweep import Sweep
from workbench.measurement.measurement import Measurement, titles_of
from workbench.pann.model import Model
from workbench.parallel import Communicator
from workbench.refinement.comparison import Comparison, errors
from workbench.refinement.refine import refine
from workbench.refinement.replica import Replica
from workbench.refinement.result import Refinement
from workbench.verification import agreement, bands, causes, fields, soundness
from workbench.verification.anisotropy import anisotropy_warnings, stiffness_of
from workbench.verification.history import loading_warnings
from workbench.verification.result import Resimulation, Verification

# Factors on the discretisation error of linear elements, as the refinement finds them. Fields that were computed on the
# mesh itself have under a tenth of the first. Below the second, the simulation is left as it is.
_SAME_MESH, _WORTH_CORRECTING = 0.01, 0.05
_WORSE, _NOTICEABLY_WORSE = 1.2, 0.01  # as a factor, and as a difference
_ONE_CAMERA = (
    "The thickness was not measured. The data gives the forces and strains in the plane of the sheet. The change of "
    "thickness, the Cauchy stress and the response to pressure rest on isotropy and on the prior: the samples show "
    "how far they are open."
)


def verify(
    model: Model,
    tests: Sequence[tuple[Measurement, Measurement]],
    databases: Sequence[Database],
    curves: Database | None,
    material: MaterialSettings,
    comm: Communicator,
    refinement: Refinement | None = None,
    specimens: Sequence[Curve] = (),
    sweeps: Sequence[Sweep] = (),
) -> Verification:
    """``tests`` as measured and as the identification used them, with those for validation. Collective.

    ``curves`` are the fitted ones of the ``specimens``.
    """
    whole, model = model, model.as_fitted
    measured = [raw for raw, _ in tests]

    # The tests, simulated again
    fitted_before = np.cumsum([raw.use == "fit" for raw in measured]) - 1
    numbers = [int(number) if raw.use == "fit" else None for raw, number in zip(measured, fitted_before, strict=True)]
    warnings = []
    try:
        pairs = zip(tests, numbers, strict=True)
        comparisons = [_compare(model, test, number, refinement, comm) for test, number in pairs]
    except SolverError as error:
        comparisons = []
        warnings.append(Caution(Kind.NOT_SIMULATED, "The model is not verified, so do not rely on it.", str(error)))
    agreements = [
        agreement.of_field(title, own, own.scale if refinement and number is not None else None)
        for title, own, number in zip(titles_of(measured), comparisons, numbers, strict=False)
    ]
    stresses = [agreement.predicted_stress(whole if own.mode == "volumetric" else model, own) for own in specimens]
    for specimen, stress, scale in zip(specimens, stresses, _scales_of(specimens, refinement), strict=True):
        agreements += agreement.of_curve(specimen, stress, scale)
    agreements += [agreement.of_sweep(sweep, sweep.predicted(model)) for sweep in sweeps]

    force_error = displacement_error = None
    of_fit = [own for own in comparisons if own.replica.raw.use == "fit"]
    if of_fit:
        force_error, displacement_error = errors(of_fit)
        warnings += _worsening_warnings(force_error, displacement_error, refinement)
    elastic = not model.memory.mechanisms
    drifts = [causes.drift_warnings(own) if elastic else [] for own in comparisons] or [[] for _ in tests]
    warnings += by_test(drift or loading_warnings(test, elastic) for test, drift in zip(measured, drifts, strict=True))
    if comparisons:
        warnings += _field_warnings(comparisons, model, has_curves=curves is not None, comm=comm)
    warnings += agreement.misfit_warnings(agreements, model.scatter, elastic=material.behaviour == "elastic")

    # Standard tests, predicted
    if databases and not model.samples:
        model, _ = refine(model, (), databases, curves, _settings_of(model), comm, keep=True)
    predicted, deviations = bands.predicted_curves(model, databases, comm)
    if not material.bulk_modulus:
        warnings += _bulk_warnings(model, measured, refinement)
    warnings += soundness.collapse_warnings(predicted)
    warnings += soundness.angle_warnings(model) or soundness.band_warnings(predicted)
    advice = bands.advice(predicted, deviations)

    one_camera = any(test.out_of_plane.thickness_is_guessed for test in measured)
    return Verification(
        tests=tuple(_resimulation(comparison) for comparison in comparisons),
        force_error=force_error,
        displacement_error=displacement_error,
        curves=predicted,
        warnings=tuple(warnings),
        least_certain=advice.least_certain,
        further_test=advice.further_test,
        notes=(_ONE_CAMERA,) if one_camera else (),
        agreements=tuple(agreements),
        curve_loads=tuple(own.load(stress) for own, stress in zip(specimens, stresses, strict=True)),
    )


def _scales_of(specimens: Sequence[Curve], refinement: Refinement | None) -> list[float | None]:
    """As the fit found them. None for a curve that it did not see."""
    of_fit = fitted(specimens)
    if refinement is None or not of_fit:
        return [None] * len(specimens)
    found = dict(zip(of_fit, refinement.scales[-len(of_fit) :], strict=False))
    return [found.get(own, 1.0 if own.use == "fit" else None) for own in specimens]


def _compare(
    model: Model,
    test: tuple[Measurement, Measurement],
    number: int | None,
    refinement: Refinement | None,
    comm: Communicator,
) -> Comparison:
    """On the mesh and from the unloaded state that the refinement found, or else on the mesh that comes closest.

    ``number`` counts the fitted tests, and is None for one that is only predicted.
    """
    replicas = Replica.of(*test)
    if refinement is None or not refinement.orders or number is None:
        return _closest(replicas, model, comm)

    order = refinement.orders[number]
    preload = refinement.preloads[number]
    discretisation = refinement.blurrings[number]
    replicas = [replica for replica in replicas if replica.coupon.elements.order == order] or replicas
    if preload:
        replicas = [replica.with_preload(preload) for replica in replicas]
    if refinement.tapers:
        replicas = [replica.with_taper(refinement.tapers[number]) for replica in replicas]
    comparison = _closest(replicas, model, comm)
    if refinement.scales:
        comparison = replace(comparison, scale=refinement.scales[number])
    # Linear elements are too stiff at holes, and the refinement has found by how much.
    if order == 1 and abs(discretisation) > _WORTH_CORRECTING:
        return comparison.with_discretisation(discretisation, comm)
    return comparison


def _closest(replicas: Sequence[Replica], model: Model, comm: Communicator) -> Comparison:
    """The simulation that is nearest to the measured field. Raises SolverError if none gets through."""
    comparisons = []
    failures = []
    for replica in replicas:
        try:
            comparisons.append(Comparison.of(replica, model, comm))
        except SolverError as error:
            failures.append(error)
    if not comparisons:
        raise failures[0]
    return min(comparisons, key=lambda comparison: comparison.scatter)


def _resimulation(comparison: Comparison) -> Resimulation:
    return Resimulation(
        channels=comparison.replica.channels,
        measured_forces=comparison.replica.forces,
        model_forces=comparison.forces,
        displacements=comparison.displacements,
    )


def _field_warnings(
    comparisons: Sequence[Comparison], model: Model, has_curves: bool, comm: Communicator
) -> list[Caution]:
    """The first cause that explains a misfit is named, since the later ones would take it for their own.

    A homogeneous field cannot show anisotropy, and anisotropy would pass for inclusions.
    """
    homogeneous = fields.homogeneity_warnings(comparisons)
    warnings = []
    if not homogeneous and not model.anisotropic:
        stiffness = stiffness_of(comparisons)
        set_up = [causes.cause_warnings(comparison, comm) for comparison in comparisons]
        pairs = zip(set_up, comparisons, strict=True)
        warnings = by_test(found or anisotropy_warnings(own, model, stiffness, comm) for found, own in pairs)
    if not warnings:
        warnings = by_test(fields.inclusion_warnings(comparison) for comparison in comparisons)
    if not has_curves:  # which would bring other kinds of loading
        warnings += homogeneous
    return warnings


def _worsening_warnings(force_error: float, displacement_error: float, refinement: Refinement | None) -> list[Caution]:
    """The refinement lowers a weighted sum, and may do so at the cost of one of its parts."""
    if refinement is None:
        return []
    changes = {
        "forces": (refinement.force_error_before, force_error),
        "displacements": (refinement.displacement_error_before, displacement_error),
    }
    fix = "The model may not be able to follow both. Set training.refine = false to compare."
    return [
        Caution(Kind.POOR_FIT, f"The refinement raised the error of the {name} from {before:.1%} to {after:.1%}.", fix)
        for name, (before, after) in changes.items()
        if before is not None and after > max(_WORSE * before, before + _NOTICEABLY_WORSE)
    ]


def _bulk_warnings(model: Model, tests: Sequence[Measurement], refinement: Refinement | None) -> list[Caution]:
    simulated = same_mesh = False
    if refinement is not None and refinement.orders:
        simulated = True
        same_mesh = set(refinement.orders) == {1} and max(map(abs, refinement.blurrings)) < _SAME_MESH
    return soundness.bulk_warnings(
        model,
        scanned=any(not test.out_of_plane.is_sheet for test in tests),
        unrefined=bool(tests) and not simulated,
        other_mesh=bool(tests) and not same_mesh,
    )


def _settings_of(model: Model) -> MaterialSettings:
    """Those with which the model's own symmetry would be learned."""
    if not model.network.families:
        return MaterialSettings()
    families = 2 if model.network.families == 2 else 1
    return MaterialSettings(symmetry="transverse", fibre_angle=model.fibre_angle, fibre_families=families)
