"""`minilang run`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from minilang.cli.root import verbose_option
from minilang.cli.run_options import input_changes, register_values
from minilang.cli.summary import echo_result
from minilang.errors import ProgramError
from minilang.machine.interrupts import Interrupts
from minilang.runtime.controller import Angles, Options
from minilang.runtime.result import RunInterrupted, RunResult
from minilang.simulation.machine import Change
from minilang.simulation.runner import DEFAULT_MAX_TIME_S, run_simulated
from minilang.syntax.parser import parse_file


@click.command("run")
@click.argument("file", type=click.Path(path_type=Path))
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
    default="radians",
    help="Choose the unit of SIN, COS and TAN. The default is radians.",
)
@click.option("--seed", type=int, metavar="N", help="Make RAND repeatable.")
@click.option(
    "--machine",
    "machine_file",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Drive the devices of this machine file, in real time.",
)
@click.option("--emulate", is_flag=True, help="Put an emulator in the place of each device.")
@click.option("--dry-run", is_flag=True, help="Simulate that machine, and open no port.")
@verbose_option
def run_command(
    file: Path,
    as_json: bool,
    max_time_s: float | None,
    registers: dict[int, float],
    inputs: list[Change],
    analog: list[Change],
    angles: Angles,
    seed: int | None,
    machine_file: Path | None,
    emulate: bool,
    dry_run: bool,
) -> None:
    """Run a program in the simulator, or on a machine's devices."""
    if (emulate or dry_run) and machine_file is None:
        raise click.UsageError(f"{'--emulate' if emulate else '--dry-run'} needs --machine FILE")
    if emulate and dry_run:
        raise click.UsageError("give --emulate or --dry-run, not both")
    program, options = parse_file(file), Options(registers, angles, seed)
    details: dict[str, Any] = {"inputs": inputs, "analog": analog}
    if max_time_s is not None:
        details["max_time_s"] = max_time_s
    if machine_file is None:
        result, exit_code = _simulate(partial(run_simulated, program, options, **details))
    elif dry_run:
        from minilang.machine.dry_run import dry_run as rehearse
        from minilang.machine.loader import load_machine

        machine = load_machine(machine_file)
        result, exit_code = _simulate(partial(rehearse, program, machine, options, **details))
    else:
        from minilang.cli.host_run import run_on_host
        from minilang.machine.loader import load_machine

        machine = load_machine(machine_file)
        result, exit_code = run_on_host(program, machine, options, emulate=emulate, **details)
    echo_result(result, as_json=as_json)
    raise click.exceptions.Exit(exit_code)


def _simulate(run: Callable[[], RunResult]) -> tuple[RunResult, int]:
    with Interrupts() as interrupts:
        try:
            result = run()
        except RunInterrupted as interrupt:
            return interrupt.result, interrupts.exit_code
    return result, ProgramError.exit_code if result.status in ("error", "stalled") else 0
