"""Numbers in an instruction that no controller accepts, whatever the machine's state."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from minilang.reference import limits
from minilang.reference.parameters import PARAMETERS
from minilang.semantics.usage import operands_of, usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

_PARAMETER_NUMBERS = range(1, len(PARAMETERS) + 1)


class OutOfRange(NamedTuple):
    what: str  # "register", "output", "display row", …
    number: int
    allowed: Sequence[int]

    def __str__(self) -> str:
        if isinstance(self.allowed, range):
            allowed = f"{self.allowed[0]} to {self.allowed[-1]}"
        else:
            allowed = ", ".join(map(str, self.allowed))
        return f"{self.what} {self.number} is out of range ({allowed})"


@lru_cache(8192)
def out_of_range(node: n.Instruction) -> OutOfRange | None:
    """Find the first number that names something which does not exist."""
    for what, number, allowed in _numbers(node):
        if number is not None and number not in allowed:
            return OutOfRange(what, number, allowed)
    return None


def _numbers(node: n.Instruction) -> Iterator[tuple[str, int | None, Sequence[int]]]:
    match node:
        case n.SetOutputGroup() | n.ReadPortGroup():
            yield "port group", node.group, limits.PORT_GROUPS
        case n.ReadPorts(outputs, numbers):
            yield from (("output" if outputs else "input", i, limits.PORTS) for i in numbers)
        case n.Send() | n.SetBaud() | n.ReadBaud():
            yield "serial interface", node.interface, limits.SERIAL_INTERFACES
        case n.Truncate(_, decimals):
            yield "number of decimals", decimals, limits.DECIMALS
        case n.Shift(_, _, bits):
            yield "shift", bits, limits.BIT_POSITIONS
        case n.CheckBit(_, position):
            yield "bit", position, limits.TESTED_BITS
        case n.SetChecksum(value):
            yield "checksum setting", value, range(2)
        case n.SetPanel(kind):
            yield "panel type", kind, limits.PANEL_TYPES
        case n.SetLocks(mask):
            yield "lock mask", mask, limits.LOCK_MASKS
    if isinstance(node, n.SetBaud):
        yield "baud rate", node.baud, limits.BAUD_RATES
    usage = usage_of(node)
    yield from (("input", number, limits.PORTS) for number in usage.inputs)
    yield from (("output", number, limits.PORTS) for number in usage.outputs)
    yield from (("analog input", number, limits.ANALOG_INPUTS) for number in usage.analog)
    for part in operands_of(node):
        match part:
            case o.Register(number):
                yield "register", number, limits.REGISTERS
            case o.AxisParameter(_, number):
                yield "parameter", number, _PARAMETER_NUMBERS
            case o.Hexadecimal(value):
                yield "bit count", value.bit_length(), range(limits.REGISTER_BITS + 1)
            case o.PortRange():
                yield "bit count", len(part.numbers), range(1, limits.REGISTER_BITS + 1)
            case o.InputDigits(_, decimals):
                yield "number of decimals", decimals, limits.DECIMALS
            case o.Place():
                yield "display row", part.row, limits.DISPLAY_ROWS
                yield "display column", part.column, limits.DISPLAY_COLUMNS
                yield "number of decimals", part.decimals, limits.DECIMALS
