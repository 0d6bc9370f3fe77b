"""`; noqa: rule` comments, which silence findings on their line."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from minilang.lint.config import rule_advice
from minilang.lint.rules import FAMILIES, RULES
from minilang.support.wording import shown
from minilang.syntax.diagnostic import Diagnostic, Edit, Span
from minilang.syntax.program import LINE_BREAK, Program

_NOQA = re.compile(r"\bnoqa\b(?:\s*:\s*(?P<names>[\w-]+(?:\s*,\s*[\w-]+)*))?", re.IGNORECASE)
_NAME = re.compile(r"[\w-]+")


class _LineComment(NamedTuple):
    """A comment about a line, and where it stands: in an .apr, that is in the trailer."""

    about: int
    line: int
    column: int
    text: str


def suppress(found: Iterable[Diagnostic], program: Program) -> Iterator[Diagnostic]:
    """Yield the findings that no comment silences, and a warning for each unknown rule name."""
    silenced: dict[int, set[str]] = {}
    for comment in _comments(program):
        if not (noqa := _NOQA.search(comment.text)):
            continue
        names = silenced.setdefault(comment.about, set())
        if not noqa["names"]:
            names.update(FAMILIES)
            continue
        for name in _NAME.finditer(comment.text, *noqa.span("names")):
            names.add(name[0].lower())
            if name[0].lower() not in RULES and name[0].lower() not in FAMILIES:
                start, end = (comment.column + offset for offset in name.span())
                span, rule = Span(comment.line, start, comment.line, end), RULES["unknown-noqa"]
                message, help = f"there is no rule {shown(name[0])}", rule_advice(name[0])
                yield Diagnostic(program.label, span, rule.name, rule.severity, message, help)
    for diagnostic in found:
        here = silenced.get(diagnostic.span.line)
        if not here or not here & {diagnostic.rule, RULES[diagnostic.rule].family}:
            yield diagnostic


def silencing_edit(program: Program, line: int, rule: str) -> Edit:
    """Make the edit that adds the rule to the line's noqa comment; in an .apr, in the trailer."""
    comments = [comment for comment in _comments(program) if comment.about == line]
    for comment in comments:
        if (noqa := _NOQA.search(comment.text)) and noqa["names"]:
            return _insertion(comment.line, comment.column + noqa.end(), f", {rule}")
    if program.path is None or program.path.suffix.lower() != ".apr":
        text = program.lines[line - 1].text
        return _insertion(line, len(text.rstrip()) + 1, f"  ; noqa: {rule}")
    for comment in comments:
        if comment.line > len(program.lines):
            return _insertion(comment.line, comment.column + len(comment.text), f" noqa: {rule}")
    rows = LINE_BREAK.split(program.text.partition("\x1a")[0])
    ending = program.lines[0].ending or "\r\n"
    gap = ending if rows[-1] else ""
    if not program.trailer:
        gap += ending  # an empty line comes before the trailer
    return _insertion(len(rows), len(rows[-1]) + 1, f"{gap}${line},1{ending}noqa: {rule}{ending}")


def _insertion(line: int, column: int, text: str) -> Edit:
    return Edit(Span(line, column, line, column), text)


def _comments(program: Program) -> Iterator[_LineComment]:
    for line in program.lines:
        for comment in line.comments:
            yield _LineComment(line.number, line.number, comment.column, comment.text)
    rows = enumerate(LINE_BREAK.split(program.tail), len(program.lines) + 1)
    for entry in (entry for entry in program.trailer if entry.text):
        for number, row in rows:
            if row.lstrip().startswith(entry.text):
                yield _LineComment(entry.line, number, row.index(entry.text) + 1, entry.text)
                break
