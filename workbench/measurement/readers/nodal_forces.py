"""Known forces at single nodes, as a simulation or a calibrated fixture gives them."""

from collections.abc import Callable, Sequence

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.table import Table
from workbench.measurement.readers.frames import find_column
from workbench.measurement.readers.layouts import TABLE
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.tracks import Tracks, match_ids


def has_nodal_forces(table: Table, settings: MeasurementSettings) -> bool:
    return all(find_column(table, TABLE, settings, role) for role in ("fx", "fy"))


def read_nodal_forces(readers: Sequence[Callable[[], Table]], tracks: Tracks, settings: MeasurementSettings) -> Floats:
    """(frames, points, 2) in N: NaN where a cell is empty, and zero at nodes that a table leaves out."""
    forces = np.zeros((len(readers), len(tracks.points), 2))
    for frame, reader in enumerate(readers):
        table = reader()
        rows = np.arange(len(table))
        if (ids := find_column(table, TABLE, settings, "id")) and tracks.ids is not None:
            rows = match_ids(tracks.ids, table.numbers(ids[0]))
            if (rows < 0).any():
                place = table.place(int(rows.argmin()))
                raise InputError(table.path, "this node is not in the frames", "Use the same ids in both", place)
        elif len(table) != len(tracks.points):
            cause = f"it has {len(table)} rows for {len(tracks.points)} nodes"
            raise InputError(table.path, cause, "Give a row for each node, or a column `id` here and in the frames")
        for axis, role in enumerate(("fx", "fy")):
            if not (found := find_column(table, TABLE, settings, role)):
                cause = f"no column is recognised as {role}. Its columns are {table.listing()}"
                raise InputError(table.path, cause, f'Name it, as in columns = {{{role} = "NAME"}}')
            scale = found[1] * table.scale(found[0], "force", settings.force_unit)
            np.add.at(forces[frame, :, axis], rows, scale * table.numbers(found[0], gaps=True))
    return forces
