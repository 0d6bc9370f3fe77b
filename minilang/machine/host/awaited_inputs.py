"""Keeps reading the inputs that a program waits for, while background polls have the line."""

import math
from collections import deque
from dataclasses import dataclass, field

from minilang.drivers.signals import DeviceSignal
from minilang.machine.host.pacing import POLL_S, PacedClock

_MAX_AWAITED = 2  # a program that reads more in one turn is taking in a value


@dataclass(eq=False)
class Input:
    signal: DeviceSignal
    changes: deque[float] = field(default_factory=deque)  # seen, and not yet by the program
    level: bool | None = None
    read_at_s: float = -math.inf


class AwaitedInputs:
    """An input counts as awaited if the program read it in its last turn."""

    def __init__(self, clock: PacedClock) -> None:
        self.is_reading = False
        self._clock = clock
        self._awaited: list[Input] = []
        self._read_this_turn: list[Input] = []

    @property
    def has_change(self) -> bool:
        return any(each.changes for each in self._awaited)

    def read(self, source: Input) -> float:
        """Return the next change that the program has not seen, or else the present value."""
        if source not in self._read_this_turn:
            self._read_this_turn.append(source)
        if source.changes:
            value, is_edge = source.changes.popleft(), True
        else:
            value, is_edge = self._read_now(source)
        self._clock.count_read(is_edge=is_edge)
        if self._awaited == [source] and not is_edge:  # a polling loop: once a turn is enough
            self._clock.end_turn()
        return value

    def sample(self) -> None:
        began_s = self._clock.now_s()
        for each in self._awaited:
            if began_s - each.read_at_s >= POLL_S and not self.is_reading:
                value, is_edge = self._read_now(each)
                if is_edge:
                    each.changes.append(value)

    def end_turn(self) -> None:
        read, self._read_this_turn = self._read_this_turn, []
        awaited = read if len(read) <= _MAX_AWAITED else []
        for each in self._awaited:
            if each not in awaited:
                each.changes.clear()
        self._awaited = awaited

    def forget_changes(self) -> None:
        """Call it when the program acts: what it reads after that must be from after that."""
        for each in self._awaited:
            each.changes.clear()

    def _read_now(self, source: Input) -> tuple[float, bool]:
        was_reading, self.is_reading = self.is_reading, True
        try:
            value = source.signal.read()
        finally:
            self.is_reading = was_reading
        is_edge = bool(value) != source.level
        source.level, source.read_at_s = bool(value), self._clock.now_s()
        return value, is_edge
