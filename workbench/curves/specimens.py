"""The rows of a table as specimens, each fresh at its start and followed in time."""

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.curves.columns import optional_column
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import candidates, clock_values
from workbench.io.table import Table
from workbench.measurement.signals import averaged, noise_of

ROWS = 150  # to which a test of more than twice as many is averaged
_ROWS_PER_RAMP = 12  # at least, however many cycles a test has
MOST_RAMPS = 400
_OFF_THE_CURVE = 4.0  # standard deviations of the noise
_NEGLIGIBLE = 1e-3  # of a column's range: a row that is off by less keeps the benefit of the averaging
_UNSEEN_RAMP = 0.1  # of the time between the first two rows

# Shares of a test's largest stress.
SLACK = 0.005  # what counts as none
DRIFT = 0.05  # how far from zero a load cell may show a slack strip
_SPRINGBACK = 0.5  # far more than a rubber or a tissue loses over a CLEAR_CHANGE of its strain

# Shares of a test's largest strain.
AT_REST = 1e-3
UNLOADED_BY = 0.01  # a row that falls short of an earlier one by more is unloaded
CLEAR_CHANGE = 0.05
UNDER_LOAD = 0.1


def time_column(table: Table) -> Floats | None:
    """(rows,) in s. Of several clocks, such as the total time and that of a cycle, it is the first."""
    found = candidates(table, "time") if (named := table.find("time")) is None else [named]
    return clock_values(table, found[0]) if found and _is_filled(table, found[0]) else None


def _is_filled(table: Table, column: int) -> bool:
    return column in table.words or not np.isnan(table.values[:, column]).all()


def split_specimens(table: Table, mode: Floats | None, strain: Floats, journal: Journal) -> list[Integers]:
    """The rows of each specimen: those that share `test`, the angle and the mode, until the clock starts again.

    One `test` whose clock runs on may change its mode. ``strain`` (rows,) is zero in the unloaded state.
    """
    times = time_column(table)
    tests = np.zeros(len(table), int)
    if (column := table.find("test")) is not None:
        labels = np.array(table.texts(column))
        # A spreadsheet often names a test in its first row only.
        named = np.maximum.accumulate(np.where(labels != "", np.arange(len(table)), 0))
        tests = np.unique(labels[named], return_inverse=True)[1]
    modes = np.zeros(len(table), int) if mode is None else np.unique(mode, return_inverse=True)[1]
    specimens = []
    for rows in _groups(np.column_stack([tests, np.nan_to_num(optional_column(table, "angle"))])):
        runs_on = column is not None and times is not None and (np.diff(times[rows]) >= 0).all()
        specimens += [rows] if runs_on else [rows[own] for own in _groups(modes[rows, None])]
    if times is None:
        return specimens
    pieces = []
    for rows in specimens:
        restarts = 1 + np.flatnonzero(np.diff(times[rows]) < 0)
        loaded = np.abs(strain[rows[restarts]]) > UNDER_LOAD * np.abs(strain[rows]).max()
        if loaded.any():
            fix = "Keep the rows of a specimen in order of time, and tell specimens apart by a column `test`"
            raise InputError(table.path, "the time runs backwards", fix, table.place(rows[restarts[loaded.argmax()]]))
        if len(restarts):
            journal.note(f"{table.path.name}: where the time starts again, a fresh specimen was taken to begin.")
        pieces += np.split(rows, restarts)
    return pieces


def _groups(keys: Floats) -> list[Integers]:
    """The rows of each distinct key (rows, parts), in the order in which they first occur."""
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first[group], kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(group[order])))


def unloads(strain: Floats) -> bool:
    """Whether rows without times go out and come back step by step, unlike a list of points or of several ramps."""
    size = np.abs(strain)
    has_risen = size - np.minimum.accumulate(size) > CLEAR_CHANGE * size.max()
    size = size[int(has_risen.argmax()) :]
    fall = (np.maximum.accumulate(size) - size).max()
    if fall <= CLEAR_CHANGE * size.max() or size.argmax() == 0:
        return False
    largest_step_down = -np.diff(size).min()
    return bool(largest_step_down < 0.51 * fall)  # the fall takes two rows or more, give or take rounding


