"""A table of deformation gradients, each with its stress."""

import numpy as np

from workbench.arrays import Floats
from workbench.curves.columns import check_volume, optional_column, refuse
from workbench.curves.curve import PAIRS, Curve
from workbench.curves.settings import CurvesSettings
from workbench.curves.specimens import label_of, split_specimens, time_column, timed
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.materials import kinematics as kin

_INDICES = [f"{i}{j}" for i in "123" for j in "123"]
_LARGEST_SKEW = 0.05  # of the largest stress


def has_pairs(table: Table) -> bool:
    return any(table.find(f"F{index}") is not None for index in _INDICES)


def read_pairs(table: Table, settings: CurvesSettings, journal: Journal) -> list[Curve]:
    F = _deformation_gradients(table, settings.incompressible)
    stress = _cauchy_stress(table, F, settings.stress_unit)
    if settings.incompressible:
        only_shear = np.isnan(np.einsum("nii->ni", stress)).all(axis=1)
        stress[only_shear, 2, 2] = 0.0  # any pressure will do, since it has no part in a shear stress
        cause = "sigma33 is not known, and without it the pressure in an incompressible material is not either"
        refuse(table, np.isnan(stress[:, 2, 2]), cause, "Give the 33 component, which is 0 in a sheet with free faces")
    weights = np.ones(len(table)) if (column := table.find("weight")) is None else table.numbers(column)
    refuse(table, weights <= 0, "the weight is not positive", "Correct it, or remove the row")
    times = time_column(table)
    strain = np.linalg.norm(F.mT @ F - np.eye(3), axis=(1, 2))
    ordered = times is not None or table.find("test") is not None
    curves = []
    for rows in split_specimens(table, None, strain, journal) if ordered else [np.arange(len(table))]:
        own, clock_start = timed(table, times, rows, strain[rows], journal)
        curve = Curve(
            mode=PAIRS,
            F=F[rows],
            stress=stress[rows],
            weights=weights[rows],
            ordered=ordered,
            times=own,
            clock_start=clock_start,
            name=label_of(table, rows),
        )
        curves.append(curve)
    return curves


def _deformation_gradients(table: Table, incompressible: bool) -> Floats:
    columns = {index: table.find(f"F{index}") for index in _INDICES}
    is_sheared_only = all(columns[index] is None for index in ("11", "22", "33"))
    for index in ("11", "22") if incompressible else ("11", "22", "33"):
        if columns[index] is None and not is_sheared_only:
            fix = "Add it" if index != "33" else "Add it, or set curves.incompressible = true"
            raise InputError(table.path, f"it has no column F{index}", fix)
    absent = [np.full(len(table), value) for value in np.eye(3).ravel()]
    entries = [own if c is None else table.numbers(c) for c, own in zip(columns.values(), absent, strict=True)]
    F = np.stack(entries, axis=1).reshape(-1, 3, 3)
    refuse(table, kin.determinant(F) <= 0, "det F is not positive", "Give F, which is the identity when unloaded")
    if not incompressible:
        return F
    if columns["33"] is None:
        F[:, 2, 2] += (1 - kin.determinant(F)) / kin.determinant(F[:, :2, :2])
    check_volume(table, kin.determinant(F))
    return F / np.cbrt(kin.determinant(F))[:, None, None]


def _cauchy_stress(table: Table, F: Floats, unit: str) -> Floats:
    """From sigma, the first Piola stress P or the second Piola stress T. NaN where it does not follow."""
    name = next((name for name in ("sigma", "P", "T") if table.find(*(name + i for i in _INDICES)) is not None), None)
    if name is None:
        fix = "Name the components sigma11, sigma12, ... (Cauchy), P11, ... (first Piola) or T11, ... (second Piola)"
        raise InputError(table.path, f"it has no column of stress, only {table.listing()}", fix)
    stress = np.stack([optional_column(table, name + i, stress_unit=unit) for i in _INDICES], axis=1).reshape(-1, 3, 3)
    if name == "T":
        stress = kin.transpose(_times_transpose(_mirrored(stress), F))
    if name != "sigma":
        stress = _times_transpose(stress, F) / kin.determinant(F)[:, None, None]
    refuse(table, np.isnan(stress).all(axis=(1, 2)), "no component of the Cauchy stress follows", "Give more of them")
    stress = _mirrored(stress)
    skew = np.abs(stress - kin.transpose(stress)) > _LARGEST_SKEW * np.nanmax(np.abs(stress))
    fix = "Check the order of the indices: F12 is dx1/dX2, and P is sigma cof F"
    refuse(table, skew.any(axis=(1, 2)), "the Cauchy stress is not symmetric", fix)
    return (stress + kin.transpose(stress)) / 2


def _mirrored(A: Floats) -> Floats:
    return np.where(np.isnan(A), kin.transpose(A), A)


def _times_transpose(A: Floats, F: Floats) -> Floats:
    """A F^T, in which an unknown entry of A spoils only the products that need it."""
    return np.where(F[:, None] == 0, 0.0, A[:, :, None] * F[:, None]).sum(axis=-1)
