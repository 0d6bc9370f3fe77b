"""Inlay hints: notes that an editor shows in a line, but that are no part of it."""

from collections.abc import Iterator
from typing import NamedTuple

from minilang.ide.naming import addresses_in, names_in
from minilang.ide.project import Project
from minilang.reference.parameters import PARAMETERS
from minilang.semantics.names import Names
from minilang.semantics.targets import target_of
from minilang.semantics.usage import usage_of
from minilang.syntax.operands import OffsetTarget
from minilang.syntax.program import Word

_MAX_NAMES = 4


class InlineHint(NamedTuple):
    line: int
    column: int
    text: str


def hints_in(project: Project, numbers: range, names: Names) -> Iterator[InlineHint]:
    """Yield names, relative jumps' targets, and trailer comments for these lines."""
    program = project.main
    comments = {comment.line: comment.text for comment in program.trailer}
    for line in program.lines[numbers.start - 1 : numbers.stop - 1]:
        for word in line.words:
            if text := ", ".join(filter(None, (_hint_for(project, word), _names(word, names)))):
                yield InlineHint(line.number, word.span.end_column, text)
        if comments.get(line.number):
            yield InlineHint(line.number, len(line.text) + 1, f"; {comments[line.number]}")


def _names(word: Word, names: Names) -> str:
    """List the word's names. Where some of its registers or ports have none, say which is meant."""
    used = names_in(word.node, names) if word.node else {}
    if word.node is None or not used:
        return ""
    are_all_named = len(used) == len(addresses_in(word.node))
    parts = [name if are_all_named else f"{address}: {name}" for address, name in used.items()]
    return ", ".join(parts[:_MAX_NAMES]) + (", …" if len(parts) > _MAX_NAMES else "")


def _hint_for(project: Project, word: Word) -> str | None:
    if isinstance(target_of(word.node), OffsetTarget):
        destination = project.destination(project.main, word)
        return destination and f"→ line {destination.number}"
    parameter = usage_of(word.node).parameter if word.node else None
    if parameter and parameter.number in PARAMETERS:
        return PARAMETERS[parameter.number].name
    return None
