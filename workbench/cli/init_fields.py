"""The [measurement] that `workbench init` proposes for the displacement fields in a folder."""

import glob
import os
import re
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cli.init_rows import Row, Section, dimension_row, fill_in, optional
from workbench.cli.survey import VOLUME, Folder, Survey
from workbench.io.quantities import candidates
from workbench.io.table import Table
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.measurement.readers.euclid import NODES
from workbench.measurement.readers.frames import Frame, fills_a_volume, frame_force
from workbench.measurement.readers.matrix_files import COMPONENT
from workbench.measurement.readers.node_files import read_nodes
from workbench.measurement.regression import robust_fit
from workbench.measurement.settings import matches

COMMENTS = {
    "nodes": "the undeformed positions",
    "elements": "the mesh, by node id",
    "outline": "the true shape, in the coordinates of the points",
    "force": "one row a frame, or a load frame's log",
    "frame_times": "when each frame was taken",
    "frame_travels": "the crosshead's travel at each frame",
}
FEWEST_POINTS = 20  # of a table in an unknown layout that is taken for a frame


def euclid_sections(content: Folder) -> list[Section]:
    steps = [path.parent for path in content.files if path.name == NODES]
    if not steps:
        return []
    rows = [
        Row("format", "euclid", "with its own mesh and reactions"),
        Row("frames", glob.escape(str(steps[0].parent)) + "/*", "a folder for each step"),
        Row("thickness", 1.0, "EUCLID's convention"),
        Row("out_of_plane", OutOfPlane.PLANE_STRAIN, "the same"),
    ]
    return [Section("[measurement]", rows)]


def field_sections(content: Folder) -> list[Section]:
    """One for each series of frames in a layout that is known."""
    surveys = content.surveys()
    series = [matches(survey.probe.frames) for survey in surveys]
    if len(surveys) == 1:
        return [Section("[measurement]", _field_rows(content, surveys[0], series[0], []))]
    sections = []
    for survey, paths in zip(surveys, series, strict=True):
        place = os.path.relpath(survey.probe.frames, os.path.commonpath([own[0].parent for own in series]))
        name = Row("name", re.split(r"[/*\[]", place)[0].strip("_-. ") or place, "for the report")
        rows = _field_rows(content, survey, paths, [own for own in series if own is not paths])
        use = optional("use", "validate", "to keep it out of the fit, and have it predicted")
        sections.append(Section("[[measurement]]", [name, *rows, use]))
    return sections


def _field_rows(content: Folder, survey: Survey, paths: list[Path], others: list[list[Path]]) -> list[Row]:
    """``others`` are the frames of the folder's other specimens."""
    probe, series = survey.probe, survey.series
    first, last = survey.frames[0], survey.frames[-1]
    count = len(series.names)
    taken = {*paths, *filter(None, [probe.nodes]), *(path for own in others for path in own)}
    choices = content.companions(paths, taken, survey, rivals=[own[0] for own in others])
    files = {key: own[0] for key, own in choices.items()}
    # Only the file of nodes with which the frames could be read counts.
    files.pop("nodes", None)
    if probe.nodes:
        files["nodes"] = probe.nodes

    rows = [Row("frames", probe.frames, f"{count} frames: {first.layout.title}")]
    if first.displacements is None and np.array_equal(first.coordinates, last.coordinates, equal_nan=True):
        rows.append(fill_in("columns", '{ux = "NAME", uy = "NAME"}', f"its columns are {first.table.listing()}"))
    rows += _shape_rows(files, probe.dimension, meshed=series.elements is not None)
    own_force = content.attempt(frame_force, first, probe) is not None
    rows += force_rows(content, files, count, timed=series.times is not None, own_force=own_force)
    if probe.dimension == 2:
        rows.append(dimension_row("thickness", content.table(files["force"]) if "force" in files else None))
    if probe.pixel_size:
        rows.append(fill_in("pixel_size", 0.05, f"the frames are in {'pixels' if probe.dimension == 2 else 'voxels'}"))
    matrices = {found[1].upper() for path in paths if (found := COMPONENT.search(path.name))}
    if matrices and "X" not in matrices:
        rows.append(fill_in("grid_pitch", 0.5, "the distance between rows and columns, in mm"))
    rows += [_load_axis(survey), _out_of_plane(last, probe.dimension)]
    return left_open(rows, choices)


def left_open(rows: list[Row], choices: dict[str, list[Path]]) -> list[Row]:
    """A key for which several files are equally likely is for the user to choose."""
    opened = []
    for row in rows:
        if len(rivals := choices.get(row.key, [])) < 2 or row.key == "nodes":
            opened.append(row)
            continue
        opened.append(fill_in(row.key, rivals[0], f"{len(rivals)} files could be it. Choose one"))
        opened += [optional(row.key, path, "or this") for path in rivals[1:]]
    return opened


