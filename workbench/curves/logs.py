"""A load frame's own log of travel and force, as a curve."""

import re

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.curves.columns import find_measure, with_column
from workbench.curves.modes import stretch_along
from workbench.curves.settings import CAUCHY, NOMINAL, STRAINS, CurvesSettings
from workbench.curves.specimens import split_specimens
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import candidates, only_column
from workbench.io.table import Table
from workbench.io.units import Quantity
from workbench.measurement.history import Log, sharp_onset
from workbench.measurement.signals import noise_of
from workbench.measurement.steps import LARGE_TARE

COMPRESSIVE = re.compile(r"(?i)compress|stauch|druck(kraft|weg|spannung)")


def missing_keys(table: Table) -> list[str]:
    """The keys that would turn the travel or the force of a table into what it lacks."""
    needs_length = find_measure(table, STRAINS) is None and candidates(table, "length")
    needs_section = find_measure(table, NOMINAL + CAUCHY) is None and candidates(table, "force")
    return ["gauge_length"] * bool(needs_length) + ["width", "thickness"] * bool(needs_section)


def log_as_curve(table: Table, settings: CurvesSettings, journal: Journal) -> Table:
    """The table with stretch = 1 + travel / gauge_length and nominal_stress = force / (width thickness)."""
    travel = force = None
    if settings.gauge_length:
        travel = _values(table, "length", "travel", "mm", "gauge_length", journal)
    if settings.width:
        force = _values(table, "force", "force", settings.force_unit, "width and thickness", journal)
        # Beside an extensometer's strain that starts at rest, the force needs its zero and its end just as much.
        strain = stretch_along(table, 1) - 1
        if travel is None and abs(strain[0]) < 1e-3 * np.nan_to_num(np.abs(strain)).max():
            travel = strain - strain[0]
    filled = np.isfinite([column for column in (travel, force) if column is not None]).all(axis=0)
    if not filled.any():
        raise InputError(table.path, "no row has both a travel and a force", "Choose other columns in `columns`")
    if travel is not None and force is not None:
        full = table.rows(np.flatnonzero(filled))
        travel, force, filled = travel[filled], force[filled], np.ones(len(full), bool)
        for rows in split_specimens(full, None, travel - travel[0], Journal()):
            travel[rows], force[rows] = _zeroed(full, travel[rows], force[rows], settings, journal)
            if settings.gauge_length and (slack := _slack(travel[rows], force[rows])) > 0.01 * settings.gauge_length:
                journal.warn(
                    Kind.ZERO_OF_FORCE,
                    f"{table.path.name}: the force only sets in after {slack:.3g} mm of travel. If the specimen hung "
                    "slack until then, its stretches come out too large:",
                    "remove the rows before that.",
                )
            if (last := _last_before_break(travel[rows], force[rows])) < len(rows) - 1:
                journal.note(f"{table.path.name}: the specimen broke after {full.place(rows[last])}, where it was cut.")
                filled[rows[last + 1 :]] = False
        table = full
        # Load frames count a compression as positive, and then say so in some heading.
        if settings.gauge_length and COMPRESSIVE.search(" ".join(table.names)) and travel[filled].sum() > 0:
            travel, force = -travel, -force
    if travel is not None and settings.gauge_length:
        table = with_column(table, "stretch", 1 + travel / settings.gauge_length)
        furthest = travel[filled][np.abs(travel[filled]).argmax()]
        journal.note(
            f"{table.path.name}: the specimen is {'pulled' if furthest > 0 else 'compressed'} by up to "
            f'{abs(furthest):.4g} mm. If it was the opposite, reverse the sign, as in columns = {{travel = "-NAME"}}.'
        )
    if force is not None and settings.width and settings.thickness:
        table = with_column(table, "nominal_stress", force / (settings.width * settings.thickness), "MPa")
    return table if filled.all() else table.rows(np.flatnonzero(filled))


