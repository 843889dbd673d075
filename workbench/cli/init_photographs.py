"""The [measurement] that `workbench init` proposes for a folder of photographs."""

import glob
import re
from pathlib import Path

from workbench.cli.init_fields import force_rows, left_open
from workbench.cli.init_rows import Row, Section, dimension_row, fill_in, optional
from workbench.cli.survey import Folder
from workbench.images.photographs import SUFFIXES, size_of, times_taken
from workbench.measurement.settings import matches

_FEWEST = 3


def photograph_sections(content: Folder) -> list[Section]:
    """One for each numbered series of pictures."""
    pictures = [path for path in content.files if path.suffix.lower() in SUFFIXES and re.search(r"\d", path.stem)]
    patterns = dict.fromkeys(map(_pattern, pictures))
    series = {pattern: paths for pattern in patterns if len(paths := matches(pattern)) >= _FEWEST}
    heading = "[measurement]" if len(series) == 1 else "[[measurement]]"
    firsts = [paths[0] for paths in series.values()]
    return [Section(heading, _rows(content, pattern, paths, firsts)) for pattern, paths in series.items()]


def _pattern(path: Path) -> str:
    start = re.split(r"\d", path.stem)[0]
    return f"{glob.escape(str(path.parent / start))}*{path.suffix}"


def _rows(content: Folder, pattern: str, paths: list[Path], firsts: list[Path]) -> list[Row]:
    choices = content.companions(paths, set(paths), None, rivals=[path for path in firsts if path != paths[0]])
    files = {key: own[0] for key, own in choices.items()}
    width, height = content.attempt(size_of, paths[0]) or (0, 1)
    timed = content.attempt(times_taken, paths) is not None
    rows = [
        Row("images", pattern, f"{len(paths)} photographs"),
        fill_in("pixel_size", 0.05, "in mm"),
        optional("specimen_width", 50.0, "or in its place: the narrowest width in mm"),
        *force_rows(content, files, len(paths), timed=timed, own_force=False),
        dimension_row("thickness", content.table(files["force"]) if "force" in files else None),
        Row("load_axis", "x" if width > height else "y", "taken to be along the picture's longer side"),
        fill_in("out_of_plane", "incompressible", 'for rubber, and "unknown" for other materials'),
    ]
    return left_open(rows, choices)
