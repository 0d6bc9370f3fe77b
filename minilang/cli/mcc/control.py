"""`minilang start`, `stop`, `status` and `send`"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.mcc.options import (
    connected,
    connection_options,
    controller_options,
    echo_note,
    job_options,
    warn_of_interruption,
)
from minilang.cli.render import plain
from minilang.errors import InputError
from minilang.reference.numbers import format_number

if TYPE_CHECKING:
    from minilang.drivers.mcc.client import MccClient

_UNANSWERED = "sent to every controller; none answers a broadcast, so nothing is confirmed"


@click.command("start")
@click.argument("name")
@click.option("--line", default=1, metavar="N", help="Begin at this line, not the first.")
@job_options
@controller_options
def start_command(name: str, line: int, **options: Any) -> None:
    """Start a program that is stored on an MCC."""
    with connected(**options) as mcc:
        mcc.start(name, line)
    click.echo(plain(f"started {name}"))


@click.command("stop")
@connection_options
def stop_command(**options: Any) -> None:
    """End an MCC's program, and stop its axes.

    --address @ stops every controller on the bus. This is no substitute for an emergency stop
    in hardware.
    """
    with connected(broadcast=True, uninterrupted=True, **options) as mcc:
        mcc.stop()
    click.echo(_UNANSWERED if options["address"] == "@" else "stopped: all axes stand")


@click.command("status")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@controller_options
def status_command(as_json: bool, **options: Any) -> None:
    """Show an MCC's state and the positions of its axes."""
    from minilang.drivers.mcc.status import AxisBit, SystemBit, in_words

    with connected(**options) as mcc:
        warn_of_interruption(mcc)
        status = mcc.status()
    if as_json:
        click.echo(json.dumps(status.to_json()))
        return
    idle = [] if SystemBit.PROGRAM_RUNNING in status.system else ["idle"]
    rows = {
        "controller": status.version,
        "system": ", ".join([*idle, *in_words(status.system)]),
        "autostart": status.autostart or "none",
    }
    for name, axis in status.axes.items():
        place = "position locked" if axis.position is None else f"at {format_number(axis.position)}"
        motion = "standing" if AxisBit.STANDING in axis.bits else "moving"
        off = [] if AxisBit.POWERED in axis.bits else ["power stage off"]
        others = in_words(axis.bits & ~AxisBit.STANDING)
        rows[f"axis {name}"] = ", ".join([place, motion, *off, *others])
    click.echo("\n".join(f"{title:12}{plain(text)}" for title, text in rows.items()))


@click.command("send")
@click.argument("instructions", metavar="[INSTRUCTION]...", nargs=-1)
@click.option("--force", is_flag=True, help="Send what erases, or looks mistyped.")
@controller_options
def send_command(instructions: tuple[str, ...], force: bool, **options: Any) -> None:
    """Send instructions to an MCC, and print each reply.

    With no instruction, it prompts for them. A move waits until its axis stands, and H until all
    do. If the command fails or is interrupted after a move, it stops the axes.
    """
    from minilang.drivers.mcc.sending import telegram_for

    for instruction in instructions:
        telegram_for(instruction, force=force)  # refuse a wrong one before the first goes out
    with connected(broadcast=True, **options) as mcc, mcc.stopping_on_failure():
        if not instructions:
            _prompt(mcc, force)
        for instruction in instructions:
            _send(mcc, instruction, force)
    if options["address"] == "@":
        hint = "; add --checksum on for those that demand one"
        echo_note(_UNANSWERED + hint if options["checksum"] == "auto" else _UNANSWERED)


def _send(mcc: "MccClient", instruction: str, force: bool) -> None:
    if (answer := mcc.send(instruction, force=force)) is not None:
        click.echo(plain(answer) or ("ACK" if sys.stdout.isatty() else ""))


def _prompt(mcc: "MccClient", force: bool) -> None:
    """Send the lines of stdin. After a refusal, a person may try again, but a script ends."""
    from minilang.drivers.link import RefusedError
    from minilang.syntax.parser import parse_text

    for line in _typed_lines():
        if line.strip().lower() in ("exit", "quit"):
            return
        try:
            if any(parse_text(line).words()):
                _send(mcc, line.strip(), force)
        except (InputError, RefusedError) as error:
            if not sys.stdin.isatty():
                raise
            echo_note(f"error: {error}")


def _typed_lines() -> Iterator[str]:
    if not sys.stdin.isatty():
        yield from (line.lstrip("\ufeff") for line in _piped_lines())
        return
    with suppress(ImportError):
        import readline  # noqa: F401 - gives `input` its history; Windows has its own
    echo_note("Type an instruction, or `exit`. Ctrl-C also stops what you started.")
    with suppress(EOFError):
        while True:
            yield input("mcc> ")


def _piped_lines() -> Iterator[str]:
    try:
        yield from sys.stdin
    except UnicodeDecodeError as error:
        raise InputError(f"the instructions on stdin are not {error.encoding} text") from error
