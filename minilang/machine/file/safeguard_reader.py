"""The tables [interlocks] and [heartbeat] of a machine file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

import msgspec

from minilang.drivers.contract import DeviceDefinition
from minilang.drivers.settings import SignalRef
from minilang.errors import InputError
from minilang.machine.file.model import Heartbeat, Machine
from minilang.machine.file.signal_reader import read_signal, require_storable
from minilang.support.toml import convert, located, subkey
from minilang.support.wording import nearest


class _Timing(msgspec.Struct, kw_only=True):
    period: Annotated[float, msgspec.Meta(ge=0.01, le=60)] = 0.2


def read_interlocks(
    table: Mapping[str, Any], devices: Mapping[str, DeviceDefinition[Any]]
) -> dict[str, SignalRef]:
    interlocks = {}
    for name, value in table.items():
        key = subkey("interlocks", name)
        if not re.fullmatch(r"[\w -]+", name):
            raise InputError(f"{key}: a name may hold only letters, digits, blanks, _ and -")
        interlocks[name] = _on_or_off(devices, value, key)
    return interlocks


def read_heartbeat(table: Mapping[str, Any], machine: Machine) -> Heartbeat:
    """Read the table, given the rest of the machine."""
    # A misspelt `period` goes here too, so that its error suggests the right key.
    timing = {key: value for key, value in table.items() if nearest(key, ["period"])}
    period_s = convert(timing, _Timing, "heartbeat").period
    signal_keys = {key: value for key, value in table.items() if key not in timing}
    ref = _on_or_off(machine.devices, signal_keys, "heartbeat")
    with located("heartbeat.at"):
        require_storable(ref, 1)
        for other in machine.signals():
            overlaps = None in (ref.bit, other.bit) or ref.bit == other.bit
            if other.place == ref.place and overlaps and other not in machine.inputs.values():
                raise InputError(f"{ref.text} has another use in this file; give it one of its own")
    return Heartbeat(ref, period_s)


def _on_or_off(devices: Mapping[str, DeviceDefinition[Any]], value: Any, key: str) -> SignalRef:
    ref = read_signal(devices, value, key)
    if ref.scale != 1:
        raise InputError(f"{key}: it is on or off, so it takes no `scale`")
    return ref
