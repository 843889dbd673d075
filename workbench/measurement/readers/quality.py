"""The columns with which programs mark the points that they failed to match."""

from collections.abc import Callable

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.io.table import Table
from workbench.io.units import plain

# A false match correlates clearly worse than the good ones of its frame. How well those do depends on the speckle:
# about 0.99 on a painted sheet, and 0.7 in a tomograph.
LOW_CORRELATION = 0.8  # of the upper tenth of the frame
NO_CORRELATION = 0.5
GOOD_CORRELATION = 0.9  # OpenCorr's own limit, which is applied where nearly all of a frame lies far above it
WORDS = {"true": 1.0, "yes": 1.0, "ok": 1.0, "wahr": 1.0, "false": 0.0, "no": 0.0, "falsch": 0.0}


def _correlated(values: Floats) -> Mask:
    usual, best = np.quantile(values[values > 0], [0.25, 0.9]) if (values > 0).any() else (0.0, 0.0)
    far_below_usual = 1 - 6 * (1 - usual)  # six times as far from a perfect match
    return values >= max(NO_CORRELATION, LOW_CORRELATION * best, min(GOOD_CORRELATION, far_below_usual))


def _no_error_code(values: Floats) -> Mask:
    """In a table of another origin the same name may hold a stress, which has other negative values than -1."""
    return np.isfinite(values) & ((values != -1) | (len(np.unique(values[values < 0])) > 1))


# What is true of a good point, and the names of the columns. They count in every layout.
FLAGS: tuple[tuple[Callable[[Floats], Mask], tuple[str, ...]], ...] = (
    (_no_error_code, ("sigma", "match")),  # VIC and DICe
    (lambda values: values > 0, ("valid", "is valid", "mask", "vtkValidPointMask", "converged", "stereo converged")),
    (lambda values: values >= 2, ("returnStatus", "SubPixReturnStat")),  # spam: 1 is out of iterations
    (_correlated, ("ZNCC", "r1r2 ZNCC", "r1t1 ZNCC", "r1t2 ZNCC", "cost zncc", "stereo cost zncc")),
    (_correlated, ("Correlation Coefficient: R", "stat.Correlation Coefficient: R", "correlation coefficient")),
)
_RULES = {plain(name): rule for rule, names in FLAGS for name in names}


def failed_points(table: Table, chosen: tuple[int, float] | None) -> dict[int, Mask]:
    """The rows that each flag column rejects. ``chosen`` is the user's column of good points, with its sign."""
    failed = {}
    for column, name in enumerate(table.names):
        if (rule := _RULES.get(plain(name))) and not (chosen and chosen[0] == column):
            failed[column] = ~rule(_flags(table, column))
    if chosen:
        column, sign = chosen
        values = _flags(table, column)
        good = values > 0 if sign > 0 else values <= 0  # an empty cell is neither
        failed[column] = ~good
    return failed


def _flags(table: Table, column: int) -> Floats:
    words = table.words.get(column, {})
    if not all(word.lower() in WORDS for word in words.values()):
        return table.numbers(column, gaps=True)
    values = table.values[:, column].copy()
    values[list(words)] = [WORDS[word.lower()] for word in words.values()]
    return values
