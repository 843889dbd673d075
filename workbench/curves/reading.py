"""Homogeneous tests from tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.curves.columns import renamed, with_stated_units
from workbench.curves.curve import Curve, database_of
from workbench.curves.logs import log_as_curve, missing_keys
from workbench.curves.modes import read_modes
from workbench.curves.pairs import has_pairs, read_pairs
from workbench.curves.settings import CurvesSettings
from workbench.curves.shear_and_volume import read_simple_shear, read_volumetric
from workbench.curves.windows import until_time, windowed
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import within_range
from workbench.io.table import Table
from workbench.io.tables import read_table
from workbench.materials.database import Database


def read_curves(
    settings: CurvesSettings | Sequence[CurvesSettings], fibres: bool = False, journal: Journal | None = None
) -> Database:
    """All specimens of these files as one database."""
    files = [settings] if isinstance(settings, CurvesSettings) else settings
    return database_of([curve for own in files for curve in read_file(own, fibres, journal or Journal())])


def read_file(settings: CurvesSettings, fibres: bool, journal: Journal) -> list[Curve]:
    """With ``fibres``, nothing is concluded from isotropy."""
    table = read_table(settings.file, decimal=settings.decimal, sheet=settings.sheet)
    return curves_of(table, settings, fibres, journal)


def curves_of(table: Table, settings: CurvesSettings, fibres: bool, journal: Journal) -> list[Curve]:
    journal.extend(table.notes, table.warnings)
    table = with_stated_units(renamed(within_range(table), settings), settings, journal)
    table = until_time(table, settings)
    if settings.gauge_length or settings.area:
        table = log_as_curve(table, settings, journal)
    curves = [windowed(curve, settings) for curve in _specimens(table, settings, fibres, journal)]
    if not any(np.nan_to_num(curve.stress).any() and not np.allclose(curve.F, np.eye(3)) for curve in curves):
        has_window = settings.strain_range or settings.time_range
        fix = "Widen strain_range or time_range" if has_window else "Give the loaded points of a test"
        raise InputError(table.path, "no row has both a deformation and a stress", fix)
    curves = [curve for curve in curves if not np.isnan(curve.stress).all()]
    bonded = settings.ends == "bonded" and settings.mode in (None, "uniaxial")
    return [
        replace(
            curve,
            incompressible=settings.incompressible,
            source=table.path.name,
            name=name,
            use=settings.use,
            emphasis=settings.weight,
            bonded_aspect=(settings.diameter or 0.0) / (settings.gauge_length or 1.0) if bonded else 0.0,
        )
        for curve, name in zip(curves, _names(curves, settings.name or table.path.stem), strict=True)
    ]


def _specimens(table: Table, settings: CurvesSettings, fibres: bool, journal: Journal) -> list[Curve]:
    if has_pairs(table):
        return read_pairs(table, settings, journal)
    if keys := missing_keys(table, settings.mode):
        cause = f"it is a load frame's log, and not yet a curve. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f"Give the specimen's {', '.join(keys)} in mm")
    if settings.mode == "simple-shear":
        return read_simple_shear(table, settings, journal)
    if settings.mode == "volumetric":
        return read_volumetric(table, settings, journal)
    return read_modes(table, settings, fibres, journal)


def _names(curves: Sequence[Curve], of_file: str) -> list[str]:
    """Several specimens of one file are told apart by their own labels, their modes or else their numbers."""
    if len(curves) == 1:
        return [of_file]
    for labels in ([curve.name for curve in curves], [curve.mode for curve in curves]):
        if len(set(labels)) == len(curves) and all(labels):
            return [f"{of_file}, {label}" for label in labels]
    return [f"{of_file}, {number}" for number in range(1, len(curves) + 1)]
