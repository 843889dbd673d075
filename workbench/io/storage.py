"""Atomic writing, and records of arrays stored as versioned .npz files without pickles."""

import json
import os
import types
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from workbench.cautions import Caution
from workbench.errors import InputError

FORMAT_VERSION = 3


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces ``path`` once it is complete."""
    partial = path.with_name(f".partial-{os.getpid()}-{path.name}")
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def check_version(path: Path, found: object, newest: int) -> None:
    """Refuse a file without a format version, or with one from a later release."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(path, "it has no valid format_version", "Give a file that workbench wrote")
    if found > newest:
        cause = f"it has format version {found}, and this release reads up to {newest}"
        raise InputError(path, cause, "Upgrade workbench to open it")


def save_record(path: Path, kind: str, record: object) -> None:
    """Store nested dataclasses, tuples, dicts and arrays. ``kind`` names the content for ``load_record``."""
    arrays: dict[str, Any] = {}
    header = {"format_version": FORMAT_VERSION, "kind": kind, "content": _encode(record, arrays)}
    with atomic(path) as partial, partial.open("wb") as file:
        np.savez(file, header=np.array(json.dumps(header)), **arrays)


def load_record(path: Path, kind: str, annotation: Any) -> Any:
    """Read what ``save_record`` stored, as the type ``annotation``.

    A field that an earlier release did not store takes its default. A dataclass whose fields were renamed or regrouped
    has a static method ``upgrade_stored``, which maps the stored dict of any release to one with today's fields.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            check_version(path, header.get("format_version"), FORMAT_VERSION)
            if header["kind"] != kind:
                raise InputError(path, f"it holds {header['kind']!r} and not {kind!r}", f"Give the {kind} file")
            return _decode(header["content"], annotation, arrays)
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from error
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = f"it is damaged, or not a stored {kind}"
        raise InputError(path, cause, "Restore it from a copy, or run the stage that writes it again") from error


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"$array": name}
    if isinstance(value, Caution):
        return value.stored()
    if is_dataclass(value):
        return {field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)}
    if isinstance(value, dict):
        return {key: _encode(item, arrays) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, annotation: Any, arrays: Any) -> Any:
    if isinstance(value, dict) and set(value) == {"$array"}:
        return arrays[value["$array"]]
    if value is None:
        return None
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is types.UnionType:
        return _decode(value, arguments[0], arrays)
    if annotation is Caution:
        return Caution.from_stored(value)
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return annotation(value)
    if is_dataclass(annotation) and isinstance(annotation, type):
        if hasattr(annotation, "upgrade_stored"):
            value = annotation.upgrade_stored(value)
        hints = get_type_hints(annotation)
        return annotation(**{name: _decode(item, hints[name], arrays) for name, item in value.items()})
    if origin in (tuple, list):
        return origin(_decode(item, arguments[0], arrays) for item in value)
    if origin is dict:
        return {key: _decode(item, arguments[1], arrays) for key, item in value.items()}
    return value
