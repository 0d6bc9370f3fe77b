"""A program's sections, and the stretches that an editor can fold."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from minilang.ide.project import Project
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Span
from minilang.syntax.program import LINE_BREAK, Line, Program


class OutlineSection(NamedTuple):
    name: str
    comment: str
    is_routine: bool  # it is called, or handles emergency stops
    name_span: Span
    span: Span


def comment_on(program: Program, line: Line) -> str:
    """Return the line's comment from the trailer, or else from the line itself."""
    texts = [comment.text for comment in program.trailer if comment.line == line.number]
    inline = [comment.text for comment in line.comments if comment.text != "%"]
    texts = texts or [text[1:-1] if text[0] == "(" else text.lstrip(";") for text in inline]
    return " ".join(text.strip() for text in texts)


def sections(project: Project) -> list[OutlineSection]:
    """Split the program at each label, G98, and line that is called by number."""
    program = project.main
    called = _called_lines(project)
    starts = [
        (line, names)
        for line in program.lines
        if (names := _names_on(line, is_called=line.number in called))
    ]
    limits = [line.number for line, _ in starts[1:]] + [len(program.lines) + 1]
    found = []
    for (line, names), limit in zip(starts, limits, strict=False):
        body = program.lines[line.number - 1 : limit - 1]
        is_subroutine = any(isinstance(word.node, n.SubroutineStart) for word in line.words)
        last = next(other for other in reversed(body) if other.words or other is line)
        span = Span(line.number, 1, last.number, len(last.text) + 1)
        is_routine = is_subroutine or line.number in called
        comment = comment_on(program, line)
        found += [OutlineSection(name, comment, is_routine, place, span) for name, place in names]
    return found


def comment_blocks(program: Program) -> Iterator[tuple[int, int]]:
    """Yield the first and last line of each run of comment-only lines, and of the trailer."""
    for is_comment, run in groupby(program.lines, lambda line: line.comments and not line.words):
        if is_comment:
            lines = list(run)
            yield lines[0].number, lines[-1].number
    if program.trailer:
        rows = len(LINE_BREAK.split(program.tail.rstrip()))
        yield len(program.lines) + 1, len(program.lines) + rows


def _called_lines(project: Project) -> set[int]:
    main = project.main
    calls = (word for word in main.words() if isinstance(word.node, n.Call | n.SetHandler))
    destinations = (project.destination(main, word) for word in calls)
    return {place.number for place in destinations if place and place.program is main}


def _names_on(line: Line, *, is_called: bool) -> list[tuple[str, Span]]:
    names = [
        (word.text, word.span)
        for word in line.words
        if isinstance(word.node, n.Label | n.SubroutineStart)
    ]
    if is_called and not names:
        return [(f"line {line.number}", Span(line.number, 1, line.number, len(line.text) + 1))]
    return names
