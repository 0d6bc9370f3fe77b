"""What a report keeps of a run's events: a fixed number of points, however long the run."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import get_args

from minilang.recording.events import Event, SignalKind
from minilang.recording.lines import LineTally
from minilang.recording.report.path import PlanePath
from minilang.recording.report.series import Curve, PointBudget, Spans
from minilang.recording.report.switches import SwitchLog

MAX_POINTS = 100_000
MAX_REGISTER_POINTS = 50_000  # apart, so that busy registers cost the axes no detail
_FULL_PLANES = 3  # more planes than this share their segments
_KEPT_FAULTS = 5
SIGNAL_KINDS: tuple[str, ...] = get_args(SignalKind)


@dataclass
class AxisHistory:
    """One axis over time, in steps from home. The exact figures leave out reference runs."""

    curve: Curve = field(default_factory=Curve)  # time, steps, Hz
    homing: Curve = field(default_factory=Curve)  # time, 1 while on a reference run
    least_steps: float = math.inf
    greatest_steps: float = -math.inf
    distance_steps: float = 0
    top_speed_hz: float = 0
    moves: int = 0
    is_homing: bool = False
    steps: float | None = None

    def reach(self, steps: float, speed_hz: float) -> None:
        if not self.is_homing:
            self.least_steps = min(self.least_steps, steps)
            self.greatest_steps = max(self.greatest_steps, steps)
            self.top_speed_hz = max(self.top_speed_hz, abs(speed_hz))
            if self.steps is not None:
                self.distance_steps += abs(steps - self.steps)
        self.steps = steps


class Timeline:
    """A Listener that collects the data for a report. Each pair of `axis_names` gets a path."""

    def __init__(self, axis_names: Sequence[str]) -> None:
        self.axes: dict[str, AxisHistory] = defaultdict(AxisHistory)
        self.signals: dict[tuple[str, str], Curve] = defaultdict(Curve)  # by kind and name
        self.lines = Spans()
        self.registers: dict[int, Curve] = defaultdict(Curve)
        self.device_registers: set[int] = set()
        planes = list(combinations(axis_names, 2))
        self.paths = [PlanePath(plane, min(1, _FULL_PLANES / len(planes))) for plane in planes]
        self.switches = SwitchLog(axis_names)
        self.faults: list[Event] = []  # also those that the program handled
        self.fault_count = self.dropped_events = 0
        self._running: tuple[float, LineTally] | None = None
        self.budget = PointBudget(MAX_POINTS, self._series)
        self.register_budget = PointBudget(MAX_REGISTER_POINTS, lambda: [*self.registers.values()])

    def __call__(self, events: Sequence[Event]) -> None:
        register_points = 0
        for event in events:
            kind = event.kind
            if kind in ("line", "end", "gap"):
                self._change_line(event)
            elif kind in ("local register", "register"):
                register_points += 1
                self._follow_register(event)
            elif kind in ("position", "move", "still"):
                self._follow_axis(event)
            elif kind == "fault":
                self.fault_count += 1
                if len(self.faults) < _KEPT_FAULTS:
                    self.faults.append(event)
            elif kind in SIGNAL_KINDS and math.isfinite(value := float(event.value)):
                self.signals[kind, event.name].points.append((event.time_s, value))
                if kind == "output" and self.paths:
                    self.switches.add_output(event)
        self.budget.spend(len(events) - register_points)  # none adds more than one point
        self.register_budget.spend(register_points)

    def shown_paths(self) -> list[PlanePath]:
        """List the planes in which both axes moved, or else the first in which one did."""
        moved = {name for name, axis in self.axes.items() if axis.distance_steps}
        paths = [path for path in self.paths if path.segments]
        return [path for path in paths if moved.issuperset(path.names)] or paths[:1]

    def shrink(self, share: float) -> None:
        """Cut every budget to that share of itself."""
        self.budget.shrink(share)
        self.register_budget.shrink(share)
        self.switches.shrink(share)
        for path in self.paths:
            path.shrink(share)

    def _follow_register(self, event: Event) -> None:
        number, value = int(event.name), float(event.value)
        if event.kind == "register":
            self.device_registers.add(number)
        if math.isfinite(value):
            self.registers[number].points.append((event.time_s, value))

    def _change_line(self, event: Event) -> None:
        if event.kind == "gap":
            self.dropped_events += int(event.value)
        elif self._running:
            self.lines.points.append((self._running[0], event.time_s, self._running[1]))
        self._running = (event.time_s, event.line) if event.line else None
        if event.kind == "end":
            self.switches.flush(event.time_s)
            for path in self.paths:
                path.flush()

    def _follow_axis(self, event: Event) -> None:
        axis = self.axes[event.name]
        self.switches.add_axis_event(event)
        for path in self.paths:
            if event.name in path.names:
                path.add_event(event)
        if event.kind == "position" and event.steps is not None:
            axis.curve.points.append((event.time_s, event.steps, event.speed_hz or 0))
            axis.reach(event.steps, event.speed_hz or 0)
        elif event.value == "home":
            axis.is_homing = True
            axis.homing.points.append((event.time_s, 1))
            if not axis.moves:  # the position at power-up says nothing about the travel
                axis.least_steps, axis.greatest_steps = math.inf, -math.inf
        elif event.kind == "move":
            axis.moves += 1
        elif axis.is_homing:
            axis.is_homing = False
            axis.homing.points.append((event.time_s, 0))
            axis.reach(axis.steps or 0, 0)

    def _series(self) -> list[Curve | Spans]:
        curves = [curve for axis in self.axes.values() for curve in (axis.curve, axis.homing)]
        return [self.lines, *curves, *self.signals.values()]
