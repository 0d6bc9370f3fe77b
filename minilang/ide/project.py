"""The program in the editor, with the programs beside it: who names whom, and edits to them."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.lint.fixes import apply_edits
from minilang.semantics.folder import Folder, StoredFile, reachable_programs
from minilang.semantics.targets import line_of, target_of
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Edit
from minilang.syntax.parser import parse_file, parse_text
from minilang.syntax.program import Line, Program, Word


class ProgramLine(NamedTuple):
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

    def applied_to(self, program: Program) -> Program:
        if program not in self.edits:
            return program
        text = apply_edits(program.text, self.edits[program])
        return parse_text(text, path=program.path, name=program.name)


class Project:
    """Reads each file at most once, and only when a question needs it."""

    def __init__(
        self,
        main: Program,
        load: Callable[[Path], Program] = parse_file,
        unsaved: Iterable[Program] = (),
        stored: Iterable[StoredFile] = (),
    ) -> None:
        self.main = main
        self.load = cache(lambda path: main if path == main.path else load(path))
        self._unsaved, self._stored = list(unsaved), list(stored)
        self.folder = Folder(main.path and main.path.parent, self.load, self._unsaved, self._stored)
        self._finder = cache(self.folder.finder)

    def with_stored(self, stored: Iterable[StoredFile]) -> "Project":
        """Add a controller's programs. Make no edits from the result: they could reach a backup."""
        return Project(self.main, self.load, self._unsaved, stored)

    @cached_property
    def stored_programs(self) -> list[Program]:
        """The controller's programs whose name no file has."""
        paths = {each.path for each in self._stored} - set(self.files)
        found = (self.find(self.main, each.name) for each in self._stored)
        return [program for program in found if program and program.path in paths]

    def find(self, caller: Program, name: str) -> Program | None:
        """Find what `[name]` means in the caller. None if missing, unreadable or ambiguous."""
        try:
            return self._finder(caller)(name)
        except InputError:
            return None

    @cached_property
    def files(self) -> list[Path]:
        """The program files beside the main one, itself included if it is on disk."""
        return self.folder.files(self.main.path.suffix) if self.main.path else []

    @cached_property
    def programs(self) -> list[Program]:
        """The main program, then its readable siblings."""
        programs = [self.main]
        for path in self.files:
            with suppress(InputError):
                if path != self.main.path:
                    programs.append(self.load(path))
        return programs

    def unread_notes(self) -> list[str]:
        read = {program.path for program in self.programs}
        unread = [path.name for path in self.files if path not in read]
        return [f"{name} cannot be read as a program, and was left out." for name in unread]

    def ambiguity(self, program: Program) -> str | None:
        """Say which files the program's name could mean, if several have its stem."""
        names = [path.name for path in self.files if path.stem.upper() == program.name.upper()]
        return f"[{program.name}] could be {' or '.join(names)}" if len(names) > 1 else None

    def run_from(self, start: Program) -> list[Program]:
        """List the programs that can take part in a run of this one."""
        return reachable_programs(start, lambda name: self.find(start, name))

    def target_program(self, program: Program, word: Word) -> Program | None:
        target = target_of(word.node)
        if isinstance(target, o.ProgramTarget):
            return self.find(program, target.name)
        return program if target else None

    def destination(self, program: Program, word: Word) -> ProgramLine | None:
        """Find the line that the word goes to. None if it is not defined, or is in a register."""
        there, target = self.target_program(program, word), target_of(word.node)
        if there is None or target is None:
            return None
        line = line_of(target, word.line, there)
        return None if line is None else ProgramLine(there, line)

    def place(self, program: Program, line: int) -> str:
        """Name a line for a message, with its file unless that is the main program."""
        if program is self.main or program.path is None:
            return f"line {line}"
        return f"line {line} of {program.path.name}"

    def cite(self, program: Program, word: Word) -> str:
        return f"{word.text} on {self.place(program, word.line)}"
