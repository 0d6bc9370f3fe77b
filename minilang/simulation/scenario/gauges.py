"""Each entry of a scenario's state, bound to the running machine that it speaks of."""

import json
import math
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from minilang.errors import InputError
from minilang.recording.lines import first_instruction
from minilang.recording.port_taps import p20_at
from minilang.recording.recorder import Recorder
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.numbers import format_number, round_to_steps
from minilang.reference.parameters import P
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.controller import Controller
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.scenario.schema import Bounds, State
from minilang.syntax.program import Program

_FAR_STEPS = 1e18  # stands in for an open end


@dataclass(frozen=True)
class Stage:
    program: Program
    machine: SimulatedMachine
    recorder: Recorder

    @property
    def controller(self) -> Controller:
        """It exists once the run has begun."""
        assert self.recorder.controller
        return self.recorder.controller

    def axis_number(self, name: str, key: str) -> int:
        _require(AXIS_NUMBERS[name], self.machine.ports.axes, key, f"axis {name}")
        return AXIS_NUMBERS[name]

    def require_ports(self, kind: str, numbers: list[int], key: str) -> None:
        """`kind` is inputs, outputs or analog."""
        for number in numbers:
            available = getattr(self.machine.ports, kind)
            what = f"{kind.removesuffix('s').replace('analog', 'analog input')} {number}"
            _require(number, available, f"{key}.{kind}.{number}", what)


def _require(number: int, available: Container[int], key: str, what: str) -> None:
    if number not in available:
        raise InputError(f"{key}: this machine has no {what}")


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


class Gauge:
    """Compares one value with what the scenario says of it."""

    def __init__(self, key: str, subject: str, read: Callable[[], object], wanted: object) -> None:
        self.key, self.subject = key, subject
        self.read = self.stamp = read  # the stamp differs once an instruction has changed it
        self._wanted = wanted

    def excess(self) -> float:
        """0 while it holds. More is worse."""
        return self.read() != self._wanted

    @property
    def applies_always(self) -> bool:
        return True

    @property
    def expected(self) -> str:
        return self._show(self._wanted)

    @property
    def actual(self) -> str:
        return self._show(self.read())

    def _show(self, value: object) -> str:
        if isinstance(value, Bounds):
            return value.text
        if isinstance(value, bool):
            return ("no", "yes")[value] if ".moving." in self.key else ("off", "on")[value]
        if isinstance(value, int | float):
            return format_number(value)
        return quoted(value) if isinstance(value, str) else "no line of this program"


class NumberGauge(Gauge):
    def __init__(self, key: str, subject: str, read: Callable[[], float], bounds: Bounds) -> None:
        super().__init__(key, subject, read, bounds)
        self._number, self._bounds = read, bounds

    def excess(self) -> float:
        value, bounds = self._number(), self._bounds
        return 0 if bounds.least <= value <= bounds.greatest else bounds.excess(value)


class PositionGauge(Gauge):
    """P20. Its verdict is as of the last `refresh`, and stands until `next_change_s`."""

    def __init__(self, key: str, name: str, bounds: Bounds, stage: Stage) -> None:
        super().__init__(key, f"the position of {name}", self._position, bounds)
        self.stamp = lambda: self._axis.legs
        self.next_change_s = math.inf
        self._bounds, self._stage = bounds, stage
        self._number = stage.axis_number(name, key)
        self._axis = stage.machine.axes[self._number]
        self._excess_steps = 0.0
        self._homing = False

    def excess(self) -> float:
        return self._excess_steps

    @property
    def applies_always(self) -> bool:
        return not self._homing

    def refresh(self) -> None:
        axis, now_s = self._axis, self._stage.machine.clock.now_s()
        was_homing, self._homing = self._homing, axis.is_homing()
        if was_homing and not self._homing:
            with suppress(EmergencyStopError):  # it stays on record for the interpreter
                self._stage.controller.axes[self._number].is_moving()  # zeroes the counters
        (low, high), steps = self._steps_allowed(), axis.position_steps()
        self._excess_steps = max(0, low - steps, steps - high)
        crossings_s = [axis.time_at(edge) for edge in (low - 1, low, high, high + 1)]
        starts_s = [leg.start_s for leg in axis.legs if leg.start_s > now_s]
        self.next_change_s = max(min(crossings_s + starts_s), math.nextafter(now_s, math.inf))

    def _position(self) -> float:
        return p20_at(self._stage.controller.axes[self._number], self._axis.position_steps())

    def _steps_allowed(self) -> tuple[float, float]:
        controlled = self._stage.controller.axes[self._number]
        origin_steps = controlled.steps_at(P.POSITION, 0)
        low, high = (
            max(-_FAR_STEPS, min(end / controlled.read_parameter(P.UNITS_PER_STEP), _FAR_STEPS))
            for end in (self._bounds.least, self._bounds.greatest)
        )
        if low == high:  # a motor cannot stand between two steps
            low = high = round_to_steps(low)
        low, high = math.ceil(round(low, 6)), math.floor(round(high, 6))
        return (
            origin_steps + low if low > -_FAR_STEPS else -math.inf,
            origin_steps + high if high < _FAR_STEPS else math.inf,
        )


def gauges_for(state: State, key: str, stage: Stage) -> Iterator[Gauge]:
    """Refuses what the machine or the program does not have."""
    machine = stage.machine
    for name, bounds in state.positions.items():
        yield PositionGauge(f"{key}.positions.{name}", name, bounds, stage)
    for name, moving in state.moving.items():
        axis = machine.axes[stage.axis_number(name, f"{key}.moving.{name}")]
        yield Gauge(f"{key}.moving.{name}", f"whether {name} moves", axis.is_moving, moving)
    for kind, levels, signals in (
        ("input", state.inputs, machine.inputs),
        ("output", state.outputs, machine.outputs),
    ):
        stage.require_ports(f"{kind}s", list(levels), key)
        for number, on in levels.items():
            is_on = partial(_is_on, signals[number].read)
            yield Gauge(f"{key}.{kind}s.{number}", f"{kind} {number}", is_on, on)
    for number, bounds in state.registers.items():
        read = partial(_register, stage, number)
        yield NumberGauge(f"{key}.registers.{number}", f"R{number}", read, bounds)
    for row, text in state.display.items():
        shown = partial(_display_row, machine, row)
        yield Gauge(f"{key}.display.{row}", f"display row {row}", shown, text.rstrip(" "))
    if state.line:
        lines = stage.program.lines
        if state.line > len(lines) or not first_instruction(lines[state.line - 1]):
            raise InputError(
                f"{key}.line: {stage.program.name} has no instruction on line {state.line}"
            )
        yield Gauge(f"{key}.line", "the program line", partial(_line, stage), state.line)


def _is_on(read: Callable[[], float]) -> bool:
    return bool(read())


def _register(stage: Stage, number: int) -> float:
    return stage.controller.registers[number]


def _display_row(machine: SimulatedMachine, row: int) -> str:
    return machine.terminal.rows()[row - 1]


def _line(stage: Stage) -> int | None:
    line = stage.recorder.lines.current
    return line.number if line and line.program is stage.program else None
