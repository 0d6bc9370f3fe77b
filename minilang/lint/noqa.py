"""`; noqa: rule` comments, which silence findings on their line."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from minilang.lint.config import rule_advice
from minilang.lint.fixes import LINE_END
from minilang.lint.rules import FAMILIES, RULES
from minilang.support.wording import shown
from minilang.syntax.diagnostic import Diagnostic, Edit, Span
from minilang.syntax.program import Program

_NOQA = re.compile(r"\bnoqa\b(?:\s*:\s*(?P<names>[\w-]+(?:\s*,\s*[\w-]+)*))?", re.IGNORECASE)
_NAME = re.compile(r"[\w-]+")


class Remark(NamedTuple):
    """A comment about a line, and where it stands: in an .apr, that is in the trailer."""

    about: int
    line: int
    column: int
    text: str


def suppress(found: Iterable[Diagnostic], program: Program) -> Iterator[Diagnostic]:
    """Those that no comment silences, and a warning for each name that is no rule."""
    silenced: dict[int, set[str]] = {}
    for remark in _remarks(program):
        if not (noqa := _NOQA.search(remark.text)):
            continue
        names = silenced.setdefault(remark.about, set())
        if not noqa["names"]:
            names.update(FAMILIES)
        for name in _NAME.finditer(remark.text, *noqa.span("names")) if noqa["names"] else ():
            names.add(name[0].lower())
            if name[0].lower() not in RULES and name[0].lower() not in FAMILIES:
                start, end = (remark.column + offset for offset in name.span())
                yield Diagnostic(
                    program.label,
                    Span(remark.line, start, remark.line, end),
                    "unknown-noqa",
                    RULES["unknown-noqa"].severity,
                    f"there is no rule {shown(name[0])}",
                    rule_advice(name[0]),
                )
    for diagnostic in found:
        here = silenced.get(diagnostic.span.line)
        if not here or not here & {diagnostic.rule, RULES[diagnostic.rule].family}:
            yield diagnostic


def silencing_edit(program: Program, line: int, rule: str) -> Edit:
    """Adds the rule to the line's noqa comment. In an .apr that goes into the trailer."""
    remarks = [remark for remark in _remarks(program) if remark.about == line]
    for remark in remarks:
        if (noqa := _NOQA.search(remark.text)) and noqa["names"]:
            return _insertion(remark.line, remark.column + noqa.end(), f", {rule}")
    if program.path is None or program.path.suffix.lower() != ".apr":
        text = program.lines[line - 1].text
        return _insertion(line, len(text.rstrip()) + 1, f"  ; noqa: {rule}")
    for remark in remarks:
        if remark.line > len(program.lines):
            return _insertion(remark.line, remark.column + len(remark.text), f" noqa: {rule}")
    rows = LINE_END.split(program.text.partition("\x1a")[0])
    ending = program.lines[0].ending or "\r\n"
    gap = ending * (bool(rows[-1]) + (not program.trailer))
    return _insertion(len(rows), len(rows[-1]) + 1, f"{gap}${line},1{ending}noqa: {rule}{ending}")


def _insertion(line: int, column: int, text: str) -> Edit:
    return Edit(Span(line, column, line, column), text)


def _remarks(program: Program) -> Iterator[Remark]:
    for line in program.lines:
        for comment in line.comments:
            yield Remark(line.number, line.number, comment.column, comment.text)
    rows = enumerate(LINE_END.split(program.tail), len(program.lines) + 1)
    for entry in program.trailer:
        for number, row in rows if entry.text else ():
            if row.lstrip().startswith(entry.text):
                yield Remark(entry.line, number, row.index(entry.text) + 1, entry.text)
                break
