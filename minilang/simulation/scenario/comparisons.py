"""Compares each entry of a scenario's state with the running machine."""

import json
import math
from collections.abc import Container, Hashable, Iterable, Iterator
from functools import partial

from minilang.errors import InputError
from minilang.recording.lines import first_instruction
from minilang.recording.port_taps import p20_at
from minilang.reference.numbers import format_number, round_to_steps
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.panel import SimulatedSignal
from minilang.simulation.scenario.gauges import Gauge, Gauges, ScenarioRun
from minilang.simulation.scenario.schema import Bounds, State
from minilang.support.decoding import composed

_FAR_STEPS = 1e18  # stands in for an open end


def require_ports(numbers: Iterable[int], available: Container[int], key: str, kind: str) -> None:
    for number in numbers:
        if number not in available:
            raise InputError(f"{key}.{number}: this machine has no {kind} {number}")


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


class GaugeComparison:
    """Compares a gauge's last reading with what the scenario says of it."""

    def __init__(self, key: str, subject: str, gauge: Gauge, wanted: Hashable) -> None:
        self.key, self.subject, self.gauge = key, subject, gauge
        self._wanted = wanted

    def deviation(self) -> float:
        """Return 0 if the value is as expected, and more the further off it is."""
        return 0 if self.gauge.value == self._wanted else 1

    def watch(self, watcher: int) -> None:
        """Wake the watcher when this turns from true to false, or from false to true."""
        if self.deviation():
            self.gauge.on_value.setdefault(self._wanted, set()).add(watcher)
        else:
            self.gauge.on_change.add(watcher)

    @property
    def applies_always(self) -> bool:
        return True

    @property
    def expected(self) -> str:
        return self._show(self._wanted)

    @property
    def actual(self) -> str:
        return self._show(self.gauge.value)

    @property
    def statement(self) -> str:
        return f"{self.subject} is {self.expected}"

    def _show(self, value: object) -> str:
        if isinstance(value, bool):
            return "on" if value else "off"
        if isinstance(value, int | float):
            return format_number(value)
        return quoted(value) if isinstance(value, str) else "no line of this program"


class MovingComparison(GaugeComparison):
    def __init__(self, key: str, name: str, gauge: Gauge, *, moving: bool) -> None:
        super().__init__(key, f"whether {name} moves", gauge, moving)
        self._name = name

    @property
    def statement(self) -> str:
        return f"{self._name} {'moves' if self._wanted else 'stands'}"

    def _show(self, value: object) -> str:
        return "yes" if value else "no"


class NumberComparison(GaugeComparison):
    def __init__(self, key: str, subject: str, gauge: Gauge, bounds: Bounds) -> None:
        super().__init__(key, subject, gauge, bounds.least)
        self._bounds = bounds

    def deviation(self) -> float:
        value, (low, high) = self._number(), self._ends()
        return max(0, low - value, value - high)

    def watch(self, watcher: int) -> None:
        if self._bounds.least == self._bounds.greatest:
            super().watch(watcher)
        else:
            self._watch_ends(watcher)

    @property
    def expected(self) -> str:
        return self._bounds.text

    def _watch_ends(self, watcher: int) -> None:
        value, (low, high) = self._number(), self._ends()
        if value < low:
            self.gauge.rising.add(low, watcher)
        elif value > high:
            self.gauge.falling.add(high, watcher)
        else:
            if high < math.inf:
                self.gauge.rising.add(self._beyond(high, 1), watcher)
            if low > -math.inf:
                self.gauge.falling.add(self._beyond(low, -1), watcher)

    def _number(self) -> float:
        assert isinstance(self.gauge.value, int | float)
        return self.gauge.value

    def _ends(self) -> tuple[float, float]:
        return self._bounds.least, self._bounds.greatest

    def _beyond(self, end: float, sign: int) -> float:
        return math.nextafter(end, sign * math.inf)


class PositionComparison(NumberComparison):
    """Compares P20 in steps, since a motor cannot stand between two of them."""

    def __init__(self, key: str, name: str, bounds: Bounds, gauges: Gauges) -> None:
        self._position = gauges.position(gauges.run.axis_number(name, key))
        super().__init__(key, f"the position of {name}", self._position, bounds)
        self._run = gauges.run

    def watch(self, watcher: int) -> None:
        self._watch_ends(watcher)

    @property
    def applies_always(self) -> bool:
        return not self._position.is_homing

    @property
    def actual(self) -> str:
        controlled = self._run.controller.axes[self._position.number]
        return self._show(p20_at(controlled, self._position.axis.position_steps()))

    def _ends(self) -> tuple[float, float]:
        low, high = (
            max(-_FAR_STEPS, min(end / self._position.units_per_step, _FAR_STEPS))
            for end in (self._bounds.least, self._bounds.greatest)
        )
        if low == high:
            low = high = round_to_steps(low)
        return math.ceil(round(low, 6)), math.floor(round(high, 6))

    def _beyond(self, end: float, sign: int) -> float:
        # An open end is never reached, but it is watched, so that a change of P03 is noticed.
        return end + sign if abs(end) < _FAR_STEPS else sign * math.inf


def comparisons_for(state: State, key: str, gauges: Gauges) -> Iterator[GaugeComparison]:
    """Yield a comparison for each entry. Refuse what the machine or the program lacks."""
    run = gauges.run
    for name, bounds in state.positions.items():
        yield PositionComparison(f"{key}.positions.{name}", name, bounds, gauges)
    for name, moving in state.moving.items():
        axis = run.machine.axes[run.axis_number(name, f"{key}.moving.{name}")]
        gauge = gauges.named(f"moving.{name}", axis.is_moving)
        yield MovingComparison(f"{key}.moving.{name}", name, gauge, moving=moving)
    yield from _port_comparisons(state, key, gauges)
    for number, bounds in state.registers.items():
        subject, gauge = run.names.label("R", number), gauges.register(number)
        yield NumberComparison(f"{key}.registers.{number}", subject, gauge, bounds)
    for row, text in state.display.items():
        gauge = gauges.named(f"display.{row}", partial(_display_row, run.machine, row))
        yield GaugeComparison(f"{key}.display.{row}", f"display row {row}", gauge, text.rstrip(" "))
    if state.line:
        lines = run.program.lines
        if state.line > len(lines) or not first_instruction(lines[state.line - 1]):
            raise InputError(
                f"{key}.line: {run.program.name} has no instruction on line {state.line}"
            )
        gauge = gauges.named("line", partial(_line, run))
        yield GaugeComparison(f"{key}.line", "the program line", gauge, state.line)


def _port_comparisons(state: State, key: str, gauges: Gauges) -> Iterator[GaugeComparison]:
    machine, annotate = gauges.run.machine, gauges.run.names.annotate
    for kind, levels, signals, available in (
        ("input", state.inputs, machine.inputs, machine.ports.inputs),
        ("output", state.outputs, machine.outputs, machine.ports.outputs),
    ):
        require_ports(levels, available, f"{key}.{kind}s", kind)
        for number, on in levels.items():
            gauge = gauges.named(f"{kind}s.{number}", partial(_is_on, signals[number]))
            yield GaugeComparison(
                f"{key}.{kind}s.{number}", annotate(f"{kind} {number}"), gauge, on
            )
    require_ports(state.pulses, machine.ports.outputs, f"{key}.pulses", "output")
    for number, bounds in state.pulses.items():
        count = partial(getattr, machine.outputs[number], "pulses")
        subject = annotate(f"the pulse count of output {number}")
        gauge = gauges.named(f"pulses.{number}", count)
        yield NumberComparison(f"{key}.pulses.{number}", subject, gauge, bounds)


def _is_on(signal: SimulatedSignal) -> bool:
    return bool(signal.value)


def _display_row(machine: SimulatedMachine, row: int) -> str:
    return composed(machine.terminal.rows()[row - 1])


def _line(run: ScenarioRun) -> int | None:
    line = run.recorder.lines.current
    return line.number if line and line.program is run.program else None
