"""The operator panel of the console: its display, its keys and the numbers that are entered."""

import threading

from minilang.runtime.ports import Clock
from minilang.simulation.panel import SimulatedTerminal

PRESS_S = 0.3  # a terminal does not tell when a key is let go
_ASKING_S = 1.0  # a program that waits for a number asks again within this time


class OperatorPanel(SimulatedTerminal):
    """The screen presses and enters in its thread, and the program reads in another."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock
        self._lock = threading.Lock()
        self._released_at_s: dict[str, float] = {}
        self._asked_at_s: float | None = None

    def press(self, key: str) -> None:
        with self._lock:
            self._released_at_s[key] = self._clock.now_s() + PRESS_S

    def pressed_keys(self) -> tuple[str, ...]:
        with self._lock:
            now_s = self._clock.now_s()
            return tuple(key for key, end_s in self._released_at_s.items() if now_s < end_s)

    def is_pressed(self, key: str) -> bool:
        return key in self.pressed_keys()

    @property
    def wants_number(self) -> bool:
        asked_at_s = self._asked_at_s
        return asked_at_s is not None and self._clock.now_s() < asked_at_s + _ASKING_S

    def enter(self, number: float) -> None:
        with self._lock:
            self.entries.clear()
            self.entries.append(number)
            self._asked_at_s = None

    def take_entry(self) -> float | None:
        with self._lock:
            entry = super().take_entry()
            self._asked_at_s = self._clock.now_s() if entry is None else None
            return entry

    def release_all(self) -> None:
        """Forget the keys and the number, so that a later program does not get them."""
        with self._lock:
            self._released_at_s.clear()
            self.entries.clear()
            self._asked_at_s = None
