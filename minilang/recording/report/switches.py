"""Where the axes were when outputs switched."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from minilang.recording.events import Event

MAX_SWITCHES = 12_000
_FEWEST_SWITCHES = 1000


class OutputSwitch(NamedTuple):
    output: int
    on: bool
    steps: tuple[float, ...]  # from home, for each axis


@dataclass
class _Unplaced:
    """A switch that came between two readings of a moving axis."""

    output: int
    on: bool
    time_s: float
    steps: dict[str, float]  # of the axes that are placed so far


class SwitchLog:
    """Keeps each switch once for each place, until it is full. Reference runs are left out."""

    def __init__(self, axis_names: Sequence[str]) -> None:
        self.axis_names = axis_names
        self.first_times_s: dict[OutputSwitch, float] = {}
        self.full_since_s: float | None = None
        self._readings = dict.fromkeys(axis_names, (0.0, 0.0))  # the last time and steps
        self._moves: dict[str, object] = {}
        self._outputs_on: set[int] = set()
        self._unplaced: deque[_Unplaced] = deque()

    def add_output(self, event: Event) -> None:
        output, on = int(event.name), bool(event.value)
        if on == (output in self._outputs_on):
            return
        self._outputs_on ^= {output}
        if self.full_since_s is not None or "home" in self._moves.values():
            return
        if len(self._unplaced) >= MAX_SWITCHES:
            self.full_since_s = event.time_s
            return
        standing = {n: steps for n, (_, steps) in self._readings.items() if n not in self._moves}
        self._unplaced.append(_Unplaced(output, on, event.time_s, standing))
        self._store_placed()

    def add_axis_event(self, event: Event) -> None:
        name = event.name
        if name not in self._readings:
            return
        if event.kind == "move":
            self._moves[name] = event.value
            return
        if event.kind == "still":
            self._moves.pop(name, None)
        steps = self._readings[name][1] if event.steps is None else event.steps
        self._place(name, event.time_s, steps)

    def flush(self, time_s: float) -> None:
        for name, (_, steps) in self._readings.items():
            self._place(name, time_s, steps)

    def shrink(self, share: float) -> None:
        """Keep the earliest switches, that share of them."""
        switches = iter(self.first_times_s.items())
        self.first_times_s = dict(
            islice(switches, max(_FEWEST_SWITCHES, int(len(self.first_times_s) * share)))
        )
        if first_lost := next(switches, None):
            self.full_since_s = first_lost[1]

    def _place(self, name: str, time_s: float, steps: float) -> None:
        before_s, before = self._readings[name]
        self._readings[name] = time_s, steps
        for switch in reversed(self._unplaced):
            if switch.time_s < before_s:
                break
            share = (switch.time_s - before_s) / (time_s - before_s) if time_s > before_s else 1
            switch.steps.setdefault(name, before + (steps - before) * share)
        self._store_placed()

    def _store_placed(self) -> None:
        while self._unplaced and len(self._unplaced[0].steps) == len(self.axis_names):
            switch = self._unplaced.popleft()
            steps = tuple(round(switch.steps[name]) for name in self.axis_names)
            self._store(OutputSwitch(switch.output, switch.on, steps), switch.time_s)

    def _store(self, switch: OutputSwitch, time_s: float) -> None:
        if len(self.first_times_s) < MAX_SWITCHES:
            self.first_times_s.setdefault(switch, time_s)
        elif switch not in self.first_times_s and self.full_since_s is None:
            self.full_since_s = time_s
