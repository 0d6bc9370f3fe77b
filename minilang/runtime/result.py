"""How a run ended, in the shape that `run --json` prints."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from minilang.support.limits import MAX_FINDINGS
from minilang.syntax.diagnostic import Diagnostic

Status = Literal["finished", "time-limit", "stalled", "error", "interrupted"]


@dataclass(frozen=True)
class AxisResult:
    """P20 at the end, and the least and greatest value it had, in user units."""

    position: float
    min: float
    max: float


@dataclass(frozen=True)
class ControllerOrigin:
    """The backup that a simulation started from, and the controller that it was made of."""

    backup: str  # its folder
    created: str  # ISO 8601
    version: str
    port: str
    address: str

    def __str__(self) -> str:
        day = self.created[: len("2026-01-31")]
        return f"{self.backup}, saved {day} from {self.port}, address {self.address}"


@dataclass(frozen=True)
class RunResult:
    status: Status
    time: float = 0  # seconds
    program: str = ""  # the program and line that ran last
    line: int | None = None
    column: int | None = None
    message: str | None = None
    registers: dict[int, float] = field(default_factory=dict)  # those that are not 0
    outputs: list[int] = field(default_factory=list)  # those that are on
    axes: dict[str, AxisResult] = field(default_factory=dict)
    display: list[str] = field(default_factory=lambda: ["", "", "", ""])
    serial: str = ""
    diagnostics: tuple[Diagnostic, ...] = ()  # why it failed, stalled or was refused, and where
    started: bool = True  # False if it was refused before its first instruction
    warnings: list[str] = field(default_factory=list)  # each begins with its line, if it has one
    controller: ControllerOrigin | None = None  # None: it started from no backup

    @classmethod
    def refused(cls, errors: Sequence[Diagnostic], program: str) -> "RunResult":
        """Build the result for a program that was never started."""
        first = errors[0]
        return cls(
            "error",
            program=program,
            line=first.span.line,
            column=first.span.column,
            message=first.message,
            diagnostics=tuple(errors),
            started=False,
        )

    def to_json(self) -> dict[str, Any]:
        data = asdict(replace(self, diagnostics=()))
        data["registers"] = {str(number): value for number, value in self.registers.items()}
        data["diagnostics"] = [each.to_json() for each in self.diagnostics[:MAX_FINDINGS]]
        return data


class RunInterrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the state that the run had reached."""

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.message)
        self.result = result
