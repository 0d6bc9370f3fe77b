"""The parts that instructions are made of: values, ports, places and jump targets."""

from dataclasses import dataclass, field
from typing import Literal

Direction = Literal[1, -1]


@dataclass(frozen=True)
class Number:
    value: float
    text: str = field(default="", compare=False, repr=False)  # the digits as written


@dataclass(frozen=True)
class Register:
    """`R5`, or `R[R5]` when indirect: the register whose number R5 holds."""

    number: int
    indirect: bool = False


Value = Number | Register


@dataclass(frozen=True)
class Hexadecimal:
    value: int


@dataclass(frozen=True)
class AxisParameter:
    axis: int
    number: int


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class PortState:
    """`3S` or `3R`: an input or output, on or off."""

    number: int
    on: bool


@dataclass(frozen=True)
class PortRange:
    """`1-8`. The first port is the most significant bit."""

    first: int
    last: int

    @property
    def numbers(self) -> range:
        step = 1 if self.last >= self.first else -1
        return range(self.first, self.last + step, step)


@dataclass(frozen=True)
class InputDigits:
    """`E1-8.1`: inputs read as BCD."""

    ports: PortRange
    decimals: int


@dataclass(frozen=True)
class AnalogInput:
    channel: int


@dataclass(frozen=True)
class Special:
    """The last emergency stop's line (N), this line (Z), the timer (TT), or a random number."""

    name: Literal["N", "Z", "TT", "RAND"]


Source = Value | Hexadecimal | AxisParameter | PortRange | InputDigits | AnalogInput | Special


@dataclass(frozen=True)
class Place:
    """Where and how the display shows something. None is a part that the word leaves out."""

    row: int | None = None
    column: int | None = None
    decimals: int | None = None

    @property
    def row_and_column(self) -> tuple[int, int]:
        """Where it begins. Only ST may name no row, and then edits in row 4, from column 10."""
        return (4, 10) if self.row is None else (self.row, self.column or 1)


@dataclass(frozen=True)
class StopInput:
    """`vE3S` or, when fast, `vvE3S`: the input that ends a move early."""

    state: PortState
    fast: bool


@dataclass(frozen=True)
class LineTarget:
    line: Value


@dataclass(frozen=True)
class OffsetTarget:
    direction: Direction
    lines: Value


@dataclass(frozen=True)
class LabelTarget:
    name: str


@dataclass(frozen=True)
class SubroutineTarget:
    """The name that a G98 declares."""

    name: str


@dataclass(frozen=True)
class ProgramTarget:
    name: str
    start: LineTarget | LabelTarget | None = None


Target = LineTarget | OffsetTarget | LabelTarget | SubroutineTarget | ProgramTarget
