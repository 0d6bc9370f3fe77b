"""`minilang run`"""

from pathlib import Path
from typing import Any

import click

from minilang.cli.root import verbose_option
from minilang.cli.running.options import input_changes, register_values
from minilang.cli.running.request import Outcome, RunRequest
from minilang.cli.running.summary import echo_result
from minilang.errors import InputError
from minilang.recording.outputs import Recording
from minilang.simulation.runner import DEFAULT_MAX_TIME_S
from minilang.syntax.parser import parse_file


@click.command("run")
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option(
    "--max-time",
    "max_time_s",
    type=float,
    metavar="SECONDS",
    help=f"End the run after this long. A simulation's default is {DEFAULT_MAX_TIME_S:.0f}.",
)
@click.option(
    "--set",
    "registers",
    callback=register_values,
    metavar="R1=5",
    multiple=True,
    help="Give a register its first value.",
)
@click.option(
    "--input",
    "inputs",
    callback=input_changes,
    metavar="3=1@0.5",
    multiple=True,
    help="Turn a simulated input on (1) or off (0) at a time in seconds.",
)
@click.option(
    "--analog",
    callback=input_changes,
    metavar="1=512@0",
    multiple=True,
    help="Set a simulated analog input (0 to 1023) at a time in seconds.",
)
@click.option(
    "--angles",
    type=click.Choice(["radians", "degrees"]),
    help="Choose the unit of SIN, COS and TAN. The default is radians.",
)
@click.option("--seed", type=int, metavar="N", help="Make RAND repeatable.")
@click.option(
    "--scenario",
    "scenario_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Play this scenario, by default with the program that it names.",
)
@click.option(
    "--trace",
    type=click.Path(path_type=Path),
    metavar="OUT.csv",
    help="Write every event of the run as CSV.",
)
@click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="OUT.html",
    help="Write a page with the run's path, timing and listing.",
)
@click.option(
    "--machine",
    "machine_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="NativeAxis the devices of this machine file, in real time.",
)
@click.option("--emulate", is_flag=True, help="Put an emulator in the place of each device.")
@click.option("--dry-run", is_flag=True, help="Simulate that machine, and open no port.")
@verbose_option
def run_command(
    file: Path | None, as_json: bool, trace: Path | None, report: Path | None, **options: Any
) -> None:
    """Run a program in the simulator, or on a machine's devices."""
    request = RunRequest(**options)
    _refuse_conflicts(request)
    scenario = request.scenario()
    file = file or (scenario.program if scenario else None)
    if file is None:
        raise click.UsageError("Missing argument 'FILE'.")
    program = parse_file(file)
    recording = Recording(program, trace, report) if trace or report else None
    try:
        outcome = request.run(program, scenario, recording.recorder if recording else None)
    except BaseException:
        if recording:
            recording.abandon()
        raise
    exit_code = outcome.exit_code
    if recording:
        failures = outcome.verdict.failures if outcome.verdict and outcome.result.started else []
        try:
            recording.finish(outcome.result, request.setting(scenario), failures)
        except InputError as error:  # how the run ended matters more, and must still be told
            click.echo(f"error: {error}", err=True)
            exit_code = exit_code or error.exit_code
    _echo(outcome, as_json=as_json)
    raise click.exceptions.Exit(exit_code)


def _refuse_conflicts(request: RunRequest) -> None:
    if request.emulate and request.dry_run:
        raise click.UsageError("give --emulate or --dry-run, not both")
    if request.scenario_file:
        if request.emulate or (request.machine_file and not request.dry_run):
            raise click.UsageError("a scenario runs on the simulator only; use --dry-run")
    elif (request.emulate or request.dry_run) and request.machine_file is None:
        flag = "--emulate" if request.emulate else "--dry-run"
        raise click.UsageError(f"{flag} needs --machine FILE")


def _echo(outcome: Outcome, *, as_json: bool) -> None:
    echo_result(outcome.result, as_json=as_json)
    if outcome.verdict and outcome.result.started:
        from minilang.cli.testing.verdict import verdict_rows

        for row in verdict_rows(outcome.verdict):
            click.echo(row, err=True)
