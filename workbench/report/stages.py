"""The section of the report on the error after each stage, and on data that a fit left out."""

from collections.abc import Iterator

import numpy as np

from workbench.ddi.result import Identification
from workbench.materials.material import Material
from workbench.pann.training.result import Training
from workbench.refinement.result import Refinement
from workbench.report import scoring
from workbench.report.blocks import Block, Heading, Table, percent
from workbench.report.content import Content

_STRESS, _FORCE, _DISPLACEMENT, _TRUE = _COLUMNS = ("Stresses of the data", "Forces", "Displacements", "True material")

type Errors = dict[str, float | None]  # relative RMS errors by column


def errors_by_stage(content: Content) -> Iterator[Block]:
    """A figure that was not computed has an empty cell, and a column without any is left out."""
    if content.training is None:
        return
    stages = _errors(content, content.training)
    columns = [column for column in _COLUMNS if any(errors.get(column) is not None for errors in stages.values())]
    introduction = (
        "Relative RMS errors against the data that was fitted. They show how well each stage fits, and not how well "
        "the model predicts."
    )
    if _TRUE in columns:
        introduction += " Only the last column is a true error."
    yield introduction
    rows = [(stage, *(_cell(errors.get(column)) for column in columns)) for stage, errors in stages.items()]
    yield Table(("After", *columns), rows)
    if content.identification:
        yield (
            "For the identification, the first column is how far the stresses in equilibrium lie from those of their "
            "material states. For the other stages it is the distance from the database."
        )

    refinement = content.refinement
    if refinement and refinement.accepted and refinement.changes:
        ending = "converged in" if refinement.converged else "stopped without converging after"
        rounds = "1 round" if len(refinement.changes) == 1 else f"{len(refinement.changes)} rounds"
        yield (
            f"The refinement {ending} {rounds}, which changed the stress by "
            f"{', '.join(map(percent, refinement.changes))}. It fits the measurement itself, so it may take the model "
            "away from the database."
        )
    elif refinement and content.tests:
        yield "The test could not be simulated, so the refinement fitted the identified stresses alone."
    yield from _left_out(content.training, refinement)


def _cell(error: float | None) -> str:
    return "" if error is None else percent(error)


def _errors(content: Content, training: Training) -> dict[str, Errors]:
    """After each stage that ran."""
    identification, reference = content.identification, content.reference

    def true_error(model: Material | None) -> float | None:
        if not (model and identification and reference):
            return None
        return scoring.model_scores(model, identification, reference)["reference_error"]

    stages: dict[str, Errors] = {}
    if identification:
        stages["Identification"] = {
            _STRESS: distance_from_material_states(identification),
            _TRUE: scoring.identification_error(identification, reference) if reference else None,
        }
    final: Errors = {_TRUE: true_error(content.model and content.model.as_fitted)}
    if content.verification:
        final[_FORCE] = content.verification.force_error
        final[_DISPLACEMENT] = content.verification.displacement_error
    if content.refinement is None:
        stages["Training"] = {_STRESS: training.calibration_error, **final}
        return stages
    stages["Training"] = {
        _STRESS: training.calibration_error,
        _FORCE: content.refinement.force_error_before,
        _DISPLACEMENT: content.refinement.displacement_error_before,
        _TRUE: true_error(content.trained_model),
    }
    stages["Refinement"] = {_STRESS: content.stress_errors.get("database" if identification else "curves"), **final}
    return stages


def distance_from_material_states(identification: Identification) -> float:
    """|mechanical - material| / |mechanical| of the Cauchy stress, over the volume of all frames."""
    squared_distance = squared_stress = 0.0
    for fields in identification.fields:
        volumes = fields.measurement.volumes()
        squared_distance += np.square(fields.mechanical_stress - fields.material_stress).sum(axis=(0, 2, 3)) @ volumes
        squared_stress += np.square(fields.mechanical_stress).sum(axis=(0, 2, 3)) @ volumes
    return float(np.sqrt(squared_distance / squared_stress))


def _left_out(training: Training, refinement: Refinement | None) -> Iterator[Block]:
    rows = []
    if training.test_error is not None:
        if training.test_chose:
            rows.append(("Training: states that chose among the starts, so not unseen", percent(training.test_error)))
        else:
            rows.append(("Training: stress of states that it did not see", percent(training.test_error)))
    if refinement and refinement.held_out_error is not None:
        what = "force in frames" if refinement.accepted else "stress in parts of the data"
        rows.append((f"Refinement: {what} left out of a refit", percent(refinement.held_out_error)))
    if rows:
        yield Heading("Data left out of a fit")
        yield Table((), rows)
    if refinement and refinement.held_out_error is not None:
        yield (
            "Each half of the data is left out in turn, and predicted by a refit to the other half. The refit is "
            "linearised about the final model, which has seen all the data. So this is an estimate for loadings like "
            "the test's. It says nothing of other modes."
        )
