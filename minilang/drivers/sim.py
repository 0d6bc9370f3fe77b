"""The `sim` driver: stands in for hardware that is not there yet, beside hardware that is."""

import re
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from minilang.drivers.contract import (
    Abilities,
    Device,
    DeviceDefinition,
    Feature,
    HomingRun,
    NativeAxis,
    NativeState,
    Speeds,
)
from minilang.drivers.emulation.emulator import EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.settings import Address, AxisSettings, DeviceSettings, SignalRef
from minilang.errors import InputError
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import Direction, Homing, Profile, Signal

NAME = "sim"


class SimAxisSettings(AxisSettings, frozen=True, kw_only=True):
    id: int | None = None
    endless: bool = True  # nothing carries on if the host dies

    def identity(self) -> Hashable:
        return self.id


class SimDefinition(DeviceDefinition[DeviceSettings]):
    settings_type = DeviceSettings
    axis_type = SimAxisSettings

    def address(self, text: str, options: Any) -> Address:
        if not re.fullmatch(r"[!-~]+", text):
            raise InputError("an address of a simulated device is any name with no blank, as E1")
        return Address(text.upper())

    def abilities(self, axis: Any) -> Abilities:
        return Abilities(
            frozenset(Feature),
            frozenset(PARAMETERS),
            prompt_status=True,
            settles=True,
            reports_reference=True,
        )


class SimDevice(Device):
    """A simulated device. `wired` is entered around each access, to update the wiring."""

    def __init__(
        self, spec: EmulatorSpec, wired: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._memory: dict[Any, float] = {}
        self._spec = spec
        self._wired = wired

    def peek(self, target: Any) -> float:
        return self._memory.get(target, 0)

    def poke(self, target: Any, value: float) -> None:
        self._memory[target] = value

    def ping(self) -> str:
        return "simulated"

    def read(self, target: Any) -> float:
        with self._wired():
            return self.peek(target)

    def write(self, target: Any, value: float, *, idempotent: bool = True) -> None:
        with self._wired():
            self.poke(target, value)

    def native_axis(self, axis: Any, signal: Callable[[SignalRef], Signal]) -> NativeAxis:
        motor = next(motor for settings, motor in self._spec.axes if settings is axis)
        return _SimNativeAxis(motor, self._wired)


class _SimNativeAxis(NativeAxis):
    def __init__(self, motor: Motor, wired: Callable[[], AbstractContextManager[None]]) -> None:
        self._motor = motor
        self._wired = wired

    def state(self) -> NativeState:
        with self._wired():
            moving = self._motor.is_moving()
            return NativeState(self._motor.position, moving, self._motor.status())

    def move_to(self, target: float, speeds: Speeds) -> None:
        with self._wired():
            self._motor.move_to(self._motor.steps(target), self._profile(speeds))

    def run(self, direction: Direction, speeds: Speeds) -> None:
        with self._wired():
            ramp = PARAMETERS[P.EMERGENCY_RAMP].default
            profile = replace(self._profile(speeds), free_run_switch_ramp_hz_per_s=ramp)
            self._motor.run(direction, profile)

    def change_speed(self, speed: float) -> None:
        with self._wired():
            self._motor.change_speed(speed / self._motor.unit)

    def home(self, homing: HomingRun) -> None:
        motor, search = self._motor, self._profile(homing.search)
        leave_hz, offset_steps = homing.leave_speed / motor.unit, motor.steps(homing.offset)
        ends = homing.to_switch, homing.to_index
        with self._wired():
            motor.home(Homing(homing.direction, search, leave_hz, offset_steps, *ends))

    def stop(self, deceleration: float | None) -> None:
        with self._wired():
            self._motor.stop(self._in_steps(deceleration))

    def set_power(self, on: bool) -> None:
        with self._wired():
            self._motor.set_power(on)

    def reset(self) -> None:
        with self._wired():
            self._motor.reset()

    def read_parameter(self, number: int) -> float:
        return self._motor.read_parameter(number)

    def write_parameter(self, number: int, value: float) -> None:
        self._motor.write_parameter(number, value)

    def _profile(self, speeds: Speeds) -> Profile:
        unit = self._motor.unit
        return Profile(
            speeds.start / unit,
            speeds.run / unit,
            speeds.acceleration / unit,
            speeds.settle_s,
            self._in_steps(speeds.switch_deceleration),
        )

    def _in_steps(self, ramp: float | None) -> float | None:
        return None if ramp is None else ramp / self._motor.unit
