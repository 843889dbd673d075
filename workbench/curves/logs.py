"""A load frame's own log of travel and force, as a curve."""

import re

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.curves.columns import find_measure, with_column
from workbench.curves.modes import stretch_along
from workbench.curves.settings import CAUCHY, NOMINAL, SHEAR_STRESSES, SHEARS, STRAINS, CurvesSettings
from workbench.curves.specimens import resets, split_specimens
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import candidates, only_column, role_of
from workbench.io.table import Table
from workbench.io.units import Quantity
from workbench.measurement.history import Log, sharp_onset
from workbench.measurement.signals import noise_of, with_first_cell
from workbench.measurement.steps import LARGE_TARE

COMPRESSIVE = re.compile(r"(?i)compress|stauch|druck(kraft|weg|spannung)")
AT_ZERO = 1e-3  # of the largest travel or strain
NOTABLE_SLACK = 0.01  # of the gauge length
_REVERSE = 'reverse the sign, as in columns = {travel = "-NAME"}.'
_SECOND_AXIS = re.compile(r"(?i)^y|(?<![a-z])y(?![a-z])|(?-i:Y)|(?<!\d)2(?!\d)")
_FIRST_AXIS = re.compile(r"(?i)^x|(?<![a-z])x(?![a-z])|(?-i:X)|(?<!\d)1(?!\d)")
_SAME_READING = 5.0  # standard deviations of the noise between two readings of one force
# What a travel and a force become in each mode.
MEASURES = {"simple-shear": (SHEARS, SHEAR_STRESSES), "volumetric": (("volume_ratio", "J"), ("pressure",))}


def missing_keys(table: Table, mode: str | None = None) -> list[str]:
    """The keys that would turn the travel or the force of a table into what it lacks."""
    strains, stresses = MEASURES.get(mode or "", (STRAINS, NOMINAL + CAUCHY))
    keys = []
    if find_measure(table, strains) is None and candidates(table, "length"):
        keys += ["gauge_length"]
    if find_measure(table, stresses) is None and candidates(table, "force"):
        keys += ["width", "thickness"]
    return keys


def log_as_curve(table: Table, settings: CurvesSettings, journal: Journal) -> Table:
    """The table with the strain travel / gauge_length and the stress force / area, as the mode names them."""
    if settings.ends == "bonded" and not missing_keys(table, settings.mode):
        return table  # a finished curve, whose sizes are given only for the shape of the button
    table = _with_axes_named(table, settings, journal)
    travel = force = None
    if settings.gauge_length:
        travel = _values(table, "length", "travel", "mm", "gauge_length", journal)
    if settings.area:
        keys = "diameter" if settings.diameter else "width and thickness"
        force = _values(table, "force", "force", settings.force_unit, keys, journal)
        # Beside an extensometer's strain that starts at rest, the force needs its zero and its end just as much.
        strain = stretch_along(table, 1) - 1
        if travel is None and abs(strain[0]) < AT_ZERO * np.nan_to_num(np.abs(strain)).max():
            travel = strain - strain[0]
    if travel is not None and force is not None:
        force = with_first_cell(travel, force)
    used = np.isfinite([column for column in (travel, force) if column is not None]).all(axis=0)
    if not used.any():
        raise InputError(table.path, "no row has both a travel and a force", "Choose other columns in `columns`")
    if travel is not None and force is not None:
        table = table.rows(np.flatnonzero(used))
        travel, force, used = _from_rest_to_break(table, travel[used], force[used], settings, journal)

    if travel is not None and settings.gauge_length:
        table = _with_strain(table, travel / settings.gauge_length, settings.mode)
        furthest = travel[used][np.abs(travel[used]).argmax()]
        if settings.mode not in MEASURES:
            journal.note(
                f"{table.path.name}: the specimen is {'pulled' if furthest > 0 else 'compressed'} by up to "
                f"{abs(furthest):.4g} mm. If it was the opposite, "
                + ('set ends = "gripped".' if settings.is_button else _REVERSE)
            )
    if force is not None and settings.area:
        table = _with_stress(table, force / settings.area, settings.mode)
    table = _with_second_axis(table, settings, journal)
    return table if used.all() else table.rows(np.flatnonzero(used))


