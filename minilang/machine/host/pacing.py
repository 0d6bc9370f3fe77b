"""Keeps a program that polls from using a whole core, without making it slow to react."""

import time

from minilang.drivers.clock import RealClock
from minilang.runtime.ports import Signal
from minilang.runtime.wait import Wait

POLL_S = 0.004
_WORK_S = 0.0001  # what one instruction counts for: at most 10,000 run in a second
_TURN_WORK = round(POLL_S / _WORK_S)
_READ_WORK = 20
_LONGEST_TURN_S = 0.02  # on a slow link, the axes must still be looked at in between


class PacedClock(RealClock):
    """The interpreter runs in turns. A turn ends at a wait, or when it has done enough work."""

    def __init__(self) -> None:
        super().__init__()
        self.cancelled = False
        self.work = 0
        self._turn_began_s = 0.0

    def tick(self) -> bool:
        self.work += 1
        return (
            self.work >= _TURN_WORK
            or self.cancelled
            or self.now_s() - self._turn_began_s > _LONGEST_TURN_S
        )

    def end_turn(self) -> None:
        """End the turn, so that the axes are polled before the next instruction."""
        self.work = _TURN_WORK

    def rest(self, wait: Wait | None) -> None:
        """Sleep until the next turn is due."""
        wake_s = self._turn_began_s + max(POLL_S, self.work * _WORK_S)
        if wait and wait.until_s is not None and wait.crossing is None:
            wake_s = min(wake_s, wait.until_s)
        time.sleep(max(0, wake_s - self.now_s()))
        self.work, self._turn_began_s = 0, self.now_s()


class PacedSignal:
    """A signal whose reads count as work. An input's edge clears the count, for a fast reaction."""

    def __init__(self, signal: Signal, clock: PacedClock, *, is_input: bool = False) -> None:
        self._signal = signal
        self._clock = clock
        self._is_input = is_input
        self._was_on: bool | None = None

    def read(self) -> float:
        value = self._signal.read()
        self._clock.work += _READ_WORK
        if self._is_input and self._was_on != bool(value):
            self._was_on, self._clock.work = bool(value), 0
        return value

    def write(self, value: float) -> None:
        self._signal.write(value)
