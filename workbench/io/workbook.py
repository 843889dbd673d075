"""The cells of a workbook: .xlsx, .xlsm, .xlsb, .xls or .ods."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, MAX_WORKBOOK_MEMORY, check_count
from workbench.io.spelling import NUMBER

type Sheet = list[list[float | str]]

# Calamine makes room for the whole rectangle that a sheet's cells span, and aborts when it cannot. Two cells far
# apart are enough for that, so it gets a process of its own with bounded memory.
_READER = """
import contextlib, json, resource, sys
from python_calamine import CalamineWorkbook
memory, cells = map(int, sys.argv[2:])
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
with contextlib.suppress(ValueError):
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
with open(sys.argv[1], "rb") as file:
    book = CalamineWorkbook.from_filelike(file)
sheets = {}
for about in book.sheets_metadata:
    if str(about.typ).endswith("WorkSheet") and (sheet := book.get_sheet_by_name(about.name)).end:
        if (cells := cells - (sheet.end[0] + 1) * (sheet.end[1] + 1)) < 0:
            raise MemoryError
        sheets[about.name] = [row[sheet.start[1] :] for row in sheet.to_python(skip_empty_area=False)]
sys.stdout.write(json.dumps(sheets, default=str))
"""
_SECONDS = 120
_FEWEST_ROWS = 3  # of numbers, for a sheet to be a table and not a title page


def read_sheet(path: Path, name: str | None) -> tuple[Sheet, tuple[str, ...]]:
    """The rows of the sheet ``name``, or of the only one with a table, and a note where there was a choice."""
    sheets = _read_sheets(path)
    listed = some([repr(own) for own in sheets], 12) or "none"
    if name is not None:
        if not (alike := [own for own in sheets if own.strip().casefold() == name.strip().casefold()]):
            raise InputError(path, f"it has no sheet {name!r} with cells. Those are {listed}", "Set `sheet` to one")
        return sheets[alike[0]], ()
    filled = {own: sum(map(_is_numbers, rows)) for own, rows in sheets.items()}
    if len(tables := [repr(own) for own, count in filled.items() if count >= _FEWEST_ROWS]) > 1:
        cause = f"the sheets {some(tables, 12)} each hold a table"
        raise InputError(path, cause, f"Choose one, as in sheet = {tables[0]}, or save it as a file of its own")
    if not any(filled.values()):
        cause = f"no sheet holds rows of numbers. Those with cells are {listed}"
        raise InputError(path, cause, "Give a table with one column for each quantity. Save formulas with their values")
    best = max(filled, key=lambda own: filled[own])
    notes = (f"Of the sheets of {path.name}, {best!r} was read.",) if len(sheets) > 1 else ()
    return sheets[best], notes


def _is_numbers(row: list[float | str]) -> bool:
    words = sum(isinstance(cell, str) and bool(cell) and not NUMBER.fullmatch(cell.strip()) for cell in row)
    return len(row) - row.count("") > 2 * words


def _read_sheets(path: Path) -> dict[str, Sheet]:
    fix = "Save the table alone, as a workbook or as CSV"
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        unpacked = 0  # .xls is no archive, and calamine says best what is wrong with a damaged one
    check_count(path, unpacked / 2**20, MAX_UNPACKED_BYTES // 2**20, "MiB when it is unpacked", fix)
    command = [sys.executable, "-P", "-c", _READER, str(path), str(MAX_WORKBOOK_MEMORY), str(MAX_WORKBOOK_CELLS)]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(path, f"the workbook could not be read within {_SECONDS} s", fix) from None
    if done.returncode == 0:
        return dict(json.loads(done.stdout))
    said = done.stderr.decode(errors="replace").strip()
    if any(sign in said for sign in ("MemoryError", "memory allocation", "Cell limit")):
        raise InputError(path, f"its sheets span more than the limit of {MAX_WORKBOOK_CELLS:,} cells", fix)
    reason = said.rpartition("\n")[2].partition(": ")[2][:120]
    cause = f"it is an archive or a workbook that cannot be read ({reason})"
    raise InputError(path, cause, "Unpack an archive. Save a workbook again, without a password")
