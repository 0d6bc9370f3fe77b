"""Where markers, inputs and outputs live. The controller checks no address, so this does."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, lru_cache

from minilang.errors import InputError


class Model(StrEnum):
    MC100 = "mc100"
    MC200 = "mc200"


class AddressKind(StrEnum):
    VARIABLE = "V"
    MARKER = "M"
    INPUT = "E"
    OUTPUT = "A"
    PARAMETER = "P"


@dataclass(frozen=True)
class Mc1Address:
    kind: AddressKind
    number: int

    def __str__(self) -> str:
        return f"{self.kind}{self.number}"

    @property
    def is_bit(self) -> bool:
        return self.kind not in (AddressKind.VARIABLE, AddressKind.PARAMETER)


@dataclass(frozen=True)
class Bit:
    byte: int
    mask: int
    page: int | None = None  # of the external RAM; None is the internal RAM


@dataclass(frozen=True)
class _BitRange:
    """Consecutive numbers in consecutive bits."""

    first: int
    last: int
    byte: int
    bit: int = 0
    page: int | None = None
    bits_per_byte: int = 8

    def locate(self, number: int) -> Bit:
        byte, bit = divmod(number - self.first + self.bit, self.bits_per_byte)
        return Bit(self.byte + byte, 1 << bit, self.page)


MARKER_PAGE = {Model.MC100: 0x7F, Model.MC200: 0x00}
NUMBERS = range(0x10000)  # of variables and parameters: all that a telegram can carry

_MC100_MARKERS = (
    _BitRange(1, 499, 0x00, page=MARKER_PAGE[Model.MC100]),
    _BitRange(500, 507, 0x2B),
    _BitRange(508, 509, 0x21, 5),
    _BitRange(510, 510, 0x09),
    _BitRange(511, 518, 0x2C),
    _BitRange(519, 542, 0x65),
    _BitRange(550, 550, 0x23, 4),
    _BitRange(551, 558, 0xE1),
    _BitRange(559, 560, 0x23, 1),
    _BitRange(561, 561, 0x22),
    _BitRange(562, 563, 0x22, 3),
    _BitRange(564, 566, 0x22, 6),
    _BitRange(570, 570, 0x23, 3),
    _BitRange(571, 571, 0x23, 7),
    _BitRange(572, 572, 0x28, 6),
    _BitRange(573, 573, 0x21),
    _BitRange(574, 574, 0x20, 7),
    _BitRange(575, 576, 0xE0),
    _BitRange(580, 580, 0x21, 1),
    _BitRange(588, 588, 0x26, 7),
    _BitRange(589, 589, 0x26, 6),
    _BitRange(590, 595, 0x24, 4),
    _BitRange(596, 599, 0x25, 4),
    _BitRange(601, 656, 0x58),
    _BitRange(801, 928, 0xB8),
    _BitRange(929, 936, 0xCC),
    _BitRange(937, 952, 0xC8),
    _BitRange(953, 960, 0xCD),
    _BitRange(1001, 1024, 0x60),
    _BitRange(1025, 1088, 0xD0),
    # The manual takes the byte from n - 1501 but the bit from n - 1, which would put M2001 on
    # M497. Taking both from n - 1501 fills the page exactly.
    _BitRange(2000, 3548, 0x3E, 3, page=MARKER_PAGE[Model.MC100]),
)
_BIT_RANGES: dict[tuple[Model, AddressKind], tuple[_BitRange, ...]] = {
    (Model.MC100, AddressKind.MARKER): _MC100_MARKERS,
    (Model.MC100, AddressKind.OUTPUT): (_BitRange(1, 128, 0x90),),
    (Model.MC100, AddressKind.INPUT): (
        _BitRange(1, 192, 0xA0),  # the manual says 196, but the last four would be E500 to E503
        _BitRange(500, 531, 0xB8, bits_per_byte=4),
        _BitRange(532, 571, 0xC0, bits_per_byte=5),
        _BitRange(572, 579, 0xC8, bits_per_byte=4),
    ),
    (Model.MC200, AddressKind.MARKER): (
        _BitRange(1, 2048, 0x00, page=MARKER_PAGE[Model.MC200]),
        _BitRange(2049, 3584, 0x00),  # chapter 4 ends at 3548; chapter 5's 3584 fills the area
    ),
    (Model.MC200, AddressKind.OUTPUT): (_BitRange(1, 256, 0xC0),),
    (Model.MC200, AddressKind.INPUT): (_BitRange(1, 256, 0xE0),),
}
_ADDRESS = re.compile(r"([VMEAP])([0-9]{1,9})", re.IGNORECASE)
_ENGLISH_LETTERS = str.maketrans("IOQ", "EAA")


@lru_cache(maxsize=1024)  # a poll names the same address again and again
def parse_address(model: Model, text: str, variables: range = NUMBERS) -> Mc1Address:
    """Parse `V12`, `M841`, `E3`, `A1` or `P257`, if this model has it."""
    match = _ADDRESS.fullmatch(text)
    if match is None:
        meant = re.sub(r"[\s%]", "", text.upper()).translate(_ENGLISH_LETTERS)
        hint = f"; did you mean {meant}?" if _ADDRESS.fullmatch(meant) else ""
        parameter = ", P257 (parameter)" if model is Model.MC200 else ""
        raise InputError(
            f"{text!r} is not an {model.name} address; examples are V12 (variable), "
            f"M841 (marker), E3 (input), A1 (output){parameter}{hint}"
        )
    address = Mc1Address(AddressKind(match[1].upper()), int(match[2]))
    numbers = variables if address.kind is AddressKind.VARIABLE else NUMBERS
    if address.is_bit:
        locate(model, address)
    elif address.kind is AddressKind.PARAMETER and model is Model.MC100:
        raise InputError(f"the MC100 has no parameters such as {address}; use a variable (V)")
    elif address.number not in numbers:
        raise _missing(model, address, [(numbers.start, numbers.stop - 1)])
    return address


@cache
def locate(model: Model, address: Mc1Address) -> Bit:
    ranges = _BIT_RANGES[model, address.kind]
    for bits in ranges:
        if bits.first <= address.number <= bits.last:
            return bits.locate(address.number)
    spans: list[tuple[int, int]] = []
    for bits in ranges:
        if spans and spans[-1][1] + 1 == bits.first:
            spans[-1] = spans[-1][0], bits.last
        else:
            spans.append((bits.first, bits.last))
    raise _missing(model, address, spans)


@cache
def writable_bytes(model: Model) -> frozenset[tuple[int | None, int]]:
    """Find page and address of each byte that holds nothing but markers or outputs."""
    masks: dict[tuple[int | None, int], int] = {}
    for bits in (*_BIT_RANGES[model, AddressKind.MARKER], *_BIT_RANGES[model, AddressKind.OUTPUT]):
        for bit in map(bits.locate, range(bits.first, bits.last + 1)):
            masks[bit.page, bit.byte] = masks.get((bit.page, bit.byte), 0) | bit.mask
    return frozenset(place for place, mask in masks.items() if mask == 0xFF)


def _missing(model: Model, address: Mc1Address, spans: list[tuple[int, int]]) -> InputError:
    nearest = min((end for span in spans for end in span), key=lambda n: abs(n - address.number))
    listed = ", ".join(f"{low}-{high}" if high > low else str(low) for low, high in spans)
    return InputError(
        f"the {model.name} has no {address}: its {address.kind.name.lower()}s are {listed}; "
        f"the nearest is {address.kind}{nearest}"
    )
