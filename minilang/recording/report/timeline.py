"""What a report keeps of a run's events: a fixed number of points, however long the run."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

from minilang.recording.events import Event, SignalKind
from minilang.recording.lines import LineTally
from minilang.recording.report.path import PlanePath
from minilang.recording.report.series import Curve, Spans

MAX_POINTS = 100_000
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
    """A Listener that collects the data for a report. `plane` names the axes of the path."""

    def __init__(self, plane: tuple[str, str] | None) -> None:
        self.axes: dict[str, AxisHistory] = defaultdict(AxisHistory)
        self.signals: dict[tuple[str, str], Curve] = defaultdict(Curve)  # by kind and name
        self.lines = Spans()
        self.path = PlanePath(plane) if plane else None
        self.faults: list[Event] = []  # also those that the program handled
        self.fault_count = self.dropped_events = 0
        self._running: tuple[float, LineTally] | None = None
        self._room = MAX_POINTS

    def __call__(self, events: Sequence[Event]) -> None:
        for event in events:
            kind = event.kind
            if kind in ("line", "end", "gap"):
                self._change_line(event)
            elif kind in ("position", "move", "still"):
                self._follow_axis(event)
            elif kind == "fault":
                self.fault_count += 1
                if len(self.faults) < _KEPT_FAULTS:
                    self.faults.append(event)
            elif kind in SIGNAL_KINDS and math.isfinite(value := float(event.value)):
                self.signals[kind, event.name].points.append((event.time_s, value))
        self._room -= len(events)  # none adds more than one point
        if self._room < 0:
            self._make_room()

    def _change_line(self, event: Event) -> None:
        if event.kind == "gap":
            self.dropped_events += int(event.value)
        elif self._running:
            self.lines.points.append((self._running[0], event.time_s, self._running[1]))
        self._running = (event.time_s, event.line) if event.line else None
        if event.kind == "end" and self.path:
            self.path.flush()

    def _follow_axis(self, event: Event) -> None:
        axis = self.axes[event.name]
        if self.path and event.name in self.path.names:
            self.path.add_event(event)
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

    def _make_room(self) -> None:
        series = self.all_series()
        while (count := sum(len(one.points) for one in series)) > MAX_POINTS * 0.9:
            max(series, key=lambda one: len(one.points)).thin()
        self._room = MAX_POINTS - count

    def all_series(self) -> list[Curve | Spans]:
        curves = [curve for axis in self.axes.values() for curve in (axis.curve, axis.homing)]
        return [self.lines, *curves, *self.signals.values()]
