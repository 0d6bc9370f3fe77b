"""How diagnostics look on a terminal."""

import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import click

from minilang.errors import InputError
from minilang.support.limits import MAX_FINDINGS
from minilang.support.wording import plain

if TYPE_CHECKING:  # `stop` prints its warnings here, and must not wait for the parser
    from minilang.syntax.diagnostic import Diagnostic
    from minilang.syntax.program import Program

_COLOURS = {"error": "red", "warning": "yellow", "hint": "cyan"}
_EXCERPT_CHARACTERS = 100


def echo_warning(text: str) -> None:
    with suppress(OSError):  # a stop must go on without its terminal
        click.echo(f"{click.style('warning:', fg='yellow', bold=True)} {plain(text)}", err=True)


def echo_diagnostics(
    diagnostics: Iterable["Diagnostic"], programs: Iterable["Program"] = (), *, err: bool = False
) -> None:
    """Print each with its source line. A program that is not passed in is read from its file."""
    known = {program.label: program for program in programs}
    for path, group in groupby(diagnostics, lambda diagnostic: diagnostic.path):
        found = list(group)
        # One more takes no more room than the line that would count it.
        shown = found if len(found) <= MAX_FINDINGS + 1 else found[:MAX_FINDINGS]
        for diagnostic in shown:
            click.echo(render(diagnostic, _source_line(diagnostic, known)) + "\n", err=err)
        if left_out := len(found) - len(shown):
            click.echo(f"{plain(path)}: {left_out} more findings are not shown\n", err=err)


def render(diagnostic: "Diagnostic", source_line: str | None) -> str:
    span, colour = diagnostic.span, _COLOURS[diagnostic.severity]
    title = click.style(f"{diagnostic.severity}[{diagnostic.rule}]", fg=colour, bold=True)
    place = plain(f"{diagnostic.path}:{span.line}:{span.column}")
    rows = [f"{place}: {title} {click.style(plain(diagnostic.message), bold=True)}"]
    margin = " " * len(f" {span.line} ")
    if source_line is not None:
        end = span.end_column - 1 if span.end_line == span.line else len(source_line)
        before, marked, after = _excerpt(source_line, span.column - 1, end)
        carets = click.style("^" * max(1, _width(marked)), fg=colour, bold=True)
        rows.append(f" {span.line} | {before}{marked}{after}".rstrip())
        rows.append(f"{margin}| {' ' * _width(before)}{carets}")
    if diagnostic.help:
        rows.append(f"{margin}= help: {plain(diagnostic.help)}")
    return "\n".join(rows)


def _source_line(diagnostic: "Diagnostic", known: dict[str, "Program"]) -> str | None:
    from minilang.syntax.parser import parse_file

    if diagnostic.path not in known:
        try:
            known[diagnostic.path] = parse_file(Path(diagnostic.path))
        except InputError:
            return None
    lines = known[diagnostic.path].lines
    return lines[diagnostic.span.line - 1].text if diagnostic.span.line <= len(lines) else None


def _excerpt(line: str, start: int, end: int) -> tuple[str, str, str]:
    """Split the line into before, marked and after, and shorten each to fit a screen."""
    room = _EXCERPT_CHARACTERS // 2
    end = min(end, start + _EXCERPT_CHARACTERS)
    before = line[:start] if start <= _EXCERPT_CHARACTERS else "…" + line[start - room : start]
    after = line[end:] if len(line) - end <= _EXCERPT_CHARACTERS else line[end : end + room] + "…"
    return plain(before), plain(line[start:end]), plain(after)


def _width(text: str) -> int:
    """Count terminal columns: none for a combining mark, two for a wide character."""
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)
