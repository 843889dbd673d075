"""Homogeneous tests from tables, as a database to train on."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from workbench.curves.columns import Curve, renamed
from workbench.curves.logs import log_as_curve, missing_keys
from workbench.curves.modes import read_modes
from workbench.curves.pairs import read_pairs
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import within_range
from workbench.io.tables import read_table
from workbench.materials.database import Database

MODE_SIZE = 4.0  # the weighted sum of squared stresses that one mode has: mean(P^2) / var(P) of a straight ramp


def read_curves(
    settings: CurvesSettings | Sequence[CurvesSettings], fibres: bool = False, journal: Journal | None = None
) -> Database:
    """Read test modes, or pairs of F and stress. With ``fibres``, nothing is concluded from isotropy."""
    files = [settings] if isinstance(settings, CurvesSettings) else settings
    curves = [curve for own in files for curve in _read_file(own, fibres, journal or Journal())]
    # Each mode counts once, however many specimens it has. So does each file of pairs beside other files.
    specimens = Counter(curve.kind for curve in curves)
    sizes = dict.fromkeys(specimens, 0.0)
    for curve in curves:
        sizes[curve.kind] += curve.weights @ np.nansum(curve.stress**2, axis=(1, 2))
    weights = [
        curve.weights / specimens[curve.kind]
        if curve.is_mode
        else curve.weights * (MODE_SIZE / sizes[curve.kind] if len(files) > 1 else 1.0)
        for curve in curves
    ]
    history = times = None
    if any(curve.ordered for curve in curves):
        # A row whose past is not known is a first loading of its own.
        starts = [np.arange(len(curve.F)) == 0 if curve.ordered else np.ones(len(curve.F), bool) for curve in curves]
        history = np.cumsum(np.concatenate(starts)) - 1
    if any(curve.times is not None for curve in curves):
        times = np.concatenate([np.full(len(c.F), np.nan) if c.times is None else c.times for c in curves])
    F, stress = np.concatenate([curve.F for curve in curves]), np.concatenate([curve.stress for curve in curves])
    lengths = [len(curve.F) for curve in curves]
    return Database(
        F,
        stress,
        np.concatenate(weights),
        incompressible=files[0].incompressible,
        history=history,
        times=times,
        specimen=np.repeat(np.arange(len(curves)), lengths),
        series=np.repeat(_series(curves), lengths),
    )


def _series(curves: Sequence[Curve]) -> list[int]:
    """Specimens repeat each other if they share their mode and angle, and are all pulled or all compressed."""
    keys = [(curve.kind, curve.is_pulled) if curve.repeatable else number for number, curve in enumerate(curves)]
    return [keys.index(key) for key in keys]


def _read_file(settings: CurvesSettings, fibres: bool, journal: Journal) -> list[Curve]:
    table = read_table(settings.file, decimal=settings.decimal, sheet=settings.sheet)
    journal.extend(table.notes, table.warnings)
    table = renamed(within_range(table), settings)
    if settings.gauge_length or settings.width:
        table = log_as_curve(table, settings, journal)
    if table.find("F11") is not None:
        curves = read_pairs(table, settings, journal)
    elif keys := missing_keys(table):
        cause = f"it is a load frame's log, and not yet a curve. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f"Give the specimen's {', '.join(keys)} in mm")
    else:
        curves = read_modes(table, settings, fibres, journal)
    if not any(np.nan_to_num(curve.stress).any() and not np.allclose(curve.F, np.eye(3)) for curve in curves):
        raise InputError(table.path, "no row has both a deformation and a stress", "Give the loaded points of a test")
    return curves
