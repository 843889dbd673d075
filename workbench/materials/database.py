"""Pairs of deformation and stress: what the identification finds and the network learns."""

import csv
import io
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers, Mask, ReadOnly
from workbench.errors import InputError
from workbench.io.storage import check_version, write_text
from workbench.materials.kinematics import determinant

FORMAT_VERSION = 2  # adds history and time. Without histories, version 1 is written, which every release reads.
_TENSORS = [f"{name}{i}{j}" for name in ("F", "sigma") for i in "123" for j in "123"]
_COLUMNS = [*_TENSORS, "weight", "incompressible"]
_MEMORY = ["history", "time"]
_SPECIMENS = ["specimen", "series", "emphasis"]  # need no version: without them, all specimens count as one
_BY_STATE = ("F", "cauchy_stress", "weights", "history", "times", "specimen", "series", "emphasis")
_UNLOADED = 0.01  # a state with a smaller share of the largest strain tells no stiffness
_BITS = 21  # that ``rounded`` keeps
_OFF_POWERS = 0.3  # keeps a largest value such as 1 or 2 away from where round-off would change the step
_PLATEAU = 0.25  # the quantile of the moduli that lies after their early fall and before their late rise
_FURTHEST = 0.97  # the quantile of the strains beyond which a state stands for the end of the test


class SecantModuli(NamedTuple):
    """Young's moduli of a first loading, in MPa."""

    plateau: float  # at moderate strain, where a rubber's is lowest
    final: float  # at the largest strain, if that is higher


@dataclass(frozen=True, eq=False)
class Database(ReadOnly):
    """Material states. For an incompressible material only differences from sigma33 count, so it must be known."""

    F: Floats  # (states, 3, 3), from the material's axes
    cauchy_stress: Floats  # (states, 3, 3) in MPa, NaN where a component is not known
    weights: Floats  # (states,): the factor on each state's squared stress error in training
    incompressible: bool
    # The rows of one history are one material point, fresh at its time 0, in order of time.
    history: Integers | None = None  # (states,): its number
    times: Floats | None = None  # (states,), s. NaN, or None for all, where only a history's order is known.
    identified: bool = False  # from a field, and not measured on homogeneous specimens
    # Of measured curves. The specimens of one series were tested alike, and should differ only by their scatter.
    specimen: Integers | None = None  # (states,): its number
    series: Integers | None = None  # (states,): its number
    emphasis: Floats | None = None  # (states,): the user's factor on the squared errors, beside all other data

    def __len__(self) -> int:
        return len(self.F)

    @cached_property
    def secant_stiffness(self) -> float:
        """The median of |sigma| / |ln V| in MPa."""
        strain = np.linalg.norm(np.log(np.linalg.svd(self.F, compute_uv=False)), axis=1)
        stress = np.sqrt(np.nansum(self.cauchy_stress**2, axis=(1, 2)))
        loaded = (strain > _UNLOADED * strain.max()) & (stress > 0)
        return float(np.median(stress[loaded] / strain[loaded]))

    @cached_property
    def neo_hookean_moduli(self) -> "SecantModuli":
        """From Young's modulus E of the neo-Hookean material that has each state's stress, E (b - 1) / 3 J."""
        excess = self.F @ self.F.mT - np.eye(3)
        stress = self.cauchy_stress
        if self.incompressible:
            excess, stress = (A - A[:, 2:, 2:] * np.eye(3) for A in (excess, stress))
        known = ~np.isnan(stress)
        strain = np.linalg.norm(excess * known, axis=(1, 2)) / (3 * determinant(self.F))
        size = np.linalg.norm(np.nan_to_num(stress), axis=(1, 2))
        loaded = (strain > _UNLOADED * strain.max()) & (size > 0) & self._at_peak(strain)
        moduli = size[loaded] / strain[loaded]
        furthest = strain[loaded] >= np.quantile(strain[loaded], _FURTHEST, method="lower")
        plateau = float(np.quantile(moduli, _PLATEAU))
        return SecantModuli(plateau=plateau, final=max(float(np.median(moduli[furthest])), plateau))

    def _at_peak(self, strain: Floats) -> Mask:
        """The states that are as far strained as any before them in their history."""
        if self.history is None:
            return np.ones(len(self), bool)
        order = np.argsort(self.history, kind="stable")
        # Each history is lifted above the one before it, so that one running maximum serves all.
        lifted = strain[order] + self.history[order] * 2 * strain.max()
        at_peak = np.empty(len(self), bool)
        at_peak[order] = lifted == np.maximum.accumulate(lifted)
        return at_peak

    def rounded(self) -> "Database":
        """To about six digits of the largest value of each kind."""

        def short(x: Floats) -> Floats:
            largest = np.nanmax(np.abs(x)) or 1.0
            step = 2.0 ** (np.ceil(np.log2(largest) + _OFF_POWERS) - _BITS)
            return np.round(x / step) * step

        weights = np.exp(np.round(np.log(self.weights), 5))
        return replace(self, F=short(self.F), cauchy_stress=short(self.cauchy_stress), weights=weights)

    def subset(self, rows: Floats) -> "Database":
        columns = {name: getattr(self, name) for name in _BY_STATE}
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})