def _with_strain(table: Table, strain: Floats, mode: str | None) -> Table:
    """A volumetric test is a button in a rigid bore, whose volume changes as its height does."""
    if mode == "simple-shear":
        return with_column(table, "shear_strain", strain)
    return with_column(table, "volume_ratio" if mode == "volumetric" else "stretch", 1 + strain)


def _with_stress(table: Table, stress: Floats, mode: str | None) -> Table:
    if mode == "volumetric":
        return with_column(table, "pressure", -stress, "MPa")
    return with_column(table, "shear_stress" if mode == "simple-shear" else "nominal_stress", stress, "MPa")


def _with_axes_named(table: Table, settings: CurvesSettings, journal: Journal) -> Table:
    """A biaxial machine's two travels and two forces get the names travel, travel_2, force and force_2."""
    if settings.mode not in ("biaxial", "equibiaxial", "pure-shear"):
        return table
    quantities: tuple[Quantity, ...] = ("length", "force")
    for quantity in quantities:
        role = role_of(quantity)
        found = candidates(table, quantity)
        if role in settings.columns or len(found) != 2:
            continue
        first, second = sorted(found, key=lambda column: not _FIRST_AXIS.search(table.names[column]))
        if _FIRST_AXIS.search(table.names[first]) and _SECOND_AXIS.search(table.names[second]):
            journal.note(f"{table.path.name}: {table.label(first)} is along axis 1, and {table.label(second)} along 2.")
            for name, column in ((role, first), (f"{role}_2", second)):
                table = with_column(table, name, table.numbers(column, gaps=True), table.units[column])
    return table


def _with_second_axis(table: Table, settings: CurvesSettings, journal: Journal) -> Table:
    """The sheet is taken to be square. Both columns count from each specimen's first row."""

    def from_first_row(name: str, quantity: Quantity, unit: str, zeroed: bool = True) -> Floats | None:
        if (column := table.find(name)) is None:
            return None
        values = table.numbers(column, gaps=True) * table.scale(column, quantity, unit)
        for rows in split_specimens(table, None, np.nan_to_num(values - values[0]), Journal()) if zeroed else ():
            values[rows] -= values[rows[0]]
        return values

    travel = from_first_row("travel_2", "length", "mm")
    force = from_first_row("force_2", "force", settings.force_unit, zeroed=settings.tare)
    if travel is not None and settings.gauge_length:
        table = with_column(table, "stretch_2", 1 + travel / settings.gauge_length)
    if force is not None and settings.area:
        table = with_column(table, "nominal_stress_2", force / settings.area, "MPa")
    if travel is not None or force is not None:
        journal.note(f"{table.path.name}: the second axis was given the gauge length and the section of the first.")
    return table


def _from_rest_to_break(
    table: Table, travel: Floats, force: Floats, settings: CurvesSettings, journal: Journal
) -> tuple[Floats, Floats, Mask]:
    """Travel and force (rows,), each specimen's from its own zero, and the rows in which the specimen is whole."""
    name = table.path.name
    travel, force = travel.copy(), force.copy()
    whole = np.ones(len(table), bool)
    for rows in split_specimens(table, None, travel - travel[0], Journal()):
        travel[rows] = _without_resets(table, rows, travel[rows], force[rows], journal)
        travel[rows], force[rows] = _zeroed(table, travel[rows], force[rows], settings, journal)
        if settings.gauge_length:
            slack = _slack(travel[rows], force[rows])
            if slack > NOTABLE_SLACK * settings.gauge_length:
                journal.warn(
                    Kind.ZERO_OF_FORCE,
                    f"{name}: the force only sets in after {slack:.3g} mm of travel. If the specimen hung slack until "
                    "then, its stretches come out too large:",
                    "remove the rows before that.",
                )
        last = _last_before_break(travel[rows], force[rows])
        if last < len(rows) - 1:
            journal.note(f"{name}: the specimen broke after {table.place(rows[last])}, where it was cut.")
            whole[rows[last + 1 :]] = False
    # Load frames count a compression as positive, and then say so in some heading.
    is_compressed = settings.is_button or settings.mode == "volumetric" or COMPRESSIVE.search(" ".join(table.names))
    if settings.gauge_length and is_compressed and settings.mode != "simple-shear" and travel[whole].sum() > 0:
        return -travel, -force, whole
    return travel, force, whole


