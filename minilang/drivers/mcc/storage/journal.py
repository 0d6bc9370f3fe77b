"""Where overwrites keep their backups, and how an interrupted one is found again."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import platformdirs

from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import Backup, Origin, read_backup, read_manifest
from minilang.drivers.mcc.storage.writing import TransferSettings
from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.support.decoding import decode
from minilang.support.files import read_bytes, write_atomically

_RECORD = "job.json"


class Mark(msgspec.Struct):
    """A number in a register, by which a job knows its controller."""

    register: Annotated[int, msgspec.Meta(ge=REGISTERS[0], le=REGISTERS[-1])]
    value: Annotated[int, msgspec.Meta(ge=1)]


class Failure(msgspec.Struct):
    goal: str  # the digest of the programs that could not be stored
    reason: str


class Record(msgspec.Struct):
    """What a job has found out. It is kept beside the manifest, which holds all that must last."""

    version: Literal[1] = 1
    mark: Mark | None = None
    is_complete: bool = False  # the controller lacks nothing, so its mark may be gone
    failure: Failure | None = None
    transfer: TransferSettings | None = None
    bad_copies: list[str] = []  # a program's digest, for each time that it came back damaged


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


def unmark_deleting(backup: Backup) -> None:
    backup.job.deleting = False
    backup.save_manifest()
    _drop_pointers(lambda pointer: Path(pointer.folder) == backup.folder.resolve())


def mark_finished(backup: Backup) -> None:
    backup.job.finished, backup.job.goal, backup.job.earlier = True, [], []
    backup.save_manifest()
    _drop_pointers(lambda pointer: Path(pointer.folder).name == backup.folder.resolve().name)


def record_of(folder: Path) -> Record:
    """Read a job's record. Without one, the job can still be finished, but may have to ask."""
    with suppress(InputError, msgspec.DecodeError, RecursionError):
        path = folder / _RECORD
        return msgspec.json.decode(decode(read_bytes(path), str(path)).text, type=Record)
    return Record()


def save_record(folder: Path, record: Record) -> None:
    write_atomically(folder / _RECORD, msgspec.json.format(msgspec.json.encode(record)) + b"\n")


def digest_of(programs: Iterable[StoredProgram]) -> str:
    texts = sorted((program.name, program.image) for program in programs)
    return hashlib.sha256(msgspec.json.encode(texts)).hexdigest()


def note_transfer(folder: Path, settings: TransferSettings) -> None:
    record = record_of(folder)
    if record.transfer != settings:
        save_record(folder, msgspec.structs.replace(record, transfer=settings))


def note_bad_copy(backup: Backup, program: StoredProgram) -> None:
    record = record_of(backup.folder)
    record.bad_copies.append(digest_of([program]))
    save_record(backup.folder, record)


def count_bad_copies(backup: Backup, program: StoredProgram) -> int:
    return record_of(backup.folder).bad_copies.count(digest_of([program]))


def note_failure(backup: Backup, reason: str | None) -> None:
    """Note why the job's programs cannot be stored, or with None, take that back."""
    record = record_of(backup.folder)
    record.failure = Failure(digest_of(backup.job.programs), reason) if reason else None
    save_record(backup.folder, record)


def earlier_failure(backup_dir: Path, origin: Origin, goal: Iterable[StoredProgram]) -> str | None:
    """Say why an earlier job could not store just these programs on this controller, if so."""
    digest = digest_of(goal)
    for backup in _jobs_at(backup_dir, origin):
        if (failure := record_of(backup.folder).failure) and failure.goal == digest:
            return failure.reason
    return None


def give_up(backup_dir: Path, origin: Origin) -> list[Backup]:
    """Close this controller's jobs as they are, and forget their failures. Their backups stay."""
    closed = []
    for backup in _jobs_at(backup_dir, origin):
        if record_of(backup.folder).failure:
            note_failure(backup, None)
        if not backup.job.finished:
            mark_finished(backup)
            closed.append(backup)
    _drop_pointers(lambda pointer: pointer.controller.is_at(origin))
    return closed


def _jobs_at(backup_dir: Path, origin: Origin) -> Iterator[Backup]:
    """Yield the jobs of this port and address, without their old programs."""
    for folder in (*_entries(backup_dir), *(Path(pointer.folder) for pointer in _pointers())):
        try:
            manifest = read_manifest(folder)
        except InputError:
            continue
        if manifest.job and manifest.controller.is_at(origin):
            yield Backup(folder, manifest, ())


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
