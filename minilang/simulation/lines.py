"""How often each program line ran, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass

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
    """None for a line that cannot run: it is empty, or holds only labels and comments."""
    return next((word for word in line.words if not isinstance(word.node, Label)), None)


class LineCounter:
    """`observe` is an Interpreter's observer."""

    def __init__(self, now_s: Callable[[], float], on_line: Callable[[float], None] | None) -> None:
        self.tallies: dict[tuple[Program, int], LineTally] = {}
        self.current: LineTally | None = None
        self.location: Location | None = None
        self._now_s = now_s
        self._on_line = on_line
        self._since_s = 0.0
        # By id, since hashing a word is slow. The interpreter keeps each location alive.
        self._known: dict[int, tuple[LineTally, bool]] = {}

    def observe(self, location: Location) -> None:
        self.location = location
        tally, starts_line = self._known.get(id(location)) or self._learn(location)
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

    def _learn(self, location: Location) -> tuple[LineTally, bool]:
        program, word = location
        tally = self.tallies.setdefault((program, word.line), LineTally(program, word.line))
        starts_line = word is first_instruction(program.lines[word.line - 1])
        self._known[id(location)] = tally, starts_line
        return tally, starts_line
