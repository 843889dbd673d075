"""The closing lines of a run: the few figures that matter, the warnings, and where the files are."""

import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from workbench.runs import files
from workbench.scenario.keys import flatten


def _percent(fraction: float) -> str:
    """Three significant digits, and never an exponent."""
    return f"{np.format_float_positional(100 * fraction, 3, unique=False, fractional=False, trim='-')} %"


_FIGURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "identification.r2_material": ("R2 of the material states", "{:.5f}".format),
    "identification.r2_mechanical": ("R2 of the mechanical states", "{:.5f}".format),
    "verification.stress_error": ("Error of fit to the stresses of the data", _percent),
    "model.reference_error": ("Stress error against the true material", _percent),
    "model.fibre_angle": ("Fibre angle", "{:.1f} degrees".format),
    "model.coverage.largest_stretch": ("Largest isochoric stretch in the data", "{0[1]:.2f}".format),
    "verification.force_error": ("Error of fit to the measured forces", _percent),
    "verification.displacement_error": ("Error of fit to the displacements", _percent),
    "verification.worst_fit_error": ("Error of fit in the worst test", _percent),
    "verification.worst_prediction_error": ("Error of prediction in the worst test", _percent),
    "model.scatter": ("Scatter between specimens", _percent),
    "simulation.p31_error": ("3D error of P31 against the true material", _percent),
    "simulation.outside_share": ("Share of the 3D part outside the data", _percent),
    "simulation.largest_contact_pressure": ("Largest contact pressure", "{:.3g} MPa".format),
    "simulation.dissipated_energy": ("Energy that the 3D part dissipates", "{:.4g} N mm".format),
}
_FILES = {
    files.REPORT: "open this first",
    files.MODEL: "the material model",
    files.DATABASE: "the strains and stresses that it learns from",
    files.MEASUREMENT: "the test as the identification takes it",
    files.IDENTIFIED_FIELDS: "the identified fields, for ParaView",
    files.SIMULATED_FIELDS: "the 3D solution, for ParaView",
    files.REACTIONS: "the reactions of the 3D part",
}
_SWEEP_FILES = {files.SWEEP_TABLE: "one row for each run", files.SWEEP_PLOT: "their figures as plots"}
_MOST_WARNINGS = 10


def _columns(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _figures(summary: dict[str, Any]) -> list[list[str]]:
    if sweep := summary.get("sweep"):
        names = [*sweep["keys"], *sweep["figures"]]
        return [names, *([_number(run.get(name)) for name in names] for run in sweep["runs"])]
    flat = flatten(summary)
    if not flat.get("refinement.accepted"):
        flat.setdefault("verification.stress_error", flat.get("training.calibration_error"))
    if len(flat.get("verification.tests") or ()) < 2:
        flat.pop("verification.worst_fit_error", None)
    if not flat.get("model.scatter"):
        flat.pop("model.scatter", None)
    found = [(label, form, flat[name]) for name, (label, form) in _FIGURES.items() if flat.get(name) is not None]
    rows = [[label, form(value)] for label, form, value in found]
    if "training.optimizer" in flat:
        return rows
    # A model that was given to the run was not fitted to its data.
    return [[label.replace("of fit to", "against").replace(" of fit", ""), value] for label, value in rows]


def _number(value: Any) -> str:
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def closing_lines(summary: dict[str, Any], folder: Path) -> str:
    lines = ["", *_columns(_figures(summary))]
    warnings = summary["warnings"]
    if warnings:
        lines += ["", "Warnings"]
        lines += [
            textwrap.fill(w, 100, initial_indent="  - ", subsequent_indent="    ") for w in warnings[:_MOST_WARNINGS]
        ]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"  and {len(warnings) - _MOST_WARNINGS} more in {files.SUMMARY}")
    known = (_SWEEP_FILES if "sweep" in summary else _FILES) | {files.SUMMARY: "all figures and warnings"}
    present = [[name, meaning] for name, meaning in known.items() if (folder / name).exists()]
    return "\n".join([*lines, "", f"Results in {folder}", *_columns(present)])
