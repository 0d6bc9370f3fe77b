"""Labels, subroutines, programs, registers and lines: where each is defined and used.

All of it goes by a word's pieces and not by its node, so half-typed words count too.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from minilang.ide.project import Project
from minilang.ide.tokens import Kind, Piece, pieces_of
from minilang.reference.limits import VOLATILE_REGISTERS
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Span
from minilang.syntax.operands import SubroutineTarget
from minilang.syntax.program import Program, Word, key_of

_VOLATILE_NAMES = {str(number) for number in VOLATILE_REGISTERS}


class Symbol(NamedTuple):
    kind: Kind
    name: str  # equal for spellings that match: upper case, and no leading zeros in a number
    program: Program | None = None  # the owner of a label or subroutine, if it can be found


class Role(Enum):
    DEFINITION = auto()  # a label, a G98, or a register's assignment
    CHANGE = auto()  # any other write to a register
    USE = auto()


class Occurrence(NamedTuple):
    symbol: Symbol
    role: Role
    program: Program
    word: Word
    piece: Piece

    @property
    def span(self) -> Span:
        return self.piece.span(self.word)


def word_at(program: Program, line: int, column: int) -> Word | None:
    """The word under the cursor, or the one that ends just before it."""
    words = program.lines[line - 1].words if 1 <= line <= len(program.lines) else ()
    return next((w for w in words if w.column <= column <= w.column + len(w.text)), None)


def occurrence_at(project: Project, line: int, column: int) -> Occurrence | None:
    """The name under the cursor, or else the last one in its word."""
    word = word_at(project.main, line, column)
    found = list(_occurrences_in(project, project.main, word)) if word else []
    touched = [each for each in found if each.span.column <= column <= each.span.end_column]
    return (touched or found)[-1] if found else None


def occurrences(project: Project, symbol: Symbol, programs: list[Program]) -> list[Occurrence]:
    # Most words can be ruled out without being taken apart.
    name = re.escape(symbol.name)
    pattern = rf"R\[?0*{name}(?![0-9])" if symbol.kind is Kind.REGISTER else name
    mentions = re.compile(pattern, re.IGNORECASE)
    return [
        occurrence
        for program in programs
        for word in program.words()
        if mentions.search(word.text)
        for occurrence in _occurrences_in(project, program, word)
        if occurrence.symbol == symbol
    ]


def all_occurrences(project: Project, symbol: Symbol) -> list[Occurrence]:
    """In every program where the name means the same thing."""
    if symbol.kind is Kind.REGISTER:
        return occurrences(project, symbol, sharing_programs(project, symbol))
    return occurrences(project, symbol, project.programs)


def names_in_use(project: Project, owner: Program, kind: Kind) -> set[Symbol]:
    """The owner's labels or subroutines: those defined, and those that any program asks for."""
    mark = "*" if kind is Kind.LABEL else "L"
    return {
        occurrence.symbol
        for program in project.programs
        for word in program.words()
        if mark in word.text.upper()
        for occurrence in _occurrences_in(project, program, word)
        if occurrence.symbol.kind is kind and occurrence.symbol.program is owner
    }


def is_volatile(register: Symbol) -> bool:
    return register.name in _VOLATILE_NAMES


def sharing_programs(project: Project, register: Symbol) -> list[Program]:
    """The programs in which the register is the same variable as in the main one.

    A retained register is, everywhere: one program stores a value for another to find later.
    A volatile one links the programs that use it and can take part in the same run.
    """
    if not is_volatile(register):
        return project.programs
    users = {found.program for found in occurrences(project, register, project.programs)}
    runs = [users.intersection(project.run_from(start)) for start in project.programs]
    sharing = {project.main}
    while joined := [run for run in runs if run & sharing and not run <= sharing]:
        sharing.update(*joined)
    return [program for program in project.programs if program in sharing]


def symbol_named(kind: Kind, name: str, owner: Program | None = None) -> Symbol:
    if kind is Kind.REGISTER:
        return Symbol(kind, name.lstrip("0"))
    if kind is Kind.SUBROUTINE:
        return Symbol(kind, key_of(SubroutineTarget(name)).name, owner)
    return Symbol(kind, name.upper(), owner if kind is Kind.LABEL else None)


def _occurrences_in(project: Project, program: Program, word: Word) -> Iterator[Occurrence]:
    owner: Program | None = program
    for piece in pieces_of(word.text):
        if piece.name and piece.kind is not Kind.PARAMETER:
            symbol = symbol_named(piece.kind, piece.name, owner)
            yield Occurrence(symbol, _role(word, piece), program, word, piece)
        if piece.kind is Kind.PROGRAM:
            owner = project.find(program, piece.name)


def _role(word: Word, piece: Piece) -> Role:
    if isinstance(word.node, n.Label | n.SubroutineStart):
        return Role.DEFINITION
    written = usage_of(word.node).register_written if word.node and piece.start == 0 else None
    if written is None or written.indirect:
        return Role.USE
    return Role.DEFINITION if isinstance(word.node, n.Assign | n.EnterRegister) else Role.CHANGE
