"""The list of a folder's finished stages, and of the files that they wrote."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from workbench.cautions import Caution
from workbench.errors import InputError
from workbench.io.storage import check_version, write_text

FORMAT_VERSION = 2

StoredCaution = Annotated[Caution, PlainValidator(Caution.from_stored), PlainSerializer(Caution.stored)]


@dataclass(frozen=True)
class Record:
    """A finished stage. Files are named relative to the folder, each with the digest of its content."""

    key: str  # the digest of all that the result depends on. Empty when the stage is to run again regardless.
    read: dict[str, str]
    written: dict[str, str]
    figures: dict[str, Any] = field(default_factory=dict)  # for summary.json, by dotted name
    warnings: tuple[StoredCaution, ...] = ()


@dataclass
class Manifest:
    records: dict[str, Record] = field(default_factory=dict)
    # Names and digests of files that are about to be replaced or removed. After a kill they are still known as ours.
    retired: list[tuple[str, str]] = field(default_factory=list)

    def written(self) -> dict[str, str]:
        return {name: value for record in self.records.values() for name, value in record.written.items()}

    def owned(self) -> set[tuple[str, str]]:
        return {*self.written().items(), *self.retired}

    def retire(self, stage: str) -> None:
        self.retired += self.records.pop(stage).written.items()

    def retire_outdated(self) -> None:
        """Retire each stage that was made from files which are no longer there as it read them."""
        while outdated := [s for s, r in self.records.items() if not r.read.items() <= self.written().items()]:
            self.retire(outdated[0])


_SCHEMA = TypeAdapter(Manifest)


def digest(path: Path) -> str | None:
    """SHA-256 of a file's content, or None if it cannot be read."""
    try:
        status = path.stat()
        return _digest(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return None


@lru_cache(maxsize=10_000)
def _digest(path: Path, _status: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def save_manifest(path: Path, manifest: Manifest) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **_SCHEMA.dump_python(manifest)}, indent=1) + "\n")


def load_manifest(path: Path) -> Manifest:
    if not path.exists():
        return Manifest()
    try:
        content = json.loads(path.read_bytes())
        check_version(path, content.get("format_version"), FORMAT_VERSION)
        manifest = _SCHEMA.validate_python(content)
        # Runs delete what the manifest lists, and a folder can come from someone else.
        if any(PurePosixPath(name).is_absolute() or ".." in name.split("/") for name, _ in manifest.owned()):
            raise ValueError("a file lies outside the folder")
        return manifest
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = "it is damaged, so it is not known which files in the folder are the run's own"
        raise InputError(path, cause, "Choose another folder with -o, or remove this run's folder") from error
