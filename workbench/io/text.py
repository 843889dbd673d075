"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

from workbench.errors import InputError
from workbench.io.limits import check_file

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(path: Path, count: int = -1) -> bytes:
    """A file, or its first ``count`` bytes."""
    check_file(path)
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check its permissions") from error


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 8).startswith(WORKBOOKS)


def read_text(path: Path, encoding: str | None = None, count: int = -1) -> str:
    """A file, or its first ``count`` bytes, with "\\n" line ends. ``encoding`` is for a file that is not Unicode."""
    data = read_bytes(path, count)
    if data.startswith(WORKBOOKS):
        raise InputError(path, "it is a workbook or an archive, not text", "Unpack it, or save it as plain text")
    try:
        text = _decode(data, encoding)
    except UnicodeError as error:
        cause = f"it is not valid {getattr(error, 'encoding', encoding)} text"
        raise InputError(path, cause, "Save it again as UTF-8") from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(path, "it is not a text file", "Export it as CSV or plain text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, code_page: str | None) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    every_other_byte_is_zero = max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16
    if every_other_byte_is_zero:  # ASCII as UTF-16 without its mark
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if code_page:
            return data.decode(code_page)
    # Digits and delimiters are the same in all code pages, so a wrong guess can only garble a name.
    # Long runs of high bytes are Chinese words, and single ones are accented letters.
    chinese = re.search(rb"(?:[\xb0-\xf7][\xa1-\xfe]){2}", head)
    for encoding in ("gb18030", "cp1252") if chinese else ("cp1252", "cp1250"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
