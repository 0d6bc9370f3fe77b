"""The programs in one folder: which file `UP[name]` means, and who calls whom."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.semantics.config import controller_for
from minilang.semantics.targets import target_of
from minilang.support.decoding import WINDOWS_1252, decode
from minilang.support.files import BACKUP_MANIFEST, PROGRAM_SUFFIXES, read_bytes
from minilang.support.limits import MAX_FILE_BYTES, MAX_FILE_LINES, MAX_INSTRUCTIONS
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

_NAMED_PROGRAM = re.compile(rb"[Pp]\[([0-9A-Za-z]+)\]")

# Gives the same Program each time for one name, or None if there is no such program.
# Raises InputError if the file cannot be read, or if the name fits several files.
ProgramFinder = Callable[[str], Program | None]


def _read_program(path: Path) -> Program:
    return _parse(path, read_bytes(path))


class _Size(NamedTuple):
    """How much a run has read. Its programs together have the limits of one."""

    lines: int = 0
    instructions: int = 0
    characters: int = 0

    def plus(self, program: Program) -> "_Size":
        lines = program.lines
        return _Size(
            self.lines + len(lines),
            self.instructions + sum(len(line.words) for line in lines),
            self.characters + sum(len(line.text) for line in lines),
        )

    def require_within_limits(self, main: Program) -> None:
        limits = (MAX_FILE_LINES, MAX_INSTRUCTIONS, MAX_FILE_BYTES)
        for noun, count, limit in zip(self._fields, self, limits, strict=True):
            if count > limit:
                raise TooLargeError(
                    f"{main.label} and the programs that it calls have more than {limit:,} {noun}"
                )


class TooLargeError(InputError):
    """The programs of one run are beyond the limits together."""


class StoredFile(NamedTuple):
    """A program in a controller's backup. Its file may be named otherwise, as NUL_.apr is."""

    name: str
    path: Path
    image: bytes


class Folder:
    """Lists its files once, when first asked. With no `path`, it is empty.

    `unsaved` are programs whose text in an editor counts in place of their file's.
    `stored` are a controller's programs. Each counts where no file has its name.
    """

    def __init__(
        self,
        path: Path | None,
        load: Callable[[Path], Program] = _read_program,
        unsaved: Iterable[Program] = (),
        stored: Iterable[StoredFile] = (),
    ) -> None:
        self._path = path
        self._load = load
        self._unsaved = {_identity(program.path): program for program in unsaved if program.path}
        self._stored: dict[str, StoredFile] = {}
        for each in stored:
            self._stored.setdefault(each.name.upper(), each)

    @classmethod
    def of(cls, program: Program) -> "Folder":
        return cls(program.path and program.path.parent)

    def files(self, own_suffix: str = PROGRAM_SUFFIXES[0]) -> list[Path]:
        """List the program files. The calling program's own extension counts too."""
        return _programs_among(self._entries, own_suffix)

    def finder(self, main: Program) -> ProgramFinder:
        """Make the ProgramFinder for a run that starts with `main`. It reads each file once."""
        found: dict[str, Program | None] = {main.name.upper(): main}
        suffix = _suffix_of(main)

        size: _Size | None = None  # most programs call no other

        def find(name: str) -> Program | None:
            nonlocal size
            if name.upper() not in found:
                size = size or _Size().plus(main)
                size.require_within_limits(main)
                program = self.program_named(name, suffix)
                size = size.plus(program) if program else size
                size.require_within_limits(main)
                found[name.upper()] = program
            return found[name.upper()]

        return find

    def entry_points(self, program: Program) -> list[ProgramTarget]:
        """Collect the targets with which the other programs enter this one."""
        name = program.name.upper()
        found: list[ProgramTarget] = []
        for path in self._mentions.get(name, ()):
            if path.stem.upper() != name:
                with suppress(InputError):  # its own check says what is wrong with it
                    found += _targets(self._load(path), name)
        mention = f"P[{name}]".encode(errors="replace")
        for key, stored in self._stored.items():
            has_file = _programs_among(self._by_stem.get(key, ()), _suffix_of(program))
            if key != name and not has_file and mention in stored.image.upper():
                with suppress(InputError):
                    found += _targets(_parse_stored(stored), name)
        return found

    def program_named(self, name: str, own_suffix: str = PROGRAM_SUFFIXES[0]) -> Program | None:
        """Load the file of that stem. Among several, the one with the caller's extension wins."""
        paths = _programs_among(self._by_stem.get(name.upper(), ()), own_suffix)
        paths = [path for path in paths if path.suffix.lower() == own_suffix.lower()] or paths
        if len(paths) > 1:
            names = " or ".join(path.name for path in paths)
            raise InputError(f"program {name} could be {names}; rename all but one of them")
        if paths:
            return self._load(paths[0])
        stored = self._stored.get(name.upper())
        return _parse_stored(stored) if stored else None

    @cached_property
    def _entries(self) -> list[Path]:
        if self._path is None:
            return []
        try:
            return sorted(path for path in self._path.iterdir() if not path.name.startswith("."))
        except OSError:
            return []

    @cached_property
    def _by_stem(self) -> dict[str, list[Path]]:
        paths: dict[str, list[Path]] = {}
        for path in self._entries:
            paths.setdefault(path.stem.upper(), []).append(path)
        return paths

    @cached_property
    def _mentions(self) -> dict[str, list[Path]]:
        """By name, the files that may name a program. Searching is far quicker than parsing."""
        mentions: dict[str, list[Path]] = {}
        for path in self.files():
            with suppress(InputError):
                unsaved = self._unsaved.get(_identity(path))
                data = unsaved.text.encode(errors="replace") if unsaved else read_bytes(path)
                # Without its zero bytes, UTF-16 reads as ASCII.
                for name in set(_NAMED_PROGRAM.findall(data.replace(b"\0", b""))):
                    mentions.setdefault(name.decode().upper(), []).append(path)
        return mentions


