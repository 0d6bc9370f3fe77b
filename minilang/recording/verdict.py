"""How a scenario went."""

from dataclasses import dataclass, field
from typing import NamedTuple

from minilang.recording.lines import Coverage, LineTally
from minilang.runtime.result import RunResult
from minilang.support.wording import counted


class FailedExpectation(NamedTuple):
    key: str  # of the expectation, in the scenario file
    subject: str  # as in "output 1 at 2 s"
    expected: str
    actual: str
    line: LineTally | None = None
    role: str = ""  # what that line has to do with it

    def __str__(self) -> str:
        return f"{self.subject}: expected {self.expected}, actual {self.actual}"


@dataclass(frozen=True)
class Verdict:
    result: RunResult
    failures: list[FailedExpectation]
    notes: list[str] = field(default_factory=list)  # such as an event that never happened
    coverage: Coverage = field(default_factory=Coverage)

    @classmethod
    def refused(cls, result: RunResult) -> "Verdict":
        """Fail a program that does not start, even where the scenario expects an error."""
        errors = counted(len(result.diagnostics), "error")
        return cls(result, [FailedExpectation("program", "the program", "no errors", errors)])
