"""`minilang run`"""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.controller_option import controller_option
from minilang.cli.render import echo_warning
from minilang.cli.root import PATH, verbose_option
from minilang.cli.running.options import input_changes, register_values
from minilang.cli.running.summary import echo_advice, echo_result
from minilang.machine.dispatch import execute
from minilang.machine.request import RunOutcome, RunRequest
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.config import usable_names
from minilang.semantics.names import Names
from minilang.simulation.runner import DEFAULT_MAX_TIME_S
from minilang.support.interrupts import Interrupts
from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.machine.host.run import HostRun

# A long program has millions of objects and no garbage. At Python's 700, the collector looks at
# all of them again and again, which takes a quarter of the simulation.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@click.command("run")
@click.argument("file", required=False, type=PATH, is_eager=True)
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
    help="Give a register its first value, by number or name.",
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
    is_eager=True,  # as FILE is: names in the other options come from its folder
    type=PATH,
    metavar="FILE",
    help="Run this scenario, by default with the program that it names.",
)
@click.option("--start-line", type=int, default=1, metavar="N", help="Begin at this line.")
@click.option(
    "--speed",
    "speed_percent",
    type=float,
    default=100,
    metavar="PERCENT",
    help="Move at 1 to 100 % of every speed.",
)
@click.option(
    "--serial-out", type=PATH, metavar="FILE", help="Write the output of D to a file as it comes."
)
@click.option("--trace", type=PATH, metavar="OUT.csv", help="Write every event of the run as CSV.")
@click.option("--trace-registers", is_flag=True, help="Add each change of a register to the trace.")
@click.option(
    "--report",
    type=PATH,
    metavar="OUT.html",
    help="Write a page with the run's path, timing and listing.",
)
@click.option(
    "--machine",
    "machine_file",
    type=PATH,
    metavar="FILE",
    help="Drive the devices of this machine file, in real time.",
)
@controller_option
@click.option("--emulate", is_flag=True, help="Put an emulator in the place of each device.")
@click.option("--dry-run", is_flag=True, help="Simulate that machine, and open no port.")
@verbose_option
def run_command(file: Path | None, as_json: bool, **options: Any) -> None:
    """Run a program in the simulator, or on a machine's devices."""
    warnings = RunWarnings()
    request = RunRequest(**options, warnings=warnings)  # each option is named after its field
    if conflict := request.conflict():
        raise click.UsageError(conflict)
    if file is None and request.scenario_file is None:
        raise click.UsageError("Missing argument 'FILE'.")
    names = usable_names(file or request.scenario_file)
    warnings.listener = lambda text: echo_warning(names.annotate(text))
    if not request.is_host_run:  # there, a rare but long collection could delay a stop
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    outcome = execute(file, request, Interrupts(), _run_on_host)
    _echo_outcome(outcome, names, as_json=as_json)
    if not as_json:
        echo_advice(outcome.result, request)
    raise click.exceptions.Exit(outcome.exit_code)


def _run_on_host(run: "HostRun") -> RunOutcome:
    from minilang.cli.running.host import run_on_terminal

    return run_on_terminal(run)


def _echo_outcome(outcome: RunOutcome, names: Names, *, as_json: bool) -> None:
    if outcome.output_error:
        click.echo(f"error: {plain(str(outcome.output_error))}", err=True)
    echo_result(outcome.result, as_json=as_json, names=names)
    if outcome.verdict and outcome.result.started:
        from minilang.cli.testing.verdict import verdict_rows

        for row in verdict_rows(outcome.verdict):
            click.echo(row, err=True)
