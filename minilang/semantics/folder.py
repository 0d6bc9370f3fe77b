"""A program among its siblings: who names whom, and where a jump goes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.semantics.siblings import PROGRAM_SUFFIXES, Siblings, reachable_programs
from minilang.semantics.targets import line_of, target_of
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Edit
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Line, Program, Word


class Destination(NamedTuple):
    program: Program
    number: int  # may lie outside the program

    @property
    def line(self) -> Line | None:
        lines = self.program.lines
        return lines[self.number - 1] if 1 <= self.number <= len(lines) else None


@dataclass
class Refactoring:
    """Edits to several programs, and what their user should know."""

    edits: dict[Program, list[Edit]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, program: Program, edit: Edit) -> None:
        self.edits.setdefault(program, []).append(edit)


class Folder:
    """Reads each file at most once, and only when a question needs it."""

    def __init__(self, main: Program, load: Callable[[Path], Program] = parse_file) -> None:
        self.main = main
        self._program_at = cache(lambda path: main if path == main.path else load(path))
        self._finders: dict[Program, Siblings] = {}

    def find(self, caller: Program, name: str) -> Program | None:
        """What `[name]` means in the caller. None if it is missing, unreadable or ambiguous."""
        if caller not in self._finders:
            self._finders[caller] = Siblings(caller, self._program_at)
        try:
            return self._finders[caller](name)
        except InputError:
            return None

    @cached_property
    def files(self) -> list[Path]:
        """The program files beside the main one, itself included if it is on disk."""
        if self.main.path is None:
            return []
        suffixes = (self.main.path.suffix.lower(), *PROGRAM_SUFFIXES)
        try:
            paths = sorted(p for p in self.main.path.parent.iterdir() if not p.name.startswith("."))
            return [path for path in paths if path.suffix.lower() in suffixes and path.is_file()]
        except OSError:
            return []

    @cached_property
    def programs(self) -> list[Program]:
        """The main program, then its readable siblings."""
        programs = [self.main]
        for path in self.files:
            with suppress(InputError):
                if path != self.main.path:
                    programs.append(self._program_at(path))
        return programs

    def unread_notes(self) -> list[str]:
        read = {program.path for program in self.programs}
        unread = [path.name for path in self.files if path not in read]
        return [f"{name} cannot be read as a program, and was left out." for name in unread]

    def ambiguity(self, program: Program) -> str | None:
        """Among files of one stem, what a name means depends on the program that was started."""
        names = [path.name for path in self.files if path.stem.upper() == program.name.upper()]
        return f"[{program.name}] could be {' or '.join(names)}" if len(names) > 1 else None

    def run_from(self, start: Program) -> list[Program]:
        """The programs that can take part in a run of this one."""
        return reachable_programs(start, lambda name: self.find(start, name))

    def jumps(self) -> Iterator[tuple[Program, Word]]:
        """Every word with a target, in all the programs."""
        for program in self.programs:
            yield from ((program, word) for word in program.words() if target_of(word.node))

    def target_program(self, program: Program, word: Word) -> Program | None:
        target = target_of(word.node)
        if isinstance(target, o.ProgramTarget):
            return self.find(program, target.name)
        return program if target else None

    def destination(
        self, program: Program, word: Word, register_value: int | None = None
    ) -> Destination | None:
        """None if the target is not defined, or is in a register whose value is not given."""
        there, target = self.target_program(program, word), target_of(word.node)
        if there is None or target is None:
            return None
        line = line_of(target, word.line, there, register_value)
        return None if line is None else Destination(there, line)

    def place(self, program: Program, line: int) -> str:
        """How a message to the main program's reader names a line."""
        if program is self.main or program.path is None:
            return f"line {line}"
        return f"line {line} of {program.path.name}"
