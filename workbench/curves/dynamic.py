"""A DMA sweep or a master curve, as the instruments export it."""

import numpy as np

from workbench.arrays import Floats
from workbench.curves.columns import refuse, renamed
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.io.tables import read_table
from workbench.io.units import plain
from workbench.materials.sweep import SMALL_AMPLITUDE, Sweep

_FREQUENCIES = ("frequency", "freq", "f", "reduced_frequency", "shifted_frequency")
_ANGULAR = ("angular_frequency", "omega", "\N{GREEK SMALL LETTER OMEGA}")
_PRIMES = (("'", "\N{PRIME}"), ("''", '"', "\N{DOUBLE PRIME}"))  # of the storage modulus, and of the loss modulus
_LOSS_FACTORS = (
    "tan_delta",
    "tan(delta)",
    "tan_d",
    "tan_\N{GREEK SMALL LETTER DELTA}",
    "loss_factor",
    "damping_factor",
)
_AMPLITUDES = ("amplitude", "strain_amplitude", "oscillation_strain", "dynamic_strain", "shear_strain", "strain")
_HERTZ = {"hz": 1.0, "khz": 1e3, "rad/s": 1 / (2 * np.pi)}
_RATIOS = {"": 1.0, "-": 1.0, "1": 1.0, "%": 0.01}
_ONE_TEMPERATURE = 2.0  # K
_LARGEST_AMPLITUDE = 2.0
_MOST_ROWS = 60


def read_sweep(settings: CurvesSettings, journal: Journal) -> Sweep:
    table = read_table(settings.file, decimal=settings.decimal, sheet=settings.sheet)
    journal.extend(table.notes, table.warnings)
    table = renamed(table, settings)
    _check_temperature(table)
    frequency = _frequency(table)
    storage, loss, is_young = _moduli(table, settings)
    amplitude = _amplitude(table)
    refuse(
        table, (frequency <= 0) | (storage <= 0), "a frequency or a storage modulus is not above 0", "Remove that row"
    )
    refuse(table, loss < 0, "the loss modulus is negative", "Remove that row")
    if is_young:  # of a rubber, E = 3 G, and a strain e stores what a shear of sqrt(3) e does
        storage, loss, amplitude = storage / 3, loss / 3, np.sqrt(3) * amplitude
    kind = "Young's moduli, which are divided by 3" if is_young else 'shear moduli (else set modulus = "young")'
    journal.note(f"{table.path.name}: {frequency.min():.3g} to {frequency.max():.3g} Hz, read as {kind}.")
    rows = np.unique(np.linspace(0, len(frequency) - 1, _MOST_ROWS).round().astype(int))
    return Sweep(
        name=settings.name or table.path.stem,
        use=settings.use,
        emphasis=settings.weight,
        frequency=frequency[rows],
        amplitude=amplitude[rows].clip(min=SMALL_AMPLITUDE),
        storage=storage[rows],
        loss=loss[rows],
    )


def _missing(table: Table, name: str) -> InputError:
    cause = f"it has no column {name!r}. Its columns are {table.listing()}"
    return InputError(table.path, cause, f"Name it, in the file or as in columns = {{{name} = 1}}")


def _check_temperature(table: Table) -> None:
    column = table.find("temperature", "temp")
    is_shifted = table.find("reduced_frequency", "shifted_frequency") is not None
    if column is not None and not is_shifted and np.ptp(table.numbers(column)) > _ONE_TEMPERATURE:
        cause = "its rows were measured at different temperatures"
        raise InputError(table.path, cause, "Give the rows of one temperature, or a master curve without that column")


def _frequency(table: Table) -> Floats:
    """In Hz."""
    candidates = [
        (table.find(*_FREQUENCIES[-2:]), "hz"),
        (table.find(*_FREQUENCIES), "hz"),
        (table.find(*_ANGULAR), "rad/s"),
    ]
    for column, usual in candidates:
        if column is not None:
            unit = plain(table.units[column])
            unit = usual if unit in ("", "1/s") else unit
            if unit not in _HERTZ:
                raise InputError(table.path, f"column {table.label(column)} is in {unit!r}", "Give it in Hz or rad/s")
            return table.numbers(column) * _HERTZ[unit]
    raise _missing(table, "frequency")


def _moduli(table: Table, settings: CurvesSettings) -> tuple[Floats, Floats, bool]:
    """The storage and the loss modulus in MPa, and whether they are Young's."""

    def find(word: str, primes: tuple[str, ...]) -> int | None:
        symbols = [letter + prime for letter in "GE" for prime in primes]
        return table.find(f"{word}_modulus", *symbols, *(f"{word}_modulus {symbol}" for symbol in symbols))

    def in_MPa(column: int) -> Floats:
        return table.numbers(column) * table.scale(column, "stress", settings.stress_unit)

    if (storage := find("storage", _PRIMES[0])) is None:
        raise _missing(table, "storage_modulus")
    symbol = plain(table.names[storage]).removeprefix("storagemodulus")
    is_young = settings.modulus == "young" if settings.modulus else symbol.startswith("e")
    if (loss := find("loss", _PRIMES[1])) is not None:
        return in_MPa(storage), in_MPa(loss), is_young
    if (factor := table.find(*_LOSS_FACTORS)) is None:
        raise _missing(table, "loss_modulus")
    return in_MPa(storage), in_MPa(storage) * table.numbers(factor), is_young


def _amplitude(table: Table) -> Floats:
    """Some instruments call the travel the amplitude, and give the strain beside it."""
    columns = [column for name in _AMPLITUDES if (column := table.find(name)) is not None]
    if not columns:
        return np.zeros(len(table))
    column = next((own for own in columns if plain(table.units[own]) in _RATIOS), None)
    if column is None:
        cause = f"column {table.label(columns[0])} is no strain"
        raise InputError(table.path, cause, "Give the amplitude as a strain, which may be in %, or remove the column")
    amplitude = table.numbers(column) * _RATIOS[plain(table.units[column])]
    cause = f"the amplitude is negative or over {_LARGEST_AMPLITUDE:g}"
    refuse(table, (amplitude < 0) | (amplitude > _LARGEST_AMPLITUDE), cause, "Head it with [%] if it is in percent")
    return amplitude
