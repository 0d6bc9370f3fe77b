"""How the end of a run is printed."""

import json
from dataclasses import replace

import click

from minilang.cli.render import echo_diagnostics
from minilang.machine.request import RunRequest
from minilang.reference.limits import DISPLAY_COLUMNS
from minilang.reference.numbers import format_number
from minilang.runtime.result import RunResult
from minilang.semantics.names import NO_NAMES, Names
from minilang.support.wording import counted, plain

_HEADLINES = {
    "finished": ("finished after", "green"),
    "time-limit": ("reached the time limit after", "yellow"),
    "stalled": ("stalled after", "red"),
    "error": ("failed after", "red"),
    "interrupted": ("was interrupted after", "yellow"),
}
_INDENT = " " * 11
_SHOWN_REGISTERS = 40
_SHOWN_SERIAL_CHARACTERS = 200


def echo_result(result: RunResult, *, as_json: bool, names: Names = NO_NAMES) -> None:
    named = (replace(found, message=names.annotate(found.message)) for found in result.diagnostics)
    echo_diagnostics(named, err=True)
    if as_json:
        click.echo(json.dumps(result.to_json()))
    elif not result.started:
        count = len(result.diagnostics)
        errors = f": {counted(count, 'error')}" if count else ""
        click.echo(f"{plain(result.program)} was not run{errors}", err=True)
    else:
        click.echo("\n".join(_summary(result, names)))


def echo_advice(result: RunResult, request: RunRequest) -> None:
    """Tell a new user how to get further with a plain simulation that has not finished."""
    if request.is_host_run or request.scenario_file:
        return
    is_at_default_limit = result.status == "time-limit" and request.max_time_s is None
    advice = []
    if (is_at_default_limit or result.status == "stalled") and not request.inputs:
        advice.append("If the program waits for an input, set one, as in --input 1=1@2.")
    if is_at_default_limit:
        advice.append("To change the time limit, use --max-time.")
    for row in _section("help", advice):
        click.echo(row)


def _summary(result: RunResult, names: Names) -> list[str]:
    verb, colour = _HEADLINES[result.status]
    headline = f"{plain(result.program)} {verb} {format_number(round(result.time, 3))} s"
    if result.line is not None and result.status != "finished":
        headline += f", on line {result.line}"
    rows = [click.style(headline, fg=colour, bold=True)]
    is_already_shown = result.diagnostics or result.status == "time-limit"
    if result.message and result.message != result.status and not is_already_shown:
        rows += _section("note", [plain(line) for line in result.message.splitlines()])
    if result.controller:
        rows += _section("controller", [plain(str(result.controller))])
    rows += _section("axes", _axes(result))
    outputs = [names.label("A", number, str(number)) for number in result.outputs]
    rows += _section("outputs on", _wrapped(outputs))
    rows += _section("registers", _registers(result, names))
    if any(result.display):
        rows += _section(
            "display", [f"|{plain(r):{len(DISPLAY_COLUMNS)}}|" for r in result.display]
        )
    if result.serial:
        tail = result.serial[-_SHOWN_SERIAL_CHARACTERS:]
        rows += _section("serial", [("…" if tail != result.serial else "") + plain(tail)])
    return rows


def _section(title: str, rows: list[str]) -> list[str]:
    """Indent the rows, and put the title in front of the first."""
    return [(_INDENT if i else title.ljust(len(_INDENT))) + row for i, row in enumerate(rows)]


def _axes(result: RunResult) -> list[str]:
    width = max((len(format_number(axis.position)) for axis in result.axes.values()), default=0)
    return [
        f"{name} at {format_number(axis.position):>{width}}"
        f"   (from {format_number(axis.min)} to {format_number(axis.max)})"
        for name, axis in result.axes.items()
    ]


def _registers(result: RunResult, names: Names) -> list[str]:
    values = result.registers
    named_first = sorted(values, key=lambda number: not names.name_of("R", number))
    shown = sorted(named_first[:_SHOWN_REGISTERS])
    rows = _wrapped([names.label("R", n, f"R{n}={format_number(values[n])}") for n in shown])
    if len(values) > len(shown):
        rows.append(f"and {len(values) - len(shown)} more; --json has them all")
    return rows


def _wrapped(cells: list[str]) -> list[str]:
    """Fill rows of 80 columns, and split no cell."""
    rows: list[str] = []
    for cell in cells:
        if rows and len(f"{_INDENT}{rows[-1]}  {cell}") <= 80:
            rows[-1] += f"  {cell}"
        else:
            rows.append(cell)
    return rows
