"""Uniaxial, equibiaxial, pure shear and general biaxial tests of a sheet whose faces are free.

Direction 1 is that of the load, 2 lies across it in the sheet, and 3 is the thickness.
"""

import re
from collections.abc import Callable

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.curves.columns import along, check_volume, find_measure, optional_column, refuse
from workbench.curves.curve import Curve, nominal_weights
from workbench.curves.settings import CAUCHY, NOMINAL, STRAINS, CurvesSettings
from workbench.curves.specimens import (
    ROWS,
    label_of,
    resets,
    slack_rows,
    split_specimens,
    sprung_back,
    thinned,
    time_column,
    timed,
    unloaded_rows,
    unloads,
)
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.io.units import plain
from workbench.materials import kinematics as kin

_MODES = {
    "uniaxial": "uniaxial",
    "equibiaxial": "equibiaxial",
    "pureshear": "pure-shear",
    "planar": "pure-shear",
    "biaxial": "biaxial",
    "generalbiaxial": "biaxial",
}
_STRETCH_FROM: dict[str, Callable[[Floats], Floats]] = {
    "stretch": np.asarray,
    "nominal_strain": lambda e: 1 + e,
    "engineering_strain": lambda e: 1 + e,
    "true_strain": lambda e: np.exp(np.minimum(e, 50)),  # a larger one is refused too, but would overflow first
}
_LARGEST_STRETCH = 30.0
_LARGEST_STEP = 0.1  # of the range of strain: rows that jump further are a list of points, and are not averaged
_SIGN_MARGIN = 0.03  # a strain, and a share of the largest stress


def read_modes(table: Table, settings: CurvesSettings, fibres: bool, journal: Journal) -> list[Curve]:
    for names in (STRAINS, NOMINAL + CAUCHY):
        if find_measure(table, names) is None:
            cause = f"it has no column {names[0]!r}. Its columns are {table.listing()}"
            fix = f"Name the column by its measure, in the file or as in columns = {{{names[0]} = 1}}: "
            raise InputError(table.path, cause, fix + ", ".join(names))
    mode = _modes(table, "uniaxial" if settings.diameter and table.find("mode") is None else settings.mode)
    stretch = _stretches(table, mode, settings.incompressible, fibres)
    nominal = np.stack([_nominal_stress(table, k, stretch, settings.stress_unit) for k in (1, 2)], axis=1)
    refuse(table, np.isnan(nominal[:, 0]), "the row has no stress", "Fill it in, or remove the row")
    uniaxial = mode == "uniaxial"
    refuse(table, uniaxial & (np.abs(nominal[:, 1]) > 0), "a uniaxial test has a lateral stress", 'Call it "biaxial"')
    nominal[uniaxial, 1] = np.nan

    angle = np.nan_to_num(optional_column(table, "angle"))
    specimens = split_specimens(table, mode, np.log(stretch[:, 0]), journal)
    clock = time_column(table)
    return [
        _curve(table, rows, mode[rows], stretch[rows], nominal[rows], clock, angle[rows[0]], fibres, journal)
        for rows in specimens
    ]


def _curve(
    table: Table,
    rows: Integers,
    mode: Floats,
    stretch: Floats,
    nominal: Floats,
    clock: Floats | None,
    degrees: float,
    fibres: bool,
    journal: Journal,
) -> Curve:
    """The specimen in ``rows``, from their mode, stretches (rows, 3) and nominal stresses (rows, 2) in MPa."""
    name = mode[0]
    uniaxial = mode == "uniaxial"
    strain = np.log(stretch[:, 0])
    turns = name != "biaxial" and (unloads(strain) or sprung_back(strain, nominal[:, 0]).sum() > 1)
    ordered = clock is not None or table.find("test") is not None or turns
    if "biaxial" not in mode:
        _check_signs(table, rows, stretch[:, 0], nominal[:, 0], ordered)
    if ordered:
        cause = "the strain is set back to zero here, while the stress goes on"
        fix = "Add the strain before it to all later rows"
        refuse(table, np.isin(np.arange(len(table)), rows[resets(strain, nominal[:, 0])]), cause, fix)
    times, clock_start = timed(table, clock, rows, strain, journal)

    is_long = len(rows) > 2 * ROWS and (mode == name).all()
    if is_long and (ordered or np.abs(np.diff(np.log(stretch), axis=0)).max() < _LARGEST_STEP * np.ptp(strain)):
        # Logarithms keep the volume and the mode exactly.
        times, means = thinned(table, times, np.c_[np.log(stretch), nominal], journal)
        stretch = np.exp(means[:, :3])
        nominal = means[:, 3:]
        uniaxial = uniaxial[: len(means)]

    if ordered and name != "biaxial":
        slack = slack_rows(np.log(stretch[:, 0]), nominal[:, 0])
        if slack.any():
            nominal = np.where(slack[:, None] & ~np.isnan(nominal), 0.0, nominal)
            journal.note(f"{table.path.name}: where an unloaded specimen carries no stress, it was taken to be slack.")
    F, cauchy, weights = _states(stretch, nominal, uniaxial, degrees, fibres)
    return Curve(
        mode=str(name),
        angle=float(degrees),
        F=F,
        stress=cauchy,
        weights=weights,
        ordered=bool(ordered),
        times=times,
        clock_start=clock_start,
        name=label_of(table, rows),
    )


