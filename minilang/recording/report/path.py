"""The path of two axes as straight segments, in a bounded amount of memory."""

import math
from typing import Literal, NamedTuple

from minilang.recording.events import Event

MAX_SEGMENTS = 12_000
_TOLERANCE_STEPS = 1.5  # whole steps stray up to √2 from a true line

Style = Literal["rapid", "G01", "rest"]
Segment = tuple[Style, float, float, float, float]  # from x and y to x and y, in steps


class _Place(NamedTuple):
    time_s: float
    x: float
    y: float


class _Stroke:
    """A straight piece that grows for as long as all its points lie on one line."""

    def __init__(self, style: Style, start: _Place, end: _Place) -> None:
        self.style, self.start, self.end = style, start, start
        self._heading = math.atan2(end.y - start.y, end.x - start.x)
        self._least, self._greatest = -math.pi / 2, math.pi / 2  # the headings that fit so far
        self._length = 0.0
        self.extend(end)

    def extend(self, place: _Place) -> bool:
        dx, dy = place.x - self.start.x, place.y - self.start.y
        length = math.hypot(dx, dy)
        heading = math.remainder(math.atan2(dy, dx) - self._heading, math.tau)
        if length <= self._length or not self._least <= heading <= self._greatest:
            return False
        slack = _TOLERANCE_STEPS / length
        self._least = max(self._least, heading - slack)
        self._greatest = min(self._greatest, heading + slack)
        self._length, self.end = length, place
        return True


class PlanePath:
    """Ground that is covered again is kept once. Too many segments are snapped to a coarser grid.

    Reference runs are left out: they move the origin.
    """

    def __init__(self, names: tuple[str, str]) -> None:
        self.names = names
        self.segments: dict[Segment, tuple[float, float]] = {}  # with the times of the first pass
        self.grid_steps = 0.0
        self._moves: dict[str, object] = {}
        self._steps = [0.0, 0.0]
        self._read: tuple[int, float] | None = None  # the axis and time of an unplaced reading
        self._place: _Place | None = None
        self._stroke: _Stroke | None = None

    def hear(self, event: Event) -> None:
        if event.kind == "position" and event.steps is not None:
            # A device's axes are read in turn, and one round of readings is one place.
            index = self.names.index(event.name)
            if self._read and index <= self._read[0] and event.steps != self._steps[index]:
                self._arrive()
            self._steps[index], self._read = event.steps, (index, event.time_s)
        elif event.kind in ("move", "still"):
            self.flush()
            if event.kind == "move":
                self._moves[event.name] = event.value
                self._place = _Place(event.time_s, *self._steps)
            elif self._moves.pop(event.name, "home") != "home" and not self._moves:
                here = _Place(event.time_s, *self._steps)
                self._keep("rest", here, here)

    def flush(self) -> None:
        self._arrive()
        self._end_stroke()

    def _arrive(self) -> None:
        if self._read is None:
            return
        start, end = self._place, _Place(self._read[1], *self._steps)
        self._place, self._read = end, None
        moves = self._moves.values()
        if start is None or start[1:] == end[1:] or not moves or "home" in moves:
            return
        if not (self._stroke and self._stroke.extend(end)):
            self._end_stroke()
            self._stroke = _Stroke("G01" if "G01" in moves else "rapid", start, end)

    def _end_stroke(self) -> None:
        if self._stroke:
            self._keep(self._stroke.style, self._stroke.start, self._stroke.end)
            self._stroke = None

    def _keep(self, style: Style, start: _Place, end: _Place) -> None:
        self._add((style, start.x, start.y, end.x, end.y), (start.time_s, end.time_s))
        if len(self.segments) > MAX_SEGMENTS:
            while len(self.segments) > MAX_SEGMENTS * 3 // 4:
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
        self.grid_steps = self.grid_steps * 2 or 2
        for segment, times_s in segments.items():
            self._add(segment, times_s)
