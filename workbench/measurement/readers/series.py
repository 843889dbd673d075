"""The frames of a test as a list of tables that are read on demand, whatever files hold them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.limits import MAX_FRAMES, MAX_POINTS, MAX_ROWS, check_count
from workbench.io.npy import open_array
from workbench.io.table import Table
from workbench.io.tables import array_table, read_table, read_top
from workbench.measurement.readers.connectivity import Connectivity, table_elements
from workbench.measurement.readers.frames import find_column
from workbench.measurement.readers.inp_files import inp_elements, inp_nodes
from workbench.measurement.readers.istra import HDF5_SUFFIXES, istra_table
from workbench.measurement.readers.layouts import detect_layout
from workbench.measurement.readers.matrix_files import COMPONENT, group_matrices, matrix_table
from workbench.measurement.readers.mesh_files import MESH_SUFFIXES, mesh_elements, mesh_nodes, mesh_steps
from workbench.measurement.readers.node_files import read_nodes
from workbench.measurement.settings import MeasurementSettings, matches


@dataclass(frozen=True, eq=False)
class Series:
    names: tuple[str, ...]
    readers: Sequence[Callable[[], Table]]
    times: Floats | None = None  # s, when the files state them
    elements: Connectivity | None = None  # when the files are meshes


def open_table(path: Path, settings: MeasurementSettings, most_rows: int = MAX_ROWS) -> Table:
    return read_table(
        path, decimal=settings.decimal, encoding=settings.encoding, sheet=settings.sheet, most_rows=most_rows
    )


def frame_paths(pattern: str, settings: MeasurementSettings) -> list[Path]:
    """What a pattern matches, without the scenario's other files."""
    others = {value.resolve() for _, value in settings if isinstance(value, Path)}
    paths = [path for path in matches(pattern) if path.resolve() not in others]
    if not paths:
        raise InputError(pattern, "no file matches", "Check the pattern: it is relative to the scenario")
    check_count(pattern, len(paths), MAX_FRAMES, "frames", "Narrow the pattern")
    return paths


def open_series(pattern: str, settings: MeasurementSettings, journal: Journal) -> Series:
    """The frames that a pattern names. Those of `frames` get the coordinates of `nodes`."""
    paths = frame_paths(pattern, settings)
    if paths[0].is_dir():
        raise InputError(paths[0], "it is a folder", f'Give a pattern for its files, such as "{paths[0].name}/*.csv"')
    _check_order(paths, journal)
    series = _open(paths, settings, journal)
    if settings.nodes is None or pattern != settings.frames:
        return series
    suffix = settings.nodes.suffix.lower()
    reader = inp_nodes if suffix == ".inp" else mesh_nodes if suffix in MESH_SUFFIXES else None
    nodes = read_nodes(reader(settings.nodes) if reader else open_table(settings.nodes, settings), settings)

    def joined(read: Callable[[], Table]) -> Table:
        return nodes.joined(read(), settings)

    return replace(series, readers=[partial(joined, read) for read in series.readers])


def read_elements(settings: MeasurementSettings) -> Connectivity:
    """The file `elements`: a table, an Abaqus input file or a mesh."""
    assert settings.elements is not None
    path, solid = settings.elements, not settings.out_of_plane.is_sheet
    if path.suffix.lower() == ".inp":
        return inp_elements(path, solid)
    if path.suffix.lower() in MESH_SUFFIXES:
        return mesh_elements(path, solid)
    return table_elements(open_table(path, settings), solid)


def _open(paths: Sequence[Path], settings: MeasurementSettings, journal: Journal) -> Series:
    suffix = paths[0].suffix.lower()
    if settings.format == "matchid-matrix" or (not settings.format and COMPONENT.search(paths[0].name)):
        groups = group_matrices(paths)
        return Series(tuple(groups), [partial(matrix_table, files, settings) for files in groups.values()])
    if settings.grid_pitch is not None:
        journal.warn(
            Kind.UNUSED_SETTING,
            "grid_pitch was not used: the frames are no matrix files.",
            "Remove it, or check `frames`.",
        )
    if settings.format == "mesh" or suffix in MESH_SUFFIXES:
        steps, times, elements = mesh_steps(paths, not settings.out_of_plane.is_sheet)
        return Series(tuple(name for name, _ in steps), [reader for _, reader in steps], times, elements)
    if suffix in HDF5_SUFFIXES:
        return Series(_names(paths), [partial(istra_table, path) for path in paths])
    if len(paths) > 1:
        return Series(_names(paths), [partial(open_table, path, settings, MAX_POINTS) for path in paths])
    if suffix == ".npy" and (stack := open_array(paths[0])).ndim == 3:
        check_count(paths[0], len(stack), MAX_FRAMES, "frames", "Save it as (frames, points, columns)")
        names = tuple(f"frame = {frame}" for frame in range(len(stack)))
        return Series(names, [partial(array_table, paths[0], frame, MAX_POINTS) for frame in stack])
    top = read_top(paths[0], settings.decimal, settings.encoding) if paths[0].stat().st_size > 8 * MAX_POINTS else None
    one_frame = top is not None and len(top) > 1 and not any(_keys(top, settings))
    return _split(open_table(paths[0], settings, MAX_POINTS if one_frame else MAX_ROWS), settings)


def _check_order(paths: Sequence[Path], journal: Journal) -> None:
    """Natural order puts t_0.5 before t_0.25, which is right for a step and its increment, and wrong for a time."""
    stems = [re.split(r"(\d+(?:[.,]\d+)?)", path.stem) for path in paths]
    for (early, before), (late, after) in pairwise(zip(paths, stems, strict=True)):
        numbers = [[float(part.replace(",", ".")) for part in stem[1::2]] for stem in (before, after)]
        if early.parent == late.parent and before[::2] == after[::2] and numbers[0] > numbers[1]:
            journal.warn(
                Kind.FILE_CONTENT,
                f"{early.name} was taken to come before {late.name}.",
                "If these are decimal fractions, give them all the same number of digits.",
            )
            return


def _names(paths: Sequence[Path]) -> tuple[str, ...]:
    """File names, with their folders where the names alone repeat."""
    distinct = len({path.name for path in paths}) == len(paths)
    return tuple(path.name if distinct else f"{path.parent.name}/{path.name}" for path in paths)


def _keys(table: Table, settings: MeasurementSettings) -> list[tuple[int, float] | None]:
    layout = detect_layout(table, settings.format)
    return [find_column(table, layout, settings, role) for role in ("frame", "time")]


def _split(table: Table, settings: MeasurementSettings) -> Series:
    """One long table, parted by its frame or time column."""
    frame, time = _keys(table, settings)
    if not (key := frame or time):
        return Series((table.path.name,), [lambda: table])
    values, first, group = np.unique(table.numbers(key[0]), return_index=True, return_inverse=True)
    check_count(table.path, len(values), MAX_FRAMES, "frames", "Name the column that counts frames in `columns.frame`")
    rows = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    times = table.numbers(time[0])[first] * table.scale(time[0], "time", "s") if time else None
    names = tuple(f"{table.names[key[0]] or 'frame'} = {value:.8g}" for value in values)
    return Series(names, [partial(table.rows, chosen) for chosen in rows], times)