def _values(table: Table, quantity: Quantity, role: str, unit: str, keys: str, journal: Journal) -> Floats:
    named = table.find(role)
    if (column := only_column(table, quantity) if named is None else named) is None:
        cause = f"no column is recognised as the {role}, which {keys} would scale. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f'Name it, as in columns = {{{role} = "NAME"}}, or leave out {keys}')
    stated = table.units[column] or f"{unit} (not stated)"
    journal.note(f"{table.path.name}: the {role} is column {table.label(column)}, in {stated}.")
    return table.numbers(column, gaps=True) * table.scale(column, quantity, unit)


def _zeroed(
    table: Table, travel: Floats, force: Floats, settings: CurvesSettings, journal: Journal
) -> tuple[Floats, Floats]:
    """Travel and force counted from the unloaded state, and positive in tension."""
    name, moved = table.path.name, np.abs(travel - travel[0])
    early = max(2, int(np.argmax(moved >= 0.05 * moved.max())) + 1)
    slope = np.polyfit(travel[:early], force[:early], 1)[0] if np.ptp(travel[:early]) else 0.0
    # A log may begin after the loading did, with zeros that are right.
    begun = travel[0] != 0 and abs(force[0] - slope * travel[0]) < 0.5 * abs(slope * travel[0])
    if not begun and (abs(force[0]) < 0.5 * np.abs(force).max() or not travel[0]):
        if abs(travel[0]) > 1e-3 * moved.max():
            journal.note(f"{name}: the travel is counted from its first value, {travel[0]:.6g} mm.")
        # The first rows together say more than a single noisy one.
        first = max(1, min(int(np.argmax(moved >= 0.002 * moved.max())), early // 2))
        offset = np.mean(force[:first] - slope * (travel[:first] - travel[0])) if settings.tare else 0.0
        if abs(offset) < 2.5 * noise_of(force) / np.sqrt(first):  # taring by noise would shift a whole relaxation
            offset = 0.0
        travel, force = travel - travel[0], force - offset
        if abs(offset) > LARGE_TARE * np.abs(force).max():
            journal.warn(
                Kind.ZERO_OF_FORCE,
                f"{name}: the first force, {offset:.4g} N, was tared. That is right only if it is the load cell's "
                "offset.",
                "If the specimen carried it, add the travel that it caused, and set tare = false.",
            )
        elif offset:
            journal.note(f"{name}: the force was tared by {offset:.4g} N, its first value.")
    if travel @ force < 0:
        journal.note(f"{name}: the sign of the force was reversed, so that it is positive where the travel is.")
        force = -force
    return travel, force


def _slack(travel: Floats, force: Floats) -> float:
    """The travel before the force rises with a kink. The soft toe of a tissue is none."""
    moved = np.abs(travel[: np.abs(force).argmax() + 1])
    rows = np.unique(np.maximum.accumulate(moved), return_index=True)[1]
    if len(rows) < 20 or not np.ptp(force[rows]):
        return 0.0
    moved, force = moved[rows], np.abs(force[rows])
    if (onset := sharp_onset(Log("", moved, {"force": force}))) is None or onset < moved[2]:
        return 0.0
    before, first, second = np.diff(np.interp(onset * np.arange(4), moved, force))
    return onset if first > max(5 * before, 0.75 * second, 10 * float(noise_of(force))) else 0.0


def _last_before_break(travel: Floats, force: Floats) -> int:
    """A break is a fall of the force to nothing that the travel does not explain, and too sudden for a relaxation."""
    peak = int(np.abs(force).argmax())
    after = force[peak:] / (force[peak] or 1.0)
    gone = int(np.argmax(after < 0.1))
    still_pulled = abs(travel[peak + gone]) >= 0.98 * abs(travel[peak])
    sudden = np.sum(after[:gone] < 0.8) <= max(2, 0.02 * peak)
    return peak if gone and still_pulled and sudden else len(force) - 1
