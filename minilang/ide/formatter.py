"""One layout for every program. No line moves, and no word changes its meaning."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from minilang.syntax.program import Comment, Line, Program, Word
from minilang.syntax.words import spell

COMMENT_COLUMN = 30
_MAX_ALIGNED_WIDTH = 60  # one long line does not push its neighbours' comments off the screen
_COMMENT_GAP = 3


class _Row(NamedTuple):
    code: str
    comment: str  # what follows the last word
    is_beside_code: bool  # also a comment that continues the one above


def format_program(program: Program) -> str:
    texts = [
        text
        for _, rows in groupby(_rows(program.lines), lambda row: row.is_beside_code)
        for text in _aligned(list(rows))
    ]
    pieces, ending_above = [], ""
    for line, text in zip(program.lines, texts, strict=True):
        # Emptied, a line with no ending would vanish, and an LF would join the CR above it.
        vanishes = not text and (not line.ending or (ending_above, line.ending) == ("\r", "\n"))
        pieces += [line.text if vanishes else text, line.ending]
        ending_above = line.ending
    return "".join(pieces) + program.tail


def _rows(lines: Sequence[Line]) -> Iterator[_Row]:
    continues = False
    for line in lines:
        last_column = line.words[-1].column if line.words else 0
        inner = [comment for comment in line.comments if comment.column < last_column]
        parts: list[Word | Comment] = [*line.words, *inner]
        code = " ".join(map(_spelling, sorted(parts, key=lambda part: part.column)))
        comment = " ".join(c.text for c in line.comments[len(inner) :]).rstrip()
        is_indented = bool(line.comments) and line.comments[0].column > 1
        continues = bool(comment) and (bool(code) or (continues and is_indented))
        yield _Row(code, comment, continues)


def _spelling(part: Word | Comment) -> str:
    return spell(part.text) if isinstance(part, Word) and part.node else part.text


def _aligned(rows: list[_Row]) -> Iterator[str]:
    widths = (len(row.code) for row in rows if len(row.code) <= _MAX_ALIGNED_WIDTH)
    width = max(COMMENT_COLUMN - 1 - _COMMENT_GAP, max(widths, default=0))
    for code, comment, is_beside_code in rows:
        yield code.ljust(width) + " " * _COMMENT_GAP + comment if is_beside_code else code + comment
