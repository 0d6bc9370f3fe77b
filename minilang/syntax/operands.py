"""The parts that instructions are made of: values, ports, places and jump targets."""

from dataclasses import dataclass, field
from typing import Literal

from minilang.syntax.node_base import Node, frozen_node

Direction = Literal[1, -1]


@dataclass(frozen=True)
class Number(Node):
    """`2.50`. It equals `2.5`, however it is written."""

    value: float
    text: str = field(default="", compare=False, repr=False)  # the digits as written


@frozen_node
class Register(Node):
    """`R5`, or `R[R5]` when indirect: the register whose number R5 holds."""

    number: int
    indirect: bool = False


Value = Number | Register


@frozen_node
class Hexadecimal(Node):
    """`1FA`"""

    value: int


@frozen_node
class AxisParameter(Node):
    """`XP14`"""

    axis: int
    number: int


@frozen_node
class Text(Node):
    """`<text>`, without its brackets."""

    text: str


@frozen_node
class PortState(Node):
    """`3S` or `3R`: an input or output, on or off."""

    number: int
    on: bool


@frozen_node
class PortRange(Node):
    """`1-8`. The first port is the most significant bit."""

    first: int
    last: int

    @property
    def numbers(self) -> range:
        step = 1 if self.last >= self.first else -1
        return range(self.first, self.last + step, step)


@frozen_node
class InputDigits(Node):
    """`E1-8.1`: inputs read as BCD."""

    ports: PortRange
    decimals: int


@frozen_node
class AnalogInput(Node):
    """`AD1`"""

    channel: int


@frozen_node
class Special(Node):
    """The last emergency stop's line (N), this line (Z), the timer (TT), or a random number."""

    name: Literal["N", "Z", "TT", "RAND"]


Source = Value | Hexadecimal | AxisParameter | PortRange | InputDigits | AnalogInput | Special


@frozen_node
class Place(Node):
    """Where and how the display shows something. None is a part that the word leaves out."""

    row: int | None = None
    column: int | None = None
    decimals: int | None = None

    @property
    def row_and_column(self) -> tuple[int, int]:
        """Where it begins. Only ST may name no row, and then edits in row 4, from column 10."""
        return (4, 10) if self.row is None else (self.row, self.column or 1)


@frozen_node
class StopInput(Node):
    """`vE3S` or, when fast, `vvE3S`: the input that ends a move early."""

    state: PortState
    fast: bool


@frozen_node
class LineTarget(Node):
    """`12` or `R5`"""

    line: Value


@frozen_node
class OffsetTarget(Node):
    """`+2` or `-R5`"""

    direction: Direction
    lines: Value


@frozen_node
class LabelTarget(Node):
    """`*name*`"""

    name: str


@frozen_node
class SubroutineTarget(Node):
    """The name that a G98 declares."""

    name: str


@frozen_node
class ProgramTarget(Node):
    """`P[name]`, `P[name]N12` or `P[name]N*label*`"""

    name: str
    start: LineTarget | LabelTarget | None = None


Target = LineTarget | OffsetTarget | LabelTarget | SubroutineTarget | ProgramTarget
