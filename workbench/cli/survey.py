"""What a folder of exports seems to hold: a series of frames, and the files that go with it."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.limits import MAX_FRAMES
from workbench.io.quantities import candidates
from workbench.io.table import Table
from workbench.io.tables import read_table
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.measurement.readers.connectivity import corner_rows
from workbench.measurement.readers.frames import Frame, fills_a_volume, read_frame
from workbench.measurement.readers.istra import HDF5_SUFFIXES
from workbench.measurement.readers.layouts import detect_layout
from workbench.measurement.readers.matrix_files import COMPONENT
from workbench.measurement.readers.mesh_files import MESH_SUFFIXES
from workbench.measurement.readers.series import Series, open_series, read_elements
from workbench.measurement.settings import GEOMETRY_SUFFIXES, MeasurementSettings, natural_key

TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".asc", ".tra", ".raw", ".npy", ".xlsx", ".xlsm", ".xls", ".ods")
MOST_FILES = 60  # that are opened beside the frames, and families that are tried as frames
# These let every layout be opened for a look. None of their values reaches a scenario.
SHEET = MeasurementSettings(frames="*", thickness=1, grid_pitch=1)
VOLUME = MeasurementSettings(frames="*", out_of_plane=OutOfPlane.VOLUME)

_NAMED = {"elements": "elem|connect", "outline": "outline|contour|shape", "nodes": "node|coord|vert"}


@dataclass(frozen=True)
class Survey:
    probe: MeasurementSettings  # with which the frames can be read
    series: Series
    frames: list[Frame]  # the first, and some up to the last


class Folder:
    """A file that cannot be read is passed over, and ``faults`` keeps the reason."""

    def __init__(self, path: Path) -> None:
        found = islice((file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth)), 4 * MAX_FRAMES)
        names = {file: f"/{file.relative_to(path)}" for file in found}
        shown = (file for file, name in names.items() if name.isprintable() and not re.search(r"/(\.|~\$)", name))
        # The results of an earlier run hold tables and meshes too.
        results = {file.parent for file in names if file.name == "summary.json"} - {path}
        self.files = sorted((f for f in shown if f.is_file() and not results & set(f.parents)), key=natural_key)
        self.faults: list[str] = []
        self._tables: dict[Path, Table | None] = {}

    def attempt[T](self, look: Callable[..., T], *arguments: Any) -> T | None:
        try:
            with np.errstate(all="ignore"):
                return look(*arguments)
        except InputError as error:
            self.faults.append(f"{Path(error.file).name}: {error.cause}")
        except Exception as error:  # nobody has said that this file is an input, so it must not end the search
            self.faults.append(f"a file could not be read ({error!r:.120})")
        return None

    def table(self, path: Path) -> Table | None:
        if path not in self._tables and path.suffix.lower() in TABLE_SUFFIXES:
            self._tables[path] = self.attempt(read_table, path)
        return self._tables.get(path)

    def families(self) -> dict[str, list[Path]]:
        """Like-named files by their pattern, the largest family first. An index of a series comes before all."""
        found: dict[str, list[Path]] = defaultdict(list)
        for path in self.files:
            if path.suffix.lower() in (*TABLE_SUFFIXES, *MESH_SUFFIXES, *HDF5_SUFFIXES):
                stem = COMPONENT.sub("0", path.name) if COMPONENT.search(path.name) else path.stem
                name = re.sub(r"\d(.*\d)?", "*", glob.escape(stem)) + glob.escape(path.suffix)
                found[f"{glob.escape(str(path.parent))}/{name}"].append(path)
        found = {
            own: paths for pattern, family in found.items() for own, paths in _by_specimen(pattern, family).items()
        }
        ranked = sorted(found, key=lambda pattern: (not pattern.endswith(".pvd"), -len(found[pattern])))[:MOST_FILES]
        return {_narrowed(pattern, found[pattern]): found[pattern] for pattern in ranked}

    def surveys(self) -> list[Survey]:
        """Every family that can be read as frames, or else all files of one kind, or else a single frame."""
        families = self.families()
        singles = [paths[0] for paths in families.values() if len(paths) == 1]
        nodes = [path for path in singles if re.search(_NAMED["nodes"], path.stem.lower()) or path.suffix == ".inp"]
        kinds = (f"{Path(pattern).parent}/*{Path(pattern).suffix}" for pattern in families)
        found: list[Survey] = []
        lone = []
        for pattern in dict.fromkeys([*families, *kinds]):
            if found and (pattern not in families or _suffix(pattern) != _suffix(found[0].probe.frames)):
                continue  # the same frames in another format are no further specimen
            looks = (self.attempt(_survey, probe) for probe in _probes(pattern, nodes[:3]))
            if (survey := next(filter(None, looks), None)) is None:
                continue
            if len(survey.series.names) > 1:
                found.append(survey)
            elif survey.frames[0].displacements is not None:
                lone.append(survey)
        return sorted(found, key=lambda survey: natural_key(survey.probe.frames)) or lone[:1]

    def companions(
        self, frames: Sequence[Path], taken: set[Path], survey: Survey | None, rivals: Sequence[Path] = ()
    ) -> dict[str, list[Path]]:
        """The files that may go with these ``frames``, by the key that would name them. Several are equally likely.

        ``rivals`` are a frame of each other specimen. A file that is more akin to one of those belongs to that.
        """
        count = len(survey.series.names) if survey else len(frames)
        known = (*TABLE_SUFFIXES, *MESH_SUFFIXES, *GEOMETRY_SUFFIXES)
        paths = [path for path in self.files if path not in taken and path.suffix.lower() in known]
        paths = [path for path in paths if all(kinship(path, frames[0]) >= kinship(path, other) for other in rivals)]
        found: dict[str, list[Path]] = defaultdict(list)
        for path in paths[:MOST_FILES]:
            if survey and path.suffix.lower() in MESH_SUFFIXES and self.attempt(_is_their_mesh, path, survey):
                found["elements"].append(path)
            elif path.suffix.lower() in GEOMETRY_SUFFIXES:
                found["outline"].append(path)
            elif (table := self.table(path)) and (key := self.attempt(_purpose, table)):
                found[key].append(path)

        def likelihood(path: Path) -> tuple[tuple[int, int], bool]:
            return kinship(path, frames[0]), len(self.table(path) or ()) == count

        best = {key: max(map(likelihood, paths)) for key, paths in found.items()}
        return {key: [path for path in paths if likelihood(path) == best[key]] for key, paths in found.items()}


def kinship(path: Path, frame: Path) -> tuple[int, int]:
    """How closely a file belongs to a frame: the folders that they share, and then the words of their other names."""
    shared = Path(os.path.commonpath([path.parent, frame.parent]))

    def words(own: Path, is_frame: bool) -> set[str]:
        name = own.relative_to(shared).with_suffix("").as_posix().casefold()
        found = [word.lstrip("0") for word in re.findall(r"\d+|[^\W\d_]+", name)]
        return set(found[:-1] if is_frame else found)  # the last word of a frame is its own number

    return len(shared.parts), len(words(path, is_frame=False) & words(frame, is_frame=True))


def _suffix(pattern: str) -> str:
    return Path(pattern).suffix.lower()


def _by_specimen(pattern: str, paths: list[Path]) -> dict[str, list[Path]]:
    """Files such as s1_00.csv to s2_12.csv are two series, since their last number starts again."""
    by_prefix = defaultdict(list)
    counters = []
    for path in paths:
        parts = re.fullmatch(r"(.*\d\D+?)(\d+)(\D*)", path.stem)
        if parts is None or COMPONENT.search(path.name):
            return {pattern: paths}
        by_prefix[f"{glob.escape(str(path.parent / parts[1]))}*{glob.escape(parts[3] + path.suffix)}"].append(path)
        counters.append(parts[2])
    are_series = all(len(own) > 2 for own in by_prefix.values()) and len(set(counters)) < len(counters)
    return dict(by_prefix) if are_series else {pattern: paths}


def _narrowed(pattern: str, paths: list[Path]) -> str:
    """A pattern that does not also match `force.csv` beside `1.csv`, or `frame_times.csv` beside `frame_1.csv`."""
    if len(paths) == 1:
        return glob.escape(str(paths[0]))
    if len(glob.glob(pattern)) == len(paths):  # noqa: PTH207 - the pattern is absolute
        return pattern
    return "[0-9]*".join(pattern.rsplit("*", 1))


def _probes(pattern: str, nodes: list[Path]) -> Iterator[MeasurementSettings]:
    for file in (None, *nodes):
        for pixel_size in (None, 1.0):
            for probe in (SHEET, VOLUME):
                yield probe.model_copy(update={"frames": pattern, "nodes": file, "pixel_size": pixel_size})


def _survey(probe: MeasurementSettings) -> Survey | None:
    series = open_series(probe.frames, probe, Journal())
    # The last frame may be unloaded, or show a broken specimen.
    picks = np.unique(np.linspace(0, len(series.names) - 1, 5).round().astype(int))
    frames = [read_frame(series.readers[index](), probe) for index in picks]
    solid = series.elements is not None or fills_a_volume(frames[0].coordinates[~frames[0].lost])
    return Survey(probe, series, frames) if probe.dimension == 2 or solid else None


def _is_their_mesh(path: Path, survey: Survey) -> bool:
    """Whether a mesh has the frames' points as its nodes, and is not that of some simulation."""
    first = survey.frames[0]
    rows = corner_rows(read_elements(survey.probe.model_copy(update={"elements": path})), first.coordinates, first.ids)
    sides = np.linalg.norm(first.coordinates[rows[:, 0]] - first.coordinates[rows[:, 1]], axis=1)
    # Paired with the wrong points, an element would span much of the specimen.
    diagonal = np.linalg.norm(np.ptp(first.coordinates[rows[:, 0]], axis=0))
    elements_are_small = np.median(sides) < 3 * diagonal / len(rows) ** (1 / 3)
    uses_most_points = len(np.unique(rows)) > len(first.table) / 2
    return bool(elements_are_small and uses_most_points)


def _purpose(table: Table) -> str | None:
    name = table.path.stem.lower()
    if table.find("n1", "node1") is not None:
        return "elements"
    if key := next((key for key, pattern in _NAMED.items() if re.search(pattern, name)), None):
        return key
    if detect_layout(table, None).fits(table):
        return None
    if candidates(table, "force") or re.search("force|load", name):
        return "force"
    if "time" in name or candidates(table, "time"):
        return "frame_times"
    return "frame_travels" if "travel" in name or candidates(table, "length") else None
