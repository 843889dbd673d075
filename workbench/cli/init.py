"""A commented scenario for a folder of exports, which `workbench init` writes."""

import glob
import json
import os
from pathlib import Path

from workbench.cli.init_curves import curve_sections
from workbench.cli.init_fields import euclid_sections, field_sections, unknown_field_sections
from workbench.cli.init_photographs import photograph_sections
from workbench.cli.init_rows import Row, Section
from workbench.cli.survey import TABLE_SUFFIXES, Folder
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.measurement.settings import matches

MATERIAL = Section(
    "[material]", [Row("behaviour", "auto", "the simplest of elastic, softening, viscous and plastic that fits")]
)
COMMENT_COLUMN = 44  # comments are aligned, but not further right than this


def scenario_for(folder: Path, scenario_folder: Path) -> str:
    """TOML text. A key that only the user can know is left as a comment, so that no run starts on a guess."""
    if not folder.is_dir():
        raise InputError(folder, "there is no such folder", "Give the folder that holds the exports")
    content = Folder(folder.resolve())
    sections = euclid_sections(content) or field_sections(content) or photograph_sections(content)
    sections += curve_sections(content, taken=_named_in(sections))
    sections = sections or unknown_field_sections(content)
    if not sections:
        held = some([path.name for path in content.files], 8) or "no files"
        cause = f"no series of displacement fields or photographs, and no curves are recognised. It holds {held}"
        if content.faults:
            cause += f" ({content.faults[0]})"
        raise InputError(folder, cause, "Write the scenario by hand, with `columns` as in docs/input-formats.md")

    lines = ["# Look this over, then run `workbench check` on it. Units are mm, N and MPa."]
    for section in [*sections, MATERIAL]:
        assignments = [_assignment(row, scenario_folder.resolve()) for row in section.rows]
        width = min(max(map(len, assignments)), COMMENT_COLUMN)
        lines.append(section.heading)
        for assignment, row in zip(assignments, section.rows, strict=True):
            comment = "".join(filter(str.isprintable, row.comment))  # it may quote a file
            lines.append(f"{assignment:<{width}}  # {comment}")
        lines.append("")
    named = _named_in(sections)
    left_out = [path for path in content.files if path not in named and path.suffix.lower() in TABLE_SUFFIXES]
    if left_out and sections[0].rows[0].key != "format":
        listed = some([str(path.relative_to(folder.resolve())) for path in left_out], 12)
        lines.append("".join(filter(str.isprintable, f"# These tables are not used: {listed}")) + "\n")
    return "\n".join(lines)


def _named_in(sections: list[Section]) -> set[Path]:
    rows = [row for section in sections for row in section.rows]
    frames = {path for row in rows if row.key in ("frames", "images") for path in matches(str(row.value))}
    return frames | {row.value for row in rows if isinstance(row.value, Path)}


def _assignment(row: Row, scenario_folder: Path) -> str:
    """key = value, with a path or a pattern relative to the scenario."""
    value = row.value
    if row.key in ("frames", "images"):
        value = os.path.relpath(str(value), glob.escape(str(scenario_folder)))
    elif isinstance(value, Path):
        value = os.path.relpath(value, scenario_folder)
    is_toml_already = row.key == "columns"
    text = f"{row.key} = {value if is_toml_already else json.dumps(value, ensure_ascii=False)}"
    return f"# {text}" if row.commented_out else text
