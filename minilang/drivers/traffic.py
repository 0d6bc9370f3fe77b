"""The requests on one link: how long they take, and what may go ahead of each."""

import statistics
from collections import deque
from collections.abc import Callable

from minilang.drivers.clock import RealClock

_KEPT_ROUND_TRIPS = 32


class Traffic:
    """Enter it for each request, with the link's lock held. An inner block is part of the outer."""

    def __init__(self) -> None:
        # It may send requests of its own. If it raises, the request is not sent.
        self.before_request: Callable[[], None] = lambda: None
        self.limit_timeout: Callable[[float], float] = lambda timeout_s: timeout_s
        self._clock = RealClock()
        self._round_trips_s = deque([0.0], maxlen=_KEPT_ROUND_TRIPS)
        self._began_s = 0.0
        self._depth = 0
        self._is_typical = True

    def __enter__(self) -> None:
        if not self._depth:
            self.before_request()
            self._began_s, self._is_typical = self._clock.now_s(), True
        self._depth += 1

    def __exit__(self, failure: object, *details: object) -> None:
        self._depth -= 1
        if not self._depth and self._is_typical and not failure:
            self._round_trips_s.append(self._clock.now_s() - self._began_s)

    def leave_out_of_timing(self) -> None:
        self._is_typical = False

    @property
    def is_busy(self) -> bool:
        return self._depth > 0

    @property
    def usual_round_trip_s(self) -> float:
        return statistics.median_high(self._round_trips_s)

    @property
    def slow_round_trip_s(self) -> float:
        """Return what nine in ten round trips keep to. That leaves out a rare stall."""
        return sorted(self._round_trips_s)[len(self._round_trips_s) * 9 // 10]
