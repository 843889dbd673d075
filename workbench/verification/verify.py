"""The model set against its own tests, for a user who has no true material to compare with."""

from collections.abc import Sequence

from workbench.cautions import Caution, Kind, by_test
from workbench.errors import SolverError
from workbench.materials.database import Database
from workbench.materials.misfit import merge, stress_error
from workbench.materials.settings import MaterialSettings
from workbench.measurement.measurement import Measurement
from workbench.pann.model import Model
from workbench.parallel import Communicator
from workbench.refinement.comparison import Comparison, errors
from workbench.refinement.refine import refine
from workbench.refinement.replica import Replica
from workbench.refinement.result import Refinement
from workbench.verification import bands, fields, soundness
from workbench.verification.anisotropy import anisotropy_warnings
from workbench.verification.history import loading_warnings
from workbench.verification.result import POOR_FIT, Resimulation, Verification

# Factors on the discretisation error of linear elements, as the refinement finds them. Fields that were computed on the
# mesh itself have under a tenth of the first. Below the second, the simulation is left as it is.
_SAME_MESH, _WORTH_CORRECTING = 0.01, 0.05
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
) -> Verification:
    """``tests`` as measured and as the identification used them. Collective."""
    measured = [raw for raw, _ in tests]
    database = merge(databases)
    warnings = by_test(loading_warnings(test, elastic=not model.memory.mechanisms) for test in measured)

    # The tests, simulated again
    try:
        comparisons = [_compare(model, test, number, refinement, comm) for number, test in enumerate(tests)]
    except SolverError as error:
        comparisons = []
        warnings.append(Caution(Kind.NOT_SIMULATED, "The model is not verified, so do not rely on it.", str(error)))
    force_error = displacement_error = None
    if comparisons:
        force_error, displacement_error = errors(comparisons)
        warnings += _field_warnings(comparisons, model, database, has_curves=curves is not None, comm=comm)
    misfits = {
        "measured forces": force_error,
        "measured displacements": displacement_error,
        "homogeneous curves": stress_error(model, curves) if curves else None,
    }
    warnings += _misfit_warnings(misfits, material)

    # Standard tests, predicted
    if not model.samples:
        model, _ = refine(model, (), databases, curves, _settings_of(model), comm, keep=True)
    predicted, deviations = bands.predicted_curves(model, database, comm)
    if not material.bulk_modulus:
        warnings += _bulk_warnings(model, measured, refinement)
    warnings += soundness.collapse_warnings(predicted)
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
    )


def _compare(
    model: Model, test: tuple[Measurement, Measurement], number: int, refinement: Refinement | None, comm: Communicator
) -> Comparison:
    """On the mesh and from the unloaded state that the refinement found, or else on the mesh that comes closest."""
    replicas = Replica.of(*test)
    if refinement is None or not refinement.orders:
        return _closest(replicas, model, comm)

    order = refinement.orders[number]
    preload = refinement.preloads[number]
    discretisation = refinement.blurrings[number]
    replicas = [replica for replica in replicas if replica.coupon.elements.order == order] or replicas
    if preload:
        replicas = [replica.with_preload(preload) for replica in replicas]
    comparison = _closest(replicas, model, comm)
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
    comparisons: Sequence[Comparison], model: Model, database: Database, has_curves: bool, comm: Communicator
) -> list[Caution]:
    """A homogeneous field cannot show anisotropy, and anisotropy would pass for inclusions."""
    homogeneous = fields.homogeneity_warnings(comparisons)
    warnings = []
    if not homogeneous and not model.network.families:
        stiffness = database.secant_stiffness
        warnings = by_test(anisotropy_warnings(comparison, stiffness, comm) for comparison in comparisons)
    if not warnings:
        warnings = by_test(fields.inclusion_warnings(comparison) for comparison in comparisons)
    if not has_curves:  # which would bring other kinds of loading
        warnings += homogeneous
    return warnings


def _misfit_warnings(misfits: dict[str, float | None], material: MaterialSettings) -> list[Caution]:
    """From the relative RMS errors, by what they are errors of."""
    guess = "have a memory (see material.behaviour)" if material.behaviour == "elastic" else "be of another kind"
    fix = f"The material may {guess}, or the scenario may not describe the test."
    return [
        Caution(Kind.POOR_FIT, f"The model misses the {name} by {error:.0%}.", fix)
        for name, error in misfits.items()
        if error is not None and error > POOR_FIT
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
