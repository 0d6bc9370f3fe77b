"""Points over time that can be thinned again and again, and still keep their extremes."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Generic, TypeVar

from minilang.recording.lines import LineTally

Span = tuple[float, float, LineTally]  # a line ran from the first time to the second
Point = TypeVar("Point", tuple[float, ...], Span)

_FEWEST_POINTS = 16  # a shorter series cannot be halved and keep its extremes


class Series(Generic[Point]):
    def __init__(self) -> None:
        self.points: list[Point] = []
        self.resolution_s = 0.0  # what is shorter may have been dropped
        self.thinned_until_s = -1.0

    def thin(self) -> None:
        """Drop at least half of the points."""
        wanted = len(self.points) // 2
        span_s = max(self.points[-1][0] - self.points[0][0], 1e-6)
        # Powers of two, so that each interval is made of whole earlier ones.
        width_s = max(self.resolution_s, 2.0 ** math.ceil(math.log2(span_s / wanted)))
        while len(kept := self._kept(width_s, span_s, wanted)) > wanted:
            width_s *= 2
        self.thinned_until_s = self.points[-1][0]
        self.points, self.resolution_s = kept, width_s

    def _intervals(self, width_s: float) -> Iterator[list[Point]]:
        return (list(group) for _, group in groupby(self.points, lambda p: p[0] // width_s))

    def _kept(self, width_s: float, span_s: float, wanted: int) -> list[Point]:
        raise NotImplementedError


class Curve(Series[tuple[float, ...]]):
    """A point is a time and its values. An interval keeps its ends and each value's extremes."""

    def _kept(self, width_s: float, span_s: float, wanted: int) -> list[tuple[float, ...]]:
        columns = [itemgetter(column) for column in range(1, len(self.points[0]))]
        kept = []
        for points in self._intervals(width_s):
            if len(points) > 2:
                chosen = {id(points[0]), id(points[-1])}
                for column in columns:
                    chosen.update((id(min(points, key=column)), id(max(points, key=column))))
                points = [point for point in points if id(point) in chosen]
            kept += points
        return kept


class Spans(Series[Span]):
    """An interval keeps its longest span. Each line also keeps some, spread over the whole run."""

    def _kept(self, width_s: float, span_s: float, wanted: int) -> list[Span]:
        chosen = {id(max(spans, key=_duration_s)) for spans in self._intervals(width_s)}
        spans_per_line = wanted // 2 // len({span[2] for span in self.points}) - 1
        if spans_per_line > 0:
            spread_s = span_s / spans_per_line
            first = {(s[2], s[0] // spread_s): s for s in reversed(self.points)}
            chosen.update(map(id, first.values()))
        return [span for span in self.points if id(span) in chosen]


class PointBudget:
    """Holds several series to a number of points in all, by thinning the longest."""

    def __init__(self, limit: float, series: Callable[[], Sequence[Curve | Spans]]) -> None:
        self._limit = self._room = limit
        self._series = series

    @property
    def resolution_s(self) -> float:
        return max((one.resolution_s for one in self._series()), default=0)

    def spend(self, points: int) -> None:
        """Note that up to this many points were added."""
        self._room -= points
        if self._room < 0:
            self._thin_to(self._limit * 0.9)

    def shrink(self, share: float) -> None:
        self._limit *= share
        self._thin_to(self._limit)

    def _thin_to(self, wanted: float) -> None:
        series = self._series()
        count = sum(len(one.points) for one in series)
        longest_first = sorted((-len(one.points), index) for index, one in enumerate(series))
        while count > wanted and -longest_first[0][0] >= _FEWEST_POINTS:
            index = longest_first[0][1]
            count -= len(series[index].points)
            series[index].thin()
            count += len(series[index].points)
            heapq.heapreplace(longest_first, (-len(series[index].points), index))
        self._room = self._limit - count


def _duration_s(span: Span) -> float:
    return span[1] - span[0]
