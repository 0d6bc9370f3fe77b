"""`minilang discover`"""

import json
import pkgutil
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from minilang.cli.render import echo_warning
from minilang.cli.root import PATH, verbose_option
from minilang.cli.typed_options import typed_options
from minilang.errors import DeviceError
from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.drivers.ads.udp import Route
    from minilang.drivers.discovery import FoundDevice
    from minilang.drivers.port_search import PortSearch

_SEARCHES = {
    "mcc": "minilang.drivers.mcc.discovery:MccSearch",
    "kuebler": "minilang.drivers.lecom.discovery:KueblerSearch",
    "mc1": "minilang.drivers.mc1.discovery:Mc1Search",
}
_HOST_TIMEOUT_S = 2.0
# Each option, with the ones of which it needs one
_NEEDS = {
    **dict.fromkeys(("protocol", "bauds", "format"), ("port",)),
    **dict.fromkeys(("net_id", "symbols", "add_route", "local_net_id", "udp_port"), ("host",)),
    **dict.fromkeys(("timeout_s", "output"), ("port", "host")),
    "route_address": ("add_route",),
}


def _seconds(ctx: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value <= 3600:
        raise click.BadParameter(f"it must be above 0 and at most 3600, not {value:g}")
    return value


@click.command("discover")
@click.option("--port", metavar="URL", help="Search this line: COM3, socket://host:22222.")
@click.option(
    "--protocol",
    type=click.Choice(list(_SEARCHES)),
    default="mcc",
    show_default=True,
    help=(
        "The kind of device to look for. Choose with care: another kind of device may take the "
        "search telegrams as commands."
    ),
)
@click.option(
    "--baud", "bauds", type=int, multiple=True, help="Try only this rate; repeat it for several."
)
@click.option("--format", metavar="8N1", help="Data bits, parity and stop bits, if not the usual.")
@click.option("--host", metavar="HOST[:PORT]", help="Ask this TwinCAT system.")
@click.option("--net-id", metavar="ID", help="The target's AMS net id, if it cannot be asked.")
@click.option("--symbols", metavar="PATTERN", help='List the symbols of the PLC, as in "MAIN.*".')
@click.option("--add-route", is_flag=True, help="First add a route to this computer on the target.")
@click.option(
    "--route-address",
    metavar="ADDRESS",
    help="This computer's address as the target sees it, if there is NAT between them.",
)
@click.option("--local-net-id", metavar="ID", help="This computer's AMS net id.")
@click.option(
    "--udp-port",
    type=click.IntRange(1, 0xFFFF),
    metavar="PORT",
    help=(
        "The UDP port for the net id and for new routes. The default is 48899, or the PORT of "
        "--host."
    ),
)
@click.option(
    "--timeout",
    "timeout_s",
    type=float,
    callback=_seconds,
    metavar="SECONDS",
    help="Wait this long for each reply. The default is 2, and 0.035 with --port.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print a JSON list, with one object for each device."
)
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write a machine file.")
@click.option("--force", is_flag=True, help="Let -o replace a file.")
@verbose_option
def discover_command(
    port: str | None, host: str | None, as_json: bool, output: Path | None, force: bool, **keys: Any
) -> None:
    """Find controllers, and write a machine file for them.

    With no option, it lists this computer's serial ports, and opens none. Otherwise it talks only
    to the port or host that you name, and moves nothing.
    """
    _require_fitting_options()
    if port is None and host is None:
        _list_ports(as_json=as_json)
        return
    from minilang.machine.file.writer import require_machine_file_path

    if output:
        require_machine_file_path(output, replace=force)
    try:
        devices = _search_host(host or "", keys) if port is None else _search_port(port, keys)
    except DeviceError:
        if as_json:
            click.echo("[]")
        raise
    _report(devices, as_json=as_json, output=output, force=force)


def _require_fitting_options() -> None:
    ctx = click.get_current_context()
    flags = {option.name or "": option.opts[-1] for option in ctx.command.params}
    given = typed_options()
    if "port" in given and "host" in given:
        raise click.UsageError("give either --port or --host")
    for name in given:
        if name in _NEEDS and not set(_NEEDS[name]) & set(given):
            needed = " or ".join(flags[other] for other in _NEEDS[name])
            raise click.UsageError(f"{flags[name]} needs {needed}")


def _list_ports(*, as_json: bool) -> None:
    from minilang.cli.devices.found import table_lines
    from minilang.drivers.serial_ports import serial_ports

    ports = serial_ports()
    if as_json:
        click.echo(json.dumps([port._asdict() for port in ports]))
    elif ports:
        rows = [[text or "" for text in port] for port in ports]
        click.echo(
            "\n".join(table_lines([["port", "what it is", "USB id", "serial number"], *rows]))
        )
        click.echo("Search one with `minilang discover --port PORT`.", err=True)
    else:
        click.echo(
            "This computer has no serial port. Plug the cable in, and check that its driver is "
            "installed. For Ethernet, use `minilang discover --port socket://HOST:22222`.",
            err=True,
        )


def _search_port(port: str, keys: dict[str, Any]) -> list["FoundDevice"]:
    from minilang.cli.mcc.terminal import TerminalProgress

    search_class: type[PortSearch] = pkgutil.resolve_name(_SEARCHES[keys["protocol"]])
    search = search_class(port, keys["bauds"], keys["format"], keys["timeout_s"])
    with closing(TerminalProgress()) as progress:
        return search.run(progress.step, progress.note)


def _search_host(host: str, keys: dict[str, Any]) -> list["FoundDevice"]:
    from minilang.drivers.ads.discovery import HostSearch

    search = HostSearch(
        host,
        keys["net_id"],
        keys["local_net_id"],
        keys["udp_port"],
        keys["symbols"],
        keys["timeout_s"] or _HOST_TIMEOUT_S,
    )
    if keys["add_route"]:
        search.add_route(keys["route_address"], _ask_login)
        click.echo("The target has added the route.", err=True)
    return [search.find()]


def _ask_login(route: "Route") -> tuple[str, str]:
    click.echo(plain(f"Adding a route to {route.net_id} at {route.address}."), err=True)
    try:
        user = click.prompt("User on the target", default="Administrator", err=True)
        password = click.prompt("Password", "", hide_input=True, show_default=False, err=True)
    except click.Abort as abort:
        if isinstance(abort.__context__, EOFError):
            raise click.UsageError("--add-route asks for a user and a password") from None
        raise KeyboardInterrupt from None
    return user, password


def _report(
    devices: Sequence["FoundDevice"], *, as_json: bool, output: Path | None, force: bool
) -> None:
    from minilang.cli.devices.found import echo_found
    from minilang.drivers.port_search import at_first_baud
    from minilang.machine.file.writer import write_machine_file

    if as_json:
        click.echo(json.dumps([device.as_json() for device in devices]))
    else:
        echo_found(devices)
    for note in (note for device in devices for note in device.notes):
        click.echo(plain(note), err=True)
    if output:
        written = at_first_baud(devices)
        write_machine_file(output, written, replace=force)
        for device in devices:
            if device not in written:
                echo_warning(f"left out, as a port has one baud rate: {device.headline}")
        click.echo(f"Wrote {output}. Try `minilang ping --machine {output}`.", err=True)
