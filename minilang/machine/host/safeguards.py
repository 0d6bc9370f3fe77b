"""The interlocks and the heartbeat of a machine file."""

import time

from minilang.drivers.contract import Warn
from minilang.drivers.signals import DeviceSignal
from minilang.errors import ProgramError
from minilang.runtime.ports import Clock

INTERLOCK_PERIOD_S = 0.05
_SECOND_LOOK_S = 0.01  # so that it is not from the same cycle of a PLC
_LATE_PERIODS = 3


class InterlockError(ProgramError):
    """An interlock is off."""


def require_interlock(name: str, signal: DeviceSignal) -> None:
    """Raise if the interlock is off, and still is at a second look."""
    if signal.read():
        return
    time.sleep(_SECOND_LOOK_S)
    if not signal.read():
        raise InterlockError(f"the interlock `{name}` ({signal.ref.text}) is off")


class Pulse:
    """Toggles the heartbeat's signal. The thread that watches the machine calls it, so the edges
    end when the watching does."""

    def __init__(self, signal: DeviceSignal, period_s: float, clock: Clock, warn: Warn) -> None:
        self._signal = signal
        self._period_s = period_s
        self._clock = clock
        self._warn = warn
        self._is_on = bool(signal.read())
        self._last_edge_s = clock.now_s()
        self._was_late = False

    def toggle(self) -> None:
        self._signal.write(int(not self._is_on))
        self._is_on = not self._is_on
        gap_s = self._clock.now_s() - self._last_edge_s
        self._last_edge_s += gap_s
        if gap_s > _LATE_PERIODS * self._period_s and not self._was_late:
            self._was_late = True
            self._warn(
                f"the heartbeat paused for {gap_s:.2f} s, with a period of {self._period_s:g} s; "
                "the watchdog in the PLC must wait longer than that"
            )
