"""What connects an emulated motor to signals: feedback, encoders, and axes made of signals."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol

from minilang.drivers.emulation.motor import Motor
from minilang.drivers.settings import Address, AxisSettings, SignalRef
from minilang.drivers.signal_axis import SignalAxisSettings, nearest_storable
from minilang.drivers.signals import from_raw, to_raw
from minilang.errors import ProgramError
from minilang.reference.parameters import PARAMETERS, P

_INTERNAL = "emulated"


def internal_signal(address: Address, bit: int | None = None) -> SignalRef:
    """Name a signal of an emulator that has no machine file, and wires its axes to itself."""
    return SignalRef(_INTERNAL, str(address.target), address, bit)


class EmulatorMemory(Protocol):
    """The part of an Emulator that wires attach to."""

    def peek(self, target: Any) -> float: ...

    def poke(self, target: Any, value: float) -> None: ...


class Wiring:
    """Brings every signal up to date when called. `devices` are by machine file name."""

    def __init__(self, devices: Mapping[str, EmulatorMemory]) -> None:
        self._devices = devices
        self._axes: list[tuple[AxisSettings, Motor]] = []
        self._start_levels: dict[Motor, bool] = {}

    @classmethod
    def within(cls, emulator: EmulatorMemory) -> "Wiring":
        """Make the wiring for axes whose signals come from `internal_signal`."""
        return cls({_INTERNAL: emulator})

    def attach(self, axis: AxisSettings, motor: Motor) -> None:
        self._axes.append((axis, motor))

    def __call__(self) -> None:
        for axis, motor in self._axes:
            if isinstance(axis, SignalAxisSettings):
                self._obey(axis, motor)
            self._report(axis, motor)

    def peek(self, ref: SignalRef) -> float:
        return from_raw(ref, self._devices[ref.device].peek(ref.address.target))

    def poke(self, ref: SignalRef, value: float) -> None:
        device, target = self._devices[ref.device], ref.address.target
        device.poke(target, to_raw(ref, value, lambda: device.peek(target)))

    def _obey(self, axis: SignalAxisSettings, motor: Motor) -> None:
        """Act as a positioner: start on a rising edge, unless the stop is on or it cannot move."""
        was_on, is_on = self._start_levels.get(motor, False), bool(self.peek(axis.start))
        self._start_levels[motor] = is_on
        if axis.reset and self.peek(axis.reset):
            motor.reset()
        if self.peek(axis.stop):
            motor.stop()
        elif is_on and not was_on:
            speed = self.peek(axis.speed) if axis.speed else _parameter(axis, P.RUN_HZ) * axis.step
            ramp = self.peek(axis.ramp) if axis.ramp else 10 * speed
            if speed > 0 and ramp > 0:
                with suppress(ProgramError):
                    motor.move_to(motor.steps(self.peek(axis.target)), motor.profile(speed, ramp))

    def _report(self, axis: AxisSettings, motor: Motor) -> None:
        moving, status = motor.is_moving(), motor.status()  # first, so that a position is final
        readings = {
            "moving": moving,
            "position": motor.position,
            "fault": bool(status.fault or status.limit_stop),
            "referenced": status.referenced,
        }
        for key, value in readings.items():
            if isinstance(ref := getattr(axis, key, None), SignalRef):
                self._show(ref, value)
        if axis.encoder and axis.encoder != getattr(axis, "position", None):
            self._show(axis.encoder, encoder_counts(axis, motor.position / axis.step))

    def _show(self, ref: SignalRef, value: float) -> None:
        if ref.device in self._devices:
            with suppress(ProgramError):  # beyond its range, a counter keeps its last reading
                self.poke(ref, nearest_storable(ref, value))


def encoder_counts(axis: AxisSettings, steps: float) -> float:
    """Compute what an encoder that agrees with the motor reads, given the file's P03 and P39."""
    units_per_count = _parameter(axis, P.UNITS_PER_COUNT)
    return steps * _parameter(axis, P.UNITS_PER_STEP) / units_per_count if units_per_count else 0


def _parameter(axis: AxisSettings, number: int) -> float:
    """Return the machine file's value, or else the factory's."""
    return axis.parameters.get(number, PARAMETERS[number].default)