def unknown_field_sections(content: Folder) -> list[Section]:
    """A numbered series of tables whose columns the user has to name."""
    pattern, paths = next(iter(content.families().items()), ("", []))
    table = content.table(paths[0]) if len(paths) > 1 else None
    if table is None or len(table.names) < 2 or len(table) < FEWEST_POINTS:
        return []
    choices = content.companions(paths, set(paths), None)
    files = {key: own[0] for key, own in choices.items()}
    nodes = content.table(files["nodes"]) if "nodes" in files else None
    dimension = 3 if nodes is not None and content.attempt(_is_solid, nodes) else 2
    coordinates = [] if nodes else ["x", "y"]
    roles = coordinates + ["ux", "uy", "uz"][:dimension]
    example = ", ".join(f"{role} = {number}" for number, role in enumerate(roles, 1))
    rows = [
        Row("frames", pattern, f"{len(paths)} frames in a layout that is not known"),
        fill_in("columns", f"{{{example}}}", f"by name or number. Its columns are {table.listing()}"),
        *_shape_rows(files, dimension, meshed=False),
        *force_rows(content, files, len(paths), timed=False, own_force=False),
    ]
    if dimension == 2:
        rows.append(dimension_row("thickness", None))
    rows += [
        optional("pixel_size", 0.05, "in mm, if the lengths are pixels or voxels"),
        fill_in("load_axis", "y", "the direction of the force"),
        _out_of_plane(None, dimension),
    ]
    return [Section("[measurement]", left_open(rows, choices))]


def _is_solid(nodes: Table) -> bool:
    return fills_a_volume(read_nodes(nodes, VOLUME).positions)


def _file_row(key: str, files: dict[str, Path]) -> Row:
    return Row(key, files[key], COMMENTS[key])


def _shape_rows(files: dict[str, Path], dimension: int, meshed: bool) -> list[Row]:
    """``meshed``: the frames bring their own elements."""
    rows = [_file_row("nodes", files)] if "nodes" in files else []
    if meshed:
        return rows
    if "elements" in files:
        return [*rows, _file_row("elements", files)]
    if dimension == 3:
        return [*rows, optional("edge_gap", 1.0, "the layer under the faces without points, half a subset")]
    if "outline" in files:
        return [*rows, _file_row("outline", files)]
    return [
        *rows,
        optional("outline", "outline.geo", "best: the true shape (.geo, .msh, STEP or a table)"),
        optional("edge_gap", 1.0, "or else: the strip along free edges without points, half a subset"),
    ]


def force_rows(content: Folder, files: dict[str, Path], count: int, timed: bool, own_force: bool) -> list[Row]:
    """For ``count`` frames, which may state their own times (``timed``) and their own force."""
    log = content.table(files["force"]) if "force" in files else None
    if not log:
        return [] if own_force else [fill_in("force", "force.csv", COMMENTS["force"])]

    def lists_the_frames(key: str) -> bool:
        return key in files and len(content.table(files[key]) or ()) == count

    force = _file_row("force", files)
    row_for_each_frame = len(log) == count
    if lists_the_frames("frame_times") and (row_for_each_frame or candidates(log, "time")):
        return [force, _file_row("frame_times", files)]
    if lists_the_frames("frame_travels") and not row_for_each_frame and candidates(log, "length"):
        return [force, _file_row("frame_travels", files)]
    if row_for_each_frame or timed:
        return [force]
    if own_force:
        return [optional("force", log.path, "not needed: the frames hold their force")]
    return [
        force,
        fill_in("frame_times", "times.csv", "when each frame was taken, one row a frame"),
        optional("frame_interval", 1.0, "or else: the seconds between frames"),
        optional("frame_travels", "travels.csv", "or else: the crosshead's travel at each frame"),
    ]


def _out_of_plane(frame: Frame | None, dimension: int) -> Row:
    if dimension == 3:
        return Row("out_of_plane", OutOfPlane.VOLUME, "the points fill a solid")
    if frame is not None:
        along_z = frame.coordinates[:, 2] if frame.displacements is None else frame.displacements[:, 2]
        if frame.thickness is not None or np.nan_to_num(along_z).any():
            return Row("out_of_plane", OutOfPlane.MEASURED, 'for rubber, "incompressible" is more exact than one face')
    comment = 'nothing is measured out of plane: unless it is rubber, set "unknown"'
    return Row("out_of_plane", OutOfPlane.INCOMPRESSIBLE, comment)


def _load_axis(survey: Survey) -> Row:
    strains = [_mean_strains(frame, survey.frames[0], survey.probe.dimension) for frame in survey.frames]
    largest = np.abs(strains).max(axis=0)
    if not largest.any():
        return Row("load_axis", "y", 'or "x": check it')
    return Row("load_axis", "xyz"[largest.argmax()], "the direction in which the specimen is strained most")


def _mean_strains(frame: Frame, first: Frame, dimension: int) -> Floats:
    """Along each axis, (dimension,). Zero where the frame cannot tell."""
    valid = ~frame.lost
    if valid.sum() <= dimension or first.lost.all():
        return np.zeros(dimension)
    points = frame.coordinates[valid, :dimension]
    if frame.displacements is None:
        before = first.coordinates[~first.lost, :dimension].std(axis=0)
        after = points.std(axis=0)
        has_extent = (before > 0) & (after > 0)
        return np.log(np.divide(after, before, out=np.ones(dimension), where=has_extent))
    coefficients, _ = robust_fit(
        np.column_stack([points, np.ones(len(points))]), frame.displacements[valid, :dimension]
    )
    return np.linalg.norm(np.eye(dimension) + coefficients[:dimension], axis=1) - 1
