"""Tests with one measure of deformation and one of load: simple shear, and a change of volume.

simple shear    F = 1 + gamma e1 e2,     sigma_12 = the shear stress, and no normal stress is measured
volumetric      F = J^(1/3) 1,           sigma = -pressure 1
"""

from collections.abc import Callable

import numpy as np

from workbench.arrays import Floats
from workbench.curves.columns import refuse
from workbench.curves.curve import Curve, nominal_weights
from workbench.curves.settings import SHEAR_STRESSES, SHEARS, CurvesSettings
from workbench.curves.specimens import ROWS, label_of, split_specimens, thinned, time_column, timed, unloads
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.io.units import plain

_LARGEST_SHEAR = 20.0
_VOLUME_RATIOS = (0.01, 10.0)
_PER_UNIT = {"": 1.0, "-": 1.0, "1": 1.0, "mm/mm": 1.0, "m/m": 1.0, "in/in": 1.0, "%": 0.01}

type States = Callable[[Floats, Floats], tuple[Floats, Floats]]  # F and sigma, from the strain and the load


def read_simple_shear(table: Table, settings: CurvesSettings, journal: Journal) -> list[Curve]:
    shear = _ratio(table, _column(table, SHEARS))
    stress = _stress(table, _column(table, SHEAR_STRESSES), settings)
    fix = "Give the travel over the distance between the plates, with [%] if it is in percent"
    refuse(table, np.abs(shear) > _LARGEST_SHEAR, f"the amount of shear is over {_LARGEST_SHEAR:g}", fix)
    if shear @ stress < 0:
        raise InputError(table.path, "the shear stress has the wrong sign for the shear", "Reverse one in `columns`")

    def states(gamma: Floats, tau: Floats) -> tuple[Floats, Floats]:
        F = np.tile(np.eye(3), (len(gamma), 1, 1))
        F[:, 0, 1] = gamma
        sigma = np.full(F.shape, np.nan)
        sigma[:, 0, 1] = sigma[:, 1, 0] = tau
        if settings.incompressible:  # any pressure will do, since it has no part in a shear stress
            sigma[:, 2, 2] = 0.0
        return F, sigma

    return _curves(table, "simple-shear", shear, stress, states, journal)


def read_volumetric(table: Table, settings: CurvesSettings, journal: Journal) -> list[Curve]:
    J = _ratio(table, _column(table, ("volume_ratio", "J")))
    pressure = _stress(table, _column(table, ("pressure",)), settings)
    lowest, highest = _VOLUME_RATIOS
    cause = f"the volume ratio is not between {lowest:g} and {highest:g}"
    refuse(table, (lowest > J) | (highest < J), cause, "Give the volume over the unloaded volume, which starts at 1")
    if (1 - J) @ pressure <= 0:
        cause = "the pressure does not rise as the volume shrinks"
        raise InputError(table.path, cause, "Count a compression as a positive pressure and a volume ratio below 1")

    def states(change: Floats, p: Floats) -> tuple[Floats, Floats]:
        return np.cbrt(1 + change)[:, None, None] * np.eye(3), -p[:, None, None] * np.eye(3)

    return _curves(table, "volumetric", J - 1, pressure, states, journal)


def _column(table: Table, names: tuple[str, ...]) -> int:
    column = table.find(*names)
    if column is None:
        cause = f"it has no column {names[0]!r}. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f"Name it, in the file or as in columns = {{{names[0]} = 1}}")
    return column


def _ratio(table: Table, column: int) -> Floats:
    unit = plain(table.units[column])
    if unit not in _PER_UNIT:
        cause = f"column {table.label(column)} is in {table.units[column]!r}"
        raise InputError(table.path, cause, "Give a ratio, which may be in %")
    return table.numbers(column) * _PER_UNIT[unit]


def _stress(table: Table, column: int, settings: CurvesSettings) -> Floats:
    return table.numbers(column) * table.scale(column, "stress", settings.stress_unit)


def _curves(table: Table, mode: str, strain: Floats, load: Floats, states: States, journal: Journal) -> list[Curve]:
    clock = time_column(table)
    curves = []
    for rows in split_specimens(table, None, strain, journal):
        times, clock_start = timed(table, clock, rows, strain[rows], journal)
        values = np.c_[strain[rows], load[rows]]
        ordered = clock is not None or table.find("test") is not None or unloads(strain[rows])
        if len(rows) > 2 * ROWS:
            times, values = thinned(table, times, values, journal)
        F, stress = states(*values.T)
        curve = Curve(
            mode=mode,
            F=F,
            stress=stress,
            weights=nominal_weights(values[:, 1:], np.ones((len(F), 1))),
            ordered=ordered,
            times=times,
            clock_start=clock_start,
            name=label_of(table, rows),
        )
        curves.append(curve)
    return curves
