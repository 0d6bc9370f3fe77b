"""The programs around the one being checked: those it calls, and those that call it."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from minilang.errors import InputError
from minilang.semantics.siblings import PROGRAM_SUFFIXES, ProgramFinder, Siblings
from minilang.semantics.targets import target_of
from minilang.support.decoding import decode
from minilang.support.files import read_bytes
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

_NAMED_PROGRAM = re.compile(rb"[Pp]\[([0-9A-Za-z]+)\]")


class Workspace:
    """A snapshot: it reads each folder once. `open_programs` stand in for their files."""

    def __init__(self, open_programs: Iterable[Program] = ()) -> None:
        self._open = {_identity(p.path): p for p in open_programs if p.path}
        self._mentions: dict[Path, dict[str, list[Path]]] = {}

    def load(self, path: Path) -> Program:
        return self._open.get(_identity(path)) or _parse(path, read_bytes(path))

    def finder(self, program: Program) -> ProgramFinder:
        return Siblings(program, self.load)

    def entrances(self, program: Program) -> list[ProgramTarget]:
        """The targets with which the other programs in its folder enter this one."""
        if program.path is None:
            return []
        folder, name = program.path.parent, program.name.upper()
        if folder not in self._mentions:
            self._mentions[folder] = self._read_mentions(folder)
        found: list[ProgramTarget] = []
        for path in self._mentions[folder].get(name, ()):
            if path.stem.upper() != name:
                with suppress(InputError):  # its own check says what is wrong with it
                    found += _targets(self.load(path), name)
        return found

    def _read_mentions(self, folder: Path) -> dict[str, list[Path]]:
        """By name, the files that may name a program. Searching is far quicker than parsing."""
        mentions: dict[str, list[Path]] = {}
        for path in _programs_in(folder):
            with suppress(InputError):
                unsaved = self._open.get(_identity(path))
                data = unsaved.text.encode(errors="replace") if unsaved else read_bytes(path)
                # Without its zero bytes, UTF-16 reads as ASCII.
                for name in set(_NAMED_PROGRAM.findall(data.replace(b"\0", b""))):
                    mentions.setdefault(name.decode().upper(), []).append(path)
        return mentions


def program_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and the programs at any depth in the folders named, each once."""
    files: dict[str, Path] = {}
    for path in paths:
        for file in _programs_below(path) if path.is_dir() else [path]:
            files.setdefault(_identity(file), file)
    return list(files.values())


def _programs_below(top: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    for folder, subfolders, _ in os.walk(top, onerror=refuse):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield from _programs_in(Path(folder))


def _programs_in(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as entries:
            names = [
                entry.name
                for entry in entries
                if entry.name.lower().endswith(PROGRAM_SUFFIXES)
                and not entry.name.startswith(".")
                and entry.is_file()
            ]
    except OSError:
        return []
    return [folder / name for name in sorted(names)]


def _identity(path: Path) -> str:
    return os.path.normcase(path.absolute())


@lru_cache(16)
def _parse(path: Path, data: bytes) -> Program:
    return parse_text(decode(data, str(path)).text, path=path)


@lru_cache(16)
def _targets(caller: Program, name: str) -> list[ProgramTarget]:
    targets = (target_of(word.node) for word in caller.words() if "[" in word.text)
    return [t for t in targets if isinstance(t, ProgramTarget) and t.name.upper() == name]
