"""A run's folder. A stage's files enter it complete, and only files that a run wrote ever leave it."""

import fcntl
import itertools
import logging
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from workbench.errors import InputError
from workbench.runs.manifest import Record, digest, load_manifest, save_manifest

PRIVATE = ".workbench"
MANIFEST = f"{PRIVATE}/manifest.json"

log = logging.getLogger("workbench")


class RunFolder:
    """Locked from when it is made until it is closed. The system lifts the lock if the process is killed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scratch = path / PRIVATE / "partial"
        try:
            (path / PRIVATE).mkdir(parents=True, exist_ok=True)
            self._lock = (path / PRIVATE / "lock").open("a")
        except OSError as error:
            cause = f"results cannot be written there ({error.strerror})"
            raise InputError(path, cause, "Choose another folder with -o") from error
        try:
            self._take_lock()
            self.manifest = load_manifest(path / MANIFEST)
        except InputError:
            self._lock.close()
            raise

    def _take_lock(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            fix = "Wait for it to end, or choose another folder with -o"
            raise InputError(self.path, "another run is using this folder", fix) from None
        except OSError:
            log.warning("The file system of %s has no locks. Do not start another run in that folder.", self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
        self._lock.close()

    def scratch(self) -> Path:
        """An empty folder on the same file system, for a stage to write into."""
        shutil.rmtree(self._scratch, ignore_errors=True)
        (self._scratch / "stages").mkdir(parents=True)
        return self._scratch

    def scratch_files(self) -> dict[str, str]:
        paths = sorted(path for path in self._scratch.rglob("*") if path.is_file())
        return {path.relative_to(self._scratch).as_posix(): digest(path) or "" for path in paths}

    def finished(self, stage: str, key: str) -> bool:
        record = self.manifest.records.get(stage)
        return record is not None and record.key == key and is_intact(self.path, record)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Raise if writing these files would replace one that no run wrote."""
        ours = {name for name, _ in self.manifest.owned()}
        for name in names:
            path = self.path / name
            blocked = [path] if name not in ours and os.path.lexists(path) else []
            blocked += [self.path / parent for parent in Path(name).parents if (self.path / parent).is_file()]
            if blocked:
                cause = "the run would overwrite it, and workbench did not write it here"
                raise InputError(blocked[0], cause, "Move it away, or choose another folder with -o")

    def commit(self, stage: str, record: Record) -> None:
        """Move the record's files in from the scratch folder, and remove the results that they make stale.

        The manifest is saved first. If the run is killed after that, the files do not match it and the stage is redone.
        """
        self.refuse_foreign(record.written)
        for name, value in record.written.items():
            self._keep_if_edited(name, value)
        for other, old in list(self.manifest.records.items()):
            if other == stage or old.written.keys() & record.written.keys():
                self.manifest.retire(other)
        self.manifest.records[stage] = record
        self.manifest.retire_outdated()
        save_manifest(self.path / MANIFEST, self.manifest)
        for name in record.written:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self._scratch / name).replace(self.path / name)
        self._remove_retired()

    def keep_only(self, stages: Iterable[str]) -> None:
        """Remove the results of all stages but these and the ones that they were made from."""
        records = self.manifest.records
        kept = set(stages) & records.keys()
        while True:
            read = {name for stage in kept for name in records[stage].read}
            sources = {stage for stage, record in records.items() if read & record.written.keys()}
            if sources <= kept:
                break
            kept |= sources
        for stage in records.keys() - kept:
            self.manifest.retire(stage)
        if self.manifest.retired:
            save_manifest(self.path / MANIFEST, self.manifest)
            self._remove_retired()

    def _keep_if_edited(self, name: str, new: str) -> None:
        path = self.path / name
        if path.exists() and (found := digest(path)) != new and (name, found) not in self.manifest.owned():
            copies = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
            copy = next(copy for copy in copies if not os.path.lexists(copy))
            path.rename(copy)
            log.warning("%s had changed since it was written. It is kept as %s.", path, copy.name)

    def _remove_retired(self) -> None:
        current = self.manifest.written()
        for name, _ in self.manifest.retired:
            if name not in current:
                self._keep_if_edited(name, "")
                (self.path / name).unlink(missing_ok=True)
                if "/" in name:
                    with suppress(OSError):
                        (self.path / name).parent.rmdir()
        self.manifest.retired.clear()
        save_manifest(self.path / MANIFEST, self.manifest)


def is_intact(folder: Path, record: Record) -> bool:
    return all(digest(folder / name) == value for name, value in record.written.items())
