"""Reads what a TwinCAT system has: its PLCs, their symbols, and its NC axes. It changes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from minilang.drivers.ads import nc, symbols
from minilang.drivers.ads.client import AdsClient, DeviceInfo
from minilang.drivers.ads.codes import AdsError, Code, is_router_error
from minilang.drivers.ads.nc_layout import NcParameter
from minilang.drivers.ads.nc_setup import NcSetup
from minilang.drivers.ads.protocol import PLC_PORTS, IndexGroup, Port
from minilang.drivers.ads.sums import SumCommands
from minilang.drivers.ads.symbols import SymbolInfo
from minilang.drivers.ads.system import PLC_RUNTIMES, SystemService
from minilang.drivers.link_errors import GarbledError
from minilang.errors import DeviceError

_SLOWEST_BYTES_PER_S = 250_000  # a symbol table comes as one reply, also over a slow network


class AxisEntry(NamedTuple):
    id: int
    name: str
    unit: str
    setup: NcSetup


@dataclass(frozen=True)
class Inventory:
    identity: DeviceInfo
    twincat: int
    state: int | None  # None with no system service
    plc_states: dict[int, int]  # by AMS port
    is_coupler: bool  # it has terminals, and no other part
    axes: Sequence[AxisEntry]
    symbols: Sequence[tuple[int, SymbolInfo]] | None  # each with its port; None unless asked for
    problems: Sequence[str]  # parts that are there, but could not be read


def read_inventory(client: AdsClient, symbol_pattern: str | None) -> Inventory:
    service = SystemService(client, 2, PLC_PORTS[2])  # until the target shows its generation
    own_identity = service.identity()
    if not (identity := own_identity or service.info(Port.IO)):
        raise DeviceError("the target answers, but has no system service, PLC, NC or terminals")
    ports = [port for runtimes in PLC_RUNTIMES.values() for port in runtimes]
    plc_states = {port: state for port in ports if (state := service.state(port)) is not None}
    if own_identity and identity.major in PLC_PORTS:
        service.twincat = identity.major
    elif PLC_PORTS[3] in plc_states:
        service.twincat = 3
    axes, problems = _axes(client, service)
    found = None
    if symbol_pattern is not None:
        found = _matching_symbols(client, list(plc_states), symbol_pattern)
        if not plc_states:
            problems.append("No PLC runs, so there are no symbols.")
    return Inventory(
        identity=identity,
        twincat=service.twincat,
        state=service.state(),
        plc_states=plc_states,
        is_coupler=not own_identity,
        axes=axes,
        symbols=found,
        problems=problems,
    )


def read_symbols(client: AdsClient, port: int) -> list[SymbolInfo]:
    """Read a PLC's whole symbol table."""
    info = _upload_info(client, port)
    if len(info) < symbols.TABLE_SIZE.size:
        raise GarbledError(f"the size of the symbol table has only {len(info)} bytes")
    count, size = symbols.TABLE_SIZE.unpack_from(info)
    if size > client.max_read_bytes:
        raise DeviceError(f"its symbol table has {size} bytes, too many to read")
    usual_timeout_s = client.timeout_s
    client.timeout_s += size / _SLOWEST_BYTES_PER_S
    try:
        table = client.read(port, IndexGroup.SYMBOL_TABLE, 0, size) if count else b""
    finally:
        client.timeout_s = usual_timeout_s
    return symbols.decode_symbol_table(table, info)


def matches(pattern: str, name: str) -> bool:
    """Match a name, whatever its case. A pattern with no * or ? may stand anywhere in it."""
    if not {"*", "?"} & set(pattern):
        return pattern.lower() in name.lower()
    # Only these two are wildcards: names have brackets in them.
    return fnmatchcase(name.lower(), pattern.lower().replace("[", "[[]"))


def _upload_info(client: AdsClient, port: int) -> bytes:
    for size in symbols.UPLOAD_INFO_BYTES:
        try:
            return client.read(port, IndexGroup.UPLOAD_INFO, 0, size)
        except AdsError as error:
            if is_router_error(error.code):
                raise
    return client.read(port, IndexGroup.SYMBOL_TABLE_SIZE, 0, symbols.TABLE_SIZE.size)


def _matching_symbols(
    client: AdsClient, ports: list[int], pattern: str
) -> list[tuple[int, SymbolInfo]]:
    found = []
    for port in ports:
        try:
            found += [
                (port, info) for info in read_symbols(client, port) if matches(pattern, info.name)
            ]
        except DeviceError as error:
            raise DeviceError(
                f"cannot list the symbols of the PLC on port {port}: {error}"
            ) from error
    return found


def _axes(client: AdsClient, service: SystemService) -> tuple[list[AxisEntry], list[str]]:
    """Read the NC's axes, and say what could not be read."""
    problems: list[str] = []
    try:
        ids = nc.axis_ids(client)
    except AdsError as error:
        if error.code != Code.NO_SUCH_PORT:
            problems.append(f"The NC does not list its axes: {error}")
        return [], problems
    sums, axes = SumCommands(client), []
    for axis_id in ids:
        axis = nc.NcAxis(client, sums, service, axis_id)
        try:
            name, unit = axis.text(NcParameter.NAME), axis.text(NcParameter.UNIT)
            axes.append(AxisEntry(axis_id, name, unit, axis.setup()))
        except AdsError as error:
            problems.append(f"{error}; it is left out")
    return axes, problems
