"""`minilang test`"""

import time
from collections import Counter
from pathlib import Path

import click

from minilang.cli.controller_option import controller_option
from minilang.cli.render import echo_diagnostics
from minilang.cli.root import PATH
from minilang.cli.testing.junit import Case, junit_xml
from minilang.cli.testing.verdict import coverage_rows, verdict_rows
from minilang.errors import InputError, ProgramError
from minilang.machine.scenarios import files_named_in, judge
from minilang.recording.lines import Coverage
from minilang.reference.numbers import format_number
from minilang.simulation.scenario.schema import find_scenarios
from minilang.support.files import write_atomically
from minilang.support.output_paths import require_output_path
from minilang.support.wording import plain

_INDENT = " " * 8


@click.command("test")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("--junit", type=PATH, metavar="OUT.xml", help="Also write the results as JUnit XML.")
@controller_option
def test_command(
    paths: tuple[Path, ...], junit: Path | None, controller_folder: Path | None
) -> None:
    """Run scenarios on the simulator and check their expectations.

    A PATH is a scenario file, or a folder that is searched for *.test.toml.
    """
    files = find_scenarios(paths)
    if junit:
        require_output_path(junit, reads=[*files, *files_named_in(files, controller_folder)])
    cases = [_run_and_echo(file, controller_folder) for file in files]
    _echo_totals(cases)
    if junit:
        write_atomically(junit, junit_xml(cases))
    states = {case.state for case in cases}
    if "error" in states:
        raise click.exceptions.Exit(InputError.exit_code)
    raise click.exceptions.Exit(ProgramError.exit_code if "failed" in states else 0)


def _run_and_echo(file: Path, controller_folder: Path | None) -> Case:
    start_s = time.perf_counter()
    try:
        verdict = judge(file, controller_folder)
    except InputError as error:  # the other scenarios still run
        click.echo(f"error: {plain(str(error))}", err=True)
        return Case(file, 0, str(error))
    case = Case(file, time.perf_counter() - start_s, verdict)
    colour = "red" if verdict.failures else "green"
    state = click.style(f"{case.state:{len(_INDENT)}}", fg=colour, bold=True)
    click.echo(f"{state}{plain(str(file))}  ({format_number(round(verdict.result.time, 3))} s)")
    if verdict.result.controller:
        click.echo(f"{_INDENT}controller: {plain(str(verdict.result.controller))}")
    for row in verdict_rows(verdict):
        click.echo(_INDENT + row)
    for warning in verdict.result.warnings:
        click.echo(f"{_INDENT}{click.style('warning:', fg='yellow')} {plain(warning)}")
    if not verdict.result.started:
        echo_diagnostics(verdict.result.diagnostics)
    return case


def _echo_totals(cases: list[Case]) -> None:
    coverage = Coverage()
    for case in cases:
        if not isinstance(case.outcome, str):
            coverage.add(case.outcome.coverage)
    if coverage.runnable:
        click.echo("\n".join(["\nLines run", *coverage_rows(coverage), ""]))
    counts = Counter("could not be run" if case.state == "error" else case.state for case in cases)
    totals = ", ".join(f"{count} {state}" for state, count in sorted(counts.items(), reverse=True))
    click.echo(click.style(totals, fg="green" if set(counts) == {"passed"} else "red", bold=True))
