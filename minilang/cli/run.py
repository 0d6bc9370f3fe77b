"""`minilang run`"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

import click

from minilang.cli.root import EXIT_INTERRUPTED, verbose_option
from minilang.cli.run_options import input_changes, register_values
from minilang.cli.summary import echo_result
from minilang.errors import ProgramError
from minilang.runtime.controller import Angles, Options
from minilang.runtime.result import RunInterrupted
from minilang.simulation.machine import Change
from minilang.simulation.runner import DEFAULT_MAX_TIME_S, run_simulated
from minilang.syntax.parser import parse_file

EXIT_TERMINATED = 143


class _Terminated(KeyboardInterrupt):
    pass


@contextmanager
def _sigterm_interrupts() -> Iterator[None]:
    def interrupt(number: int, frame: FrameType | None) -> None:
        raise _Terminated

    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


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
) -> None:
    """Run a program on a simulated machine."""
    program, options = parse_file(file), Options(registers, angles, seed)
    # HOOK: with --machine (and not --dry-run), hand over to cli/host_run.py here.
    limit_s = DEFAULT_MAX_TIME_S if max_time_s is None else max_time_s
    try:
        with _sigterm_interrupts():
            result = run_simulated(
                program, options, max_time_s=limit_s, inputs=inputs, analog=analog
            )
        exit_code = ProgramError.exit_code if result.status in ("error", "stalled") else 0
    except RunInterrupted as interrupt:
        result = interrupt.result
        terminated = isinstance(interrupt.__cause__, _Terminated)
        exit_code = EXIT_TERMINATED if terminated else EXIT_INTERRUPTED
    echo_result(result, as_json=as_json)
    raise click.exceptions.Exit(exit_code)
