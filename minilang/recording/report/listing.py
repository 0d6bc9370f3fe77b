"""The programs' lines as the report shows them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from markupsafe import escape

from minilang.recording.lines import LineTally, first_instruction
from minilang.syntax.nodes import Label
from minilang.syntax.program import Line, Program

_LISTING_BYTES = 750_000
_ROW_BYTES, _PIECE_BYTES = 150, 30  # the markup around the text
_LINE_CHARACTERS = 500
_CONTEXT_LINES = 10


class ListingRow(NamedTuple):
    key: int  # names the line among those of all programs
    number: int
    pieces: list[tuple[str, str]]  # a style ("", "label" or "comment") and its text
    tally: LineTally | None
    runnable: bool
    skipped_before: int  # lines that found no room


class ProgramListing(NamedTuple):
    program: Program
    rows: list[ListingRow]
    skipped_after: int

    @property
    def longest_s(self) -> float:
        return max((row.tally.time_s for row in self.rows if row.tally), default=0)


def line_key(programs: Sequence[Program], program: Program, number: int) -> int:
    return number * len(programs) + programs.index(program)


def listings(
    programs: Sequence[Program],
    tallies: Mapping[tuple[Program, int], LineTally],
    focus: tuple[Program, int | None],
) -> list[ProgramListing]:
    """List as many lines as fit, and always those around `focus`."""
    room_bytes, found = _LISTING_BYTES, []
    for program in programs:
        trailer = {comment.line: comment.text for comment in program.trailer}
        rows: list[ListingRow] = []
        shown = 0
        for line in program.lines:
            is_near = program is focus[0] and abs(line.number - (focus[1] or 0)) <= _CONTEXT_LINES
            if room_bytes > 0 or is_near:
                pieces = list(_pieces(line, trailer.get(line.number)))
                room_bytes -= _ROW_BYTES + sum(_size(text) for _, text in pieces)
                key = line_key(programs, program, line.number)
                tally, runnable = tallies.get((program, line.number)), first_instruction(line)
                skipped, shown = line.number - shown - 1, line.number
                rows.append(
                    ListingRow(key, line.number, pieces, tally, runnable is not None, skipped)
                )
        found.append(ProgramListing(program, rows, len(program.lines) - shown))
    return found


def _size(text: str) -> int:
    return _PIECE_BYTES + len(escape(text).encode(errors="replace"))


def _pieces(line: Line, trailer_comment: str | None) -> Iterator[tuple[str, str]]:
    text = line.text[:_LINE_CHARACTERS]
    marked = [(comment.column, "comment", comment.text) for comment in line.comments]
    marked += [(w.column, "label", w.text) for w in line.words if isinstance(w.node, Label)]
    done = 0
    for column, style, part in sorted(marked):
        if done < column <= len(text):
            yield "", text[done : column - 1]
            done = column - 1 + len(part)
            yield style, text[column - 1 : done]
    yield "", text[done:] + ("…" if text != line.text else "")
    if trailer_comment:
        yield "comment", f"  ; {trailer_comment[:_LINE_CHARACTERS]}"
