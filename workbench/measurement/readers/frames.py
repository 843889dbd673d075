"""One table of a DIC program as points and displacements in mm."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.headings import stated_number
from workbench.io.journal import Journal
from workbench.io.limits import MAX_POINTS, check_count
from workbench.io.quantities import chosen_sign
from workbench.io.table import Table
from workbench.io.units import factor, split_unit
from workbench.measurement.readers.layouts import FIELD, Layout, detect_layout
from workbench.measurement.readers.lengths import length_scales
from workbench.measurement.readers.quality import failed_points
from workbench.measurement.settings import MeasurementSettings

NO_LENGTH = 1e12  # in any unit: some programs write their largest float for "no value"
AT_REST = 1e-6  # of the picture's size: displacements that are only rounding


@dataclass(frozen=True, eq=False)
class Frame:
    """The rows of one frame. What the file does not have is None."""

    table: Table
    layout: Layout
    unit: str  # of the coordinates in the file
    coordinates: Floats  # (rows, 3), NaN where not known, z = 0 without a column
    displacements: Floats | None  # (rows, 3), NaN where lost
    lost: Mask  # (rows,)
    ids: Floats | None
    thickness: Floats | None  # (rows,), deformed
    journal: Journal  # what was guessed in reading it


def find_column(table: Table, layout: Layout, settings: MeasurementSettings, role: str) -> tuple[int, float] | None:
    """The column of a role and its sign: the user's choice, or else the layout's."""
    wanted = {str(key): value for key, value in settings.columns.items()}.get(role)
    if wanted is None or (layout.format == "nodes" and role in FIELD[:3]):  # that choice was for the file of nodes
        column = layout.find(table, role)
        return None if column is None else (column, 1.0)
    column = table.choose(wanted.lstrip("-") if isinstance(wanted, str) else wanted)
    if column is None and not (role in ("time", "force") and settings.force):  # those may be the force file's
        cause = f"it has no column {wanted!r} for `columns.{role}`. Its columns are {table.listing()}"
        raise InputError(table.path, cause, "Give one of these names, or the column's number")
    return None if column is None else (column, chosen_sign(wanted))


def read_frame(table: Table, settings: MeasurementSettings) -> Frame:
    check_count(table.path, len(table), MAX_POINTS, "points in a frame", "Export with a larger step between points")
    journal = Journal(list(table.notes), list(table.warnings))
    layout = detect_layout(table, settings.format)
    columns = _length_columns(table, layout, settings)
    unit, scales = length_scales(table, layout, {role: c for role, (c, _) in columns.items()}, settings, journal)

    def lengths(role: str) -> Floats:
        if role not in columns:
            return np.zeros(len(table))
        column, sign = columns[role]
        values = table.numbers(column, gaps=True)
        if (huge := np.abs(values) > NO_LENGTH).any():
            journal.note(f"Lengths beyond {NO_LENGTH:.0e} were taken to mark lost points.")
        return sign * scales[role] * np.where(huge, np.nan, values)

    coordinates = np.column_stack([lengths(role) for role in FIELD[:3]])
    displacements = np.column_stack([lengths(role) for role in FIELD[3:]]) if "ux" in columns else None
    if displacements is not None and layout.arrivals and "ux" not in settings.columns:
        displacements -= coordinates
    flagged = _flagged(table, settings, layout, journal)
    lost = flagged | np.isnan(coordinates).any(axis=1)
    if displacements is not None:
        lost |= np.isnan(displacements).any(axis=1)
        if layout.zero_is_lost and not at_rest(coordinates[~lost], displacements[~lost]):
            lost |= ~displacements.any(axis=1)
            journal.note(f"Zero vectors are masked points in this layout ({layout.title}), and were left out.")
        displacements[lost] = np.nan
    if layout.deformed or displacements is None:
        coordinates[lost] = np.nan
    elif layout.format != "nodes":  # a calibrated system writes zero or any other place for a point that it lost
        coordinates[flagged & ((layout.unit == "mm") | ~coordinates.any(axis=1))] = np.nan
    if layout.camera and displacements is not None and _lie_before_a_camera(coordinates[~lost], settings):
        coordinates, displacements = coordinates * [1, -1, -1], displacements * [1, -1, -1]
        journal.note("The axes are a camera's. y and z were reversed, so that y points up and z at the camera.")
    if settings.out_of_plane.is_sheet and fills_a_volume(coordinates[~lost]):
        fix = 'For volume correlation set out_of_plane = "volume". Otherwise export one face of the specimen'
        raise InputError(table.path, "its points fill a volume", fix)
    if "z" in settings.columns and "z" not in columns and layout.format != "nodes":
        journal.warn(
            Kind.UNUSED_SETTING,
            "columns.z was not used: no column is recognised as uz.",
            "Name that column too, or remove columns.z.",
        )
    ids = point_ids(table, found[0]) if (found := find_column(table, layout, settings, "id")) else None
    thickness = np.where(lost, np.nan, lengths("thickness")) if "thickness" in columns else None
    return Frame(
        table=table,
        layout=layout,
        unit=unit,
        coordinates=coordinates,
        displacements=displacements,
        lost=lost,
        ids=ids,
        thickness=thickness,
        journal=journal,
    )


def at_rest(coordinates: Floats, displacements: Floats) -> bool:
    """Whether these valid rows are those of a reference image, in which every vector is zero and no mask shows."""
    return not len(coordinates) or bool(np.abs(displacements).max() <= AT_REST * np.ptp(coordinates, axis=0).max())


def _lie_before_a_camera(points: Floats, settings: MeasurementSettings) -> bool:
    if not len(points) or settings.columns.keys() & {"y", "z", "uy", "uz"}:
        return False
    near, far = np.quantile(points, [0.1, 0.9], axis=0)
    return bool(near[2] > (far - near).max())


def fills_a_volume(points: Floats) -> bool:
    """Whether the neighbours of a typical point lie on all sides of it, unlike those on a flat or curved face."""
    smallest_block = 3**3
    if len(points) < smallest_block or not np.ptp(points, axis=0).all():
        return False
    if np.abs(points).max() > 1e100:  # their squares would overflow
        return False
    sample = points[np.random.default_rng(0).choice(len(points), min(len(points), 4000), replace=False)]
    variances = np.linalg.eigvalsh(np.cov(sample.T))
    is_flat = variances[0] <= 1e-3 * variances[1]
    if is_flat:
        return False
    from scipy.spatial import KDTree

    _, nearest = KDTree(sample).query(sample[:200], k=20)
    neighbours = sample[nearest]
    extents = np.linalg.svd(neighbours - neighbours.mean(axis=1, keepdims=True), compute_uv=False)
    is_round = extents[:, 2] > 0.4 * extents[:, 0]
    return bool(is_round.mean() > 0.5)


def _length_columns(table: Table, layout: Layout, settings: MeasurementSettings) -> dict[str, tuple[int, float]]:
    found = {role: find_column(table, layout, settings, role) for role in (*FIELD, "thickness")}
    columns = {role: column for role, column in found.items() if column}
    moves = "ux" in columns or "uy" in columns or layout.format == "nodes"
    axes = "xyz"[: settings.dimension]
    if absent := [role for role in (*axes, *(f"u{axis}" for axis in axes if moves)) if role not in columns]:
        cause = f"no column is recognised as {' and '.join(absent)}. Its columns are {table.listing()}"
        example = '"NAME"' if any(table.names) else 1
        fix = f"Name them in the scenario, as in columns = {{{absent[0]} = {example}}}"
        if absent[0] == "x":
            fix += ", or give the file of `nodes`"
        raise InputError(table.path, cause, fix)
    if moves and "uz" not in columns:
        columns.pop("z", None)
    roles: dict[int, str] = {}
    for role, (column, _) in columns.items():
        if roles.setdefault(column, role) != role:
            cause = f"column {table.label(column)} would be both {roles[column]} and {role}"
            raise InputError(table.path, cause, f"Give each its own in `columns`, out of {table.listing()}")
    return columns


def _flagged(table: Table, settings: MeasurementSettings, layout: Layout, journal: Journal) -> Mask:
    flagged = np.zeros(len(table), bool)
    for column, failed in failed_points(table, find_column(table, layout, settings, "valid")).items():
        if failed.any():
            journal.note(f"Points that column {table.label(column)} marks as failed were left out.")
        flagged |= failed
    return flagged


def point_ids(table: Table, column: int) -> Floats | None:
    """None when the ids are words, which GOM gives to single markers."""
    if len(table.words.get(column, {})) == len(table):
        return None
    ids = table.numbers(column)
    order = np.argsort(ids, kind="stable")
    if len(repeats := order[1:][np.diff(ids[order]) == 0]):
        fix = (
            'Give each point one row. If the table holds several frames, name their column: columns = {frame = "NAME"}'
        )
        raise InputError(table.path, f"id {ids[repeats.min()]:.0f} occurs twice", fix, table.place(repeats.min()))
    return ids


class FrameForce(NamedTuple):
    value: float  # N
    source: str  # where in the file it stands, for a message
    stated_unit: str


def frame_force(frame: Frame, settings: MeasurementSettings) -> FrameForce | None:
    """The force that a frame holds: in a line that the user named, in a column of equal values, or in a usual line."""
    table = frame.table
    wanted = str(settings.columns.get("force", ""))
    if wanted:
        name, _ = split_unit(wanted.lstrip("-"))
        if force := _force_above(table, re.escape(name), settings):
            return force
    if found := find_column(table, frame.layout, settings, "force") or _force_by_unit(table, settings.load_axis):
        column, sign = found
        values = table.numbers(column, gaps=True)
        distinct = np.unique(values[np.isfinite(values)])
        if len(distinct) != 1:
            cause = f"column {table.label(column)} has {len(distinct)} different values, and a frame has one force"
            raise InputError(table.path, cause, "Give the same in each row, or set `force` to a table of forces")
        value = sign * float(distinct[0]) * table.scale(column, "force", settings.force_unit)
        return FrameForce(value, source=f"column {table.label(column)}", stated_unit=table.units[column])
    usual_names = rf"(axial |standard ?)?(force|load|kraft)|(f|force|load)[ _]?{settings.load_axis}"
    return _force_above(table, usual_names, settings)


def _force_above(table: Table, names: str, settings: MeasurementSettings) -> FrameForce | None:
    """The force in the line of the preamble that the pattern ``names`` names."""
    stated = stated_number(table.preamble, names, table.decimal, table.path)
    if not stated:
        return None
    value, unit = stated
    to_newton = factor(unit or settings.force_unit, "force")
    if to_newton is None:
        raise InputError(table.path, f"its force is in {unit!r}, which is not known", "Give a `force` file")
    sign = chosen_sign(settings.columns.get("force"))
    return FrameForce(sign * value * to_newton, source="a line above each table", stated_unit=unit)


def _force_by_unit(table: Table, axis: str) -> tuple[int, float] | None:
    """The only column of equal values that has a force's unit, or is named as its component along the load."""
    along = table.find(f"f{axis}", f"force {axis}")
    found = [column for column, unit in enumerate(table.units) if factor(unit, "force")] if along is None else [along]
    found = [column for column in found if np.ptp(table.values[:, column]) == 0]
    if len(found) > 1:
        cause = f"columns {' and '.join(map(table.label, found))} could each be the force"
        raise InputError(table.path, cause, 'Choose one, as in columns = {force = "NAME"}')
    return (found[0], 1.0) if found else None
