"""Undeformed positions in a file of their own, joined to frames that hold only displacements."""

from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution, Kind
from workbench.errors import InputError
from workbench.io.table import Table
from workbench.measurement.readers.frames import find_column, point_ids
from workbench.measurement.readers.layouts import FIELD, NODE_COLUMNS, TABLE
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.tracks import match_ids


@dataclass(frozen=True, eq=False)
class Nodes:
    table: Table
    positions: Floats  # (nodes, 2 or 3), in the file's unit
    units: tuple[str, ...]
    ids: Floats | None

    def joined(self, frame: Table, settings: MeasurementSettings) -> Table:
        """A frame in the order of the nodes, with their columns after its own. A node without a row is lost."""
        if len(frame) in (2, 3) and frame.values.shape[1] == len(self.table) > 3 and not any(frame.names):
            frame = Table(frame.path, ("",) * len(frame), ("",) * len(frame), frame.values.T)
        bare = not any(frame.names)
        frame = _named(frame, FIELD[3:], settings)
        found = find_column(frame, TABLE, settings, "id")
        own = point_ids(frame, found[0]) if found else None
        ids, rows = self._rows(frame, own)
        table = frame.rows(rows.clip(0))
        if bare and self._are_positions(table):
            warning = Caution(
                Kind.FILE_CONTENT,
                "The frames were taken as displacements, but hold nearly the numbers of the nodes.",
                "If they are positions, leave out `nodes` and set columns = {x = 1, y = 2}.",
            )
            table = replace(table, warnings=(*table.warnings, warning))
        values = np.column_stack([np.where(rows[:, None] < 0, np.nan, table.values), self.positions])
        names, units = (*table.names, *NODE_COLUMNS[: len(self.units)]), (*table.units, *self.units)
        if ids is not None and found:
            values[:, found[0]] = ids
        elif ids is not None:
            values, names, units = np.column_stack([values, ids]), (*names, "id"), (*units, "")
        paired = f"The frames were joined to {self.table.path.name} by {'row' if own is None else 'id'}."
        return replace(table, names=names, units=units, values=values, notes=(*self.table.notes, *frame.notes, paired))

    def _are_positions(self, frame: Table) -> bool:
        if "ux" not in frame.names:
            return False
        offsets = np.abs(frame.values[:, [frame.names.index("ux"), frame.names.index("uy")]] - self.positions[:, :2])
        return bool(np.mean(offsets < 0.1 * np.ptp(self.positions[:, :2], axis=0)) > 0.9)

    def _rows(self, frame: Table, own: Floats | None) -> tuple[Floats | None, Integers]:
        """The ids of the nodes, and the frame's row for each node or -1."""
        count, name = len(self.table), self.table.path.name
        if own is None:
            if len(frame) != count:
                cause = f"it has {len(frame):,} rows, and {name} has {count:,} nodes"
                raise InputError(frame.path, cause, "Give a row for each node, or a column `id` in both files")
            return self.ids, np.arange(count)
        ids = self.ids
        if ids is None:
            if own.min() != 0 and own.max() != count:
                cause = f"its ids run from {own.min():.0f} to {own.max():.0f}, and the {count:,} nodes have none"
                raise InputError(frame.path, cause, f"Add a column `id` to {name}")
            ids = np.arange(count) + float(own.min() != 0)
        if (unknown := match_ids(ids, own) < 0).any():
            cause = f"id {own[unknown][0]:.0f} is not in {name}, whose ids run from {ids.min():.0f} to {ids.max():.0f}"
            raise InputError(frame.path, cause, "Use the same ids in both", frame.place(int(unknown.argmax())))
        return ids, match_ids(own, ids)


def read_nodes(table: Table, settings: MeasurementSettings) -> Nodes:
    """``columns`` names x, y and z in this file, and `id` here too if it has such a column."""
    table = _named(table, FIELD[:3], settings)
    found = [find_column(table, TABLE, settings, axis) for axis in "xyz"]
    if None in found[: settings.dimension]:
        cause = f"not each coordinate is recognised. Its columns are {table.listing()}"
        raise InputError(table.path, cause, 'Name them, as in columns = {x = "NAME", y = "NAME"}')
    columns = [column for column in found if column]
    positions = np.column_stack([sign * table.numbers(column) for column, sign in columns])
    wanted = settings.columns.get("id")
    label = None if wanted is None else table.choose(wanted)
    if label is None or label in dict(columns):
        label = TABLE.find(table, "id")
    ids = None if label is None else point_ids(table, label)
    return Nodes(table, positions, tuple(table.units[column] for column, _ in columns), ids)


def _named(table: Table, roles: tuple[str, ...], settings: MeasurementSettings) -> Table:
    """A table without a heading holds these two or three components, after ids if its first column can be such."""
    if any(table.names) or roles[0] in settings.columns:
        return table
    first, count = table.values[:, 0], len(table.names)
    fewest = settings.dimension
    labelled = count > fewest and (first == first.round()).all() and len(np.unique(first)) == len(first)
    if not fewest <= count - labelled <= 3:
        cause = f"it is not clear which columns are {', '.join(roles[:fewest])}. It has {table.listing()}"
        raise InputError(table.path, cause, f"Number them, as in columns = {{{roles[0]} = 1, {roles[1]} = 2}}")
    names = ("id", *roles[: count - 1]) if labelled else roles[:count]
    subject = "the nodes" if roles[0] == "x" else "the frames"
    note = f"The columns of {subject} have no names, and were taken as {', '.join(names)}. `columns` overrides that."
    return replace(table, names=names, notes=(*table.notes, note))
