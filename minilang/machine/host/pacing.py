"""Keeps a program that polls from using a whole core, without making it slow to react."""

from minilang.drivers.clock import RealClock
from minilang.runtime.wait import Wait

POLL_S = 0.005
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
        self._turn_began_s = 0.0

    def tick(self) -> bool:
        self.instructions += 1
        self.work += 1
        return (
            self.work >= _TURN_WORK
            or self.cancelled
            or self.now_s() - self._turn_began_s > LONGEST_TURN_S
        )

    def count_read(self, *, is_edge: bool = False) -> None:
        """Count a signal's reading as work. An edge clears the count, for a fast reaction."""
        self.work = 0 if is_edge else self.work + _READ_WORK

    def end_turn(self) -> None:
        """End the turn, so that the axes are polled before the next instruction."""
        self.work = _TURN_WORK

    def rest(self, wait: Wait | None) -> None:
        """Sleep until the next turn is due."""
        wake_s = self._turn_began_s + max(POLL_S, self.work * _WORK_S)
        if wait and wait.until_s is not None and wait.crossing is None:
            wake_s = min(wake_s, wait.until_s)
        self.sleep(wake_s - self.now_s())
        self.work, self._turn_began_s = 0, self.now_s()
