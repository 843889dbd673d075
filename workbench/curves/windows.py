"""The part of a curve that the user wants to be used.

A material remembers the rows before that part. So they stay in its history, and only their stress is left out.
"""

from dataclasses import replace

import numpy as np

from workbench.curves.curve import Curve
from workbench.curves.settings import CurvesSettings
from workbench.curves.specimens import time_column
from workbench.errors import InputError
from workbench.io.table import Table

_ROUND_OFF = 1e-9


def until_time(table: Table, settings: CurvesSettings) -> Table:
    """Without the rows after ``time_range``, so that the thinning spends none of its rows on them."""
    if settings.time_range is None:
        return table
    times = time_column(table)
    if times is None:
        cause = f"time_range is set, and no column is recognised as the time. Its columns are {table.listing()}"
        raise InputError(table.path, cause, 'Name it, as in columns = {time = "NAME"}')
    start, end = settings.time_range
    if not ((start <= times) & (times <= end)).any():
        cause = f"its time runs from {times.min():.6g} to {times.max():.6g} s, and no row lies in time_range"
        raise InputError(table.path, cause, "Give the range on that clock")
    return table.rows(np.flatnonzero(times <= end))


def windowed(curve: Curve, settings: CurvesSettings) -> Curve:
    inside = np.ones(len(curve.F), bool)
    if settings.strain_range:
        strain = curve.deformation if curve.mode == "simple-shear" else curve.deformation - 1
        lowest, highest = settings.strain_range
        inside &= (lowest - _ROUND_OFF <= strain) & (strain <= highest + _ROUND_OFF)
    if settings.time_range and curve.times is not None:
        inside &= curve.clock_start + curve.times >= settings.time_range[0] - _ROUND_OFF
    curve = replace(curve, stress=np.where(inside[:, None, None], curve.stress, np.nan))
    if not inside.any():
        return curve
    kept = np.flatnonzero(inside)
    return curve.rows(np.arange(kept[-1] + 1) if curve.ordered else kept)
