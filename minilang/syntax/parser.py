"""From text to a Program: lines, the trailer, comments and words."""

import re
from dataclasses import replace
from functools import lru_cache
from itertools import islice, takewhile
from pathlib import Path

from minilang.errors import InputError
from minilang.support.decoding import read_text
from minilang.support.limits import (
    MAX_COMMENTS,
    MAX_FILE_BYTES,
    MAX_FILE_LINES,
    MAX_INSTRUCTIONS,
)
from minilang.support.wording import shown
from minilang.syntax.causes import Cause
from minilang.syntax.diagnostic import Diagnostic, Edit, Fix, Span
from minilang.syntax.nodes import Instruction
from minilang.syntax.program import Comment, Line, Program, TrailerComment, Word, rows_with_endings
from minilang.syntax.words import parse_word

_CACHED_LINES = 8192
_MAX_JOINED_PIECES = 3  # `R1 + 5`
_LINE_ENDS = "\r\n"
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
    """Parse a program. A bad word gets a diagnostic and no node; only a size limit raises."""
    name = name or (path.stem if path else "program")
    label = str(path or f"<{name}>")
    text = text.removeprefix("\ufeff")
    rows = _rows_within_limits(_before_ctrl_z(text), label)
    marks = (i for i, row in enumerate(rows) if "$" in row and _TRAILER_MARK.fullmatch(row))
    count = next(marks, len(rows))
    if len(text) > min(MAX_INSTRUCTIONS, MAX_COMMENTS):
        _require_pieces_within_limits(rows[:count], label)
    built = list(map(_line, range(1, count + 1), rows))
    lines = [line for line, _ in built]
    diagnostics = [_diagnostic(label, *each) for _, mistakes in built for each in mistakes]
    trailer_rows = [row.rstrip(_LINE_ENDS) for row in rows[count:]]
    trailer, strays = _read_trailer(trailer_rows, count + 1, label)
    tail = text[sum(map(len, rows[:count])) :]
    return Program(name, path, tuple(lines), trailer, tail, (*diagnostics, *strays))


def parse_or_stub(text: str, *, path: Path | None = None) -> Program:
    """Parse for an editor. Beyond a limit, the text stays unread and one diagnostic says why."""
    try:
        return parse_text(text, path=path)
    except InputError as error:
        stub = parse_text("", path=path)
        diagnostic = _diagnostic(stub.label, Word("", 1, 1, None), Cause(str(error)))
        return replace(stub, tail=text, diagnostics=(diagnostic,))


def _rows_within_limits(text: str, label: str) -> list[str]:
    if len(text) > MAX_FILE_BYTES:
        raise _too_large(label, "it is larger than 8 MB")
    breaks = text.count("\n") + text.count("\r") - text.count("\r\n")
    if breaks + (not text.endswith(("\r", "\n"))) > MAX_FILE_LINES:
        raise _too_large(label, f"it has more than {MAX_FILE_LINES:,} lines")
    return rows_with_endings(text)


def _require_pieces_within_limits(rows: list[str], label: str) -> None:
    """Count before any word is parsed, so that a refusal comes at once."""
    instructions = comments = 0
    for row in rows:
        for found in _PIECE.finditer(row.rstrip(_LINE_ENDS)):
            if found.lastgroup:
                comments += 1
            else:
                instructions += 1
            if instructions > MAX_INSTRUCTIONS:
                raise _too_large(label, f"it has more than {MAX_INSTRUCTIONS:,} instructions")
            if comments > MAX_COMMENTS:
                raise _too_large(label, f"it has more than {MAX_COMMENTS:,} comments")


def _too_large(label: str, reason: str) -> InputError:
    return InputError(f"cannot read {label}: {reason}; is it the right file?")


@lru_cache(_CACHED_LINES)
def _line(number: int, row_with_ending: str) -> tuple[Line, tuple[tuple[Word, Cause], ...]]:
    """Build a line, and list its bad words. An edit builds only the lines that it changes."""
    row = row_with_ending.rstrip(_LINE_ENDS)
    ending = row_with_ending[len(row) :]
    pieces, comments = _split(row)
    words, mistakes = [], []
    for text, column, outcome in pieces:
        if isinstance(outcome, Cause):
            words.append(Word(text, number, column, None))
            mistakes.append((words[-1], outcome))
        else:
            words.append(Word(text, number, column, outcome))
    return Line(number, row, ending, tuple(words), comments), tuple(mistakes)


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
        text, start = found[0], found.start()
        if found.lastgroup:
            comments.append(Comment(text, start + 1))
        elif start >= end:
            outcome = parse_word(text)
            if type(outcome) is Cause and outcome.is_incomplete:
                text, outcome = _word_with_blanks(found) or (text, outcome)
                end = start + len(text)
            words.append((text, start + 1, outcome))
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
