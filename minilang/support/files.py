"""Reading users' files within a size limit, and writing them so that a crash loses nothing."""

import errno
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from minilang.errors import InputError
from minilang.support.limits import MAX_FILE_BYTES

PROGRAM_SUFFIXES = (".mlg", ".apr", ".din")
BACKUP_MANIFEST = "manifest.json"  # the file that makes a folder the backup of a controller
OPEN_FILES_ARE_LOCKED = sys.platform == "win32"
_REPLACE_PAUSES_S = (0.01, 0.04, 0.15, 0.3)


def failure_reason(error: OSError) -> str:
    """Say why a file cannot be used, with advice where the system's own words mislead."""
    reason = error.strerror or str(error)
    if OPEN_FILES_ARE_LOCKED and isinstance(error, PermissionError):
        return (
            f"{reason.rstrip('.')}. If the file is open in another program, such as Excel, close"
            " it there and try again. If not, check that the file and its folder are not protected"
        )
    return reason


def read_bytes(path: Path) -> bytes:
    """Read the file, or raise an InputError that names it."""
    try:
        with path.open("rb") as stream:
            return read_stream(stream, str(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {_why_unreadable(path, error)}") from error


def _why_unreadable(path: Path, error: OSError) -> str:
    # Path's own tests would raise for a name that is too long, or in a locked folder.
    if os.path.isdir(path):  # noqa: PTH112
        return "it is a folder"
    if isinstance(error, FileNotFoundError) and os.path.isfile(f"{path}.txt"):  # noqa: PTH113
        # Notepad adds this extension, and Explorer hides it.
        return (
            f"{failure_reason(error)}; there is a file {path.name}.txt: remove .txt from its name"
        )
    return failure_reason(error)


def read_stream(stream: BinaryIO, name: str) -> bytes:
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"cannot read {name}: it is larger than 8 MB; is it the right file?")
    return data


def write_atomically(path: Path, data: bytes) -> None:
    with atomic_writer(path) as stream:
        stream.write(data)


@contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """Open a stream that replaces the file, synced to disk, if the block ends without error."""
    try:
        if path.exists() and not path.is_file():
            # Replacing a device or a pipe would destroy it.
            with path.open("wb") as stream:
                yield stream
        else:
            with _replacing(path.resolve()) as stream:
                yield stream
    except OSError as error:
        raise InputError(f"cannot write {path}: {failure_reason(error)}") from error


def scratch_beside(path: Path) -> Path:
    """Make up a name for a temporary file in the same folder."""
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    scratch = scratch_beside(path)
    try:
        with scratch.open("xb") as stream:
            if path.exists():  # first, so that a private file's text is never open to others
                _copy_owner_and_mode(path, scratch)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _replace_patiently(scratch, path)
    finally:
        with suppress(OSError):
            scratch.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows deletes no read-only file
        with suppress(OSError):
            scratch.unlink()
    sync_folder(path.parent)


def _replace_patiently(scratch: Path, path: Path) -> None:
    """Replace the file, waiting for a virus scanner or a reader that has it open for a moment."""
    for pause_s in _REPLACE_PAUSES_S if OPEN_FILES_ARE_LOCKED else ():
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause_s)
    scratch.replace(path)


def _copy_owner_and_mode(old: Path, new: Path) -> None:
    """Copy as much as this user may: only root can give a file away."""
    status = old.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    if sys.platform == "linux":
        with suppress(OSError):  # an access control list is one of these
            for name in os.listxattr(old):
                os.setxattr(new, name, os.getxattr(old, name))
    new.chmod(stat.S_IMODE(status.st_mode))  # last, since a new owner clears some bits


def sync_folder(folder: Path) -> None:
    """Make the folder's entries survive a power cut. Windows cannot open a folder to do so."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno != errno.EINVAL:  # some network drives cannot sync a folder
                raise
        finally:
            os.close(descriptor)
