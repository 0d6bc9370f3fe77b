"""From a command's options to an open MccClient, on a port or on a temporary emulator."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.mcc.machine_option import is_typed, with_machine_keys
from minilang.cli.mcc.terminal import TerminalProgress, echo_note
from minilang.errors import InputError, MinilangError

if TYPE_CHECKING:
    from minilang.drivers.mcc.client import MccClient


@contextmanager
def connected(
    *,
    broadcast: bool = False,
    uninterrupted: bool = False,
    **options: Any,
) -> Iterator["MccClient"]:
    """Open an MccClient with these `options`, on a port or on a temporary emulator."""
    from minilang.drivers.link import Link
    from minilang.drivers.mcc.client import MccClient
    from minilang.drivers.mcc.protocol import BROADCAST, parse_address, require_single_unit

    options = with_machine_keys(options)
    port, emulate, line = options.pop("port"), options.pop("emulate"), options.pop("line", None)
    address = parse_address(options["address"])
    if not broadcast:
        require_single_unit(address)
    with ExitStack() as stack:
        stack.enter_context(_interruptible(deferred=uninterrupted))
        if emulate:
            if is_typed("port"):
                raise InputError("give either --port or --emulate")
            port = stack.enter_context(
                _temporary_emulator(address.replace(BROADCAST, "0"), options)
            )
            options["backup_dir"] = stack.enter_context(TemporaryDirectory())
            options["ignore_unfinished"] = True
        if not port:
            raise InputError(
                "name the controller with --port, --machine or MINILANG_PORT, or try it with "
                "--emulate; `minilang discover` lists the ports"
            )
        if line:
            port = Link(line)
            stack.callback(port.close)
        progress = TerminalProgress()
        stack.callback(progress.close)
        try:
            yield stack.enter_context(MccClient(port, progress=progress, **options))
        except BaseException as error:
            if options.get("ignore_unfinished") and not emulate and hasattr(error, "__notes__"):
                error.add_note("Leave --ignore-unfinished out when you run it again.")
            if isinstance(error, MinilangError):
                _split_into_lines(error)
            raise


def warn_of_interruption(mcc: "MccClient") -> None:
    if warning := mcc.interruption():
        echo_note(f"warning: {warning}")


def _split_into_lines(error: MinilangError) -> None:
    """Make each further line of a message a note: the command prints one line for each."""
    headline, *lines = "\n".join((str(error), *getattr(error, "__notes__", ()))).split("\n")
    error.args, error.__notes__ = (headline,), lines


@contextmanager
def _interruptible(*, deferred: bool) -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, and keep a second signal from cutting the stop short."""
    from minilang.support.interrupts import Interrupts

    with Interrupts() as interrupts:
        if deferred:
            interrupts.defer()
        try:
            yield
        except KeyboardInterrupt as interrupt:
            echo_note("\n".join(("interrupted", *getattr(interrupt, "__notes__", ()))))
            raise click.exceptions.Exit(interrupts.exit_code) from interrupt


@contextmanager
def _temporary_emulator(address: str, options: dict[str, Any]) -> Iterator[str]:
    from minilang.drivers.clock import RealClock
    from minilang.drivers.emulation.server import Server
    from minilang.drivers.mcc.emulator.firmware import Firmware
    from minilang.drivers.mcc.emulator.wire import MccEmulator

    firmware = Firmware(block_header=options.get("block_header", "name-first"))
    with Server(MccEmulator(RealClock(), address, firmware=firmware)) as server:
        yield server.url
