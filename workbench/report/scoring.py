"""Results against the true material of a virtual experiment. Nothing that identifies or trains imports this."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.ddi.result import Identification
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.material import Material
from workbench.materials.misfit import SLOW, history_stress
from workbench.measurement.measurement import Measurement


class _Response(NamedTuple):
    """In the material's axes."""

    F: Floats  # (n, 3, 3)
    stress: Floats  # (n, 3, 3): Cauchy's, MPa


def r2(true: Floats, got: Floats) -> float:
    """R^2 = 1 - sum (got - true)^2 / sum (true - mean true)^2, over all components together."""
    return float(1 - np.square(got - true).sum() / np.square(true - true.mean()).sum())


def _along(material: Material, F: Floats, times: Floats | None) -> Floats:
    """The Cauchy stress on the paths F (steps, n, 3, 3), which start from rest."""
    if not material.memory.mechanisms:
        return material.cauchy_stress(F.reshape(-1, 3, 3)).reshape(F.shape)
    if times is None or np.isnan(times).any():
        times = SLOW * np.arange(1, len(F) + 1)
    return material.stress_history(np.insert(F, 0, np.eye(3), axis=0), np.r_[0.0, times])[1:]


def _at_cells(material: Material, test: Measurement) -> _Response:
    """At the test's strains, frame after frame."""
    to_material = kin.rotation(test.angle, 3)
    F = np.array([kin.turned(test.deformation_gradients(frame), to_material) for frame in range(test.frames)])
    return _Response(F.reshape(-1, 3, 3), _along(material, F, test.times).reshape(-1, 3, 3))


def _at_states(material: Material, database: Database) -> _Response:
    if material.memory.mechanisms and database.history is not None:
        return _Response(database.F, history_stress(material, database))
    return _Response(database.F, material.cauchy_stress(database.F))


def true_stress(reference: Material, test: Measurement) -> Floats:
    """The Cauchy stress (frames, cells, 3, 3) at the test's strains, in its axes."""
    stress = kin.turned(_at_cells(reference, test).stress, kin.rotation(-test.angle, 3))
    return _without_pressure(reference, stress).reshape(test.frames, -1, 3, 3)


def _without_pressure(material: Material, stress: Floats) -> Floats:
    """sigma33 = 0 fixes the pressure that an incompressible material leaves open."""
    return stress - stress[:, 2:, 2:] * np.eye(3) if material.incompressible else stress


def _responses(material: Material, identification: Identification) -> dict[str, _Response]:
    """At both kinds of state."""
    of_tests = [_at_cells(material, fields.measurement) for fields in identification.fields]
    F = np.concatenate([response.F for response in of_tests])
    stress = np.concatenate([response.stress for response in of_tests])
    return {"material": _at_states(material, identification.database), "mechanical": _Response(F, stress)}


def _components(stress: Floats, F: Floats, identification: Identification, material: Material) -> Floats:
    """Those that the test determines, in the measure of the formulation."""
    d = identification.fields[0].measurement.dimension
    stress = _without_pressure(material, stress)[:, :d, :d]
    if identification.formulation != "updated":
        back = kin.inverse(F[:, :d, :d])
        stress = kin.determinant(F)[:, None, None] * back @ stress @ kin.transpose(back)
    return stress[:, *kin.COMPONENTS[d]]


def stress_pairs(identification: Identification, reference: Material) -> dict[str, tuple[Floats, Floats]]:
    """True and identified COMPONENTS of the "material" and the "mechanical" states, each (n, 3 or 6) in MPa.

    The true stress is the reference's at the state's own strain, after its own history. The measure is sigma in the
    updated formulation and T in the total ones.
    """
    mechanical = []
    for fields in identification.fields:
        test = fields.measurement
        d = test.dimension
        mechanical.append(kin.turned(fields.mechanical_stress.reshape(-1, d, d), kin.rotation(test.angle, d)))
    got = {
        "material": np.nan_to_num(identification.database.cauchy_stress),
        "mechanical": kin.embed(np.concatenate(mechanical), 0.0),
    }
    return {
        name: (_components(true, F, identification, reference), _components(got[name], F, identification, reference))
        for name, (F, true) in _responses(reference, identification).items()
    }


def identification_error(identification: Identification, reference: Material) -> float:
    """The relative RMS error of the database's stresses, with the weights that the training gives them."""
    database = identification.database
    true = _without_pressure(reference, _at_states(reference, database).stress)
    got = _without_pressure(reference, database.cauchy_stress)
    weights = np.where(np.isnan(got), 0.0, np.sqrt(database.weights)[:, None, None])
    return float(np.linalg.norm(weights * (np.nan_to_num(got) - true)) / np.linalg.norm(weights * true))


def model_scores(model: Material, identification: Identification, reference: Material) -> dict[str, float]:
    """The model against the reference.

    "r2_material" and "r2_mechanical" are R^2 at the strains of those states. "reference_error" is the relative RMS
    error of the whole Cauchy stress at the mechanical states, less its pressure if the model is incompressible.
    """
    of_model = _responses(model, identification)
    of_reference = _responses(reference, identification)
    scores = {}
    for name, (F, true) in of_reference.items():
        true_components = _components(true, F, identification, reference)
        scores[f"r2_{name}"] = r2(true_components, _components(of_model[name].stress, F, identification, model))

    true = of_reference["mechanical"].stress
    got = of_model["mechanical"].stress
    if model.incompressible:
        true, got = kin.deviator(true), kin.deviator(got)
    scores["reference_error"] = float(np.linalg.norm(got - true) / np.linalg.norm(true))
    return scores
