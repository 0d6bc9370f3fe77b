"""`minilang params`, `diff` and `probe`"""

import json
import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import minilang
from minilang.cli.devices.found import table_lines
from minilang.cli.mcc.connecting import connected, warn_of_interruption
from minilang.cli.mcc.options import controller_options
from minilang.cli.root import PATH
from minilang.reference.numbers import format_number, plain_number
from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.drivers.mcc.comparing import Comparison
    from minilang.drivers.mcc.parameter_list import ParameterValue
    from minilang.drivers.mcc.probe.report import ProbeFinding, ProbeReport

_DIFF_COLOURS = {"-": "red", "+": "green", "@": "cyan"}
_VERDICT_COLOURS = {"agrees": "green", "differs": "red", "unknown": "yellow"}
_WIDEST_TEXT = 110


@click.command("params")
@click.option("--changed", is_flag=True, help="Show only those that are not at the factory value.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, by axis and number.")
@controller_options
def params_command(changed: bool, as_json: bool, **options: Any) -> None:
    """Show the axis parameters of an MCC.

    A * marks each setting that differs from the factory value.
    """
    from minilang.drivers.mcc.parameter_list import parameter_values

    with connected(**options) as mcc:
        printed = mcc.parameters()
    axes = {
        axis: [each for each in parameter_values(values) if each.is_changed or not changed]
        for axis, values in printed.items()
    }
    if as_json:
        by_number = {
            axis: {each.parameter.number: plain_number(each.value) for each in values}
            for axis, values in axes.items()
        }
        click.echo(json.dumps(by_number))
    else:
        click.echo("\n\n".join("\n".join(_axis_lines(*axis)) for axis in axes.items()))


def _axis_lines(axis: str, values: Sequence["ParameterValue"]) -> Iterator[str]:
    yield click.style(f"Axis {axis}", bold=True)
    rows = [
        (
            f"{'*' if each.is_changed else ' '} P{each.parameter.number:02}",
            each.parameter.name,
            f"{format_number(each.value)} {each.unit}",
            f"factory: {format_number(each.parameter.default)}" if each.is_changed else "",
        )
        for each in values
    ]
    yield from table_lines(rows or [["All settings are the factory's."]])


@click.command("diff")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--name", metavar="NAME", help="Compare with this program, not the file's name.")
@controller_options
def diff_command(files: tuple[Path, ...], name: str | None, **options: Any) -> None:
    """Compare programs with those that an MCC stores.

    Comments, line ends and whatever else `build` drops do not count. The exit code is 0 if each
    file is stored as `build` writes it, and otherwise 1.
    """
    if name is not None and len(files) > 1:
        raise click.UsageError("--name takes only one file")
    programs = [minilang.parse(file) for file in files]
    programs = [replace(program, name=name or program.name) for program in programs]
    with connected(**options) as mcc:
        warn_of_interruption(mcc)
        comparisons = mcc.compare(*programs)
    for comparison in comparisons:
        click.echo(plain(f"{comparison.label}: {_outcome(comparison)}"))
        for line in comparison.unified_diff():
            click.secho(plain(line), fg=_DIFF_COLOURS.get(line[0]))
    if not all(comparison.is_same for comparison in comparisons):
        raise click.exceptions.Exit(1)


def _outcome(comparison: "Comparison") -> str:
    name = comparison.built.name
    if comparison.stored is None:
        return f"the controller has no program {name}; `minilang ls` lists those that it has"
    if comparison.is_same:
        return f"the same as {name} on the controller"
    respelled = ", but only in spelling, blanks or comments" if comparison.is_respelled else ""
    return f"differs from {name} on the controller{respelled}"


@click.command("probe")
@click.option(
    "--write-test", is_flag=True, help="Also store and start a small program, which then stays."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with the raw telegrams.")
@controller_options
def probe_command(write_test: bool, as_json: bool, **options: Any) -> None:
    """Check what minilang assumes against your own MCC.

    It moves nothing, switches no output and changes no stored program. It borrows two registers,
    and puts them back even after Ctrl-C. Please add the output of --json to a bug report.
    """
    with connected(**options) as mcc:
        report = mcc.probe(write_test=write_test)
    click.echo(json.dumps(report.to_json()) if as_json else "\n".join(_report_lines(report)))


def _report_lines(report: "ProbeReport") -> Iterator[str]:
    """Put what matters last, where it stays on the screen."""
    yield click.style(
        plain(report.version or "The controller does not tell its version"), bold=True
    )
    for verdict in ("agrees", "unknown", "differs"):
        for finding in report.findings:
            if finding.verdict == verdict:
                yield from _finding_lines(finding)
    counts = Counter(finding.verdict for finding in report.findings)
    yield ""
    yield f"{counts['agrees']} agree, {counts['differs']} differ, {counts['unknown']} unknown"
    if counts["differs"]:
        yield "Please report the differences, with the output of `minilang probe --json`."


def _finding_lines(finding: "ProbeFinding") -> Iterator[str]:
    assumption, verdict = finding.assumption, finding.verdict
    yield ""
    yield f"{click.style(verdict, fg=_VERDICT_COLOURS[verdict])}  {assumption.topic}"
    texts = {"assumed": assumption.assumed, "observed": finding.observed}
    if verdict == "differs":
        texts["for you"] = assumption.consequence
    width = max(min(shutil.get_terminal_size().columns - 1, _WIDEST_TEXT), 40)
    for title, text in texts.items():
        first = f"  {title:10}"
        yield from textwrap.wrap(
            plain(text), width, initial_indent=first, subsequent_indent=" " * len(first)
        )
