"""Applying the fixes that keep a program's meaning."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from minilang.syntax.diagnostic import Diagnostic, Edit
from minilang.syntax.parser import parse_text
from minilang.syntax.program import LINE_BREAK, Program

_MAX_ROUNDS = 5  # one fix may reveal another


class Fixed(NamedTuple):
    program: Program
    remaining: list[Diagnostic]
    applied: int


def apply_edits(text: str, edits: Iterable[Edit]) -> str:
    """Apply edits to the text. They must not overlap."""
    starts = [0, *(found.end() for found in LINE_BREAK.finditer(text))]
    pieces, position = [], 0
    for edit in sorted(edits, key=lambda edit: edit.span):
        span = edit.span
        pieces += [text[position : starts[span.line - 1] + span.column - 1], edit.text]
        position = starts[span.end_line - 1] + span.end_column - 1
    return "".join(pieces) + text[position:]


def fix_all(program: Program, check: Callable[[Program], list[Diagnostic]]) -> Fixed:
    found, applied = check(program), 0
    for _ in range(_MAX_ROUNDS):
        # A safe fix rewrites just the word that it is about, so one for each span cannot overlap.
        fixes = {d.span: d.fix for d in found if d.fix and d.fix.safe}
        if not fixes:
            break
        text = apply_edits(program.text, (edit for fix in fixes.values() for edit in fix.edits))
        program = parse_text(text, path=program.path, name=program.name)
        found, applied = check(program), applied + len(fixes)
    return Fixed(program, found, applied)
