"""The pieces of a word: where its registers, names, numbers and keywords stand."""

from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from lark import Token, UnexpectedInput

from minilang.reference.parameters import PARAMETERS, Parameter
from minilang.semantics.targets import line_operand, target_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.builder import NumberTooLargeError
from minilang.syntax.diagnostic import Span
from minilang.syntax.grammar import word_parser
from minilang.syntax.program import Line, Word
from minilang.syntax.words import parse_word

_MEMO_WORDS = 16384


class Kind(Enum):
    FLOW = auto()  # the letters of a jump, call, return or end
    INSTRUCTION = auto()  # the letters and signs of any other word
    AXIS = auto()
    PARAMETER = auto()
    REGISTER = auto()
    NUMBER = auto()
    TEXT = auto()
    LABEL = auto()
    SUBROUTINE = auto()
    PROGRAM = auto()
    LINE = auto()  # a jump's line number or distance
    COMMENT = auto()


class Piece(NamedTuple):
    kind: Kind
    start: int  # offsets into the word
    end: int
    name: str = ""  # as written: a name without stars or brackets, a register's digits
    name_start: int = 0

    def span(self, word: Word) -> Span:
        return Span(word.line, word.column + self.start, word.line, word.column + self.end)

    def name_span(self, word: Word) -> Span:
        column = word.column + self.name_start
        return Span(word.line, column, word.line, column + len(self.name))


_FLOW = (n.Return, n.AbandonCalls, n.Repeat, n.End, n.EndCycle, n.SubroutineStart)
_BY_TERMINAL = {
    **dict.fromkeys(["INT", "DIGIT", "ZERO", "NUMBER", "SIGNED_NUMBER"], Kind.NUMBER),
    **dict.fromkeys(["HEX", "BITS"], Kind.NUMBER),
    **dict.fromkeys(["AXIS_LETTER", "AXIS_DIGIT"], Kind.AXIS),
    **dict.fromkeys(["TEXT", "NAME", "KEY", "FUNCTION_KEY"], Kind.TEXT),
}
_NAME_AFTER = {"*": Kind.LABEL, "L": Kind.SUBROUTINE, "[": Kind.PROGRAM}
_CLOSERS = {(Kind.LABEL, "STAR"), (Kind.PROGRAM, "RSQB"), (Kind.REGISTER, "RSQB")}


def terminals(text: str) -> list[Token]:
    """What the grammar reads of a word, up to its first mistake."""
    # Outside text, a word that parses has only blanks and dashes beyond ASCII.
    plain = "".join(" " if c.isspace() else c if c.isascii() else "-" for c in text)
    found: list[Token] = []
    with suppress(UnexpectedInput, NumberTooLargeError):
        for token in word_parser().parse_interactive(plain).iter_parse():
            found.append(token)
    return found


@lru_cache(_MEMO_WORDS)
def pieces_of(text: str) -> tuple[Piece, ...]:
    """In order, never overlapping. A half-typed word has those that come before its mistake."""
    parsed = parse_word(text)
    node = parsed if isinstance(parsed, n.Instruction) else None
    letters = Kind.FLOW if target_of(node) or isinstance(node, _FLOW) else Kind.INSTRUCTION
    tokens = terminals(text)
    pieces: list[Piece] = []
    for before, token in zip([None, *tokens], tokens, strict=False):
        start = token.start_pos or 0
        end = start + len(token)
        if before and (kind := _kind_of_pair(before, token)):
            pieces[-1] = Piece(kind, pieces[-1].start, end, str(token), start)
        elif pieces and pieces[-1].name and (pieces[-1].kind, token.type) in _CLOSERS:
            pieces[-1] = pieces[-1]._replace(end=end)
        elif token.type != "_BLANK":
            pieces.append(Piece(_BY_TERMINAL.get(token.type, letters), start, end))
    if fixed_line(node) is not None:
        is_relative = isinstance(target_of(node), o.OffsetTarget)
        pieces[-1 - is_relative :] = [Piece(Kind.LINE, pieces[-1 - is_relative].start, len(text))]
    return _merged(pieces)


def line_pieces(line: Line) -> list[Piece]:
    """Its words' pieces and its comments, in order, with offsets into the line."""
    pieces = [
        Piece(piece.kind, word.column - 1 + piece.start, word.column - 1 + piece.end)
        for word in line.words
        for piece in pieces_of(word.text)
    ]
    for text, column in line.comments:
        pieces.append(Piece(Kind.COMMENT, column - 1, column - 1 + len(text)))
    return sorted(pieces, key=lambda piece: piece.start)


def parameter_in(text: str) -> Parameter | None:
    """The parameter that a word names, even a half-typed one."""
    numbers = {piece.name.lstrip("0") for piece in pieces_of(text) if piece.kind is Kind.PARAMETER}
    return next((each for each in PARAMETERS.values() if str(each.number) in numbers), None)


def fixed_line(node: n.Instruction | None) -> o.Number | None:
    operand = line_operand(target_of(node))
    return operand if isinstance(operand, o.Number) else None


def _kind_of_pair(first: Token, second: Token) -> Kind | None:
    if second.type == "NAME":
        return _NAME_AFTER.get(first.upper())
    if second.type != "INT":
        return None
    if first.type == "AXIS_P":
        return Kind.PARAMETER
    # The R of A1R2S is a level.
    opens_register = first.upper() in ("R", "R[R", "[R", "R[") and first.type != "LEVEL"
    return Kind.REGISTER if opens_register else None


def _merged(pieces: list[Piece]) -> tuple[Piece, ...]:
    merged: list[Piece] = []
    for piece in pieces:
        last = merged[-1] if merged else None
        if last and (last.kind, last.end) == (piece.kind, piece.start) and not piece.name:
            merged[-1] = last._replace(end=piece.end)
        else:
            merged.append(piece)
    return tuple(merged)
