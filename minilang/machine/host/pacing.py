"""Keeps a program that polls from using a whole core, without making it slow to react."""

from minilang.drivers.clock import RealClock
from minilang.runtime.wait import Wait

# The load of a waiting run follows its number of turns, so a turn is as long as a reaction within
# 10 ms allows.
POLL_S = 0.007
STOP_INPUT_POLL_S = 0.004  # here each millisecond is distance
_WORK_S = 0.0001  # what one instruction counts for: at most 10,000 run in a second
_TURN_WORK = round(POLL_S / _WORK_S)
_READ_WORK = 20
LONGEST_TURN_S = 0.02  # on a slow link, the axes must still be looked at in between


class PacedClock(RealClock):
    """The interpreter runs in turns. A turn ends at a wait, or when it has done enough work."""

    def __init__(self) -> None:
        super().__init__()
        self.cancelled = False
        self.instructions = 0
        self.work = 0
        self.period_s = POLL_S
        self._turn_began_s = 0.0
        self._is_turn_over = False

    def tick(self) -> bool:
        self.instructions += 1
        self.work += 1
        return (
            self.work >= _TURN_WORK
            or self._is_turn_over
            or self.cancelled
            or self.now_s() - self._turn_began_s > LONGEST_TURN_S
        )

    def count_read(self, *, is_edge: bool = False) -> None:
        """Count a signal's reading as work. An edge clears the count, for a fast reaction."""
        self.work = 0 if is_edge else self.work + _READ_WORK

    def end_turn(self) -> None:
        """End the turn, so that the axes are polled before the next instruction."""
        self._is_turn_over = True

    def rest(self, wait: Wait | None) -> None:
        """Sleep until the next turn is due."""
        wake_s = self._turn_began_s + max(self.period_s, self.work * _WORK_S)
        if wait and wait.until_s is not None and wait.crossing is None:
            wake_s = min(wake_s, wait.until_s)
        self.sleep(wake_s - self.now_s())
        self.work, self._is_turn_over, self._turn_began_s = 0, False, self.now_s()