def save_database(path: Path, database: Database) -> None:
    tensors = np.hstack([database.F.reshape(-1, 9), database.cauchy_stress.reshape(-1, 9)])
    names, columns = _COLUMNS, [tensors, database.weights, np.full(len(database), database.incompressible)]
    if database.history is not None:
        names = [*_COLUMNS, *_MEMORY]
        columns += [database.history, np.full(len(database), np.nan) if database.times is None else database.times]
    if database.specimen is not None and database.series is not None and database.emphasis is not None:
        names = [*names, *_SPECIMENS]
        columns += [database.specimen, database.series, database.emphasis]
    table = np.column_stack([*columns, np.full(len(database), 1 if database.history is None else 2)])
    text = io.StringIO()
    np.savetxt(text, table, "%.17g", ",", header=",".join([*names, "format_version"]), comments="")
    write_text(path, text.getvalue())


def load_database(path: Path) -> Database:
    fix = "Give a database.csv as workbench wrote it. Tables of your own go in [curves]"
    try:
        header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from error
    except (ValueError, csv.Error) as error:
        raise InputError(path, "it is empty or not UTF-8 text", fix) from error
    if "format_version" not in header or not any(rows):
        raise InputError(path, "it has no format_version column, or no states", fix)
    names = _COLUMNS + _MEMORY if "history" in header else _COLUMNS
    if "specimen" in header:
        names = names + _SPECIMENS
    table = []
    for line, row in enumerate(rows, start=2):
        if not row:
            continue
        try:
            entry = dict(zip(header, row, strict=True))
            check_version(path, int(entry["format_version"]), FORMAT_VERSION)
            table.append([float(entry[name]) for name in names])
        except (ValueError, KeyError) as error:
            raise InputError(path, "a value is missing or is not a number", fix, f"line {line}") from error
    values = np.array(table)
    column = dict(zip(names, values.T, strict=True))
    F, stress = values[:, : len(_TENSORS)].reshape(-1, 2, 3, 3).swapaxes(0, 1)
    weights = column["weight"]
    sound = np.isfinite(F).all(axis=(1, 2)) & ~np.isinf(values).any(axis=1) & (determinant(F) > 0) & (weights > 0)
    if not sound.all():
        cause = "det F or the weight is not positive, or a value is infinite"
        raise InputError(path, cause, fix, f"state {np.argmin(sound) + 1}")
    history, times = _histories(path, column["history"], column["time"], fix) if "history" in header else (None, None)
    database = Database(F, stress, weights, bool(column["incompressible"][0]), history, times)
    if "specimen" not in header:
        return database
    numbers = np.array([column["specimen"], column["series"]])
    sound = ((numbers == np.round(numbers)) & (numbers >= 0)).all(axis=0) & (column["emphasis"] > 0)
    if not sound.all():
        cause = "the specimen or the series is not a whole number, or the emphasis is not positive"
        raise InputError(path, cause, fix, f"state {np.argmin(sound) + 1}")
    specimen, series = numbers.astype(int)
    return replace(database, specimen=specimen, series=series, emphasis=column["emphasis"])


def _histories(path: Path, history: Floats, times: Floats, fix: str) -> tuple[Integers, Floats | None]:
    """The two columns of version 2. A history has all its times, or none."""
    sound = (history == np.round(history)) & (history >= 0)
    order = np.argsort(history, kind="stable")
    untimed = np.isnan(times)
    sound &= untimed | (times >= 0)
    onwards = (np.diff(times[order]) >= 0) | (untimed[order[1:]] & untimed[order[:-1]])
    sound[order[1:]] &= (np.diff(history[order]) != 0) | onwards
    if not sound.all():
        cause = "the history is not a whole number, or its time is missing or runs backwards"
        raise InputError(path, cause, fix, f"state {np.argmin(sound) + 1}")
    return history.astype(int), None if untimed.all() else times
