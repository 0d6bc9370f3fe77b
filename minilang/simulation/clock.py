"""Time that passes only when it is told to."""

import math

INSTRUCTION_NS = 1_000_000
_NS_PER_S = 1_000_000_000


class VirtualClock:
    """Counts whole nanoseconds, so that an hour of instructions adds up exactly."""

    def __init__(self) -> None:
        self._now_ns = 0
        self._alarm_ns: float = math.inf

    def now_s(self) -> float:
        return self._now_ns / _NS_PER_S

    def tick(self) -> bool:
        self._now_ns = now_ns = self._now_ns + INSTRUCTION_NS
        return now_ns >= self._alarm_ns

    def take_back_tick(self) -> None:
        """Back to the start of the last instruction, so that its millisecond can pass in parts."""
        self._now_ns -= INSTRUCTION_NS

    def set_alarm(self, time_s: float) -> None:
        """From then on, `tick` hands control back to the interpreter's owner."""
        self._alarm_ns = _ns_at_or_after(time_s) if math.isfinite(time_s * _NS_PER_S) else math.inf

    def alarm_no_later_than(self, time_s: float) -> None:
        if time_s * _NS_PER_S < self._alarm_ns:
            self.set_alarm(time_s)

    def advance_to(self, time_s: float) -> None:
        self._now_ns = max(self._now_ns, _ns_at_or_after(time_s))


def _ns_at_or_after(time_s: float) -> int:
    nearest = round(time_s * _NS_PER_S)
    if nearest / _NS_PER_S >= time_s:
        return nearest
    return nearest + math.ceil(math.ulp(time_s) * _NS_PER_S)
