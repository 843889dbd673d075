"""MatchID's matrix export: a file for each component and frame, with the unit in its name."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Caution, Kind
from workbench.errors import InputError
from workbench.io.limits import MAX_POINTS, check_count
from workbench.io.table import Table
from workbench.io.tables import read_table
from workbench.io.units import PIXELS, plain
from workbench.measurement.settings import MeasurementSettings

COMPONENT = re.compile(r"_([A-Za-z]\w{0,4}?) ?\[([^\]]*)\]\.\w+$")

type Components = Mapping[str, tuple[Path, str]]  # the file and its unit, by the letters X, Y, Z, U, V and W


def group_matrices(paths: Sequence[Path]) -> Mapping[str, Components]:
    """The files of each frame. Other components, such as strains, are left out."""
    frames: dict[str, dict[str, tuple[Path, str]]] = {}
    for path in paths:
        named = COMPONENT.search(path.name)
        if named and named[1].upper() in tuple("XYZUVW"):
            frames.setdefault(path.name[: named.start()], {})[named[1].upper()] = (path, named[2])
    if not frames:
        raise InputError(paths[0], "its name does not end like `_U[mm].csv`", "Keep the names that MatchID gives")
    return frames


def read_matrix(path: Path, settings: MeasurementSettings) -> Floats:
    """NaN where a point is lost. An empty line between rows is a row without points, unless all are double spaced."""
    table = read_table(path, decimal=settings.decimal, encoding=settings.encoding, matrix=True, most_rows=MAX_POINTS)
    assert table.lines is not None
    rows = table.lines - table.lines[0]
    rows //= max(np.gcd.reduce(rows), 1)
    check_count(path, (rows[-1] + 1) * len(table.names), MAX_POINTS, "points", "Export with a larger step")
    matrix = np.full((rows[-1] + 1, len(table.names)), np.nan)
    matrix[rows] = np.column_stack([table.numbers(column, gaps=True) for column in range(len(table.names))])
    return matrix


def matrix_table(files: Components, settings: MeasurementSettings) -> Table:
    """One frame with a row for each entry of its matrices, and y pointing up."""
    path = next(iter(files.values()))[0]
    if absent := [letter for letter in "UV" if letter not in files]:
        fix = "Export both U and V, and let `frames` match both"
        raise InputError(path, f"this frame has files for {', '.join(files)}, and none for {absent[0]}", fix)
    matrices = {letter: read_matrix(file, settings) for letter, (file, _) in files.items()}
    units = {letter: unit for letter, (_, unit) in files.items()}
    shape = matrices["U"].shape
    for letter, matrix in matrices.items():
        if matrix.shape != shape:
            cause = f"it has {matrix.shape[0]} by {matrix.shape[1]} entries, and U has {shape[0]} by {shape[1]}"
            raise InputError(files[letter][0], cause, "Export all components of a frame together")
    notes: tuple[str, ...] = ()
    warnings: tuple[Caution, ...] = ()
    if "X" in files and "Y" in files:
        if settings.grid_pitch:
            cause = "grid_pitch was not used: the matrices X and Y give the coordinates."
            warnings = (Caution(Kind.UNUSED_SETTING, cause, "Remove it."),)
    else:
        notes = ("The frames are matrices. Their rows are taken to run downwards, and V to be positive downwards.",)
        if settings.grid_pitch is None:
            fix = "Set grid_pitch to the step size times the pixel size, in mm, or export X and Y too"
            raise InputError(path, "a matrix has no coordinates", fix)
        rows, columns = np.meshgrid(*map(np.arange, shape), indexing="ij")
        matrices |= {"X": columns * settings.grid_pitch, "Y": -rows * settings.grid_pitch}
        units |= {"X": "mm", "Y": "mm"}
        if plain(units["V"]) not in PIXELS:  # pixels are turned when they are scaled
            matrices["V"] = -matrices["V"]
    values = np.column_stack([matrix.ravel() for matrix in matrices.values()])
    return Table(
        path, tuple(matrices), tuple(units[letter] for letter in matrices), values, notes=notes, warnings=warnings
    )
