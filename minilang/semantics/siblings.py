"""Finding the program that `UP[name]` means: the file of that stem beside the caller."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from minilang.errors import InputError
from minilang.semantics.targets import target_of
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Program

PROGRAM_SUFFIXES = (".mlg", ".apr", ".din")

# Gives the same Program each time for one name, or None if there is no such program.
ProgramFinder = Callable[[str], Program | None]


def sibling_path(caller: Path, name: str) -> Path | None:
    """Case does not count. Among several files, the one with the caller's extension wins."""
    suffix = caller.suffix.lower()
    try:
        paths = sorted(
            path
            for path in caller.parent.iterdir()
            if path.stem.upper() == name.upper()
            and path.suffix.lower() in (suffix, *PROGRAM_SUFFIXES)
            and path.is_file()
        )
    except OSError:
        return None
    paths = [path for path in paths if path.suffix.lower() == suffix] or paths
    if len(paths) > 1:
        names = " or ".join(path.name for path in paths)
        raise InputError(f"program {name} could be {names}; rename all but one of them")
    return paths[0] if paths else None


class Siblings:
    """A ProgramFinder that reads each file once. An unreadable one is an InputError."""

    def __init__(self, main: Program, load: Callable[[Path], Program] = parse_file) -> None:
        self._caller = main.path
        self._load = load
        self._found: dict[str, Program | None] = {main.name.upper(): main}

    def __call__(self, name: str) -> Program | None:
        key = name.upper()
        if key not in self._found:
            path = sibling_path(self._caller, name) if self._caller else None
            self._found[key] = self._load(path) if path else None
        return self._found[key]


def reachable_programs(main: Program, find: ProgramFinder) -> list[Program]:
    """The program, and every readable one that it names, directly or not."""
    programs = [main]
    for program in programs:
        for word in program.words():
            if isinstance(target := target_of(word.node), ProgramTarget):
                with suppress(InputError):  # reported where the program is needed
                    other = find(target.name)
                    if other is not None and other not in programs:
                        programs.append(other)
    return programs
