"""The parts that instructions are made of: values, ports, places and jump targets."""

from dataclasses import field
from typing import Literal

from minilang.syntax.record import record

Direction = Literal[1, -1]


@record
class Number:
    value: float
    text: str = field(default="", compare=False, repr=False)  # the digits as written


@record
class Register:
    """`R5`, or `R[R5]` when indirect: the register whose number R5 holds."""

    number: int
    indirect: bool = False


Value = Number | Register


@record
class Hexadecimal:
    value: int


@record
class AxisParameter:
    axis: int
    number: int


@record
class Text:
    text: str


@record
class PortState:
    """`3S` or `3R`: an input or output, on or off."""

    number: int
    on: bool


@record
class PortRange:
    """`1-8`. The first port is the most significant bit."""

    first: int
    last: int

    @property
    def numbers(self) -> range:
        step = 1 if self.last >= self.first else -1
        return range(self.first, self.last + step, step)


@record
class InputDigits:
    """`E1-8.1`: inputs read as BCD."""

    ports: PortRange
    decimals: int


@record
class AnalogInput:
    channel: int


@record
class Special:
    """The last emergency stop's line (N), this line (Z), the timer (TT), or a random number."""

    name: Literal["N", "Z", "TT", "RAND"]


Source = Value | Hexadecimal | AxisParameter | PortRange | InputDigits | AnalogInput | Special


@record
class Place:
    """Where and how the display shows something. None is a part that the word leaves out."""

    row: int | None = None
    column: int | None = None
    decimals: int | None = None

    @property
    def row_and_column(self) -> tuple[int, int]:
        """Where it begins. Only ST may name no row, and then edits in row 4, from column 10."""
        return (4, 10) if self.row is None else (self.row, self.column or 1)


@record
class StopInput:
    """`vE3S` or, when fast, `vvE3S`: the input that ends a move early."""

    state: PortState
    fast: bool


@record
class LineTarget:
    line: Value


@record
class OffsetTarget:
    direction: Direction
    lines: Value


@record
class LabelTarget:
    name: str


@record
class SubroutineTarget:
    """The name that a G98 declares."""

    name: str


@record
class ProgramTarget:
    name: str
    start: LineTarget | LabelTarget | None = None


Target = LineTarget | OffsetTarget | LabelTarget | SubroutineTarget | ProgramTarget
