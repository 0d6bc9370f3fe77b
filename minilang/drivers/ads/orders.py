"""Tells the requests that only a TwinCAT system's owner may send from those that anyone may."""

from contextlib import suppress

from minilang.drivers.ads.nc_layout import Area, NcFunction, area_of
from minilang.drivers.ads.protocol import (
    EXCHANGE,
    GROUP_AND_OFFSET,
    NC_PORTS,
    AdsCommand,
    IndexGroup,
)
from minilang.drivers.ads.sum_protocol import decode_sum_request
from minilang.drivers.link import Link
from minilang.drivers.link_errors import GarbledError

_STOPS = (NcFunction.STOP, NcFunction.EMERGENCY_STOP)
_READING_GROUPS = (
    IndexGroup.HANDLE_BY_NAME,
    IndexGroup.VALUE_BY_NAME,
    IndexGroup.RELEASE_HANDLE,
    IndexGroup.SYMBOL_INFO,
    IndexGroup.SUM_READ,
    IndexGroup.SUM_READ_WITH_LENGTHS,
)


def claim_for(link: Link, port: int, command: AdsCommand, body: bytes) -> None:
    """Claim the device if the request needs that. Clients share a PLC's variables, not the NC."""
    if command is AdsCommand.WRITE_CONTROL:
        link.claim()
    elif command in (AdsCommand.WRITE, AdsCommand.READ_WRITE):
        group, offset = GROUP_AND_OFFSET.unpack_from(body)
        is_nc = port in NC_PORTS
        is_stop = is_nc and area_of(group) == Area.FUNCTIONS and offset in _STOPS
        if not (is_stop or _only_reads(command, group, offset, body)):
            link.claim(shared=not is_nc)


def _only_reads(command: AdsCommand, group: int, offset: int, body: bytes) -> bool:
    if command is AdsCommand.READ_WRITE and group == IndexGroup.SUM_READ_WRITE:
        with suppress(GarbledError):  # a library user may send any bytes
            items = decode_sum_request(group, offset, body[EXCHANGE.size :])
            return all(item.group in _READING_GROUPS for item in items)
    return group in _READING_GROUPS
