"""Semantic tokens: where the registers, names, numbers and keywords of a word stand."""

from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import lark

from minilang.reference.parameters import PARAMETERS, Parameter
from minilang.semantics.targets import line_operand, target_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.builder import NumberTooLargeError
from minilang.syntax.diagnostic import Span
from minilang.syntax.grammar import word_parser
from minilang.syntax.program import Line, Word
from minilang.syntax.words import parse_word

_CACHED_WORDS = 16384


class TokenKind(Enum):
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


class Token(NamedTuple):
    kind: TokenKind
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
    **dict.fromkeys(["INT", "DIGIT", "ZERO", "NUMBER", "SIGNED_NUMBER"], TokenKind.NUMBER),
    **dict.fromkeys(["HEX", "BITS"], TokenKind.NUMBER),
    **dict.fromkeys(["AXIS_LETTER", "AXIS_DIGIT"], TokenKind.AXIS),
    **dict.fromkeys(["TEXT", "NAME", "KEY", "FUNCTION_KEY"], TokenKind.TEXT),
}
_NAME_AFTER = {"*": TokenKind.LABEL, "L": TokenKind.SUBROUTINE, "[": TokenKind.PROGRAM}
_CLOSERS = {(TokenKind.LABEL, "STAR"), (TokenKind.PROGRAM, "RSQB"), (TokenKind.REGISTER, "RSQB")}


def terminals(text: str) -> list[lark.Token]:
    """List the grammar's terminals in a word, up to its first mistake."""
    # Outside text, a word that parses has only blanks and dashes beyond ASCII.
    plain = "".join(" " if c.isspace() else c if c.isascii() else "-" for c in text)
    found: list[lark.Token] = []
    with suppress(lark.UnexpectedInput, NumberTooLargeError):
        for terminal in word_parser().parse_interactive(plain).iter_parse():
            found.append(terminal)
    return found


@lru_cache(_CACHED_WORDS)
def tokens_of(text: str) -> tuple[Token, ...]:
    """Split a word into tokens, in order. A half-typed word has those before its mistake."""
    parsed = parse_word(text)
    node = parsed if isinstance(parsed, n.Instruction) else None
    target = target_of(node)
    letters = TokenKind.FLOW if target or isinstance(node, _FLOW) else TokenKind.INSTRUCTION
    lexed = terminals(text)
    tokens: list[Token] = []
    for before, terminal in zip([None, *lexed], lexed, strict=False):
        start = terminal.start_pos or 0
        end = start + len(terminal)
        if before and (kind := _kind_of_pair(before, terminal)):
            tokens[-1] = Token(kind, tokens[-1].start, end, str(terminal), start)
        elif tokens and tokens[-1].name and (tokens[-1].kind, terminal.type) in _CLOSERS:
            tokens[-1] = tokens[-1]._replace(end=end)
        elif terminal.type != "_BLANK":
            tokens.append(Token(_BY_TERMINAL.get(terminal.type, letters), start, end))
    if isinstance(line_operand(target), o.Number):
        first = -2 if isinstance(target, o.OffsetTarget) else -1  # a distance includes its sign
        tokens[first:] = [Token(TokenKind.LINE, tokens[first].start, len(text))]
    return _merged(tokens)


def line_tokens(line: Line) -> list[Token]:
    """List the tokens of the line's words and comments, in order, with offsets into the line."""
    tokens = [
        Token(token.kind, word.column - 1 + token.start, word.column - 1 + token.end)
        for word in line.words
        for token in tokens_of(word.text)
    ]
    for text, column in line.comments:
        tokens.append(Token(TokenKind.COMMENT, column - 1, column - 1 + len(text)))
    return sorted(tokens, key=lambda token: token.start)


def parameter_in(text: str) -> Parameter | None:
    """Find the parameter that a word names, even a half-typed one."""
    numbers = {
        token.name.lstrip("0") for token in tokens_of(text) if token.kind is TokenKind.PARAMETER
    }
    return next((each for each in PARAMETERS.values() if str(each.number) in numbers), None)


def _kind_of_pair(first: lark.Token, second: lark.Token) -> TokenKind | None:
    if second.type == "NAME":
        return _NAME_AFTER.get(first.upper())
    if second.type != "INT":
        return None
    if first.type == "AXIS_P":
        return TokenKind.PARAMETER
    # The R of A1R2S is a level.
    opens_register = first.upper() in ("R", "R[R", "[R", "R[") and first.type != "LEVEL"
    return TokenKind.REGISTER if opens_register else None


def _merged(tokens: list[Token]) -> tuple[Token, ...]:
    merged: list[Token] = []
    for token in tokens:
        last = merged[-1] if merged else None
        if last and (last.kind, last.end) == (token.kind, token.start) and not token.name:
            merged[-1] = last._replace(end=token.end)
        else:
            merged.append(token)
    return tuple(merged)
