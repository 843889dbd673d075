"""summary.json: the figures and warnings of all finished stages."""

import json
import math
import platform
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from typing import Any

import numpy as np

from workbench.cautions import Caution
from workbench.runs.manifest import Record
from workbench.runs.version import VERSION

FORMAT_VERSION = 1

# The single numbers of a summary, which a sweep can draw. Those first in the list are drawn unless it names others.
MAIN_FIGURES = (
    "identification.r2_material",
    "identification.r2_mechanical",
    "model.r2_mechanical",
    "verification.force_error",
    "simulation.p31_error",
)
_OTHERS = {
    "experiment": "seconds",
    "measurement": "tests frames nodes cells seconds",
    "curves": "states",
    "identification": "states pseudo_stiffness iterations max_minres_iterations loss seconds",
    "training": "calibration_error test_error lowest_energy seconds",
    "refinement": "held_out_ratio force_error_before seconds",
    "model": "r2_material reference_error held_out_error fibre_angle fibre_angle_band scatter bulk_modulus",
    "verification": "stress_error displacement_error worst_fit_error worst_prediction_error seconds",
    "simulation": "cells unknowns steps load_reached outside_share dissipated_energy largest_contact_pressure seconds"
    " reference_seconds",
}
FIGURES = (*MAIN_FIGURES, *(f"{section}.{name}" for section, names in _OTHERS.items() for name in names.split()))

_PACKAGES = (
    "numpy scipy mpi4py petsc4py fenics-dolfinx dolfinx-solver-real fenics-ufl gmsh tensorflow "
    "tensorflow-cpu pyvista matplotlib"
)


def versions() -> dict[str, str]:
    """Of the installed packages that shape the results, without importing them."""
    found = {"python": platform.python_version(), "workbench": VERSION}
    for name in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def plain(value: Any) -> Any:
    """The value in JSON's types. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def warnings(records: Iterable[Record]) -> tuple[Caution, ...]:
    return tuple(dict.fromkeys(warning for record in records for warning in record.warnings))


def summarise(name: str, records: list[Record]) -> dict[str, Any]:
    summary: dict[str, Any] = {"format_version": FORMAT_VERSION, "scenario": name}
    for key, value in (item for record in records for item in record.figures.items()):
        *sections, last = key.split(".")
        table = summary
        for section in sections:
            table = table.setdefault(section, {})
        table[last] = value
    return summary | {"warnings": [str(warning) for warning in warnings(records)], "versions": versions()}


def as_json(summary: dict[str, Any]) -> str:
    return json.dumps(plain(summary), indent=1, allow_nan=False) + "\n"