def from_start(times: Floats, strain: Floats) -> Floats:
    """Times in s from when the specimen was fresh. Rows that begin under strain were reached at their first rate."""
    size = np.abs(strain)
    if size[0] <= AT_REST * size.max():
        return times - times[0]
    before_the_first_row = max(times[0], 0.0)  # as the table's own clock has it
    later = int(np.argmax(size > 1.5 * size[0]))
    if later:
        at_the_first_rate = (times[later] - times[0]) * size[0] / (size[later] - size[0])
        clock_agrees = at_the_first_rate / 3 < times[0] < 3 * at_the_first_rate
        if not clock_agrees:
            before_the_first_row = at_the_first_rate
    return times - times[0] + before_the_first_row


def timed(
    table: Table, clock: Floats | None, rows: Integers, strain: Floats, journal: Journal
) -> tuple[Floats | None, float]:
    """The times of a specimen's ``rows`` from when it was fresh, and what the table's ``clock`` showed then."""
    if clock is None:
        return None, 0.0
    times = from_start(clock[rows], strain)
    if times[0] == 0 and abs(strain[0]) > UNDER_LOAD * np.abs(strain).max() and times[-1] > 0:
        ramp = _UNSEEN_RAMP * times[times > 0][0]
        times = times + ramp
        journal.warn(
            Kind.UNDETERMINED,
            f"{table.path.name}: a test begins under strain, without the ramp that led there. It was taken to last "
            f"{ramp:.3g} s. If it was slower, the material relaxed meanwhile and the model is too soft at short times.",
            "Add a first row with the time at which the loading began.",
        )
    return times, float(clock[rows[0]] - times[0])


def label_of(table: Table, rows: Integers) -> str:
    """What the column `test` calls a specimen, if anything."""
    column = table.find("test")
    return "" if column is None else table.rows(rows[:1]).texts(column)[0]


def ramps(strain: Floats) -> int:
    """How many times the strain sets out in a new direction, and gets clearly somewhere."""
    from scipy.signal import find_peaks  # slow to load

    clear = CLEAR_CHANGE * np.ptp(strain)
    return 1 + sum(len(find_peaks(sign * strain, prominence=clear)[0]) for sign in (1, -1))


def thinned(table: Table, times: Floats | None, values: Floats, journal: Journal) -> tuple[Floats | None, Floats]:
    """A long test averaged to about ROWS rows, or more for many cycles. The first of the ``values`` is its strain.

    A column of ``values`` (rows, columns) may be empty or have gaps. Without ``times``, the rows are evenly spaced.
    """
    count = ramps(values[:, 0])
    if count > MOST_RAMPS:
        cause = f"a test has {count // 2:,} cycles, and at most {MOST_RAMPS // 2} can be followed"
        raise InputError(table.path, cause, "Choose the first ones with time_range")
    clock = np.arange(len(values), dtype=float) if times is None else times
    instants, means = _averaged_with_gaps(clock, values, max(ROWS, _ROWS_PER_RAMP * count))
    journal.note(f"{table.path.name}: a test of {len(values):,} rows was averaged to {len(means)}.")
    return None if times is None else instants, means


