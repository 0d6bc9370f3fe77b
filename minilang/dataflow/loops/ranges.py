"""Sets of numbers as an interval with a stride. A set may be too large, but never too small."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

# Strides count in this fraction, in which small enough numbers add without rounding.
_PARTS = 1024
_EXACT_BELOW = 2.0**40


class Range(NamedTuple):
    """The numbers from `low` to `high`; with a `stride`, only `offset` plus its multiples."""

    low: float
    high: float
    stride: float = 0
    offset: float = 0

    @property
    def constant(self) -> float | None:
        return self.low if self.low == self.high else None


ANY = Range(-math.inf, math.inf)


def exactly(number: float) -> Range:
    return Range(number, number) if math.isfinite(number) else ANY


def adds_exactly(number: float) -> bool:
    return abs(number) < _EXACT_BELOW and float(number * _PARTS).is_integer()


def _grid(numbers: Range) -> tuple[int, int] | None:
    """Get the stride and the offset in whole parts. A constant has the stride 0."""
    if numbers.constant is not None:
        return (0, int(numbers.low * _PARTS)) if adds_exactly(numbers.low) else None
    return (int(numbers.stride * _PARTS), int(numbers.offset * _PARTS)) if numbers.stride else None


def _on_grid(low: float, high: float, stride_parts: int, offset_parts: int) -> Range:
    if low == high or not stride_parts:
        return Range(low, high)
    return Range(low, high, stride_parts / _PARTS, offset_parts % stride_parts / _PARTS)


def union(one: Range, other: Range) -> Range:
    low, high = min(one.low, other.low), max(one.high, other.high)
    if (first := _grid(one)) and (second := _grid(other)):
        return _on_grid(low, high, math.gcd(first[0], second[0], first[1] - second[1]), first[1])
    return Range(low, high)


def widened(old: Range, new: Range, thresholds: Sequence[float]) -> Range:
    """Move each end that has grown out to the next threshold. These include both infinities."""
    low = thresholds[bisect_right(thresholds, new.low) - 1] if new.low < old.low else new.low
    high = thresholds[bisect_left(thresholds, new.high)] if new.high > old.high else new.high
    return between(new._replace(low=low, high=high), low, high) or new


def between(numbers: Range, low: float, high: float) -> Range | None:
    """Keep the numbers from `low` to `high`. None if there are none."""
    low, high = max(numbers.low, low), min(numbers.high, high)
    if grid := _grid(numbers) if numbers.stride else None:
        stride, offset = grid
        if abs(low) < _EXACT_BELOW:
            parts = math.ceil(low * _PARTS)
            low = (parts + (offset - parts) % stride) / _PARTS
        if abs(high) < _EXACT_BELOW:
            parts = math.floor(high * _PARTS)
            high = (parts - (parts - offset) % stride) / _PARTS
    if low >= high:
        return exactly(low) if low == high else None
    return numbers._replace(low=low, high=high)


def negated(numbers: Range) -> Range:
    stride, offset = _grid(numbers) or (0, 0)
    return _on_grid(-numbers.high, -numbers.low, stride, -offset)


def added(one: Range, other: Range) -> Range:
    low, high = one.low + other.low, one.high + other.high
    if not (low < math.inf and high > -math.inf):
        return ANY
    if (first := _grid(one)) and (second := _grid(other)):
        return _on_grid(low, high, math.gcd(first[0], second[0]), first[1] + second[1])
    return Range(low, high)


def multiplied(one: Range, other: Range) -> Range:
    return _spanning([a * b if a and b else 0 for a in one[:2] for b in other[:2]])


def divided(one: Range, other: Range) -> Range:
    divisor = other.constant
    return _spanning([end / divisor for end in one[:2]]) if divisor else ANY


def _spanning(ends: list[float]) -> Range:
    return exactly(ends[0]) if min(ends) == max(ends) else Range(min(ends), max(ends))


def satisfying(numbers: Range, relation: str, other: Range) -> Range | None:
    """Keep the numbers that have this relation to one of `other`: =, #, <, >, <= or >=."""
    if relation == "#":
        if other.constant is None:
            return numbers
        if numbers.low == other.low:
            return satisfying(numbers, ">", other)
        return satisfying(numbers, "<", other) if numbers.high == other.low else numbers
    low = -math.inf if "<" in relation else other.low
    high = math.inf if ">" in relation else other.high
    if relation == ">":
        low = math.nextafter(low, math.inf) if math.isfinite(low) else low
    elif relation == "<":
        high = math.nextafter(high, -math.inf) if math.isfinite(high) else high
    return between(numbers, low, high)
