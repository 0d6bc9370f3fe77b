"""What a rule declares, and what it reports."""

from collections.abc import Callable
from typing import NamedTuple

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Risk
from minilang.dataflow.faults import RuleError
from minilang.errors import ProgramError
from minilang.reference.arithmetic import DivisionByZeroError
from minilang.syntax.diagnostic import Edit, Fix, Severity, Span
from minilang.syntax.program import Word


class Finding(NamedTuple):
    place: Word | Span
    rule: str
    message: str
    help: str | None = None
    fix: Fix | None = None
    severity: Severity | None = None  # in place of the rule's own

    @classmethod
    def of_error(cls, word: Word, error: ProgramError, where: str = "") -> "Finding":
        """Report an error that the word would raise in a run."""
        if isinstance(error, RuleError):
            return cls(word, error.rule, f"{error}{where}", error.help)
        rule = "division-by-zero" if isinstance(error, DivisionByZeroError) else "invalid-value"
        return cls(word, rule, f"{error}{where}", "the run would stop here with an error")


class Rule(NamedTuple):
    name: str
    family: str
    severity: Severity  # where a fault is certain; one that is only possible is a warning
    # Called for each Risk of this name that applies, with the facts just before the word.
    report_risk: Callable[[Analysis, Word, Risk, int], Finding | None] | None = None
    once_per_subject: bool = False  # report only the first risk for each axis or register


def replacement(word: Word, text: str, *, safe: bool) -> Fix:
    return Fix(f"Write `{text}`", (Edit(word.span, text),), safe)