def _averaged_with_gaps(times: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    instants, group = np.unique(times, return_inverse=True)
    known = np.flatnonzero(np.isfinite(values).any(axis=0))
    columns = []
    for column in values.T[known]:
        given = np.isfinite(column)
        counts, sums = (np.bincount(group[given], part, len(instants)) for part in (None, column[given]))
        columns.append(np.interp(instants, instants[counts > 0], sums[counts > 0] / counts[counts > 0]))
    means = np.column_stack(columns)
    if len(instants) > count:
        knots, smooth = averaged(instants, means, count)
        # Straight pieces cut across a bend. Where that takes a row off the curve, it stays as it was measured.
        measured = means[np.searchsorted(instants, knots)]
        noise = noise_of(means)
        allowed = np.maximum(_OFF_THE_CURVE * noise, _NEGLIGIBLE * np.ptp(means, axis=0))
        is_off = (np.abs(smooth - measured) > allowed)[:, noise > 0].any(axis=1)
        instants, means = knots, np.where(is_off[:, None], measured, smooth)
    result = np.full((len(instants), values.shape[1]), np.nan)
    result[:, known] = means
    return instants, result


def unloaded_rows(strain: Floats) -> Mask:
    """Rows that lie short of a strain that was reached earlier in the same direction."""
    furthest = np.where(strain > 0, np.maximum.accumulate(strain), np.minimum.accumulate(strain))
    return np.abs(furthest - strain) > UNLOADED_BY * np.abs(strain).max()


def sprung_back(strain: Floats, stress: Floats) -> Mask:
    """Rows in which a material that yields has lost much of its stress, on a way back too short to count as one."""
    size, load = np.abs(strain), np.sign(strain) * stress
    furthest = np.maximum.accumulate(np.where(size >= np.maximum.accumulate(size), np.arange(len(size)), 0))
    way_back = size[furthest] - size
    is_short = (way_back > 0) & (way_back < CLEAR_CHANGE * size.max())
    return is_short & (load[furthest] - load > _SPRINGBACK * np.abs(stress).max())


def slack_rows(strain: Floats, stress: Floats) -> Mask:
    """Where an unloaded strip hangs loose, or a platen has lifted off: strained, yet with next to no stress."""
    pull = np.sign(strain) * stress / (np.abs(stress).max() or 1.0)
    shows_its_noise = len(pull) > 50
    noise = min(3 * float(noise_of(pull)), 0.02) if shows_its_noise else 0.0
    band = max(SLACK, noise)
    low = unloaded_rows(strain) & (np.abs(pull) < DRIFT)

    # A load cell drifts, so a long plateau near zero shows where its zero lies by then.
    level = np.median(pull[low]) if low.any() else 0.0
    plateau = low & (np.abs(pull - level) < band)
    holds_most_rows = plateau.sum() > max(0.6 * low.sum(), 3)
    is_long = holds_most_rows and np.ptp(strain[plateau]) > UNDER_LOAD * np.abs(strain).max()
    zero = level if is_long and 0 < level < DRIFT / 2 else 0.0

    # The soft toe of a tissue is no slack: it carries what it did when it was first loaded.
    first = np.flatnonzero(~unloaded_rows(strain))
    first = first[np.argsort(strain[first])]
    is_toe = (pull > SLACK) & (np.abs(pull - np.interp(strain, strain[first], pull[first])) < SLACK)
    return low & (pull < zero + band) & ~is_toe


def resets(travel: Floats, force: Floats) -> Integers:
    """The rows at which the travel is set back to zero under load: it jumps there, and the force goes on as before."""
    jump, near_zero, steady = 4.0, 0.25, 3.0  # against the steps beside it, the travel before it, and those steps
    if len(travel) < 4:
        return np.empty(0, int)
    steps, changes = np.abs(np.diff(travel)), np.abs(np.diff(force))

    def beside(values: Floats) -> Floats:
        return np.maximum(np.r_[values[1], values[:-1]], np.r_[values[1:], values[-2]])

    jumps = (steps > jump * beside(steps)) & (steps > 10 * noise_of(travel) + AT_REST * np.ptp(travel))
    to_zero = np.abs(travel[1:]) <= np.maximum(near_zero * np.abs(travel[:-1]), beside(steps))
    noise = 6 * noise_of(force)
    goes_on = (changes <= steady * beside(changes) + noise) & (changes < np.abs(force[:-1] - force[0]) / 2)
    return 1 + np.flatnonzero(jumps & to_zero & goes_on & (np.abs(force[:-1] - force[0]) > noise))
