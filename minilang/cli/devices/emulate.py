"""`minilang emulate`: one subcommand for each driver in the table."""

import math
import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.root import PATH, verbose_option
from minilang.cli.typed_options import typed_options
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.table import DRIVERS, driver_class
from minilang.support.wording import suggestion

if TYPE_CHECKING:
    from minilang.drivers.emulation.emulator import EmulateOption

_FAULT_NAMES = [fault.value for fault in Fault]
_SECONDS = click.FloatRange(0, 3600)
_LINE_OPTIONS = ("echo", "latency_s", "idle_timeout_s", "device_baud")  # named as in Server


class _EmulateGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(DRIVERS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command_for(cmd_name) if cmd_name in DRIVERS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Devices"):
            formatter.write_dl([(name, _summary(name)) for name in DRIVERS])


@click.group("emulate", cls=_EmulateGroup, subcommand_metavar="DEVICE [OPTIONS]")
def emulate_command() -> None:
    """Emulate a device, on a local TCP port or a pty."""


def _summary(driver: str) -> str:
    return f"Emulate {DRIVERS[driver].title}."


def _listen_address(ctx: click.Context, option: click.Parameter, text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[?([^\[\]]*)\]?:)?([0-9]{1,5})", text)
    if not found or int(found[2]) > 0xFFFF:
        raise click.BadParameter(f"{text!r} should look like 127.0.0.1:4001")
    return found[1] or "127.0.0.1", int(found[2])


def _faults(
    ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[Fault, int]]:
    faults = []
    for text in texts:
        name, _, count = text.partition("@")
        if name not in _FAULT_NAMES:
            advice = suggestion(name, _FAULT_NAMES) or f"; there are {', '.join(_FAULT_NAMES)}"
            raise click.BadParameter(f"there is no fault {name!r}{advice}")
        if not re.fullmatch("[1-9][0-9]{0,8}", count):
            raise click.BadParameter(f"say which telegram it hits, as in {name}@3")
        faults.append((Fault(name), int(count)))
    return faults


def _device_option(option: "EmulateOption") -> click.Option:
    is_flag = option.default is False
    return click.Option(
        [f"--{option.name.replace('_', '-')}", option.name],
        type=click.Choice(option.choices) if option.choices else type(option.default),
        default=(option.default,) if option.multiple else option.default,
        is_flag=is_flag,
        multiple=option.multiple,
        show_default=not is_flag,
        help=option.help,
    )


def _command_for(driver: str) -> click.Command:
    shared = [
        click.Option(
            ["--listen"],
            default="127.0.0.1:0",
            callback=_listen_address,
            metavar="HOST:PORT",
            help="Serve TCP here. The default is a free port on 127.0.0.1.",
        ),
        click.Option(["--pty"], is_flag=True, help="Serve a pty in place of TCP."),
        click.Option(
            ["--machine", "machine_file"],
            type=PATH,
            metavar="FILE",
            help="Take address, axes and signals from a machine file.",
        ),
        click.Option(["--device"], metavar="NAME", help="Choose among that file's devices."),
        click.Option(
            ["--pace"],
            type=click.IntRange(50),
            metavar="BAUD",
            help="Be as slow as a serial line with this baud rate.",
        ),
        click.Option(
            ["--latency", "latency_s"],
            type=_SECONDS,
            metavar="SECONDS",
            help="Delay each reply, as a USB adapter does.",
        ),
        click.Option(
            ["--idle-timeout", "idle_timeout_s"],
            type=_SECONDS,
            metavar="SECONDS",
            help="Close a TCP connection that is unused for so long.",
        ),
        click.Option(
            ["--device-baud"],
            type=click.IntRange(50),
            metavar="BAUD",
            help="With --pty, stay silent to a client at any other speed.",
        ),
        click.Option(["--echo"], is_flag=True, help="Echo requests, as RS-485 adapters may."),
        click.Option(
            ["--fault", "faults"],
            multiple=True,
            callback=_faults,
            metavar="KIND@N",
            help=f"Inject a fault into the Nth reply or request: {', '.join(_FAULT_NAMES)}.",
        ),
    ]
    own = [_device_option(option) for option in driver_class(driver).emulate_options]
    command = click.Command(
        driver, callback=partial(_serve, driver), params=[*own, *shared], help=_summary(driver)
    )
    return verbose_option(command)


def _serve(
    driver: str,
    /,
    listen: tuple[str, int],
    pty: bool,
    machine_file: Path | None,
    device: str | None,
    pace: int | None,
    faults: list[tuple[Fault, int]],
    **options: Any,
) -> None:
    from minilang.drivers.clock import RealClock
    from minilang.drivers.emulation.server import Server
    from minilang.machine.emulation import server_for
    from minilang.machine.file.loader import load_machine
    from minilang.support.interrupts import Interrupts

    given = typed_options()
    if pty and "listen" in given:
        raise click.UsageError("give --listen or --pty, not both")
    if device and not machine_file:
        raise click.UsageError("--device needs --machine")
    if "device_baud" in given and not pty:
        raise click.UsageError("--device-baud needs --pty: a TCP client has no baud rate")
    if "idle_timeout_s" in given and pty:
        raise click.UsageError("--idle-timeout is for TCP, not for --pty")
    line = {name: value for name in _LINE_OPTIONS if (value := options.pop(name))}
    if any(map(math.isnan, line.values())):
        raise click.UsageError("nan is not a number of seconds")
    server_options: dict[str, Any] = {"pty": pty, "listen": listen, "baud": pace, **line}
    if machine_file is None:
        emulator = driver_class(driver).standalone_emulator(RealClock(), pty=pty, options=options)
        server = Server(emulator, **server_options)
    elif clashing := sorted(given.keys() & options.keys()):
        raise click.UsageError(f"--machine takes the place of {given[clashing[0]]}")
    else:
        server = server_for(load_machine(machine_file), driver, device, **server_options)
    for fault, at in faults:
        server.inject(fault, at)
    with Interrupts() as interrupts:
        try:
            click.echo(f"listening on {server.url}")
            server.serve_forever()
        except KeyboardInterrupt:
            click.get_current_context().exit(interrupts.exit_code)
