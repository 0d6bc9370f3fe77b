"""Compares each entry of a scenario's state with the running machine."""

import json
import math
from collections.abc import Callable, Container, Iterable, Iterator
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
class ScenarioRun:
    program: Program
    machine: SimulatedMachine
    recorder: Recorder

    @property
    def controller(self) -> Controller:
        """Return the controller, which exists once the run has begun."""
        assert self.recorder.controller
        return self.recorder.controller

    def axis_number(self, name: str, key: str) -> int:
        if AXIS_NUMBERS[name] not in self.machine.ports.axes:
            raise InputError(f"{key}: this machine has no axis {name}")
        return AXIS_NUMBERS[name]


def require_ports(numbers: Iterable[int], available: Container[int], key: str, kind: str) -> None:
    for number in numbers:
        if number not in available:
            raise InputError(f"{key}.{number}: this machine has no {kind} {number}")


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


class Comparison:
    """Compares one value with what the scenario says of it."""

    def __init__(self, key: str, subject: str, read: Callable[[], object], wanted: object) -> None:
        self.key, self.subject = key, subject
        self.read = self.version = read  # the version shows whether an instruction changed it
        self._wanted = wanted

    def deviation(self) -> float:
        """Return 0 if the value is as expected, and more the further off it is."""
        return 0 if self.read() == self._wanted else 1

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
            true, false = ("yes", "no") if ".moving." in self.key else ("on", "off")
            return true if value else false
        if isinstance(value, int | float):
            return format_number(value)
        return quoted(value) if isinstance(value, str) else "no line of this program"


class NumberComparison(Comparison):
    def __init__(self, key: str, subject: str, read: Callable[[], float], bounds: Bounds) -> None:
        super().__init__(key, subject, read, bounds)
        self._number, self._bounds = read, bounds

    def deviation(self) -> float:
        value, bounds = self._number(), self._bounds
        return 0 if bounds.least <= value <= bounds.greatest else bounds.deviation(value)


class PositionComparison(Comparison):
    """Compares P20 as of the last `refresh`. The result is valid until `next_change_s`."""

    def __init__(self, key: str, name: str, bounds: Bounds, run: ScenarioRun) -> None:
        super().__init__(key, f"the position of {name}", self._position, bounds)
        self.version = lambda: self._axis.legs
        self.next_change_s = math.inf
        self._bounds, self._run = bounds, run
        self._number = run.axis_number(name, key)
        self._axis = run.machine.axes[self._number]
        self._deviation_steps = 0.0
        self._homing = False

    def deviation(self) -> float:
        return self._deviation_steps

    @property
    def applies_always(self) -> bool:
        return not self._homing

    def refresh(self) -> None:
        axis, now_s = self._axis, self._run.machine.clock.now_s()
        was_homing, self._homing = self._homing, axis.is_homing()
        if was_homing and not self._homing:
            with suppress(EmergencyStopError):  # it stays on record for the interpreter
                self._run.controller.axes[self._number].is_moving()  # zeroes the counters
        (low, high), steps = self._steps_allowed(), axis.position_steps()
        self._deviation_steps = max(0, low - steps, steps - high)
        crossings_s = [axis.time_at(edge) for edge in (low - 1, low, high, high + 1)]
        starts_s = [leg.start_s for leg in axis.legs if leg.start_s > now_s]
        self.next_change_s = max(min(crossings_s + starts_s), math.nextafter(now_s, math.inf))

    def _position(self) -> float:
        return p20_at(self._run.controller.axes[self._number], self._axis.position_steps())

    def _steps_allowed(self) -> tuple[float, float]:
        controlled = self._run.controller.axes[self._number]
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


def comparisons_for(state: State, key: str, run: ScenarioRun) -> Iterator[Comparison]:
    """Yield a comparison for each entry. Refuse what the machine or the program lacks."""
    machine = run.machine
    for name, bounds in state.positions.items():
        yield PositionComparison(f"{key}.positions.{name}", name, bounds, run)
    for name, moving in state.moving.items():
        axis = machine.axes[run.axis_number(name, f"{key}.moving.{name}")]
        yield Comparison(f"{key}.moving.{name}", f"whether {name} moves", axis.is_moving, moving)
    for kind, levels, signals, available in (
        ("input", state.inputs, machine.inputs, machine.ports.inputs),
        ("output", state.outputs, machine.outputs, machine.ports.outputs),
    ):
        require_ports(levels, available, f"{key}.{kind}s", kind)
        for number, on in levels.items():
            is_on = partial(_is_on, signals[number].read)
            yield Comparison(f"{key}.{kind}s.{number}", f"{kind} {number}", is_on, on)
    for number, bounds in state.registers.items():
        read = partial(_register, run, number)
        yield NumberComparison(f"{key}.registers.{number}", f"R{number}", read, bounds)
    for row, text in state.display.items():
        shown = partial(_display_row, machine, row)
        yield Comparison(f"{key}.display.{row}", f"display row {row}", shown, text.rstrip(" "))
    if state.line:
        lines = run.program.lines
        if state.line > len(lines) or not first_instruction(lines[state.line - 1]):
            raise InputError(
                f"{key}.line: {run.program.name} has no instruction on line {state.line}"
            )
        yield Comparison(f"{key}.line", "the program line", partial(_line, run), state.line)


def _is_on(read: Callable[[], float]) -> bool:
    return bool(read())


def _register(run: ScenarioRun, number: int) -> float:
    return run.controller.registers[number]


def _display_row(machine: SimulatedMachine, row: int) -> str:
    return machine.terminal.rows()[row - 1]


def _line(run: ScenarioRun) -> int | None:
    line = run.recorder.lines.current
    return line.number if line and line.program is run.program else None