def _states(
    stretch: Floats, nominal: Floats, uniaxial: Mask, degrees: float, fibres: bool
) -> tuple[Floats, Floats, Floats]:
    """F, the Cauchy stress and the weights, from the stretches (rows, 3) and the nominal stresses (rows, 2)."""
    to_nominal = stretch.prod(axis=1, keepdims=True) / stretch[:, :2]
    # F starts from the material's axes, and the stress stays in the test's.
    F = (stretch[:, None] * np.eye(3)) @ kin.embed(kin.rotation(degrees), 1.0).T
    stress = np.zeros_like(F)
    stress[:, [0, 1], [0, 1]] = nominal / to_nominal
    stress[uniaxial, 1, 1] = 0.0
    # Grips that keep F diagonal shear a specimen whose fibres are off its axes.
    stress[:, 0, 1] = stress[:, 1, 0] = np.nan if fibres else 0.0
    return F, stress, nominal_weights(nominal, to_nominal)


def _modes(table: Table, given: str | None) -> Floats:
    if (column := table.find("mode")) is None:
        if given is None:
            raise InputError(table.path, "it has no column 'mode'", "Add one, or set curves.mode for all rows")
        return np.full(len(table), given)
    if given is not None:
        raise InputError(table.path, "it has a column 'mode', and curves.mode is set too", "Remove one of them")
    texts = table.texts(column)
    known = {text: _MODES.get(re.sub(r"\W|tension|compression", "", plain(text)), "") for text in set(texts)}
    modes = np.array([known[text] for text in texts])
    cause = f"{texts[int((modes == '').argmax())][:40]!r} is not a mode"
    refuse(table, modes == "", cause, "Use uniaxial, equibiaxial, pure-shear or biaxial in every row")
    return modes


def _stretch(table: Table, names: dict[str, list[str]]) -> Floats:
    """One stretch from the first of its measures that has a column, NaN where it is not given."""
    for measure, convert in _STRETCH_FROM.items():
        if (column := table.find(*names[measure])) is None:
            continue
        percent = table.units[column] == "%" and measure != "stretch"
        if not percent and plain(table.units[column]) not in ("", "-", "1", "mm/mm", "m/m", "in/in"):
            cause = f"column {table.label(column)} is in {table.units[column]!r}"
            raise InputError(table.path, cause, "Give a ratio of lengths, or a nominal_strain in %")
        stretch = convert(table.numbers(column, gaps=True) / (100 if percent else 1))
        cause = f"column {table.label(column)} gives a stretch that is not between 0 and {_LARGEST_STRETCH:g}"
        fix = "A stretch is 1 when unloaded. Call a strain nominal_strain, with [%] if it is in percent"
        refuse(table, (stretch <= 0) | (stretch > _LARGEST_STRETCH), cause, fix)
        return stretch
    return np.full(len(table), np.nan)


def stretch_along(table: Table, direction: int) -> Floats:
    return _stretch(table, {measure: along(direction, measure) for measure in _STRETCH_FROM})


def _stretches(table: Table, mode: Floats, incompressible: bool, fibres: bool) -> Floats:
    """(rows, 3): as measured, and else as the mode, isotropy and incompressibility demand."""

    def filled(values: Floats, rows: Mask | bool, default: Floats | float) -> Floats:
        return np.where(np.isnan(values) & rows, default, values)

    first, across, thickness = (stretch_along(table, k) for k in (1, 2, 3))
    lateral = _stretch(table, {measure: [f"lateral_{measure}"] for measure in _STRETCH_FROM})
    refuse(table, np.isnan(first), "the row has no stretch", "Fill it in, or remove the row")
    uniaxial = mode == "uniaxial"
    across = filled(across, uniaxial, lateral)
    thickness = filled(thickness, ~uniaxial, lateral)
    across = filled(across, mode == "equibiaxial", first)
    across = filled(across, mode == "pure-shear", 1.0)
    refuse(table, np.isnan(across) & ~uniaxial, "a biaxial test has no stretch_2", "Give both stretches in the plane")
    if not fibres:
        across, thickness = filled(across, uniaxial, thickness), filled(thickness, uniaxial, across)
    if incompressible:
        check_volume(table, first * across * thickness)
        across = filled(across, True, 1 / (first * thickness)) if fibres else np.where(uniaxial, first**-0.5, across)
        thickness = 1 / (first * across)
    if fibres:
        cause = "the lateral stretches of a material with fibres do not follow from the stretch"
        refuse(table, np.isnan(across), cause, "Give stretch_2, the stretch across the load in the sheet")
    fix = f"Give {'stretch_3' if fibres else 'lateral_stretch'}, or set curves.incompressible = true"
    refuse(table, np.isnan(thickness), "the curves of a compressible material need the stretch of the free faces", fix)
    return np.stack([first, across, thickness], axis=1)


def _nominal_stress(table: Table, direction: int, stretch: Floats, unit: str) -> Floats:
    nominal, cauchy = (optional_column(table, *along(direction, *n), stress_unit=unit) for n in (NOMINAL, CAUCHY))
    return np.where(np.isnan(nominal), cauchy * stretch.prod(axis=1) / stretch[:, direction - 1], nominal)


def _check_signs(table: Table, rows: Integers, stretch: Floats, stress: Floats, ordered: bool) -> None:
    # The margins leave room for an offset of the load cell and for slack in the grips.
    clear = (np.abs(stretch - 1) > _SIGN_MARGIN) & (np.abs(stress) > _SIGN_MARGIN * np.abs(stress).max())
    if ordered:  # from its first unloading on, a material with memory may push while it is stretched
        clear &= ~np.maximum.accumulate(unloaded_rows(np.log(stretch)) | sprung_back(np.log(stretch), stress))
    wrong = np.isin(np.arange(len(table)), rows[clear & ((stretch - 1) * stress < 0)])
    fix = "A stretch is 1 when unloaded, and compression has a negative stress. Call a strain nominal_strain"
    refuse(table, wrong, "the stress has the wrong sign for the stretch", fix)