def finder_for(main: Program) -> ProgramFinder:
    """Make a ProgramFinder for the files beside the program."""
    return Folder.of(main).finder(main)


def reachable_programs(main: Program, find: ProgramFinder) -> list[Program]:
    """List the program, and every readable one that it names, directly or not."""
    programs, seen = [main], {main}
    for program in programs:
        for word in program.words():
            if isinstance(target := target_of(word.node), ProgramTarget):
                try:
                    other = find(target.name)
                except TooLargeError:
                    raise
                except InputError:  # reported where the program is needed
                    continue
                if other is not None and other not in seen:
                    programs.append(other)
                    seen.add(other)
    return programs


def program_files(paths: Iterable[Path], controller: Path | None = None) -> list[Path]:
    """List the files named, and the programs at any depth in the folders named, each once.

    The search leaves out the backup that `controller` or minilang.toml names: an edit breaks it.
    """
    files: dict[str, Path] = {}
    for path in paths:
        is_folder = os.path.isdir(path)  # noqa: PTH112 - no error in a locked folder
        for file in _programs_below(path, controller) if is_folder else [path]:
            files.setdefault(_identity(file), file)
    return list(files.values())


def _programs_below(top: Path, controller: Path | None) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    for folder, subfolders, _ in os.walk(top, onerror=refuse):
        subfolders[:] = sorted(
            name
            for name in subfolders
            if not name.startswith(".") and not _is_backup_in_use(Path(folder, name), controller)
        )
        yield from Folder(Path(folder)).files()


def _is_backup_in_use(folder: Path, controller: Path | None) -> bool:
    if not os.path.isfile(folder / BACKUP_MANIFEST):  # noqa: PTH113 - no error in a locked folder
        return False
    named = [controller]
    with suppress(InputError):  # it is reported when the backup is needed
        named.append(controller_for(folder))
    return any(each and os.path.realpath(each) == os.path.realpath(folder) for each in named)


def _programs_among(paths: Iterable[Path], own_suffix: str) -> list[Path]:
    suffixes = (own_suffix.lower(), *PROGRAM_SUFFIXES)
    try:
        return [path for path in paths if path.suffix.lower() in suffixes and path.is_file()]
    except OSError:
        return []


def _suffix_of(program: Program) -> str:
    return program.path.suffix if program.path else ""


def _identity(path: Path) -> str:
    return os.path.normcase(path.absolute())


@lru_cache(16)
def _parse(path: Path, data: bytes) -> Program:
    return parse_text(decode(data, str(path)).text, path=path)


@lru_cache(16)
def _parse_stored(stored: StoredFile) -> Program:
    text = stored.image.decode(WINDOWS_1252, "replace")
    return parse_text(text, path=stored.path, name=stored.name)


@lru_cache(16)
def _targets(caller: Program, name: str) -> list[ProgramTarget]:
    targets = (target_of(word.node) for word in caller.words() if "[" in word.text)
    return [t for t in targets if isinstance(t, ProgramTarget) and t.name.upper() == name]
