"""What a machine file can name on an MCC: E1, A1, R5, AD1 and XP20."""

import re
from typing import Literal, NamedTuple, cast

from minilang.drivers.settings import BIT, Address, ValueRange
from minilang.errors import InputError
from minilang.reference import limits
from minilang.reference.parameters import PARAMETERS, Role
from minilang.support.wording import suggestion

SignalKind = Literal["E", "A", "R", "AD", "P"]
_NUMBERS = {
    "E": limits.PORTS,
    "A": limits.PORTS,
    "R": limits.REGISTERS,
    "AD": limits.ANALOG_INPUTS,
    "P": range(1, len(PARAMETERS) + 1),
}
_LARGEST = 9_999_999_999  # a register takes ten digits


class MccAddress(NamedTuple):
    kind: SignalKind
    number: int
    axis: int = 0

    def __str__(self) -> str:
        if self.axis:
            return f"{limits.AXIS_NAMES[self.axis]}P{self.number:02}"
        return f"{self.kind}{self.number}"


def address_of(text: str) -> Address:
    found = re.fullmatch(r"(?:([XYZW1-8])P|(AD|[EAR]))([0-9]{1,9})", text.upper())
    if not found:
        number = "".join(re.findall("[0-9]", text))[:4] or "1"
        near = suggestion(text, [f"{kind}{number}" for kind in ("E", "A", "R", "AD", "XP", "YP")])
        raise InputError(f"{text!r} is none of an MCC's E1, A1, R5, AD1 or XP20{near}")
    axis = limits.AXIS_NUMBERS[found[1]] if found[1] else 0
    place = MccAddress(cast(SignalKind, found[2] or "P"), int(found[3]), axis)
    if place.number not in (numbers := _NUMBERS[place.kind]):
        first, last = (place._replace(number=number) for number in (numbers[0], numbers[-1]))
        raise InputError(f"an MCC has no {text}: they are {first} to {last}")
    match place.kind:
        case "E" | "A":
            return Address(place, BIT, writable=place.kind == "A")
        case "AD":
            return Address(
                place, ValueRange(0, limits.ANALOG_VALUES[-1], whole=True), writable=False
            )
        case "R":
            return Address(place, ValueRange(-_LARGEST, _LARGEST))
    parameter = PARAMETERS[place.number]
    low, high = max(parameter.minimum, -_LARGEST), min(parameter.maximum, _LARGEST)
    return Address(place, ValueRange(low, high), writable=parameter.role is not Role.READ_ONLY)
