"""The one guard for every path that a command writes to because an option names it."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from minilang.errors import InputError
from minilang.support.files import BACKUP_MANIFEST, PROGRAM_SUFFIXES, failure_reason, scratch_beside

SOURCE_SUFFIXES = (*PROGRAM_SUFFIXES, ".toml")


def require_output_path(
    path: Path,
    *,
    reads: Iterable[Path | None] = (),
    makes: Collection[str] = (),
    replace: bool = False,
) -> None:
    """Refuse a path that holds a user's own work, or cannot be written. Change no file.

    `reads` are the files that the command reads, whatever their extensions. A command that `makes`
    programs or settings names their extensions: such a file may be new, and with `replace` old.
    """
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        for source in reads:
            if source and path.is_file() and source.exists() and path.samefile(source):
                raise InputError(f"will not write to {path}: it is an input; name a new file")
        for name in (path, Path(os.path.realpath(path))):  # a link may lead to a program
            _require_no_source(name, makes, replace=replace)
        _require_writable(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {failure_reason(error)}") from error


def _require_no_source(path: Path, makes: Collection[str], *, replace: bool) -> None:
    if path.name.lower() == BACKUP_MANIFEST and path.is_file():
        raise InputError(f"will not write to {path}: a backup needs it; name a new file")
    suffix = path.suffix.lower()
    if suffix not in SOURCE_SUFFIXES:
        return
    if suffix not in makes:
        raise InputError(f"will not write to {path}: {path.suffix} is for programs and settings")
    if not replace and path.is_file() and path.stat().st_size:
        raise InputError(f"will not write to {path}: what it holds would be lost; name a new file")


def _require_writable(path: Path) -> None:
    if path.is_file():
        path.open("ab").close()  # on Windows, a spreadsheet that shows it has locked it
    if path.is_file() or not path.exists():
        # Not tempfile: in a protected folder on Windows, it tries other names almost for ever.
        scratch = scratch_beside(Path(os.path.realpath(path)).with_name("probe"))
        scratch.touch(exist_ok=False)
        scratch.unlink()
    elif not os.access(path, os.W_OK):  # opening a pipe would wake its reader
        raise InputError(f"cannot write {path}: Permission denied")
