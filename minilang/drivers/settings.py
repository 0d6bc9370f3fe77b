"""The tables of a machine file, as far as all drivers share them. Drivers add keys by subclassing.

Subclass with `frozen=True, kw_only=True`. State ranges with `Annotated[..., msgspec.Meta(...)]`
or `Literal`, and raise InputError from `__post_init__` for keys that contradict each other.
The loader names the key in every error, and refuses unknown keys and numbers that are not finite.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec

from minilang.drivers.port import PortSettings
from minilang.errors import ProgramError
from minilang.reference.numbers import format_number

Positive = Annotated[float, msgspec.Meta(gt=0)]
Seconds = Annotated[float, msgspec.Meta(gt=0, le=3600)]


@dataclass(frozen=True)
class ValueRange:
    """What a device can hold in one place."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False

    @classmethod
    def of_bits(cls, bits: int, *, signed: bool) -> "ValueRange":
        low = -(1 << bits - 1) if signed else 0
        return cls(low, low + (1 << bits) - 1, whole=True)

    def require_in_range(self, value: float, what: str) -> None:
        if not (math.isfinite(value) and self.low <= value <= self.high):
            limits = f"{format_number(self.low)} to {format_number(self.high)}"
            raise ProgramError(f"{what} would be {format_number(value)}; the device takes {limits}")


BIT = ValueRange(0, 1, whole=True)


@dataclass(frozen=True)
class Address:
    """A place on a device that its driver has checked."""

    target: Any  # the driver's own hashable description; it comes back in read, write, peek, poke
    values: ValueRange = ValueRange()
    writable: bool = True
    triggers: bool = False  # each write of anything but 0 may act again


@dataclass(frozen=True)
class SignalRef:
    """A checked signal of the machine file. An axis key of this type takes a signal."""

    device: str
    text: str  # as written: "counter/:6"
    address: Address
    bit: int | None = None
    invert: bool = False
    scale: float = 1  # value = raw * scale
    safe: float | None = None  # written when a run is aborted

    @property
    def place(self) -> Hashable:
        return self.device, self.address.target


class SignalOptions(msgspec.Struct, frozen=True, kw_only=True):
    """A driver's own keys in a signal's table, beside at, bit, invert, scale and safe."""


class DeviceSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The keys of [devices.x], without `driver`."""

    timeout: Seconds = 0.5

    def port_settings(self) -> PortSettings | None:
        """Say where the device is; None if it needs no link. Devices on one port share a link."""
        return None

    def unit(self) -> Hashable:
        """Return what tells this device from others on its port, such as a bus address."""
        return None


class SerialSettings(DeviceSettings, frozen=True, kw_only=True):
    """The keys of a serial device. Declare one again to give it another default."""

    port: str
    baud: int = 9600
    format: str = "8N1"
    echo: bool | None = None
    dtr: bool = True
    rts: bool = True

    def port_settings(self) -> PortSettings:
        return PortSettings(
            self.port, self.baud, self.format.upper(), self.echo, self.dtr, self.rts
        )


class AxisSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The keys of [axes.X], without `device`.

    In emulation, signals under the keys `position`, `moving`, `fault` and `referenced` follow
    the axis's motor with no help from the driver.
    """

    step: Positive = 1  # device units per MiniLog step
    travel: tuple[int, int] | None = None
    switches: tuple[int, int] | None = None
    endless: bool = False
    require_reference: bool = False
    encoder: SignalRef | None = None
    parameters: dict[int, float] = {}
    tolerance: Annotated[float, msgspec.Meta(ge=0)] = 0  # steps by which a move may miss its target
    stall_timeout: Seconds = 10  # how long an axis may claim to move and get nowhere

    def signals(self) -> dict[str, SignalRef]:
        keys = msgspec.structs.asdict(self)
        return {key: value for key, value in keys.items() if isinstance(value, SignalRef)}

    def identity(self) -> Hashable:
        """Return what tells this axis from the others of its device, such as its `id`."""
        return None
