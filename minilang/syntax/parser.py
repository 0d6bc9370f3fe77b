"""From text to a Program: lines, the trailer, comments and words."""

import re
from functools import lru_cache
from itertools import islice, takewhile
from pathlib import Path

from minilang.support.decoding import read_text
from minilang.support.wording import shown
from minilang.syntax.causes import Cause
from minilang.syntax.diagnostic import Diagnostic, Edit, Fix, Span
from minilang.syntax.nodes import Instruction
from minilang.syntax.program import Comment, Line, Program, TrailerComment, Word
from minilang.syntax.words import parse_word

_CACHED_LINES = 8192
_MAX_JOINED_PIECES = 3  # `R1 + 5`
_LINE = re.compile(r"(?!\Z)([^\r\n]*)(\r\n|\r|\n|)")
_TRAILER_MARK = re.compile(r"\s*\$([0-9]{1,9}),([0-9]+)\s*")
_CTRL_Z = "\x1a"
_PIECE = re.compile(
    r"""
    (?P<comment> ;.* | \( (?: [^()] | \([^()]*\) )*+ \) | \( [^)]* \) )
    | \( .*                                                # a comment that is never closed
    | (?: D[0-9]\s* )? < [^>]* (?: > [^\s(]* )?            # text may hold blanks, ; and (
    | QP[^\s(]+ \s+ (?: N[0-9]+[RA] | S[0-9]+ | R ) (?![^\s(])
    | G74 (?: \s+ [XYZW] (?![^\s(]) )+
    | [^\s(]+
    """,
    re.VERBOSE | re.IGNORECASE,
)


def parse_file(path: Path) -> Program:
    return parse_text(read_text(path).text, path=path)


def parse_text(text: str, *, path: Path | None = None, name: str | None = None) -> Program:
    """Parse a program. This never fails: a bad word gets a diagnostic and no node."""
    name = name or (path.stem if path else "program")
    label = str(path or f"<{name}>")
    text = text.removeprefix("\ufeff")
    rows = _LINE.findall(_before_ctrl_z(text))
    count = next((i for i, row in enumerate(rows) if _TRAILER_MARK.fullmatch(row[0])), len(rows))
    lines = []
    diagnostics = []
    for number, (row, ending) in enumerate(rows[:count], 1):
        pieces, comments = _split(row)
        words = []
        for word_text, column, outcome in pieces:
            if isinstance(outcome, Cause):
                words.append(Word(word_text, number, column, None))
                diagnostics.append(_diagnostic(label, words[-1], outcome))
            else:
                words.append(Word(word_text, number, column, outcome))
        lines.append(Line(number, row, ending, tuple(words), comments))
    trailer, strays = _read_trailer([row for row, _ in rows[count:]], count + 1, label)
    tail = text[sum(len(line.text) + len(line.ending) for line in lines) :]
    return Program(name, path, tuple(lines), trailer, tail, (*diagnostics, *strays))


def _before_ctrl_z(text: str) -> str:
    """Cut off the Ctrl-Z that ends a DOS file, and any line end that an editor added to it."""
    body = text.rstrip(_CTRL_Z + " \t\r\n")
    return body + text[len(body) :].partition(_CTRL_Z)[0]


@lru_cache(_CACHED_LINES)
def _split(
    row: str,
) -> tuple[tuple[tuple[str, int, Instruction | Cause], ...], tuple[Comment, ...]]:
    words = []
    comments = []
    end = 0
    for found in _PIECE.finditer(row):
        if found["comment"]:
            comments.append(Comment(found[0], found.start() + 1))
        elif found.start() >= end:
            text, outcome = found[0], parse_word(found[0])
            if type(outcome) is Cause and outcome.is_incomplete:
                text, outcome = _word_with_blanks(found) or (text, outcome)
                end = found.start() + len(text)
            words.append((text, found.start() + 1, outcome))
    if len(words) == 1 and words[0][0] == "%":
        _, column, _ = words.pop()
        comments.append(Comment("%", column))
        comments.sort(key=lambda comment: comment.column)
    return tuple(words), tuple(comments)


def _word_with_blanks(first: re.Match[str]) -> tuple[str, Cause] | None:
    """Join pieces such as `XP14 S2000`, so that they are reported as one mistake."""
    row = first.string
    following = islice(_PIECE.finditer(row, first.start()), _MAX_JOINED_PIECES)
    pieces = list(takewhile(lambda piece: not piece["comment"], following))
    for count in range(len(pieces), 1, -1):
        joined = "".join(piece[0] for piece in pieces[:count])
        if not isinstance(parse_word(joined), Cause):
            help = f"write {shown(joined)}"
            cause = Cause("an instruction holds no blanks", help, replacement=joined)
            return row[first.start() : pieces[count - 1].end()], cause
    return None


def _diagnostic(label: str, word: Word, cause: Cause) -> Diagnostic:
    fix = None
    if cause.replacement is not None:
        edit = Edit(word.span, cause.replacement)
        fix = Fix(f"Write {shown(cause.replacement)}", (edit,), safe=cause.certain)
    return Diagnostic(label, word.span, cause.rule, "error", cause.message, cause.help, fix)


def _read_trailer(
    rows: list[str], first_number: int, label: str
) -> tuple[tuple[TrailerComment, ...], list[Diagnostic]]:
    comments: list[TrailerComment] = []
    strays = []
    for number, row in enumerate(rows, first_number):
        if mark := _TRAILER_MARK.fullmatch(row):
            comments.append(TrailerComment(int(mark[1]), mark[2], ""))
        elif not comments[-1].text:
            comments[-1] = comments[-1]._replace(text=row.strip())
        elif row.strip():
            span = Span(number, 1, number, len(row) + 1)
            message = "this line is in the comment trailer, so it never runs"
            help = f"the program ends above line {first_number}; move instructions there"
            strays.append(Diagnostic(label, span, "stray-trailer-text", "warning", message, help))
    return tuple(comments), strays
