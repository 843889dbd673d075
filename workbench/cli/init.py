"""A commented scenario for a folder of exports, which `workbench init` writes."""

import glob
import json
import os
import re
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cli.survey import MOST_FILES, VOLUME, Folder, Survey
from workbench.curves.columns import along, find_measure
from workbench.curves.logs import missing_keys
from workbench.curves.settings import CAUCHY, NOMINAL, STRAINS
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.quantities import candidates
from workbench.io.table import Table
from workbench.measurement.readers.euclid import NODES
from workbench.measurement.readers.frames import Frame, fills_a_volume, frame_force
from workbench.measurement.readers.matrix_files import COMPONENT
from workbench.measurement.readers.node_files import read_nodes
from workbench.measurement.regression import robust_fit
from workbench.measurement.settings import matches

type Value = Path | str | float | bool
type Row = tuple[str, Value, str]  # key, value and comment. A key that starts with # is for the user to set.
type Section = tuple[str, list[Row]]

COMMENTS = {
    "nodes": "the undeformed positions",
    "elements": "the mesh, by node id",
    "outline": "the true shape, in the coordinates of the points",
    "force": "one row a frame, or a load frame's log",
    "frame_times": "when each frame was taken",
    "frame_travels": "the crosshead's travel at each frame",
}
MODES = {  # by what a file's name may hold
    "equibiaxial": r"equi|biax|\b(eb|et|ebt|bt)\b",
    "pure-shear": r"pure.?shear|planar|\bps\b",
    "uniaxial": r"uni.?ax|tensi|compress|zug|\b(ut|ua|uc)\b",
}
DIMENSIONS = {  # by what a load frame calls them
    "gauge_length": "(?:gau?ge |initial |free )?length|l0|messlänge|einspannlänge|grip separation",
    "width": "width|(?:proben)?breite(?: b0)?|b0",
    "thickness": "thickness|(?:proben)?dicke(?: a0)?|a0",
}
MATERIAL: Section = ("[material]", [("behaviour", "auto", "the simplest of elastic, softening and viscous that fits")])


def scenario_for(folder: Path, scenario_folder: Path) -> str:
    """TOML text. A key that only the user can know is left as a comment, so that no run starts on a guess."""
    if not folder.is_dir():
        raise InputError(folder, "there is no such folder", "Give the folder that holds the exports")
    content = Folder(folder.resolve())
    if not (sections := _euclid(content) or _fields(content) or _curves(content) or _unknown_fields(content)):
        held = some([path.name for path in content.files], 8) or "no files"
        cause = f"no series of displacement fields and no curves are recognised. It holds {held}"
        cause += f" ({content.faults[0]})" if content.faults else ""
        raise InputError(folder, cause, "Write the scenario by hand, with `columns` as in docs/input-formats.md")
    lines = ["# Look this over, then run `workbench check` on it. Units are mm, N and MPa."]
    for heading, rows in [*sections, MATERIAL]:
        pairs = [f"{key} = {_toml(key, value, scenario_folder.resolve())}" for key, value, _ in rows]
        width = min(max(map(len, pairs)), 44)
        notes = ["".join(filter(str.isprintable, comment)) for _, _, comment in rows]
        lines += [heading, *(f"{pair:<{width}}  # {note}" for pair, note in zip(pairs, notes, strict=True)), ""]
    return "\n".join(lines)


def _toml(key: str, value: Value, start: Path) -> str:
    if key == "frames":
        value = os.path.relpath(str(value), glob.escape(str(start)))
    elif isinstance(value, Path):
        value = os.path.relpath(value, start)
    return str(value) if key == "# columns" else json.dumps(value, ensure_ascii=False)


def _euclid(content: Folder) -> list[Section]:
    if not (steps := [path.parent for path in content.files if path.name == NODES]):
        return []
    rows: list[Row] = [
        ("format", "euclid", "with its own mesh and reactions"),
        ("frames", glob.escape(str(steps[0].parent)) + "/*", "a folder for each step"),
        ("thickness", 1.0, "EUCLID's convention"),
        ("out_of_plane", "plane-strain", "the same"),
    ]
    return [("[measurement]", rows)]


