"""A finding about a program: where, what, and what to do."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "hint"]


@dataclass(frozen=True, order=True, slots=True)
class Span:
    """Lines and columns count from 1, columns in characters. The end column is exclusive."""

    line: int
    column: int
    end_line: int
    end_column: int


@dataclass(frozen=True, slots=True)
class Edit:
    span: Span
    text: str


@dataclass(frozen=True, slots=True)
class Fix:
    title: str
    edits: tuple[Edit, ...]
    safe: bool = True  # it keeps the meaning, so `check --fix` may apply it unasked


@dataclass(frozen=True, slots=True)
class Diagnostic:
    path: str
    span: Span
    rule: str
    severity: Severity
    message: str
    help: str | None = None
    fix: Fix | None = None

    def __str__(self) -> str:
        place = f"{self.path}:{self.span.line}:{self.span.column}"
        return f"{place}: {self.severity}[{self.rule}] {self.message}"

    def to_json(self) -> dict[str, str | int | bool | None]:
        return {
            "path": self.path,
            "line": self.span.line,
            "column": self.span.column,
            "end_line": self.span.end_line,
            "end_column": self.span.end_column,
            "rule": self.rule,
            "severity": self.severity,
            "message": self.message,
            "help": self.help,
            "fixable": self.fix is not None and self.fix.safe,
        }
