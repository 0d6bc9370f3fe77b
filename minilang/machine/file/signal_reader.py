"""Signals as a machine file or the command line writes them."""

import tomllib
from collections.abc import Mapping
from typing import Annotated, Any

import msgspec

from minilang.drivers.contract import DeviceDefinition
from minilang.drivers.settings import Address, SignalRef
from minilang.drivers.signals import to_raw
from minilang.errors import InputError, ProgramError
from minilang.machine.file.model import Machine
from minilang.support.toml import convert, keys_of, located, require_known, subkey
from minilang.support.wording import suggestion


class _Table(msgspec.Struct, kw_only=True):
    at: str
    bit: Annotated[int, msgspec.Meta(ge=0)] | None = None
    invert: bool = False
    scale: float = 1
    safe: bool | float | None = None

    def __post_init__(self) -> None:
        if not 1e-18 <= abs(self.scale) <= 1e18:
            raise InputError(f"a scale of {self.scale:g} is too small or too large")
        if self.scale != 1 and (self.invert or self.bit is not None):
            raise InputError("`bit` and `invert` give 0 or 1, so they do not go with `scale`")


def find_device(name: str, devices: Mapping[str, DeviceDefinition[Any]]) -> DeviceDefinition[Any]:
    if name not in devices:
        advice = suggestion(name, devices) or f"; the devices are {', '.join(devices)}"
        raise InputError(f"there is no device {name!r}{advice}")
    return devices[name]


def read_signal(
    devices: Mapping[str, DeviceDefinition[Any]], value: Any, key: str, *, may_be_safe: bool = False
) -> SignalRef:
    given = {"at": value} if isinstance(value, str) else value
    shared_keys = keys_of(_Table)
    if not (isinstance(given, dict) and isinstance(given.get("at"), str)):
        if isinstance(given, dict) and "at" not in given:
            require_known(given, shared_keys, key)
        raise InputError(f'{key}: a signal is "device/address", or {{ at = "device/address" }}')
    name, slash, text = given["at"].partition("/")
    with located(key):
        if not (slash and text):
            raise InputError(f"{given['at']!r} should look like device/address")
        device = find_device(name, devices)
    require_known(given, shared_keys + keys_of(device.signal_type), key)
    table = convert({k: v for k, v in given.items() if k in shared_keys}, _Table, key)
    own = convert({k: v for k, v in given.items() if k not in shared_keys}, device.signal_type, key)
    with located(key):
        address = device.address(text, own)
    with located(subkey(key, "bit")):
        _check_bit(table, address)
    safe = None if table.safe is None else float(table.safe)
    ref = SignalRef(name, table.at, address, table.bit, table.invert, table.scale, safe)
    if safe is not None:
        with located(subkey(key, "safe")):
            if not may_be_safe:
                raise InputError("only outputs and registers are written when a run is aborted")
            require_storable(ref, safe)
    return ref


def require_writable(ref: SignalRef) -> None:
    if not ref.address.writable:
        raise InputError(f"{ref.text} is read-only")


def require_storable(ref: SignalRef, value: float) -> None:
    require_writable(ref)
    try:
        to_raw(ref, value)
    except ProgramError as error:
        raise InputError(str(error)) from error


def named_signal(machine: Machine, text: str) -> SignalRef:
    """Parse `mc/V12`, an inline table, or the name that a program uses: E1, A1, AD1 or R101."""
    if text.lstrip().startswith("{"):
        try:
            table = tomllib.loads(f"signal = {text}")["signal"]
        except (ValueError, RecursionError) as error:
            example = "{at = 'mc/V12', bit = 3}"  # the shells of Windows remove double quotes
            raise InputError(f"{text!r} should look like {example}") from error
        return read_signal(machine.devices, table, "signal")
    if "/" in text:
        # The file may say what an address holds, which the address alone does not tell.
        known = next((ref for ref in machine.signals() if ref.text == text), None)
        if known:
            return SignalRef(known.device, text, known.address)
        return read_signal(machine.devices, text, repr(text))
    names = {
        f"{prefix}{number}": ref
        for prefix, section in machine.by_prefix.items()
        for number, ref in section.items()
    }
    if text.upper() not in names:
        raise InputError(
            f"{text!r} is neither device/address nor an input, output or register "
            f"of {machine.path}{suggestion(text, names)}"
        )
    return names[text.upper()]


def _check_bit(table: _Table, address: Address) -> None:
    if table.bit is None:
        return
    values = address.values
    if not values.whole:
        raise InputError(f"{table.at} holds no whole number, so it has no bits")
    width = int(min(values.high - values.low, 2**64 - 1)).bit_length()
    if table.bit >= width:
        raise InputError(f"{table.at} has bits 0 to {width - 1}")