def _fields(content: Folder) -> list[Section]:
    if (survey := content.survey()) is None:
        return []
    probe, series, (first, *_, last) = survey.probe, survey.series, survey.frames * 2
    paths, count = matches(probe.frames), len(series.names)
    files = content.companions({*paths, *filter(None, [probe.nodes])}, count, survey)
    files = {key: path for key, path in files.items() if key != "nodes"} | (
        {"nodes": probe.nodes} if probe.nodes else {}
    )
    rows: list[Row] = [("frames", probe.frames, f"{count} frames: {first.layout.title}")]
    if first.displacements is None and np.array_equal(first.coordinates, last.coordinates, equal_nan=True):
        rows += [("# columns", '{ux = "NAME", uy = "NAME"}', f"FILL IN: its columns are {first.table.listing()}")]
    rows += _shape_rows(files, series.elements is not None, probe.dimension)
    own_force = content.attempt(frame_force, first, probe) is not None
    rows += _force_rows(content, files, count, series.times is not None, own_force)
    if probe.dimension == 2:
        rows += [_dimension("thickness", content.table(files["force"]) if "force" in files else None)]
    if probe.pixel_size:
        rows += [("# pixel_size", 0.05, f"FILL IN: the frames are in {'pixels' if probe.dimension == 2 else 'voxels'}")]
    if (named := {found[1].upper() for path in paths if (found := COMPONENT.search(path.name))}) and "X" not in named:
        rows += [("# grid_pitch", 0.5, "FILL IN: the distance between rows and columns, in mm")]
    return [("[measurement]", [*rows, _load_axis(survey), _out_of_plane(last, probe.dimension)])]


def _unknown_fields(content: Folder) -> list[Section]:
    """A numbered series of tables whose columns the user has to name."""
    pattern, paths = next(iter(content.families().items()), ("", []))
    if len(paths) < 2 or not (table := content.table(paths[0])) or len(table.names) < 2 or len(table) < 20:
        return []
    files = content.companions(set(paths), len(paths), None)
    nodes = content.table(files["nodes"]) if "nodes" in files else None
    solid = nodes is not None and content.attempt(_is_solid, nodes)
    roles = [*([] if nodes else "xy"), "ux", "uy", *["uz"] * bool(solid)]
    example = ", ".join(f"{role} = {number}" for number, role in enumerate(roles, 1))
    rows: list[Row] = [
        ("frames", pattern, f"{len(paths)} frames in a layout that is not known"),
        ("# columns", f"{{{example}}}", f"FILL IN: by name or number. Its columns are {table.listing()}"),
        *_shape_rows(files, False, 3 if solid else 2),
        *_force_rows(content, files, len(paths), False, False),
        *([] if solid else [_dimension("thickness", None)]),
        ("# pixel_size", 0.05, "in mm, if the lengths are pixels or voxels"),
        ("# load_axis", "y", "FILL IN: the direction of the force"),
        _out_of_plane(None, 3 if solid else 2),
    ]
    return [("[measurement]", rows)]


def _is_solid(nodes: Table) -> bool:
    return fills_a_volume(read_nodes(nodes, VOLUME).positions)


def _shape_rows(files: dict[str, Path], meshed: bool, dimension: int) -> list[Row]:
    shapes = [] if meshed else [key for key in ("elements", "outline")[: 4 - dimension] if key in files]
    rows: list[Row] = [(key, files[key], COMMENTS[key]) for key in ("nodes", *shapes[:1]) if key in files]
    if meshed or shapes:
        return rows
    if dimension == 3:
        return [*rows, ("# edge_gap", 1.0, "the layer under the faces without points, half a subset")]
    return [
        *rows,
        ("# outline", "outline.geo", "best: the true shape (.geo, .msh, STEP or a table)"),
        ("# edge_gap", 1.0, "or else: the strip along free edges without points, half a subset"),
    ]


def _force_rows(content: Folder, files: dict[str, Path], count: int, timed: bool, own_force: bool) -> list[Row]:
    if "force" not in files or not (log := content.table(files["force"])):
        return [] if own_force else [("# force", "force.csv", f"FILL IN: {COMMENTS['force']}")]
    rows: list[Row] = [("force", log.path, COMMENTS["force"])]
    for key, quantity in (("frame_times", "time"), ("frame_travels", "length")):
        fits = key in files and len(content.table(files[key]) or ()) == count
        if fits and (candidates(log, quantity) or len(log) == count) and (quantity == "time" or len(log) != count):  # type: ignore[arg-type]
            return [*rows, (key, files[key], COMMENTS[key])]
    if len(log) == count or timed:
        return rows
    if own_force:
        return [("# force", log.path, "not needed: the frames hold their force")]
    return [
        *rows,
        ("# frame_times", "times.csv", "FILL IN: when each frame was taken, one row a frame"),
        ("# frame_interval", 1.0, "or else: the seconds between frames"),
        ("# frame_travels", "travels.csv", "or else: the crosshead's travel at each frame"),
    ]


