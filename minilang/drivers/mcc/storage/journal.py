"""Where overwrites keep their backups, and how an interrupted one is found again."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import msgspec
import platformdirs

from minilang.drivers.mcc.storage.backup import Backup, Origin, read_backup, read_manifest
from minilang.errors import InputError
from minilang.support.files import read_bytes, write_atomically


class _Pointer(msgspec.Struct):
    """A file in the user's folder that leads to a job's backup while the job is deleting."""

    version: int
    folder: str
    controller: Origin


def default_backup_dir() -> Path:
    return platformdirs.user_data_path("minilang", appauthor=False) / "backups"


def new_folder(backup_dir: Path, origin: Origin) -> Path:
    port = re.sub(r"[^A-Za-z0-9.]+", "-", origin.port).strip("-.")[-40:]
    name = f"{datetime.now():%Y-%m-%d-%H%M%S}-{port}-{origin.address}"
    taken = {path.name for path in _entries(backup_dir)}
    names = (name, *(f"{name}-{count}" for count in range(2, len(taken) + 2)))
    return backup_dir.absolute() / next(name for name in names if name not in taken)


def unfinished_jobs(backup_dir: Path, origin: Origin, but: Path | None = None) -> list[Backup]:
    """List every controller's jobs, oldest first. One that emptied this one must be readable."""
    pointers = {Path(pointer.folder): pointer for pointer in _pointers()}
    folders = {path.resolve() for path in (*_entries(backup_dir), *pointers)}
    found = []
    for folder in sorted(folders, key=lambda folder: folder.name):
        if but and but.resolve().name == folder.name:  # by name, as it may have been moved
            continue
        owner = pointers[folder].controller if folder in pointers else None
        try:
            manifest = read_manifest(folder)
            if manifest.job and not manifest.job.finished:
                owner = manifest.controller if manifest.job.deleting else None
                found.append(read_backup(folder))
        except InputError as error:
            if owner and owner.is_at(origin):
                raise InputError(
                    "an overwrite of this controller was interrupted, so it may lack programs, "
                    f"and the backup cannot be read: {error}\n"
                    f"Bring {folder} back, or add --ignore-unfinished to go on without it."
                ) from error
    return found


def mark_deleting(backup: Backup) -> None:
    backup.job.deleting = True
    backup.save_manifest()
    pointer = _Pointer(1, str(backup.folder.resolve()), backup.manifest.controller)
    # With no room in the user's folder, the same --backup-dir still leads to the job.
    with suppress(OSError, InputError):
        _pointer_dir().mkdir(parents=True, exist_ok=True)
        write_atomically(_pointer_path(backup.folder), msgspec.json.encode(pointer))


def mark_finished(backup: Backup) -> None:
    backup.job.finished, backup.job.goal, backup.job.earlier = True, [], []
    backup.save_manifest()
    _drop_pointers(lambda pointer: Path(pointer.folder).name == backup.folder.resolve().name)


def give_up(backup_dir: Path, origin: Origin) -> list[Path]:
    """Close this controller's jobs as they are. Gives their backups, which stay."""
    closed = []
    folders = [Path(pointer.folder) for pointer in _pointers()]
    for folder in (*_entries(backup_dir), *folders):
        with suppress(InputError):
            manifest = read_manifest(folder)
            if manifest.job and not manifest.job.finished and manifest.controller.is_at(origin):
                mark_finished(Backup(folder, manifest, ()))
                closed.append(folder)
    _drop_pointers(lambda pointer: pointer.controller.is_at(origin))
    return closed


def _drop_pointers(is_spent: Callable[[_Pointer], bool]) -> None:
    for pointer in filter(is_spent, _pointers()):
        with suppress(OSError):
            _pointer_path(Path(pointer.folder)).unlink()


def _pointer_dir() -> Path:
    return default_backup_dir().with_name("unfinished")


def _pointer_path(folder: Path) -> Path:
    return _pointer_dir() / f"{hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]}.json"


def _pointers() -> Iterator[_Pointer]:
    for path in _entries(_pointer_dir()):
        with suppress(InputError, msgspec.DecodeError):
            yield msgspec.json.decode(read_bytes(path), type=_Pointer)


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []
