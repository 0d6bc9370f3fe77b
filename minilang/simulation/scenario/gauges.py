"""The values that a scenario reads, each read once, and who must look again when one changes.

A watcher is a number. It asks to be woken at a value or a threshold, and is woken once. So a
condition costs nothing until its outcome may have changed, however many conditions there are.
"""

import heapq
import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter, ne

from minilang.errors import InputError
from minilang.recording.lines import LineTally
from minilang.recording.recorder import Recorder
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.numbers import plain_number
from minilang.reference.parameters import P
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.controller import Controller
from minilang.semantics.names import NO_NAMES, Names
from minilang.simulation.machine import SimulatedMachine
from minilang.syntax.program import Program


@dataclass(frozen=True)
class ScenarioRun:
    program: Program
    machine: SimulatedMachine
    recorder: Recorder
    names: Names = NO_NAMES

    @property
    def controller(self) -> Controller:
        """Return the controller, which exists once the run has begun."""
        assert self.recorder.controller
        return self.recorder.controller

    def axis_number(self, name: str, key: str) -> int:
        if AXIS_NUMBERS[name] not in self.machine.ports.axes:
            raise InputError(f"{key}: this machine has no axis {name}")
        return AXIS_NUMBERS[name]


class Thresholds:
    """Watchers that wait for a number to reach a threshold, rising (`sign` 1) or falling (-1)."""

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._heap: list[float] = []
        self._watchers: dict[float, set[int]] = {}

    @property
    def nearest(self) -> list[float]:
        return [self._sign * key for key in self._heap[:1]]

    def add(self, threshold: float, watcher: int) -> None:
        key = self._sign * threshold
        if key not in self._watchers:
            heapq.heappush(self._heap, key)
        self._watchers.setdefault(key, set()).add(watcher)

    def wake(self, value: float, woken: set[int]) -> None:
        while self._heap and self._heap[0] <= self._sign * value:
            woken |= self._watchers.pop(heapq.heappop(self._heap))


class Gauge:
    """One value, as last read."""

    def __init__(self) -> None:
        self.value: Hashable = self  # equal to no reading
        self.changed_on: LineTally | None = None
        self.on_change: set[int] = set()
        self.on_value: dict[Hashable, set[int]] = {}
        self.rising, self.falling = Thresholds(1), Thresholds(-1)

    def change_to(self, value: Hashable, line: LineTally | None, woken: set[int]) -> None:
        self.value, self.changed_on = value, line
        woken.update(self.on_change, self.on_value.pop(value, ()))
        self.on_change.clear()
        if isinstance(value, int | float):
            self.rising.wake(value, woken)
            self.falling.wake(value, woken)


class PositionGauge(Gauge):
    """P20 in steps, as of the last `refresh`."""

    def __init__(self, number: int, run: ScenarioRun) -> None:
        super().__init__()
        self.number, self.axis = number, run.machine.axes[number]
        self.steps = self._origin_steps = 0
        self.units_per_step = 0.0
        self.is_homing = False
        self._legs = self.axis.legs
        self._run = run

    def refresh(self, woken: set[int]) -> None:
        controlled, before = self._run.controller.axes[self.number], (self.steps, self.is_homing)
        was_homing, self.is_homing = self.is_homing, self.axis.is_homing()
        if was_homing and not self.is_homing:
            with suppress(EmergencyStopError):  # it stays on record for the interpreter
                controlled.is_moving()  # zeroes the counters
        self._origin_steps = controlled.steps_at(P.POSITION, 0)
        self.steps = self.axis.position_steps() - self._origin_steps
        if self.axis.legs != self._legs:
            self._legs, self.changed_on = self.axis.legs, self._run.recorder.lines.current
        units_before = self.units_per_step
        self.units_per_step = controlled.read_parameter(P.UNITS_PER_STEP)
        if self.units_per_step != units_before:  # every threshold is now another step
            self.rising.wake(math.inf, woken)
            self.falling.wake(-math.inf, woken)
        elif (self.steps, self.is_homing) == before:
            return
        self.change_to(self.steps, self.changed_on, woken)

    def next_change_s(self) -> float:
        """Return when the axis next reaches a threshold or starts a leg."""
        axis, now_s = self.axis, self._run.machine.clock.now_s()
        thresholds = self.rising.nearest + self.falling.nearest
        times_s = [axis.time_at(self._origin_steps + steps) for steps in thresholds]
        times_s += [leg.start_s for leg in axis.legs if leg.start_s > now_s]
        return max(min(times_s, default=math.inf), math.nextafter(now_s, math.inf))


class Gauges:
    """All gauges of one run. Ask for each before the first `update`."""

    def __init__(self, run: ScenarioRun) -> None:
        self.run = run
        self.woken: set[int] = set()
        self.positions: dict[int, PositionGauge] = {}
        self._others: dict[str, tuple[Gauge, Callable[[], Hashable]]] = {}
        self._registers: dict[int, Gauge] = {}
        self._pick_registers: Callable[[list[float]], tuple[float, ...]] | None = None
        self._registers_seen: tuple[float, ...] = ()

    def named(self, name: str, read: Callable[[], Hashable]) -> Gauge:
        if name not in self._others:
            self._others[name] = Gauge(), read
        return self._others[name][0]

    def position(self, number: int) -> PositionGauge:
        if number not in self.positions:
            self.positions[number] = PositionGauge(number, self.run)
        return self.positions[number]

    def register(self, number: int) -> Gauge:
        if signal := self.run.machine.ports.registers.get(number):
            return self.named(f"R{number}", lambda: plain_number(signal.read()))
        if number not in self._registers:
            self._registers[number] = Gauge()
        return self._registers[number]

    def refresh_positions(self) -> None:
        for gauge in self.positions.values():
            gauge.refresh(self.woken)

    def update(self) -> None:
        """Read all but the positions."""
        for gauge, read in self._others.values():
            if (value := read()) != gauge.value:
                gauge.change_to(value, self.run.recorder.lines.current, self.woken)
        if self._registers:
            self._update_registers()

    def _update_registers(self) -> None:
        """Compare them in bulk: there may be a thousand, and an instruction changes one."""
        if self._pick_registers is None:
            self._pick_registers = itemgetter(*self._registers, 0)  # with two it gives a tuple
            self._registers_seen = (math.nan,) * len(self._registers)
        values = self.run.controller.register_values
        before, self._registers_seen = self._registers_seen, self._pick_registers(values)
        if before != self._registers_seen:
            line = self.run.recorder.lines.current
            for number in compress(self._registers, map(ne, before, self._registers_seen)):
                self._registers[number].change_to(plain_number(values[number]), line, self.woken)
