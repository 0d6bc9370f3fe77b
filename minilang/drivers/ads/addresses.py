"""The IEC types, and the three ways to name a value: %QW4, MAIN.level, port:group:offset."""

import re
import struct
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from minilang.drivers.ads.protocol import IndexGroup, encode_name
from minilang.drivers.ads.symbols import SymbolInfo
from minilang.drivers.link_errors import GarbledError
from minilang.drivers.settings import BIT, ValueRange
from minilang.errors import InputError
from minilang.support.wording import suggestion

Value = float | str


@dataclass(frozen=True)
class ValueType:
    name: str
    type_id: int  # what a PLC calls it in a symbol's description
    layout: struct.Struct

    @cached_property
    def size(self) -> int:
        return self.layout.size

    @cached_property
    def values(self) -> ValueRange:
        letter = self.layout.format[-1]
        if largest := _LARGEST_REALS.get(letter):
            return ValueRange(-largest, largest)
        return BIT if letter == "?" else ValueRange.of_bits(8 * self.size, signed=letter.islower())

    def decode(self, data: bytes) -> float:
        if len(data) != self.size:
            raise GarbledError(
                f"a value of type {self.name} has {len(data)} bytes, not {self.size}"
            )
        value: float = self.layout.unpack(data)[0]
        if self.name == "real":  # the fewest digits that give these bytes, so that 0.1 stays 0.1
            for digits in range(6, 10):
                short = float(f"{value:.{digits}g}")
                if abs(short) <= self.values.high and self.layout.pack(short) == data:
                    return short
        return int(value) if isinstance(value, bool) else value

    def encode(self, value: Value, what: str = "the value") -> bytes:
        """Pack a value, or raise InputError if the type cannot hold it."""
        values = self.values
        if isinstance(value, str):
            raise InputError(f"{what} cannot be {value!r}: the type {self.name} holds numbers")
        if not (values.low <= value <= values.high) or (values.whole and value != int(value)):
            kind = "whole numbers" if values.whole else "numbers"
            raise InputError(
                f"{what} cannot be {value}: the type {self.name} holds {kind} "
                f"from {values.low} to {values.high}"
            )
        return self.layout.pack(int(value) if values.whole else value)


@dataclass(frozen=True)
class TextType:
    """A STRING or WSTRING. Its size includes the NUL that ends it."""

    type_id: int
    size: int

    @property
    def name(self) -> str:
        return f"{'wstring' if self.type_id == WSTRING_ID else 'string'}({self._max_characters})"

    @property
    def _max_characters(self) -> int:
        return self.size // self._character_bytes - 1

    @property
    def _character_bytes(self) -> int:
        return 2 if self.type_id == WSTRING_ID else 1

    @property
    def _encoding(self) -> str:
        return "utf-16-le" if self.type_id == WSTRING_ID else "cp1252"

    def decode(self, data: bytes) -> str:
        return data.decode(self._encoding, "replace").partition("\0")[0]

    def encode(self, value: Value, what: str = "the value") -> bytes:
        """Pack a text, or raise InputError if the type cannot hold all of it."""
        if isinstance(value, str) and "\0" not in value:
            with suppress(UnicodeEncodeError):
                if len(data := value.encode(self._encoding)) <= self.size - self._character_bytes:
                    return data.ljust(self.size, b"\0")
        raise InputError(
            f"{what} cannot be {value!r}: the type {self.name} holds a text of up to "
            f"{self._max_characters} characters in {self._encoding}"
        )


STRING_ID, WSTRING_ID = 30, 31
_DEFAULT_TEXT_LENGTH = 80
_TEXT = re.compile(r"(W?)STRING(?: ?[(\[]([0-9]{1,5})[)\]])?", re.IGNORECASE)
_REFERENCE = re.compile(r"REFERENCE TO (.+)", re.IGNORECASE)
_LARGEST_REALS = {"f": 3.4028234663852886e38, "d": sys.float_info.max}

TYPES = {
    name: ValueType(name, type_id, struct.Struct(f"<{letter}"))
    for letter, type_id, names in (
        ("?", 33, "bool"),
        ("b", 16, "sint"),
        ("B", 17, "usint byte"),
        ("h", 2, "int"),
        ("H", 18, "uint word"),
        ("i", 3, "dint"),
        ("I", 19, "udint dword time tod date dt"),
        ("q", 20, "lint"),
        ("Q", 21, "ulint lword ltime"),
        ("f", 4, "real"),
        ("d", 5, "lreal"),
    )
    for name in names.split()
}


def value_type(name: str) -> ValueType:
    if found := TYPES.get(name.lower()):
        return found
    advice = suggestion(name, TYPES) or f"; the types are {', '.join(TYPES)}"
    raise InputError(f"{name!r} is not a scalar type of the PLC{advice}")


