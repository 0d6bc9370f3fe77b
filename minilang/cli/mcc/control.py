"""`minilang start`, `stop`, `status` and `send`"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.devices import machine
from minilang.cli.mcc.connecting import connected, warn_of_interruption
from minilang.cli.mcc.machine_option import is_typed, with_machine_keys
from minilang.cli.mcc.options import (
    connection_options,
    controller_options,
    job_options,
    password_option,
)
from minilang.cli.mcc.terminal import echo_note
from minilang.cli.render import echo_warning
from minilang.cli.root import PATH
from minilang.errors import DeviceError, InputError
from minilang.reference.numbers import format_number
from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.drivers.mcc.client import MccClient
    from minilang.drivers.mcc.running import MccStop
    from minilang.drivers.takeover import Takeover

_UNANSWERED = "sent to every controller; none answers a broadcast, so nothing is confirmed"
_FOR_A_MACHINE = ("machine_file", "emulate", "as_json", "verbose")

_machine_option = click.option(
    "--machine",
    "machine_file",
    type=PATH,
    metavar="FILE",
    help="Use all devices of this machine file, of any vendor, or the MCC that --device names.",
)


def _refuse_controller_options() -> None:
    for option in click.get_current_context().command.params:
        if is_typed(option.name or "") and option.name not in _FOR_A_MACHINE:
            raise click.UsageError(f"--machine takes the place of {option.opts[0]}")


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
@_machine_option
@connection_options
def stop_command(machine_file: Path | None, **options: Any) -> None:
    """Stop an MCC's program and axes, or a whole machine.

    It first ends any minilang run or script on this computer that owns the device. --machine also
    writes the safe values. --address "@" stops every controller on the bus. This does not
    replace an emergency stop in hardware.
    """
    from minilang.drivers.port import PortSettings
    from minilang.drivers.takeover import taking_over
    from minilang.support.interrupts import Interrupts

    if machine_file and options["device"] is None:
        _refuse_controller_options()
        machine.stop_machine(machine_file, emulate=options["emulate"])
        return
    options = with_machine_keys(options | {"machine_file": machine_file})
    if options["emulate"] or not options["port"]:
        click.echo(_stop_controller(options))
    else:
        with Interrupts() as interrupts:
            interrupts.defer()
            with taking_over(PortSettings(options["port"]).port) as takeover:
                if takeover.drivers and "mcc" not in takeover.drivers:
                    confirmation = _leave_to_owner(takeover, options["port"])
                else:
                    confirmation = _stop_controller(options, takeover)
        machine.echo_ended(takeover.ended)
        machine.fail_for("the stop is not confirmed", takeover.failures())
        click.echo(confirmation)


def _stop_controller(options: dict[str, Any], takeover: "Takeover | None" = None) -> str:
    from minilang.drivers.retrying import keep_trying

    causes: list[str] = []

    def stop(mcc: "MccClient") -> "MccStop | None":
        try:
            return mcc.stop()
        except DeviceError as error:
            causes[:] = [str(error), *getattr(error, "__notes__", ())[:1]]
            raise

    def warn(message: str) -> None:
        """Give the cause at once: with a wrong address, trying again is only lost time."""
        for line in (message, *causes):
            echo_warning(line)

    def connect_and_stop() -> str:
        with connected(broadcast=True, uninterrupted=True, **options) as mcc:
            report = keep_trying(partial(stop, mcc), "the controller", warn)
        return report.describe() if report else _UNANSWERED

    try:
        if takeover and takeover.ended:  # a serial server may need a moment to take a new client
            return keep_trying(connect_and_stop, "the controller", echo_warning)
        return connect_and_stop()
    except DeviceError as error:
        for line in takeover.failures() if takeover else ():
            error.add_note(plain(line))
        raise


def _leave_to_owner(takeover: "Takeover", port: str) -> str:
    """Rely on the run that had the port: an MCC's telegrams must not go to another device."""
    if not takeover.answers:
        advice = (
            f"{port} does not lead to an MCC; stop its axes with `minilang stop --machine FILE`"
        )
        machine.fail_for("the stop is not confirmed", [*takeover.failures(), advice])
    return "stopped: all axes of that run stand"


@click.command("status")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@password_option
@_machine_option
@connection_options
def status_command(as_json: bool, machine_file: Path | None, **options: Any) -> None:
    """Show the state of an MCC, or of a whole machine."""
    from minilang.drivers.mcc.status import ENABLE_IS_OFF, AxisBit, SystemBit, in_words

    if machine_file and options["device"] is None:
        _refuse_controller_options()
        machine.show_status(machine_file, as_json=as_json, emulate=options["emulate"])
        return
    with connected(machine_file=machine_file, **options) as mcc:
        warn_of_interruption(mcc)
        status = mcc.status()
    is_enabled = SystemBit.ENABLED in status.system
    if not is_enabled:
        echo_warning(ENABLE_IS_OFF)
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
        hidden = AxisBit.STANDING if is_enabled else AxisBit.STANDING | AxisBit.POWERED
        others = in_words(axis.bits & ~hidden)
        rows[f"axis {name}"] = ", ".join([place, motion, *off, *others])
    click.echo("\n".join(f"{title:12}{plain(text)}" for title, text in rows.items()))


@click.command("send")
@click.argument("instructions", metavar="[INSTRUCTION]...", nargs=-1)
@click.option(
    "--force",
    is_flag=True,
    help="Also send instructions that delete something, or that look like typing errors.",
)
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
        if warning := mcc.motion_warning():
            echo_note(f"warning: {warning}")
    if options["address"] == "@":
        hint = "; add --checksum on for those that demand one"
        echo_note(_UNANSWERED + hint if options["checksum"] == "auto" else _UNANSWERED)


def _send(mcc: "MccClient", instruction: str, force: bool) -> None:
    if (answer := mcc.send(instruction, force=force)) is not None:
        click.echo(plain(answer) or ("ACK" if sys.stdout.isatty() else ""))


def _prompt(mcc: "MccClient", force: bool) -> None:
    """Send the lines of stdin. After a refusal, a person may try again, but a script ends."""
    from minilang.drivers.link_errors import RefusedError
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
