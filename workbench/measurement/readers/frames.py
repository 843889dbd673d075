"""One table of a DIC program as points and displacements in mm."""

import re
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.headings import stated_number
from workbench.io.journal import Journal
from workbench.io.limits import MAX_POINTS, check_count
from workbench.io.tables import Table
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
    return None if column is None else (column, -1.0 if str(wanted).startswith("-") else 1.0)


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
    return Frame(table, layout, unit, coordinates, displacements, lost, ids, thickness, journal)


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
    if len(points) < 27 or not np.ptp(points, axis=0).all() or np.abs(points).max() > 1e100:
        return False
    points = points[np.random.default_rng(0).choice(len(points), min(len(points), 4000), replace=False)]
    spreads = np.linalg.eigvalsh(np.cov(points.T))
    if spreads[0] <= 1e-3 * spreads[1]:
        return False
    from scipy.spatial import KDTree

    near = points[KDTree(points).query(points[:200], k=20)[1]]
    spreads = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.mean(spreads[:, 2] > 0.4 * spreads[:, 0]) > 0.5)


def _length_columns(table: Table, layout: Layout, settings: MeasurementSettings) -> dict[str, tuple[int, float]]:
    found = {role: find_column(table, layout, settings, role) for role in (*FIELD, "thickness")}
    columns = {role: column for role, column in found.items() if column}
    moves = "ux" in columns or "uy" in columns or layout.format == "nodes"
    axes = "xyz"[: settings.dimension]
    if absent := [role for role in (*axes, *(f"u{axis}" for axis in axes if moves)) if role not in columns]:
        cause = f"no column is recognised as {' and '.join(absent)}. Its columns are {table.listing()}"
        example = '"NAME"' if any(table.names) else 1
        fix = f"Name them in the scenario, as in columns = {{{absent[0]} = {example}}}"
        raise InputError(table.path, cause, fix + ", or give the file of `nodes`" * (absent[0] == "x"))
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


def frame_force(frame: Frame, settings: MeasurementSettings) -> float | None:
    """The force in N that a frame holds: in a column of equal values, or in a line above the data."""
    return found[0] if (found := _force(frame, settings)) else None


def force_source(frame: Frame, settings: MeasurementSettings) -> tuple[str, str]:
    """Where ``frame_force`` finds the force, and the unit that is stated there."""
    return found[1:] if (found := _force(frame, settings)) else ("nowhere", "")


def _force(frame: Frame, settings: MeasurementSettings) -> tuple[float, str, str] | None:
    table, axis, wanted = frame.table, settings.load_axis, str(settings.columns.get("force", ""))
    own = re.escape(split_unit(wanted.lstrip("-"))[0])
    stated = stated_number(table.preamble, own, table.decimal, table.path) if wanted else None
    if not stated and (found := find_column(table, frame.layout, settings, "force") or _force_by_unit(table, axis)):
        values = table.numbers(found[0], gaps=True)
        if len(distinct := np.unique(values[np.isfinite(values)])) != 1:
            cause = f"column {table.label(found[0])} has {len(distinct)} different values, and a frame has one force"
            raise InputError(table.path, cause, "Give the same in each row, or set `force` to a table of forces")
        scale = found[1] * table.scale(found[0], "force", settings.force_unit)
        return float(distinct[0]) * scale, f"column {table.label(found[0])}", table.units[found[0]]
    names = rf"(axial |standard ?)?(force|load|kraft)|(f|force|load)[ _]?{axis}"
    if not (stated := stated or stated_number(table.preamble, names, table.decimal, table.path)):
        return None
    if (to_newton := factor(stated[1] or settings.force_unit, "force")) is None:
        raise InputError(table.path, f"its force is in {stated[1]!r}, which is not known", "Give a `force` file")
    return stated[0] * to_newton * (-1 if wanted[:1] == "-" else 1), "a line above each table", stated[1]


def _force_by_unit(table: Table, axis: str) -> tuple[int, float] | None:
    """The only column of equal values that has a force's unit, or is named as its component along the load."""
    along = table.find(f"f{axis}", f"force {axis}")
    found = [column for column, unit in enumerate(table.units) if factor(unit, "force")] if along is None else [along]
    found = [column for column in found if np.ptp(table.values[:, column]) == 0]
    if len(found) > 1:
        cause = f"columns {' and '.join(map(table.label, found))} could each be the force"
        raise InputError(table.path, cause, 'Choose one, as in columns = {force = "NAME"}')
    return (found[0], 1.0) if found else None