def type_called(name: str) -> ValueType | TextType | None:
    """Find the type that PLC code declares with this name, such as INT or STRING(20)."""
    if text := _TEXT.fullmatch(name):
        characters = int(text[2] or _DEFAULT_TEXT_LENGTH) + 1
        return TextType(WSTRING_ID, 2 * characters) if text[1] else TextType(STRING_ID, characters)
    return TYPES.get(name.lower())


def referenced_type_name(info: SymbolInfo) -> str | None:
    """Return what a REFERENCE TO refers to. Its handle leads to that value."""
    reference = _REFERENCE.fullmatch(info.type_name)
    return reference[1] if reference else None


def declared_type(info: SymbolInfo) -> ValueType | TextType | None:
    """Find a symbol's type, if it is a single value. An array has its elements' type id."""
    if name := referenced_type_name(info):  # the symbol's size is that of the pointer
        return type_called(name)
    candidates: list[ValueType | TextType | None] = [type_called(info.type_name)]
    if not info.type_name.upper().startswith("ARRAY"):
        candidates += [kind for kind in TYPES.values() if kind.type_id == info.type_id]
        if info.type_id in (STRING_ID, WSTRING_ID):
            candidates.append(TextType(info.type_id, info.size))
    return next((kind for kind in candidates if kind and kind.size == info.size), None)


@dataclass(frozen=True)
class Located:
    group: int
    offset: int
    type: ValueType | TextType
    port: int | None = None  # None is the PLC
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Named:
    name: str
    type: ValueType | None = None  # None is the type that the PLC declares

    def __str__(self) -> str:
        return self.name


AdsAddress = Located | Named

AREAS = {"I": IndexGroup.INPUTS, "Q": IndexGroup.OUTPUTS, "M": IndexGroup.MEMORY}
BIT_GROUPS = frozenset(group + 1 for group in AREAS.values())
_WIDTHS = {"B": "byte", "W": "word", "D": "dword", "L": "lword"}
_IMAGE = re.compile(r"%([IQM])(?:X?([0-9]{1,8})\.([0-7])|([BWDL])([0-9]{1,9}))", re.IGNORECASE)
_NUMBER = r"(0[xX][0-9a-fA-F]{1,8}|[0-9]{1,10})"
_RAW = re.compile(f"{_NUMBER}:{_NUMBER}:{_NUMBER}")
_PART = r"[^\W\d]\w*(\^|\[-?\d+(, ?-?\d+)*\])*"
_SYMBOL = re.compile(rf"\.?{_PART}(\.{_PART})*")
_WITH_TYPE = re.compile(r"(.+):([A-Za-z]+)")


@lru_cache(maxsize=4096)
def parse_address(text: str, type_name: str | None = None) -> AdsAddress:
    """Parse an address, which a type may follow, as in %MD8:real."""
    kind = value_type(type_name) if type_name else None
    if typed := _WITH_TYPE.fullmatch(text):
        if kind and kind != value_type(typed[2]):
            raise InputError(f"{text} names one type and `type` names another, {kind.name}")
        text, kind = typed[1], value_type(typed[2])
    if text.startswith("%"):
        return replace(_in_process_image(text, kind), text=text)
    if ":" in text:
        return _raw(text, kind)
    if not _SYMBOL.fullmatch(text):
        raise InputError(
            f"{text!r} is not an ADS address; write a place such as %IX0.0, %QW4 or %MD8, "
            "a symbol such as MAIN.level, or port:group:offset"
        )
    encode_name(text)
    return Named(text, kind)


def _in_process_image(text: str, kind: ValueType | None) -> Located:
    if not (match := _IMAGE.fullmatch(text.upper())):
        raise InputError(
            f"{text!r} is not a place in the process image; after %I, %Q or %M comes a byte and "
            "a bit from 0 to 7 (%IX0.0), or B, W, D or L and a byte (%QW4)"
        )
    area, byte, bit, width, offset = match.groups()
    natural = TYPES[_WIDTHS[width] if width else "bool"]
    # PLC code gives any variable's first byte, as in `AT %MB0 : INT`.
    if kind and width != "B" and (kind.size != natural.size or (kind != natural and not width)):
        raise InputError(f"{text} is a {natural.name}, so it cannot hold the type {kind.name}")
    if width:
        return Located(AREAS[area], int(offset), kind or natural)
    return Located(AREAS[area] + 1, int(byte) * 8 + int(bit), natural)


def _raw(text: str, kind: ValueType | None) -> Located:
    if match := _RAW.fullmatch(text):
        port, group, offset = (int(n, 16 if "x" in n.lower() else 10) for n in match.groups())
        if 0 < port < 1 << 16 and max(group, offset) < 1 << 32:
            default = TYPES["bool" if group in BIT_GROUPS else "dint"]
            return Located(group, offset, kind or default, port, text)
    raise InputError(
        f"{text!r} is not port:group:offset; that is a port from 1 to 65535 and two 32-bit "
        "numbers, such as 500:0x4101:0x10002"
    )
