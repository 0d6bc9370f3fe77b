"""Inlay hints: notes that an editor shows in a line, but that are no part of it."""

from collections.abc import Iterator
from typing import NamedTuple

from minilang.ide.project import Project
from minilang.reference.parameters import PARAMETERS
from minilang.semantics.targets import target_of
from minilang.semantics.usage import usage_of
from minilang.syntax.operands import OffsetTarget
from minilang.syntax.program import Word


class Hint(NamedTuple):
    line: int
    column: int
    text: str


def hints_in(project: Project, numbers: range) -> Iterator[Hint]:
    """Yield parameters' names, relative jumps' targets, and trailer comments for these lines."""
    program = project.main
    comments = {comment.line: comment.text for comment in program.trailer}
    for line in program.lines[numbers.start - 1 : numbers.stop - 1]:
        for word in line.words:
            if text := _hint_for(project, word):
                yield Hint(line.number, word.span.end_column, text)
        if comments.get(line.number):
            yield Hint(line.number, len(line.text) + 1, f"; {comments[line.number]}")


def _hint_for(project: Project, word: Word) -> str | None:
    if isinstance(target_of(word.node), OffsetTarget):
        destination = project.destination(project.main, word)
        return destination and f"→ line {destination.number}"
    parameter = usage_of(word.node).parameter if word.node else None
    if parameter and parameter.number in PARAMETERS:
        return PARAMETERS[parameter.number].name
    return None
