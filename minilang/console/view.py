"""What the screen shows, as plain values. Building or reading them asks no device."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from minilang.syntax.program import Program, Word


@dataclass(frozen=True)
class AxisView:
    name: str
    position: float | None  # in user units; None if the device does not tell
    unit: str
    units_per_step: float
    moving: bool
    referenced: bool | None  # None if the device does not tell
    fault: str | None = None
    conditions: tuple[str, ...] = ()


@dataclass(frozen=True)
class SignalView:
    address: str  # `E1`, `A3`, `AD1`, `R101`, or "lock" for an interlock
    name: str
    value: bool | float | None  # None if it cannot be read
    can_switch: bool = False


@dataclass(frozen=True)
class Readings:
    axes: tuple[AxisView, ...] = ()
    signals: tuple[SignalView, ...] = ()
    stored_program_runs: bool = False


@dataclass(frozen=True)
class JobView:
    state: Literal["running", "pausing", "paused"]
    program: Program | None  # the one that has the current line
    word: Word | None  # the instruction that runs or, in a pause, comes next
    waiting_for: str | None = None

    @property
    def line(self) -> int | None:
        return self.word.line if self.word else None


class ConsoleMode(Enum):
    DRIVING = auto()
    WATCHING = auto()  # a stored program had the controller when we connected
    CONNECTING = auto()
    STOPPING = auto()
    FAILED = auto()  # nothing but a stop or a new connection is possible


LogLevel = Literal["info", "order", "warning", "error"]


class LogEntry(NamedTuple):
    time: str
    level: LogLevel
    text: str
    times: int = 1


@dataclass(frozen=True)
class View:
    mode: ConsoleMode
    readings: Readings
    stale_s: int | None = None  # the age of the readings, if they can no longer be trusted
    activity: str | None = None  # the order under way
    job: JobView | None = None
    program: Program | None = None
    fault: str | None = None
    failed_stop: tuple[str, ...] = ()  # what may still move, or is not safe
    display: tuple[str, ...] = ()
    pressed_keys: tuple[str, ...] = ()
    wants_number: bool = False
