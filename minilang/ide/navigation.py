"""Go to definition, and find references."""

from collections.abc import Callable
from typing import NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.ide.project import ProgramLine, Project
from minilang.ide.symbols import (
    Occurrence,
    SymbolRole,
    all_occurrences,
    occurrence_at,
    occurrences,
    word_at,
)
from minilang.ide.tokens import TokenKind
from minilang.semantics.targets import line_operand, register_of, target_of
from minilang.syntax.diagnostic import Span
from minilang.syntax.program import Program, Word


class Reference(NamedTuple):
    program: Program
    span: Span
    role: SymbolRole


class Navigator:
    def __init__(self, project: Project, analysis: Callable[[], Analysis]) -> None:
        """`analysis` is the main program's. Only a jump through a register asks for it."""
        self._project = project
        self._analysis = analysis

    def destinations(self, program: Program, word: Word) -> list[ProgramLine]:
        """List the existing lines that the word is known to lead to."""
        project = self._project
        fixed = project.destination(program, word)
        found = [fixed] if fixed else []
        if program is project.main and register_of(target_of(word.node)):
            there, targets = project.target_program(program, word), self._analysis().targets(word)
            if there and targets:
                found = [ProgramLine(there, number) for number in sorted(targets.lines or ())]
        return [destination for destination in found if destination.line]

    def definitions(self, line: int, column: int) -> list[Reference]:
        """Find a name's definition, a register's assignments, or the line that a jump goes to."""
        project = self._project
        if (found := self._name_at(line, column)) is None:
            word = word_at(project.main, line, column)
            lines = self.destinations(project.main, word) if word else []
            return [_line_reference(each) for each in lines]
        if found.symbol.kind is TokenKind.PROGRAM:
            program = project.find(project.main, found.token.name)
            return [Reference(program, Span(1, 1, 1, 1), SymbolRole.DEFINITION)] if program else []
        if found.symbol.kind is TokenKind.REGISTER:
            references = _references(all_occurrences(project, found.symbol))
        else:
            owners = [found.symbol.program] if found.symbol.program else []
            references = _references(occurrences(project, found.symbol, owners))
        definitions = [each for each in references if each.role is SymbolRole.DEFINITION]
        return definitions or [each for each in references if each.role is SymbolRole.CHANGE]

    def references(self, line: int, column: int, *, everywhere: bool) -> list[Reference]:
        """Find the uses of the name or target at the cursor, or else the jumps to its line."""
        project = self._project
        programs = project.programs if everywhere else [project.main]
        if found := self._name_at(line, column):
            if everywhere:
                return _references(all_occurrences(project, found.symbol))
            return _references(occurrences(project, found.symbol, programs))
        word = word_at(project.main, line, column)
        if word and target_of(word.node):
            lines = self.destinations(project.main, word)
        elif everywhere:
            lines = [ProgramLine(project.main, line)]
        else:
            return []
        jumps = [
            Reference(program, other.span, SymbolRole.USE)
            for program in programs
            for other in program.words()
            if target_of(other.node) and any(d in lines for d in self.destinations(program, other))
        ]
        targets = [_line_reference(each) for each in lines if jumps and each.program in programs]
        return targets + jumps

    def _name_at(self, line: int, column: int) -> Occurrence | None:
        """Find the name at the cursor. In a jump by number, the cursor must be right on it."""
        found = occurrence_at(self._project, line, column)
        if found and line_operand(target_of(found.word.node)):
            is_on_it = found.span.column <= column <= found.span.end_column
            return found if is_on_it else None
        return found


def _references(found: list[Occurrence]) -> list[Reference]:
    return [Reference(each.program, each.span, each.role) for each in found]


def _line_reference(destination: ProgramLine) -> Reference:
    line = destination.program.lines[destination.number - 1]
    start = line.words[0].column if line.words else 1
    end = line.words[-1].span.end_column if line.words else 1
    return Reference(
        destination.program, Span(line.number, start, line.number, end), SymbolRole.DEFINITION
    )