def _dimension(key: str, log: Table | None) -> Row:
    """A length of the specimen, which a load frame may have written above its log."""
    stated = rf"(?im)^\W*(?:specimen )?(?:{DIMENSIONS[key]})\W+(\d+(?:[.,]\d+)?)\W+mm\b"
    if log is not None and (found := re.search(stated, log.preamble)) and (value := float(found[1].replace(",", "."))):
        return key, value, f"undeformed, from {log.path.name}: check it"
    return f"# {key}", {"gauge_length": 50.0, "width": 10.0}.get(key, 2.0), "FILL IN: undeformed, in mm"


def _out_of_plane(frame: Frame | None, dimension: int) -> Row:
    if dimension == 3:
        return "out_of_plane", "volume", "the points fill a solid"
    if frame is not None:
        moves_out = frame.coordinates[:, 2] if frame.displacements is None else frame.displacements[:, 2]
        if frame.thickness is not None or np.nan_to_num(moves_out).any():
            return "out_of_plane", "measured", 'for rubber, "incompressible" is more exact than one face'
    return "out_of_plane", "incompressible", 'nothing is measured out of plane: unless it is rubber, set "unknown"'


def _load_axis(survey: Survey) -> Row:
    size, first = survey.probe.dimension, survey.frames[0]

    def strains(frame: Frame) -> Floats:
        if (valid := ~frame.lost).sum() <= size or first.lost.all():
            return np.zeros(size)
        points = frame.coordinates[valid, :size]
        if frame.displacements is None:
            return np.log((points.std(axis=0) + 1e-99) / (first.coordinates[~first.lost, :size].std(axis=0) + 1e-99))
        gradient = robust_fit(np.insert(points, size, 1.0, axis=1), frame.displacements[valid, :size])[0][:size]
        return np.linalg.norm(np.eye(size) + gradient, axis=1) - 1

    largest = np.abs([strains(frame) for frame in survey.frames]).max(axis=0)
    if not largest.any():
        return "load_axis", "y", 'or "x": check it'
    return "load_axis", "xyz"[largest.argmax()], "the direction in which the specimen is strained most"


def _curves(content: Folder) -> list[Section]:
    """Every table of homogeneous tests. Logs and bare pairs of columns count unless they lie beside unknown frames."""
    tables = [table for path in content.files[:MOST_FILES] if (table := content.table(path))]
    found = [(table, rows) for table in tables if (rows := content.attempt(_curve_rows, table))]
    curves = {table.path for table, _ in found}
    if any(len(paths) > 1 and not curves & set(paths) for paths in content.families().values()):
        found = [(table, rows) for table, rows in found if find_measure(table, STRAINS) is not None]
    return [("[curves]" if len(found) == 1 else "[[curves]]", rows) for _, rows in found]


def _curve_rows(table: Table) -> list[Row]:
    rows: list[Row] = [("file", table.path, f"{len(table):,} rows. Its columns are {table.listing()}")]
    if table.find("F11") is not None:
        return [*rows, ("# incompressible", True, "if the material keeps its volume")]
    name = re.sub(r"[\d_]", " ", table.path.stem.lower())
    mode = next((mode for mode, pattern in MODES.items() if re.search(pattern, name)), None)
    keys = missing_keys(table)
    strained = find_measure(table, STRAINS) is not None or "gauge_length" in keys
    stressed = find_measure(table, NOMINAL + CAUCHY) is not None or "width" in keys
    if not (strained and stressed):
        vague = all(re.search(word, " ".join(table.names).lower()) for word in ("strain|stretch|lambda", "stress"))
        if not (vague or (len(table.names) == 2 and len(table) > 3 and (mode or not any(table.names)))):
            return []
        measures = f"{', '.join(STRAINS[:2])} or true_strain, and nominal_stress or true_stress"
        rows += [("# columns", "{stretch = 1, nominal_stress = 2}", f"FILL IN: which column is {measures}")]
        keys = []
    if table.find("mode") is None:
        others = '"uniaxial", "pure-shear", "equibiaxial" or "biaxial"'
        rows += [("mode", mode, "from its name: check it") if mode else ("# mode", "uniaxial", f"FILL IN: {others}")]
    rows += [_dimension(key, table) for key in keys]
    if table.find(*along(3, *STRAINS), *(f"lateral_{measure}" for measure in STRAINS)) is None:
        rows += [("# incompressible", True, "FILL IN: for rubber. Other materials need a column lateral_stretch")]
    return rows
