"""EUCLID's data sets: a folder for each load step, with reactions that belong to marked degrees of freedom."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.table import Table
from workbench.measurement.measurement import KNOWN, Boundary, Measurement
from workbench.measurement.plausibility import check_inversion, check_loads
from workbench.measurement.readers.connectivity import table_elements, triangulate
from workbench.measurement.readers.series import open_table
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.steps import representative_frames, unloaded_frames

NODES, ELEMENTS, REACTIONS = "output_nodes.csv", "output_elements.csv", "output_reactions.csv"


def read_euclid(paths: list[Path], settings: MeasurementSettings, journal: Journal) -> Measurement:
    """The files also hold the true fields, in columns that are never touched here."""
    folders = [path for path in paths if path.is_dir()]
    if not folders:
        raise InputError(settings.frames, "it matches no folder", f"Let it match the folders that hold {NODES}")
    if settings.thickness is None or settings.out_of_plane.thickness_is_free:
        raise InputError(settings.frames, "EUCLID's files hold no thickness", 'Set out_of_plane = "plane-strain"')
    unused = ("elements", "nodes", "outline", "edge_gap", "force", "nodal_forces", "back_frames", "edges", "preload")
    for key in (*unused, "frame_times", "frame_interval"):
        if getattr(settings, key):
            raise InputError(settings.frames, "EUCLID's files bring their mesh and forces", f"Leave out `{key}`")
    idle = ("pixel_size", "length_unit", "grid_pitch", "mesh_size", "columns", "coordinates", "time_offset")
    for key in (*idle, "force_unit"):
        if getattr(settings, key) not in (None, {}, "mm", "N"):
            journal.warn(
                Kind.UNUSED_SETTING,
                f"{key} was not used: EUCLID's files are read as they are, in mm and N.",
                "Remove it.",
            )
    reactions = [_columns(open_table(folder / REACTIONS, settings), "forces")[:, 0] for folder in folders]
    for folder, forces in zip(folders, reactions, strict=True):
        if len(forces) != len(reactions[0]):
            cause = f"it has {len(forces)} reactions, and the first step has {len(reactions[0])}"
            raise InputError(folder / REACTIONS, cause, "Give the steps of one test")
    channels = {f"reaction {row + 1}": forces for row, forces in enumerate(np.transpose(reactions))}
    chosen = representative_frames(channels, len(folders), settings.max_frames, journal)
    tables = [open_table(folders[step] / NODES, settings) for step in chosen]
    nodes = _columns(tables[0], "x", "y", "bcx", "bcy")
    for table in tables[1:]:
        if len(table) != len(nodes) or not np.allclose(_columns(table, "x", "y", "bcx", "bcy"), nodes):
            raise InputError(table.path, "its nodes differ from the first step's", "Give the steps of one test")
    marks = nodes[:, 2:].astype(int)
    if set(marks.ravel()) - {0} != set(range(1, len(reactions[0]) + 1)):
        cause = f"bcx and bcy hold {sorted(set(marks.ravel().tolist()))}, and there are {len(reactions[0])} reactions"
        raise InputError(tables[0].path, cause, "Mark free nodes 0, and the others with the row of their reaction")

    elements = replace(table_elements(open_table(folders[0] / ELEMENTS, settings)), by_position=True)
    triangles, origin = triangulate(elements, nodes[:, :2], None)
    used, renumbered = np.unique(triangles, return_inverse=True)
    displacements = np.stack([_columns(table, "ux", "uy")[used] for table in tables])
    loaded = ~unloaded_frames(nodes[used, :2], displacements)
    steps = chosen[loaded]
    names = tuple(channels)
    boundary = Boundary(role=np.where(marks > 0, marks - 1, KNOWN)[used], sums=np.array(reactions)[steps], names=names)
    journal.note(f"Read {len(tables)} EUCLID steps of {len(nodes):,} nodes, in mm and N, with {len(names)} reactions.")
    test = Measurement(
        name=settings.frames,
        points=nodes[used, :2],
        triangles=renumbered.reshape(-1, 3),
        displacements=displacements[loaded],
        thickness=settings.thickness,
        out_of_plane=settings.out_of_plane,
        boundary=boundary,
        frame_names=tuple(folders[step].name for step in steps),
        angle=settings.angle,
    )
    check_inversion(test, lambda cell: elements.label(origin[cell]))
    check_loads(test, journal)
    return replace(test, notes=tuple(journal.notes), warnings=tuple(journal.warnings))


def _columns(table: Table, *names: str) -> Floats:
    found = []
    for name in names:
        if (column := table.find(name)) is None:
            cause = f"it has no column {name!r}. Its columns are {table.listing()}"
            raise InputError(table.path, cause, "Give the file as EUCLID writes it")
        found.append(table.numbers(column))
    return np.column_stack(found)