def _without_resets(table: Table, rows: Integers, travel: Floats, force: Floats, journal: Journal) -> Floats:
    """The travel counted on, where the machine set it back to zero. That step is as long as those beside it."""
    steps = np.diff(travel, prepend=0.0)
    for row in resets(travel, force):
        steps[row] = np.median(np.r_[steps[max(row - 1, 1) : row], steps[row + 1 : row + 2]])
        journal.warn(
            Kind.ZERO_OF_FORCE,
            f"{table.path.name}: at {table.place(rows[row])} the travel is set back from {travel[row - 1]:.4g} to "
            f"{travel[row]:.4g} while the force goes on. It was counted on from where it had been.",
            "Check that gauge_length is the length before any load.",
        )
    return np.cumsum(steps) if len(resets(travel, force)) else travel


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
    name = table.path.name
    moved = np.abs(travel - travel[0])

    def rows_until(share: float) -> int:
        return int(np.argmax(moved >= share * moved.max()))

    early = max(2, rows_until(0.05) + 1)
    stiffness = np.polyfit(travel[:early], force[:early], 1)[0] if np.ptp(travel[:early]) else 0.0
    # A log may begin after the loading did, with zeros that are right. Its first force then fits its first travel.
    expected = stiffness * travel[0]
    fits_its_travel = abs(force[0] - expected) < abs(expected) / 2
    starts_high = abs(force[0]) >= np.abs(force).max() / 2
    begins_under_load = travel[0] != 0 and (fits_its_travel or starts_high)
    if not begins_under_load:
        if abs(travel[0]) > AT_ZERO * moved.max():
            journal.note(f"{name}: the travel is counted from its first value, {travel[0]:.6g} mm.")
        travel = travel - travel[0]
        # The first rows together say more than a single noisy one, but only for as long as they agree with it. A
        # load cell rings when the crosshead starts.
        at_rest = (force - stiffness * travel)[: max(1, min(rows_until(0.002), early // 2))]
        agrees = np.abs(at_rest - at_rest[0]) <= _SAME_READING * noise_of(force)
        first = int(np.logical_and.accumulate(agrees).sum())
        offset = np.mean(at_rest[:first]) if settings.tare else 0.0
        standard_error = noise_of(force) / np.sqrt(first)
        if abs(offset) < 2.5 * standard_error:  # taring by noise would shift a whole relaxation
            offset = 0.0
        force = force - offset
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
    fewest_rows = 20
    if len(rows) < fewest_rows or not np.ptp(force[rows]):
        return 0.0
    moved, force = moved[rows], np.abs(force[rows])
    onset = sharp_onset(Log(source="", times=moved, forces={"force": force}))  # the travel serves as the clock
    if onset is None or onset < moved[2]:
        return 0.0
    # The gains of force over three equal travels: that of the slack, and the two after it.
    before, first, second = np.diff(np.interp(onset * np.arange(4), moved, force))
    rises_at_once = first > 5 * before
    goes_on_straight = first > 0.75 * second
    is_above_noise = first > 10 * float(noise_of(force))
    return onset if rises_at_once and goes_on_straight and is_above_noise else 0.0


def _last_before_break(travel: Floats, force: Floats) -> int:
    """A break is a fall of the force to nothing that the travel does not explain, and too sudden for a relaxation."""
    nothing, fallen = 0.1, 0.8  # of the peak force
    peak = int(np.abs(force).argmax())
    after_peak = force[peak:] / (force[peak] or 1.0)
    rows_to_nothing = int(np.argmax(after_peak < nothing))  # 0 if it never gets there
    still_pulled = abs(travel[peak + rows_to_nothing]) >= 0.98 * abs(travel[peak])
    rows_of_the_fall = np.sum(after_peak[:rows_to_nothing] < fallen)
    sudden = rows_of_the_fall <= max(2, 0.02 * peak)
    return peak if rows_to_nothing and still_pulled and sudden else len(force) - 1
