"""The simulated operator panel, and simulated signals."""

from collections import deque
from dataclasses import dataclass

from minilang.reference.limits import DISPLAY_COLUMNS, DISPLAY_ROWS


@dataclass(slots=True)
class SimulatedSignal:
    value: float = 0
    pulses: int = 0  # how often it went from off to on

    def read(self) -> float:
        return self.value

    def write(self, value: float) -> None:
        if value and not self.value:
            self.pulses += 1
        self.value = value


class SimulatedTerminal:
    def __init__(self) -> None:
        self.pressed: set[str] = set()
        self.entries: deque[float] = deque()
        self._rows = [" " * len(DISPLAY_COLUMNS) for _ in DISPLAY_ROWS]

    def write(self, row: int, column: int, text: str) -> None:
        old = self._rows[row - 1]
        self._rows[row - 1] = (old[: column - 1] + text + old[column - 1 + len(text) :])[: len(old)]

    def rows(self) -> list[str]:
        return [row.rstrip(" ") for row in self._rows]

    def is_pressed(self, key: str) -> bool:
        return key in self.pressed

    def take_entry(self) -> float | None:
        return self.entries.popleft() if self.entries else None
