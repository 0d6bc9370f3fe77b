"""Labels, subroutines, programs, registers and lines: where each is defined and used.

All of it goes by a word's tokens and not by its node, so half-typed words count too.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from minilang.ide.project import Project
from minilang.ide.tokens import Token, TokenKind, tokens_of
from minilang.reference.limits import VOLATILE_REGISTERS
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Span
from minilang.syntax.operands import SubroutineTarget
from minilang.syntax.program import Program, Word, key_of

_VOLATILE_NAMES = {str(number) for number in VOLATILE_REGISTERS}


class Symbol(NamedTuple):
    kind: TokenKind
    name: str  # equal for spellings that match: upper case, and no leading zeros in a number
    program: Program | None = None  # the owner of a label or subroutine, if it can be found


class SymbolRole(Enum):
    DEFINITION = auto()  # a label, a G98, or a register's assignment
    CHANGE = auto()  # any other write to a register
    USE = auto()


class Occurrence(NamedTuple):
    symbol: Symbol
    role: SymbolRole
    program: Program
    word: Word
    token: Token

    @property
    def span(self) -> Span:
        return self.token.span(self.word)


def word_at(program: Program, line: int, column: int) -> Word | None:
    """Find the word under the cursor, or the one that ends just before it."""
    words = program.lines[line - 1].words if 1 <= line <= len(program.lines) else ()
    return next((w for w in words if w.column <= column <= w.column + len(w.text)), None)


def occurrence_at(project: Project, line: int, column: int) -> Occurrence | None:
    """Find the name under the cursor, or else the last one in its word."""
    word = word_at(project.main, line, column)
    found = list(_occurrences_in(project, project.main, word)) if word else []
    touched = [each for each in found if each.span.column <= column <= each.span.end_column]
    candidates = touched or found
    return candidates[-1] if candidates else None


def occurrences(project: Project, symbol: Symbol, programs: list[Program]) -> list[Occurrence]:
    name = re.escape(symbol.name)
    pattern = rf"R\[?0*{name}(?![0-9])" if symbol.kind is TokenKind.REGISTER else name
    return [each for each in _search(project, programs, pattern) if each.symbol == symbol]


def all_occurrences(project: Project, symbol: Symbol) -> list[Occurrence]:
    """Find the symbol in every program where its name means the same thing."""
    found = occurrences(project, symbol, project.programs)
    # A retained register is the same everywhere: one program stores a value for another.
    if symbol.kind is not TokenKind.REGISTER or not is_volatile(symbol):
        return found
    # A volatile one links only the programs that use it and can take part in the same run.
    users = {each.program for each in found}
    runs = [users.intersection(project.run_from(start)) for start in project.programs]
    sharing = {project.main}
    while joined := [run for run in runs if run & sharing and not run <= sharing]:
        sharing.update(*joined)
    return [each for each in found if each.program in sharing]


def names_in_use(project: Project, programs: list[Program], kind: TokenKind) -> set[Symbol]:
    """Collect the labels or subroutines that these programs define or use."""
    found = _search(project, programs, r"\*" if kind is TokenKind.LABEL else "L")
    return {each.symbol for each in found if each.symbol.kind is kind}


def is_volatile(register: Symbol) -> bool:
    return register.name in _VOLATILE_NAMES


def symbol_named(kind: TokenKind, name: str, owner: Program | None = None) -> Symbol:
    if kind is TokenKind.REGISTER:
        return Symbol(kind, name.lstrip("0"))
    if kind is TokenKind.SUBROUTINE:
        return Symbol(kind, key_of(SubroutineTarget(name)).name, owner)
    return Symbol(kind, name.upper(), owner if kind is TokenKind.LABEL else None)


def _search(project: Project, programs: list[Program], pattern: str) -> Iterator[Occurrence]:
    """Yield the names in the words that match. The pattern saves splitting all other words."""
    matches = re.compile(pattern, re.IGNORECASE).search
    for program in programs:
        for word in program.words():
            if matches(word.text):
                yield from _occurrences_in(project, program, word)


def _occurrences_in(project: Project, program: Program, word: Word) -> Iterator[Occurrence]:
    owner: Program | None = program
    for token in tokens_of(word.text):
        if token.name and token.kind is not TokenKind.PARAMETER:
            symbol = symbol_named(token.kind, token.name, owner)
            yield Occurrence(symbol, _role(word, token), program, word, token)
        if token.kind is TokenKind.PROGRAM:
            owner = project.find(program, token.name)


def _role(word: Word, token: Token) -> SymbolRole:
    if isinstance(word.node, n.Label | n.SubroutineStart):
        return SymbolRole.DEFINITION
    written = usage_of(word.node).register_written if word.node and token.start == 0 else None
    if written is None or written.indirect:
        return SymbolRole.USE
    return (
        SymbolRole.DEFINITION
        if isinstance(word.node, n.Assign | n.EnterRegister)
        else SymbolRole.CHANGE
    )
