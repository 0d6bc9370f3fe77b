"""How often each program line ran, and for how long."""

import os
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field

from minilang.runtime.flow import Location
from minilang.syntax.nodes import Label
from minilang.syntax.program import Line, Program, Word


@dataclass(slots=True, eq=False)
class LineTally:
    program: Program
    number: int
    count: int = 0  # a return into the middle of the line does not count again
    time_s: float = 0  # without the lines that it calls


def first_instruction(line: Line) -> Word | None:
    """Return the first word that runs; None if the line has only labels and comments."""
    return next((word for word in line.words if not isinstance(word.node, Label)), None)


@dataclass
class Coverage:
    """The numbers of the lines that can run and that did, by program file."""

    runnable: dict[str, set[int]] = field(default_factory=dict)
    ran: dict[str, set[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, programs: Iterable[Program], ran: Container[tuple[Program, int]]) -> "Coverage":
        coverage = cls()
        for program in programs:
            numbers = {line.number for line in program.lines if first_instruction(line)}
            label = os.path.normpath(program.label)  # one name, whichever folder refers to it
            coverage.runnable[label] = numbers
            coverage.ran[label] = {n for n in numbers if (program, n) in ran}
        return coverage

    @property
    def counts(self) -> tuple[int, int]:
        """Return how many lines ran, and how many can run."""
        return sum(map(len, self.ran.values())), sum(map(len, self.runnable.values()))

    def add(self, other: "Coverage") -> None:
        for label, numbers in other.runnable.items():
            self.runnable[label] = numbers
            self.ran.setdefault(label, set()).update(other.ran[label])


class LineCounter:
    """Counts and times the lines. Pass `observe` to an Interpreter as its observer."""

    def __init__(self, now_s: Callable[[], float], on_line: Callable[[float], None] | None) -> None:
        self.tallies: dict[tuple[Program, int], LineTally] = {}
        self.current: LineTally | None = None
        self.location: Location | None = None
        self._now_s = now_s
        self._on_line = on_line
        self._since_s = 0.0
        # By id, since hashing a word is slow. The interpreter keeps each location alive.
        self._by_location: dict[int, tuple[LineTally, bool]] = {}

    def observe(self, location: Location) -> None:
        self.location = location
        tally, starts_line = self._by_location.get(id(location)) or self._look_up(location)
        if starts_line:
            tally.count += 1
        if tally is not self.current:
            now_s = self._now_s()
            self.account_until(now_s)
            self.current = tally
            if self._on_line:
                self._on_line(now_s)

    def account_until(self, time_s: float) -> None:
        if self.current:
            self.current.time_s += time_s - self._since_s
        self._since_s = time_s

    def _look_up(self, location: Location) -> tuple[LineTally, bool]:
        program, word = location
        tally = self.tallies.setdefault((program, word.line), LineTally(program, word.line))
        starts_line = word is first_instruction(program.lines[word.line - 1])
        self._by_location[id(location)] = tally, starts_line
        return tally, starts_line
