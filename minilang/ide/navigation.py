"""From a place in a program to what it names, and back to all that name the same."""

from collections.abc import Callable
from typing import NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.ide.project import Destination, Project
from minilang.ide.symbols import (
    Occurrence,
    Role,
    all_occurrences,
    occurrence_at,
    occurrences,
    word_at,
)
from minilang.ide.tokens import Kind, fixed_line
from minilang.semantics.targets import line_operand, target_of
from minilang.syntax.diagnostic import Span
from minilang.syntax.program import Program, Word


class Place(NamedTuple):
    program: Program
    span: Span
    role: Role


class Navigator:
    def __init__(self, project: Project, analysis: Callable[[], Analysis]) -> None:
        """`analysis` is the main program's. Only a jump through a register asks for it."""
        self._project = project
        self._analysis = analysis

    def destinations(self, program: Program, word: Word) -> list[Destination]:
        """The existing lines that the word is known to lead to."""
        project = self._project
        found = [fixed] if (fixed := project.destination(program, word)) else []
        if (
            program is project.main
            and line_operand(target_of(word.node))
            and not fixed_line(word.node)
        ):
            there, targets = project.target_program(program, word), self._analysis().targets(word)
            if there and targets:
                found = [Destination(there, number) for number in sorted(targets.lines or ())]
        return [destination for destination in found if destination.line]

    def definitions(self, line: int, column: int) -> list[Place]:
        """A name's definition, a register's assignments, or the line that a jump goes to."""
        project = self._project
        if (found := self._name_at(line, column)) is None:
            return [_line_place(destination) for destination in self._lines_meant(line, column)]
        if found.symbol.kind is Kind.PROGRAM:
            program = project.find(project.main, found.piece.name)
            return [Place(program, Span(1, 1, 1, 1), Role.DEFINITION)] if program else []
        if found.symbol.kind is Kind.REGISTER:
            places = _places(all_occurrences(project, found.symbol))
        else:
            owners = [found.symbol.program] if found.symbol.program else []
            places = _places(occurrences(project, found.symbol, owners))
        definitions = [place for place in places if place.role is Role.DEFINITION]
        return definitions or [place for place in places if place.role is Role.CHANGE]

    def references(self, line: int, column: int, *, everywhere: bool) -> list[Place]:
        """Away from any name or jump, they are the jumps to the cursor's own line."""
        project = self._project
        programs = project.programs if everywhere else [project.main]
        if found := self._name_at(line, column):
            if everywhere:
                return _places(all_occurrences(project, found.symbol))
            return _places(occurrences(project, found.symbol, programs))
        word = word_at(project.main, line, column)
        is_jump = word is not None and target_of(word.node) is not None
        lines = self._lines_meant(line, column) if is_jump else [Destination(project.main, line)]
        if not is_jump and not everywhere:
            return []
        jumps = [
            Place(program, other.span, Role.USE)
            for program in programs
            for other in program.words()
            if target_of(other.node) and any(d in lines for d in self.destinations(program, other))
        ]
        targets = [_line_place(each) for each in lines if jumps and each.program in programs]
        return targets + jumps

    def _name_at(self, line: int, column: int) -> Occurrence | None:
        """In a jump by number, the letters and the number stand for the line, not for a name."""
        found = occurrence_at(self._project, line, column)
        if found and line_operand(target_of(found.word.node)):
            is_on_it = found.span.column <= column <= found.span.end_column
            return found if is_on_it else None
        return found

    def _lines_meant(self, line: int, column: int) -> list[Destination]:
        word = word_at(self._project.main, line, column)
        return self.destinations(self._project.main, word) if word else []


def _places(found: list[Occurrence]) -> list[Place]:
    return [Place(each.program, each.span, each.role) for each in found]


def _line_place(destination: Destination) -> Place:
    line = destination.program.lines[destination.number - 1]
    start = line.words[0].column if line.words else 1
    end = line.words[-1].span.end_column if line.words else 1
    return Place(destination.program, Span(line.number, start, line.number, end), Role.DEFINITION)
