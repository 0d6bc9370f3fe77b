"""A whole simulated machine, and what is scheduled to happen to it."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

from minilang.errors import InputError
from minilang.reference.limits import ANALOG_INPUTS, ANALOG_VALUES, PORTS
from minilang.runtime.ports import AxisSetup, Ports
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.simulation.panel import SimulatedSignal, SimulatedTerminal


class Change(NamedTuple):
    """An input takes a value at a time."""

    number: int
    value: float
    at_s: float = 0


class Monitor(Protocol):
    def poll(self) -> None:
        """Read the machine. Called after each event, new move and wait, and at `next_poll_s`."""

    def next_poll_s(self) -> float:
        """Return the time of the next poll: later than now, or infinite for none."""


class SimulatedMachine:
    """`switches` holds the positions of the - and + limit switch, by axis number."""

    def __init__(
        self, axes: Iterable[int], switches: Mapping[int, tuple[int, int] | None] | None = None
    ) -> None:
        switches = switches or {}
        self.clock = VirtualClock()
        self.axes = {
            number: SimulatedAxis(self.clock, switches.get(number), partial(self._on_plan, number))
            for number in axes
        }
        self.inputs = {number: SimulatedSignal() for number in PORTS}
        self.outputs = {number: SimulatedSignal() for number in PORTS}
        self.analog = {number: SimulatedSignal() for number in ANALOG_INPUTS}
        self.terminal = SimulatedTerminal()
        setups = {
            number: AxisSetup(axis, scale_encoder=axis.encoder.scale)
            for number, axis in self.axes.items()
        }
        self.ports = Ports(
            self.clock, setups, self.inputs, self.outputs, self.analog, self.terminal
        )
        self._scheduled: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()  # events at one time happen as they were scheduled
        self.events_applied = self.plans_made = 0  # lets a monitor see that nothing has changed
        self.sampler: Monitor | None = None  # only reads, so a run is the same without it
        self.player: Monitor | None = None  # may schedule events, so its polls can end a wait

    def start_from(self, parameters: Mapping[int, Mapping[int, float]]) -> None:
        """Give the axes what a controller held, by axis and parameter number."""
        setups = {
            number: replace(setup, stored=parameters.get(number, {}))
            for number, setup in self.ports.axes.items()
        }
        self.ports = replace(self.ports, axes=setups)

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
        self.poll()
        while self._scheduled and self._scheduled[0][0] <= self.clock.now_s():
            _, _, action = heapq.heappop(self._scheduled)
            action()
            self.events_applied += 1
            self.poll()

    def poll(self) -> None:
        if self.sampler:
            self.sampler.poll()
        if self.player:
            self.player.poll()

    def next_event_s(self) -> float:
        next_s = self._scheduled[0][0] if self._scheduled else math.inf
        if self.player:
            next_s = min(next_s, self.player.next_poll_s())
        for axis in self.axes.values():
            next_s = min(next_s, axis.next_event_s())
        return next_s

    def set_alarm(self, until_s: float) -> None:
        """Pause the interpreter when anything is due, and at `until_s` at the latest."""
        sample_s = self.sampler.next_poll_s() if self.sampler else math.inf
        self.clock.set_alarm(min(until_s, self.next_event_s(), sample_s))

    def pass_time(self, until_s: float) -> None:
        """Advance the clock, sampling on the way. No event may be due before that time."""
        while self.sampler and (sample_s := self.sampler.next_poll_s()) < until_s:
            self.clock.advance_to(sample_s)
            self.sampler.poll()
        self.clock.advance_to(until_s)

    def finish_instruction(self) -> None:
        """Apply what fell due in the last instruction's millisecond, each at its own time.

        The program cannot tell, so a machine with no monitor skips this.
        """
        if self.sampler or self.player:
            end_s = self.clock.now_s()
            self.clock.take_back_tick()
            while self.clock.now_s() < end_s:
                self.apply_due_events()
                self.pass_time(min(end_s, self.next_event_s()))

    def _on_plan(self, number: int) -> None:
        axis = self.axes[number]
        self.plans_made += 1
        # Starting into a switch that is already pressed stops the axis at once.
        at_once = axis.status().limit_stop or self.sampler or self.player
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
