"""Confirms a value by reading it again, for protocols whose replies have no checksum."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def read_until_agreed(
    read: Callable[[], T],
    max_readings: int,
    agrees: Callable[[T, list[T]], bool] = lambda reading, earlier: reading in earlier,
) -> list[T]:
    """Read until a reading agrees with the earlier ones, and return that reading alone.

    If none does, return all of them.
    """
    readings: list[T] = []
    for _ in range(max_readings):
        reading = read()
        if agrees(reading, readings):
            return [reading]
        readings.append(reading)
    return readings
