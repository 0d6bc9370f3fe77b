"""The path of two axes as straight segments, in a bounded amount of memory."""

import math
from typing import Literal, NamedTuple

from minilang.recording.events import Event

MAX_SEGMENTS = 12_000
_FEWEST_SEGMENTS = 200
_TOLERANCE_STEPS = 1.5  # whole steps stray up to √2 from a true line

Style = Literal["rapid", "G01", "rest"]
Segment = tuple[Style, float, float, float, float]  # from x and y to x and y, in steps


class _TimedPoint(NamedTuple):
    time_s: float
    x: float
    y: float


class _Stroke:
    """A straight piece that grows for as long as all its points lie on one line."""

    def __init__(self, style: Style, start: _TimedPoint, end: _TimedPoint) -> None:
        self.style, self.start, self.end = style, start, start
        self._heading = math.atan2(end.y - start.y, end.x - start.x)
        self._least, self._greatest = -math.pi / 2, math.pi / 2  # the headings that fit so far
        self._length = 0.0
        self.extend(end)

    def extend(self, point: _TimedPoint) -> bool:
        dx, dy = point.x - self.start.x, point.y - self.start.y
        length = math.hypot(dx, dy)
        heading = math.remainder(math.atan2(dy, dx) - self._heading, math.tau)
        if length <= self._length or not self._least <= heading <= self._greatest:
            return False
        slack = _TOLERANCE_STEPS / length
        self._least = max(self._least, heading - slack)
        self._greatest = min(self._greatest, heading + slack)
        self._length, self.end = length, point
        return True


class PlanePath:
    """Keeps each segment once, however often it is run. Too many are snapped to a coarser grid.

    Reference runs are left out: they move the origin.
    """

    def __init__(self, names: tuple[str, str], share: float = 1) -> None:
        """`share` is the part of MAX_SEGMENTS that it may keep."""
        self.names = names
        self._max_segments = MAX_SEGMENTS * share
        self.segments: dict[Segment, tuple[float, float]] = {}  # with the times of the first pass
        self.grid_steps = 0.0
        self._moves: dict[str, object] = {}
        self._steps = [0.0, 0.0]
        self._pending: tuple[int, float] | None = None  # the axis and time of the last reading
        self._point: _TimedPoint | None = None
        self._stroke: _Stroke | None = None

    def add_event(self, event: Event) -> None:
        if event.kind == "position" and event.steps is not None:
            # A device's axes are read in turn, and one round of readings is one point.
            index = self.names.index(event.name)
            if self._pending and index <= self._pending[0] and event.steps != self._steps[index]:
                self._add_pending_point()
            self._steps[index], self._pending = event.steps, (index, event.time_s)
        elif event.kind in ("move", "still"):
            self.flush()
            if event.kind == "move":
                self._moves[event.name] = event.value
                self._point = _TimedPoint(event.time_s, *self._steps)
            elif self._moves.pop(event.name, "home") != "home" and not self._moves:
                here = _TimedPoint(event.time_s, *self._steps)
                self._store("rest", here, here)

    def flush(self) -> None:
        self._add_pending_point()
        self._end_stroke()

    def shrink(self, share: float) -> None:
        self._max_segments = max(_FEWEST_SEGMENTS, self._max_segments * share)
        self._coarsen_to(self._max_segments)

    def _add_pending_point(self) -> None:
        if self._pending is None:
            return
        start, end = self._point, _TimedPoint(self._pending[1], *self._steps)
        self._point, self._pending = end, None
        moves = self._moves.values()
        if start is None or start[1:] == end[1:] or not moves or "home" in moves:
            return
        if not (self._stroke and self._stroke.extend(end)):
            self._end_stroke()
            self._stroke = _Stroke("G01" if "G01" in moves else "rapid", start, end)

    def _end_stroke(self) -> None:
        if self._stroke:
            self._store(self._stroke.style, self._stroke.start, self._stroke.end)
            self._stroke = None

    def _store(self, style: Style, start: _TimedPoint, end: _TimedPoint) -> None:
        self._add((style, start.x, start.y, end.x, end.y), (start.time_s, end.time_s))
        if len(self.segments) > self._max_segments:
            self._coarsen_to(self._max_segments * 3 / 4)

    def _coarsen_to(self, count: float) -> None:
        while len(self.segments) > count:
            self._coarsen()

    def _add(self, segment: Segment, times_s: tuple[float, float]) -> None:
        style, x0, y0, x1, y1 = segment
        if grid := self.grid_steps:
            # The middle of a cell: snapping twice then gives what snapping once does.
            x0, y0, x1, y1 = ((value // grid + 0.5) * grid for value in (x0, y0, x1, y1))
        if style == "rest" or (x0, y0) != (x1, y1):
            self.segments.setdefault((style, x0, y0, x1, y1), times_s)

    def _coarsen(self) -> None:
        segments, self.segments = self.segments, {}
        self.grid_steps = max(2, self.grid_steps * 2)
        for segment, times_s in segments.items():
            self._add(segment, times_s)
