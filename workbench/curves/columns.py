"""Reading and checking the columns of a table of curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.curves.settings import CAUCHY, NOMINAL, SHEAR_STRESSES, STRAINS, CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import chosen_column, chosen_sign
from workbench.io.table import Table
from workbench.io.units import Quantity, doubt, factor, is_unit, plain

# Measured stretches of an incompressible material may miss J = 1 by this much.
_VOLUME_TOLERANCE = 0.1


def along(direction: int, *names: str) -> list[str]:
    """The ways to head a measure along direction 1, 2 or 3."""
    suffixes = [f"_{direction}", f"_{'xyz'[direction - 1]}", *([""] if direction == 1 else [])]
    return [name + suffix for name in names for suffix in suffixes]


def find_measure(table: Table, names: Sequence[str]) -> int | None:
    return table.find(*along(1, *names))


def with_column(table: Table, name: str, values: Floats, unit: str = "") -> Table:
    """One more column, which takes the place of others of that name and of other measures of the same thing."""
    families = [along(k, *names) for k in (1, 2, 3) for names in (STRAINS, NOMINAL + CAUCHY)]
    rivals = {plain(rival) for rival in next((family for family in families if name in family), [name])}
    names = tuple(f"{own} (not used)" if plain(own) in rivals else own for own in table.names)
    return replace(table, names=(*names, name), units=(*table.units, unit), values=np.c_[table.values, values])


def renamed(table: Table, settings: CurvesSettings) -> Table:
    """The table with the columns that the user chose under their usual names."""
    given = table
    for role, wanted in settings.columns.items():
        column = chosen_column(given, role, wanted)
        sign = chosen_sign(wanted)
        words = table.words | ({len(table.names): given.words[column]} if column in given.words else {})
        table = replace(with_column(table, role, sign * given.values[:, column], given.units[column]), words=words)
    return table


def with_stated_units(table: Table, settings: CurvesSettings, journal: Journal) -> Table:
    """A stress or a force whose unit is garbled takes the one that the scenario states, if it states one."""
    units = list(table.units)
    stresses = [name for direction in (1, 2) for name in along(direction, *NOMINAL, *CAUCHY)]
    roles: dict[Quantity, list[str]] = {
        "stress": [*stresses, *SHEAR_STRESSES, "pressure"],
        "force": ["force", "force_2"],
    }
    for quantity, names in roles.items():
        key = f"{quantity}_unit"
        for column, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
            is_garbled = unit and factor(unit, quantity) is None and not (doubt(unit) or is_unit(unit))
            if is_garbled and key in settings.model_fields_set and plain(name) in map(plain, names):
                units[column] = getattr(settings, key)
                journal.note(f"{table.path.name}: the unit {unit!r} is not known, so {key} = {units[column]} was used.")
    return replace(table, units=tuple(units))


def refuse(table: Table, rows: Mask, cause: str, fix: str) -> None:
    """Raise at the first of ``rows``, if there is any."""
    if rows.any():
        raise InputError(table.path, cause, fix, table.place(int(rows.argmax())))


def optional_column(table: Table, *names: str, stress_unit: str = "") -> Floats:
    """(rows,), NaN where a cell is empty or the column is absent. With its default unit given, a stress in MPa."""
    if (column := table.find(*names)) is None:
        return np.full(len(table), np.nan)
    return table.numbers(column, gaps=True) * (table.scale(column, "stress", stress_unit) if stress_unit else 1.0)


def check_volume(table: Table, J: Floats) -> None:
    """Refuse stretches that contradict incompressibility. NaN stands for a volume that was not measured."""
    cause = f"the stretches change the volume by more than {_VOLUME_TOLERANCE:.0%}"
    refuse(table, np.abs(J - 1) > _VOLUME_TOLERANCE, cause, "Correct them, or set curves.incompressible = false")
