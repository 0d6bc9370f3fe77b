"""`minilang discover`"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from minilang.cli.root import PATH, verbose_option
from minilang.errors import DeviceError

if TYPE_CHECKING:
    from minilang.drivers.ads.udp import Route
    from minilang.drivers.discovery import FoundDevice


def _seconds(ctx: click.Context, option: click.Parameter, value: float) -> float:
    if not 0 < value <= 3600:
        raise click.BadParameter(f"it must be above 0 and at most 3600, not {value:g}")
    return value


@click.command("discover")
@click.option("--host", required=True, metavar="HOST[:PORT]", help="Ask this TwinCAT system.")
@click.option("--net-id", metavar="ID", help="The target's AMS net id, if it cannot be asked.")
@click.option("--symbols", metavar="PATTERN", help="List the PLC's symbols, as in 'MAIN.*'.")
@click.option("--add-route", is_flag=True, help="First add a route to this computer on the target.")
@click.option("--route-address", metavar="ADDRESS", help="Our address as the target sees it (NAT).")
@click.option("--local-net-id", metavar="ID", help="Our own AMS net id.")
@click.option(
    "--udp-port",
    type=click.IntRange(1, 0xFFFF),
    metavar="PORT",
    help="Where the target tells its net id and takes routes: 48899, or the PORT of --host.",
)
@click.option(
    "--timeout",
    "timeout_s",
    default=2.0,
    callback=_seconds,
    metavar="SECONDS",
    help="Wait this long for each reply. The default is 2.",
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, an object a device.")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write a machine file.")
@click.option("--force", is_flag=True, help="Let -o replace a file.")
@verbose_option
def discover_command(
    host: str,
    net_id: str | None,
    symbols: str | None,
    add_route: bool,
    route_address: str | None,
    local_net_id: str | None,
    udp_port: int | None,
    timeout_s: float,
    as_json: bool,
    output: Path | None,
    force: bool,
) -> None:
    """Ask a controller what it is, and write a machine file for it.

    It talks only to the host that you name, and moves nothing.
    """
    from minilang.drivers.ads.discovery import HostSearch
    from minilang.machine.file.writer import require_machine_file_path

    if route_address and not add_route:
        raise click.UsageError("--route-address needs --add-route")
    if output:
        require_machine_file_path(output, replace=force)
    search = HostSearch(host, net_id, local_net_id, udp_port, symbols, timeout_s)
    try:
        if add_route:
            search.add_route(route_address, _ask_login)
            click.echo("The target has added the route.", err=True)
        devices = [search.find()]
    except DeviceError:
        if as_json:
            click.echo("[]")
        raise
    _report(devices, as_json=as_json, output=output, force=force)


def _ask_login(route: "Route") -> tuple[str, str]:
    from minilang.cli.render import plain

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
    from minilang.cli.render import plain
    from minilang.machine.file.writer import write_machine_file

    if as_json:
        click.echo(json.dumps([device.as_json() for device in devices]))
    else:
        echo_found(devices)
    for note in (note for device in devices for note in device.notes):
        click.echo(plain(note), err=True)
    if output:
        write_machine_file(output, devices, replace=force)
        click.echo(f"Wrote {output}. Try `minilang ping --machine {output}`.", err=True)
