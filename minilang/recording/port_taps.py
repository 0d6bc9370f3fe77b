"""Port taps: they pass each call on unchanged, and report what they saw to a recorder."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from minilang.recording.events import EventKind, MoveKind
from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis
from minilang.runtime.ports import Axis, AxisStatus, Direction, Homing, Profile, Signal, Terminal

# Readings closer together than this would turn a device's update cycle into jitter in the speed.
_SPEED_WINDOW_S = 0.04
_STALE_S = 0.25  # until then, an unchanged reading may only be a driver's cached one


class _Sample(NamedTuple):
    p20: float
    steps: float
    speed_hz: float


class Emit(Protocol):
    def __call__(
        self,
        kind: EventKind,
        name: str,
        value: float | str = "",
        steps: float | None = None,
        speed_hz: float | None = None,
    ) -> None: ...


def p20_at(axis: ControlledAxis, steps: float) -> float:
    """Return what P20 reads that many steps from home. It asks no device."""
    return (steps - axis.steps_at(P.POSITION, 0)) * axis.read_parameter(P.UNITS_PER_STEP)


class AxisTap:
    """Takes the speed from successive readings, unless a simulation gives `exact` samples."""

    def __init__(self, port: Axis, now_s: Callable[[], float], emit: Emit) -> None:
        self.exact = False
        self.change_speed = port.change_speed
        self.set_power = port.set_power
        self.reset = port.reset
        self.read_parameter = port.read_parameter
        self.write_parameter = port.write_parameter
        self._port = port
        self._now_s = now_s
        self._emit = emit
        self._axis: ControlledAxis | None = None
        self._move: MoveKind | None = None
        self._arrived = False  # the move has ended, and its last position is yet to be read
        self._steps = 0.0  # as last read
        self._sample: _Sample | None = None  # as last recorded
        self._sampled_s = 0.0
        self._fault: str | None = None

    def attach(self, axis: ControlledAxis) -> None:
        self._axis = axis
        self.sample(self._steps, 0)

    def sample(self, steps: float, speed_hz: float, *, always: bool = False) -> None:
        if self._axis:
            self._sampled_s = self._now_s()
            sample = _Sample(p20_at(self._axis, steps), steps, speed_hz)
            if always or sample != self._sample:
                self._sample = sample
                self._emit("position", self._axis.name, *sample)

    def came_to_rest(self) -> None:
        """Record a stop that the run's owner made without the interpreter, at the last reading."""
        self._arrived = self._move is not None
        self.sample(self._steps, 0)
        self._record_arrival()

    def flush(self) -> None:
        """Record the last reading, if it came too soon after the one before."""
        if not self.exact and self._sample:
            self.sample(self._steps, self._sample.speed_hz)

    def is_moving(self) -> bool:
        moving = self._port.is_moving()
        if self._move and not moving:
            self._arrived = True
        return moving

    def status(self) -> AxisStatus:
        status = self._port.status()
        fault = status.fault or ("limit switch" if status.limit_stop else None)
        if fault != self._fault and self._axis:
            self._fault = fault
            if fault:
                self._emit("fault", self._axis.name, fault)
        return status

    def position_steps(self) -> float:
        before, self._steps = self._steps, self._port.position_steps()
        if self._arrived or not self._move:
            self.sample(self._steps, 0)
            self._record_arrival()
        elif not self.exact and self._sample:
            self._estimate_speed(before, self._sample.steps)
        return self._steps

    def move_to(self, target_steps: int, profile: Profile) -> None:
        self._port.move_to(target_steps, profile)
        self._record_start("G01" if profile.interpolated else "rapid", target_steps, profile)

    def run(self, direction: Direction, profile: Profile) -> None:
        self._port.run(direction, profile)
        self._record_start("free", None, profile)

    def home(self, homing: Homing) -> None:
        self._port.home(homing)
        self._record_start("home", None, homing.search)

    def stop(self, emergency_ramp_hz_per_s: float | None = None) -> None:
        self._port.stop(emergency_ramp_hz_per_s)
        if self._move and self._axis:
            self._emit("stop", self._axis.name, "emergency" if emergency_ramp_hz_per_s else "")

    def _estimate_speed(self, before: float, sampled_steps: float) -> None:
        steps, seconds = self._steps, self._now_s() - self._sampled_s
        if self._move == "home" and steps == 0:
            self.sample(steps, 0)  # the device has zeroed its counter: a jump, but no motion
        elif (steps - before) * (before - sampled_steps) < 0:
            self.sample(before, 0)  # it has turned, and an extreme must not be lost
        elif seconds >= (_SPEED_WINDOW_S if steps != before else _STALE_S):
            self.sample(steps, (steps - sampled_steps) / seconds)

    def _record_start(self, move: MoveKind, target_steps: int | None, profile: Profile) -> None:
        self._move, self._arrived = move, False
        if self._axis:
            self._emit("move", self._axis.name, move, target_steps, profile.run_hz)
            self.sample(self._steps, 0, always=True)

    def _record_arrival(self) -> None:
        if self._arrived and self._axis:
            self._emit("still", self._axis.name)
        self._move, self._arrived = None, False


class SignalTap:
    def __init__(self, signal: Signal, on_value: Callable[[float], None], digital: bool) -> None:
        self._signal = signal
        self._on_value = on_value
        self._digital = digital

    def read(self) -> float:
        value = self._signal.read()
        self._on_value(int(bool(value)) if self._digital else value)
        return value

    def write(self, value: float) -> None:
        self._signal.write(value)
        self._on_value(value)


class TerminalTap:
    def __init__(
        self, terminal: Terminal, emit: Emit, on_key: Callable[[str, float], None]
    ) -> None:
        self.rows = terminal.rows
        self._terminal = terminal
        self._emit = emit
        self._on_key = on_key

    def write(self, row: int, column: int, text: str) -> None:
        before = self.rows()[row - 1]
        self._terminal.write(row, column, text)
        if (after := self.rows()[row - 1]) != before:
            self._emit("display", str(row), after)

    def is_pressed(self, key: str) -> bool:
        pressed = self._terminal.is_pressed(key)
        self._on_key(key, int(pressed))
        return pressed

    def take_entry(self) -> float | None:
        entry = self._terminal.take_entry()
        if entry is not None:
            self._emit("entry", "", entry)
        return entry
