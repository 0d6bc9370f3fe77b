"""A whole simulated machine, and what is scheduled to happen to it."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from minilang.errors import InputError
from minilang.reference.limits import ANALOG_INPUTS, ANALOG_VALUES, PORTS
from minilang.runtime.ports import AxisSetup, Ports
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.simulation.panel import SimulatedSignal, SimulatedTerminal


class AxisModel(NamedTuple):
    """How one simulated axis differs from the endless default."""

    switches: tuple[int, int] | None = None
    travel_steps: tuple[int, int] | None = None
    parameters: Mapping[int, float] = {}
    endless: bool = True


class Change(NamedTuple):
    """An input takes a value at a time."""

    number: int
    value: float
    at_s: float = 0


class SimulatedMachine:
    def __init__(self, axes: Iterable[int] | Mapping[int, AxisModel]) -> None:
        models = axes if isinstance(axes, Mapping) else dict.fromkeys(axes, AxisModel())
        self.clock = VirtualClock()
        self.axes = {
            number: SimulatedAxis(self.clock, model.switches, partial(self._replanned, number))
            for number, model in models.items()
        }
        self.inputs = {number: SimulatedSignal() for number in PORTS}
        self.outputs = {number: SimulatedSignal() for number in PORTS}
        self.analog = {number: SimulatedSignal() for number in ANALOG_INPUTS}
        self.terminal = SimulatedTerminal()
        setups = {
            number: AxisSetup(self.axes[number], m.parameters, m.travel_steps, m.endless)
            for number, m in models.items()
        }
        self.ports = Ports(
            self.clock, setups, self.inputs, self.outputs, self.analog, self.terminal
        )
        self._scheduled: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()  # events at one time happen as they were scheduled

    def schedule(self, at_s: float, action: Callable[[], object]) -> None:
        if not 0 <= at_s < math.inf:
            raise InputError(f"cannot schedule anything at {at_s} s: times start at 0")
        heapq.heappush(self._scheduled, (at_s, next(self._order), action))
        self.clock.alarm_no_later_than(at_s)

    def schedule_input(self, change: Change) -> None:
        self._schedule_change("input", self.inputs, range(2), change)

    def schedule_analog(self, change: Change) -> None:
        self._schedule_change("analog input", self.analog, ANALOG_VALUES, change)

    def apply_due_events(self) -> None:
        while self._scheduled and self._scheduled[0][0] <= self.clock.now_s():
            heapq.heappop(self._scheduled)[2]()

    def next_event_s(self) -> float:
        scheduled_s = self._scheduled[0][0] if self._scheduled else math.inf
        return min((scheduled_s, *(axis.next_event_s() for axis in self.axes.values())))

    def _replanned(self, number: int) -> None:
        axis = self.axes[number]
        # Starting into a switch that is already pressed stops the axis at once.
        at_once = axis.status().limit_stop
        self.clock.alarm_no_later_than(self.clock.now_s() if at_once else axis.next_event_s())

    def _schedule_change(
        self,
        what: str,
        signals: Mapping[int, SimulatedSignal],
        values: Sequence[int],
        change: Change,
    ) -> None:
        if change.number not in signals:
            raise InputError(f"there is no {what} {change.number}: they are 1 to {len(signals)}")
        if change.value not in values:
            raise InputError(
                f"{what} {change.number} cannot be {change.value:g}: "
                f"it takes a whole number from 0 to {values[-1]}"
            )
        self.schedule(change.at_s, partial(signals[change.number].write, change.value))
