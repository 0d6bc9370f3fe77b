"""Reads every axis and mapped signal of a machine: `minilang status --machine`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, TypeVar

from minilang.drivers.contract import NativeState
from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine, MachineAxis
from minilang.machine.host.hardware import Hardware
from minilang.reference.numbers import plain_number
from minilang.reference.parameters import P
from minilang.runtime.counters import without_noise

T = TypeVar("T")


@dataclass(frozen=True)
class AxisReading:
    position: float  # in the user units of the machine file's P03
    steps: float
    moving: bool
    referenced: bool | None  # None if the device does not tell
    fault: str | None
    conditions: list[str]  # all else that is worth knowing, in words


@dataclass
class MachineStatus:
    """Each value is None if it could not be read. `errors` then has the reason."""

    devices: dict[str, str | None] = field(default_factory=dict)  # as each describes itself
    axes: dict[str, AxisReading | None] = field(default_factory=dict)
    inputs: dict[int, bool | None] = field(default_factory=dict)
    outputs: dict[int, bool | None] = field(default_factory=dict)
    analog: dict[int, float | None] = field(default_factory=dict)
    registers: dict[int, float | None] = field(default_factory=dict)
    interlocks: dict[str, bool | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def read_status(machine: Machine, *, emulate: bool = False) -> MachineStatus:
    """Read all that can be read, and change nothing. One failing device hides no other."""
    with Hardware(machine, emulate=emulate) as hardware:
        return StatusReader(hardware).read()


class StatusReader:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._status = MachineStatus()

    def read(self) -> MachineStatus:
        machine, status = self._hardware.machine, self._status
        for name in machine.devices:
            status.devices[name] = self._connect(name)
        for number, axis in machine.axes.items():
            read = partial(self._axis, number)
            status.axes[axis.name] = self._attempt(f"axis {axis.name}", axis.device, read)
        status.inputs = self._signals("input", machine.inputs, bool)
        status.outputs = self._signals("output", machine.outputs, bool)
        status.analog = self._signals("analog input", machine.analog, plain_number)
        status.registers = self._signals("register", machine.registers, plain_number)
        status.interlocks = self._signals("interlock", machine.interlocks, bool)
        return status

    def _connect(self, name: str) -> str | None:
        try:
            description = self._hardware.connect(name)
        except DeviceError as error:
            self._hardware.devices.pop(name, None)
            self._status.errors.append(str(error))
            return None
        try:
            self._hardware.devices[name].survey(self._status.warnings.append)
        except DeviceError as unfit_for_a_run:
            self._status.warnings.append(str(unfit_for_a_run))
        return description

    def _attempt(self, title: str, device: str, read: Callable[[], T]) -> T | None:
        if device not in self._hardware.devices:
            return None
        try:
            return read()
        except DeviceError as error:
            self._status.errors.append(f"{title}: {error}")
            return None

    def _axis(self, number: int) -> AxisReading:
        state = self._hardware.native_axis(number).state()
        return axis_reading(self._hardware.machine.axes[number], state)

    def _signals(
        self, kind: str, section: Mapping[Any, SignalRef], convert: Callable[[float], T]
    ) -> dict[Any, T | None]:
        def read(ref: SignalRef) -> T | None:
            hardware = self._hardware
            may_be_unreadable = kind in ("output", "register")  # a command, or a function
            value = hardware.read_back(ref) if may_be_unreadable else hardware.signal(ref).read()
            return None if value is None else convert(value)

        return {
            key: self._attempt(f"{kind} {key}", ref.device, partial(read, ref))
            for key, ref in section.items()
        }


def axis_reading(axis: MachineAxis, state: NativeState) -> AxisReading:
    steps, status = axis.steps(state.position), state.status
    if not math.isfinite(steps):
        raise DeviceError(f"it reports {steps} as its position")
    position = without_noise(steps * axis.settings.parameters.get(P.UNITS_PER_STEP, 1))
    # Where the key `referenced` is left out, only a run knows whether it has homed the axis.
    tells_reference = axis.knows_reference and getattr(axis.settings, "referenced", True)
    conditions = {
        "power stage off": not status.powered,
        "on its - switch": status.on_minus_switch,
        "on its + switch": status.on_plus_switch,
        "stopped by a limit switch": status.limit_stop,
        "step failure": status.step_failure,
    }
    return AxisReading(
        plain_number(position),
        plain_number(steps),
        state.moving,
        status.referenced if tells_reference else None,
        status.fault,
        [words for words, holds in conditions.items() if holds],
    )
