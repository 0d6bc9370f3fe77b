"""Time that passes only when it is told to."""

import math

from minilang.runtime.ports import TickBatcher

INSTRUCTION_NS = 1_000_000
_NS_PER_S = 1_000_000_000
_LONGEST_BATCH = list(range(256))


class VirtualClock(TickBatcher):
    """Counts whole nanoseconds, so that an hour of instructions adds up exactly."""

    def __init__(self) -> None:
        self.skipped_ticks = 0
        self._now_ns = 0  # without the skipped ticks
        self._alarm_ns: float = math.inf
        self._batch: list[int] = []

    def now_s(self) -> float:
        return (self._now_ns + self.skipped_ticks * INSTRUCTION_NS) / _NS_PER_S

    def next_batch(self) -> list[int]:
        self._end_batch()
        until_alarm = min((self._alarm_ns - self._now_ns) / INSTRUCTION_NS, len(_LONGEST_BATCH))
        self._batch = _LONGEST_BATCH[: max(1, math.ceil(until_alarm))]
        return self._batch

    def tick(self) -> bool:
        self._end_batch()
        self._now_ns += INSTRUCTION_NS
        return self._now_ns >= self._alarm_ns

    def take_back_tick(self) -> None:
        """Go back to the start of the last instruction, so its millisecond can pass in parts."""
        self._now_ns -= INSTRUCTION_NS

    def set_alarm(self, time_s: float) -> None:
        """Make `tick` hand control back to the interpreter's owner from that time on."""
        self._end_batch()
        self._alarm_ns = _ns_at_or_after(time_s) if math.isfinite(time_s * _NS_PER_S) else math.inf

    def alarm_no_later_than(self, time_s: float) -> None:
        if time_s * _NS_PER_S < self._alarm_ns:
            self.set_alarm(time_s)

    def advance_to(self, time_s: float) -> None:
        self._end_batch()
        self._now_ns = max(self._now_ns, _ns_at_or_after(time_s))

    def _end_batch(self) -> None:
        self._now_ns += self.skipped_ticks * INSTRUCTION_NS
        self.skipped_ticks = 0
        self._batch.clear()  # ends the interpreter's loop over it, after the running instruction


def _ns_at_or_after(time_s: float) -> int:
    nearest = round(time_s * _NS_PER_S)
    if nearest / _NS_PER_S >= time_s:
        return nearest
    return nearest + math.ceil(math.ulp(time_s) * _NS_PER_S)
