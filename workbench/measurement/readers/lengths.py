"""The unit of each column of a frame, from the file, its layout and the scenario, in that order."""

import re
from collections.abc import Mapping

import numpy as np

from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.io.units import PIXELS, factor, plain
from workbench.measurement.readers.layouts import Layout
from workbench.measurement.settings import MeasurementSettings


def length_scales(
    table: Table, layout: Layout, columns: Mapping[str, int], settings: MeasurementSettings, journal: Journal
) -> tuple[str, dict[str, float]]:
    """The unit of x, and for each role the factor to mm. It is negative where an image's y is turned to point up."""
    stated = _units_in_preamble(table)
    for role, column in columns.items():
        if table.units[column]:
            stated[role] = table.units[column]
        elif table.names[column] in layout.pixels:
            stated[role] = "px"
    unit = stated.get("x") or _unstated_unit(layout, settings, journal)
    units = {role: stated.get(role) or (role in ("uy", "uz") and stated.get("ux")) or unit for role in columns}
    if "x" in stated and "ux" in columns and "ux" not in stated and table.units[columns["x"]]:
        journal.note(f"The displacements state no unit, and were taken to be in {unit} like the coordinates.")
    pixels = {role for role in columns if plain(units[role]) in PIXELS}
    volume = not settings.out_of_plane.is_sheet
    if "x" in pixels and not volume:
        _check_one_camera(table, columns, pixels, journal)
    if pixels and settings.pixel_size is None:
        fix = "Set pixel_size to the size of one in mm"
        fix += "" if stated else ', or length_unit = "mm" if they are not'
        raise InputError(table.path, f"its lengths are in {'voxels' if volume else 'pixels'} ({layout.title})", fix)
    if settings.pixel_size is not None and not pixels:
        journal.warn(
            Kind.UNUSED_SETTING,
            f"pixel_size was not used: the frames ({layout.title}) are in {unit}, not in pixels.",
            "Remove it, or correct the unit in the files.",
        )
    if (given := settings.length_unit) and factor(given, "length") != factor(unit, "length"):
        journal.warn(
            Kind.UNUSED_SETTING,
            f'length_unit = "{given}" was not used for the frames ({layout.title}), which are in {unit}.',
            "Remove it, or correct the unit in the files.",
        )

    size = settings.pixel_size or 1.0
    scales = {role: size if role in pixels else table.scale(columns[role], "length", units[role]) for role in columns}
    for role in ("y", "uy"):
        if role in scales and pixels & {"y", role} and not volume:
            scales[role] *= -1
    return unit, scales


def _unstated_unit(layout: Layout, settings: MeasurementSettings, journal: Journal) -> str:
    if settings.length_unit and not (settings.length_unit == "px" and layout.pixels):
        return settings.length_unit
    if layout.unit:
        return layout.unit
    if settings.pixel_size is None:
        journal.note("The frames state no unit, and were taken to be in mm. length_unit or pixel_size overrides that.")
        return "mm"
    journal.note("The frames state no unit, and pixel_size is given: they were taken to be in pixels.")
    return "px"


def _check_one_camera(table: Table, columns: Mapping[str, int], pixels: set[str], journal: Journal) -> None:
    """Places in an image go with displacements in that image. Those of a stereo system have other axes and scales."""
    leaves = "uz" in columns and np.nan_to_num(table.values[:, columns["uz"]]).any()
    if leaves and ("z" not in columns or "uz" not in pixels):
        cause = (
            f"x and y are pixels of one camera, but column {table.label(columns['uz'])} is a displacement out of its "
            f"image, as in a stereo table. Its columns are {table.listing()}"
        )
        fix = 'Name the calibrated coordinates, as in columns = {x = "NAME", y = "NAME", z = "NAME"}'
        raise InputError(table.path, cause, f"{fix}, and leave out pixel_size")
    if "ux" in columns and "ux" not in pixels:
        journal.warn(
            Kind.UNITS,
            "The coordinates are in pixels and the displacements are not. Both were taken to have y downwards.",
            "If the displacements have y upwards, reverse uy in `columns`.",
        )


def _units_in_preamble(table: Table) -> dict[str, str]:
    if gom := re.search(r"(?i)units\s*:.{0,200}?length\s*:\s*([^\s,;\"]+)", table.preamble):
        return {"x": gom[1]}
    quoted = re.findall(r'"([^"]*)"', table.preamble) if "#DaVis" in table.preamble and not any(table.names) else []
    if len(quoted) >= 6:
        return {"x": quoted[1], "y": quoted[3], "ux": quoted[5], "uy": quoted[5]}
    said = r"(?im)(?:^\W{0,9}(?:length[ _])?units?\W{1,9}|\b(?:lengths|coordinates|units|values) (?:are )?in )(\w+)"
    found = {"x": re.findall(said, table.preamble)}
    found["ux"] = re.findall(r"(?i)\bdisplacements (?:are )?in (\w+)", table.preamble)
    known = {role: [u for u in units if factor(u, "length") or plain(u) in PIXELS] for role, units in found.items()}
    return {role: units[0] for role, units in known.items() if units}
