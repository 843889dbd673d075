"""The HDF5 steps of Dantec's Istra4D."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from workbench.cautions import Caution, Kind
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.limits import MAX_POINTS, check_count, check_file
from workbench.io.table import Table
from workbench.io.units import factor

HDF5_SUFFIXES = (".hdf5", ".h5")
MOST_CHANNELS = 64


def istra_table(path: Path) -> Table:
    """The matrices of a step as columns, with one mask for both groups, and a column for each channel of force."""
    import h5py

    check_file(path)
    held = "nothing that can be read"
    try:
        with h5py.File(path, "r") as file:
            held = some([repr(name) for name in file], 12) or "nothing"
            groups = [file["coordinates"], file["displacements"]]
            wanted = re.compile(r"(coordinate|displacement)_[xyz]")
            found = {name: group[name] for group in groups for name in group if wanted.fullmatch(name)}
            masks = [group["mask"] for group in groups]
            largest = max(data.size for data in (*found.values(), *masks))
            check_count(path, largest, MAX_POINTS, "points", "Export fewer")
            columns = {(name, ""): np.ravel(data).astype(float) for name, data in found.items()}
            columns["mask", ""] = (np.ravel(masks[0]) != 0) & (np.ravel(masks[1]) != 0)
            forces, warnings = _forces(file.get("add_data/analog_channels"))
            columns |= {heading: np.full(largest, value) for heading, value in forces.items()}
            values = np.column_stack(list(columns.values()))
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = f"an Istra4D step needs `coordinates` and `displacements`, each with a mask, and this file holds {held}"
        raise InputError(path, cause, "Export the steps as HDF5 again, or as tables") from error
    names, units = zip(*columns, strict=True)
    return Table(path, names, units, np.where(np.isinf(values), np.nan, values), warnings=warnings)


def _forces(channels: Any) -> tuple[dict[tuple[str, str], float], tuple[Caution, ...]]:
    """The value of each analog channel that holds a force, by its name and unit, and what is doubtful about them."""

    def attribute(number: int, name: str, default: str = "") -> str:
        value = np.ravel(channels.attrs.get(f"channel{number}{name}", default))[0]
        return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip(" \0")

    forces, warnings = {}, []
    if channels is None or not channels.shape or channels.size > MAX_POINTS:
        return {}, ()
    for number, value in enumerate(np.atleast_2d(channels)[:, :MOST_CHANNELS].mean(axis=0)):
        quantity, unit, dimension = (attribute(number, name) for name in ("quantity", "unit", "dimension"))
        if not (factor(unit, "force") or factor(dimension, "force") or re.match("(?i)force|load|kraft", quantity)):
            continue
        gain, offset = float(attribute(number, "factor", "1")), float(attribute(number, "offset", "0"))
        name, unit = f"{quantity} {number}".strip(), unit if factor(unit, "force") else dimension or unit
        forces[name, unit] = float(value)
        if (gain, offset) != (1, 0) or attribute(number, "unit") not in (unit, ""):
            cause = (
                f"The analog channel {name!r} has the factor {gain:g} and the offset {offset:g}. Its values were taken "
                f"to be in {unit} already."
            )
            fix = "If the force comes from it, compare that with the load frame's."
            warnings.append(Caution(Kind.UNITS, cause, fix))
    if len(forces) == 1:  # then it is the force, whatever its unit
        forces = {("force", unit): value for (_, unit), value in forces.items()}
    return forces, tuple(warnings)
