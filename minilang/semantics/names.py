"""The names that a user gives to registers and ports. Program text never holds one."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple, cast

from minilang.errors import InputError
from minilang.reference.limits import ANALOG_INPUTS, PORTS, REGISTERS
from minilang.support.wording import shown, suggestion

Prefix = Literal["R", "E", "A", "AD"]

MAX_NAME_CHARACTERS = 40
NOUNS: dict[Prefix, str] = {"R": "register", "E": "input", "A": "output", "AD": "analog input"}
NUMBERS: dict[Prefix, range] = {"R": REGISTERS, "E": PORTS, "A": PORTS, "AD": ANALOG_INPUTS}
_ADDRESS = re.compile(r"(R|E|AD|A)([0-9]{1,9})", re.IGNORECASE)
_RESERVED = re.compile(r"(R|E|AD|A|[XYZW]?P)[0-9]+", re.IGNORECASE)
_MENTION = re.compile(
    r"`[^`]*`|(?<![\w\[*])(R|E|AD|A|register |analog input |input |output )([0-9]{1,4})"
    r"(?![\w\]*]|-\d|\.\w| \()"
)
_PREFIXES = {f"{noun} ": prefix for prefix, noun in NOUNS.items()}


class RegisterOrPort(NamedTuple):
    """A register, input, output or analog input. It prints as `R12`, `E1`, `A3` or `AD1`."""

    prefix: Prefix
    number: int

    def __str__(self) -> str:
        return f"{self.prefix}{self.number}"


def parse_address(text: str) -> RegisterOrPort | None:
    """Read `R12`, `e1` or `AD2`. The number may be out of range."""
    found = _ADDRESS.fullmatch(text)
    return RegisterOrPort(cast(Prefix, found[1].upper()), int(found[2])) if found else None


class Names:
    """The `[names]` table. It does not change, and is false if empty. Case does not count.

    `fault` says why the table could not be read. It is raised once a name is needed.
    """

    def __init__(self, table: Mapping[str, str] | None = None, fault: str | None = None) -> None:
        self.fault = fault
        self._names: dict[RegisterOrPort, str] = {}
        self._addresses: dict[str, RegisterOrPort] = {}
        for key, name in (table or {}).items():
            self._add(key, unicodedata.normalize("NFC", name))

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[tuple[RegisterOrPort, str]]:
        return iter(self._names.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names) and self._names == other._names

    def __hash__(self) -> int:
        return hash(frozenset(self._names.items()))

    def name_of(self, prefix: Prefix, number: int) -> str | None:
        return self._names.get(RegisterOrPort(prefix, number))

    def label(self, prefix: Prefix, number: int, text: str = "") -> str:
        """Write `R12 (points)`, or `R12` if it has no name. `text` stands in for `R12`."""
        text, name = text or f"{prefix}{number}", self.name_of(prefix, number)
        return f"{text} ({name})" if name else text

    def annotate(self, message: str) -> str:
        """Add the name to the first `R12`, `A3` or `output 3` of a message, outside backticks."""
        seen: set[RegisterOrPort] = set()

        def labelled(found: re.Match[str]) -> str:
            if not found[1]:
                return found[0]
            address = RegisterOrPort(
                _PREFIXES.get(found[1]) or cast(Prefix, found[1]), int(found[2])
            )
            if address in seen:
                return found[0]
            seen.add(address)
            return self.label(*address, found[0])

        return _MENTION.sub(labelled, message) if self else message

    def find(self, text: str) -> RegisterOrPort | None:
        """Look up a name, or read an address such as `R12`."""
        return parse_address(text) or self._addresses.get(_folded(text))

    def number_of(self, prefix: Prefix, text: str) -> int:
        """Read `12`, `R12` or `points` where one kind is wanted. The caller checks the range."""
        if re.fullmatch("[0-9]{1,9}", text):
            return int(text)
        noun, address = NOUNS[prefix], self.find(text)
        if address is None and self.fault:
            raise InputError(f"cannot look up the name {shown(text)}: {self.fault}")
        if address is None:
            near = suggestion(text, (name for other, name in self if other.prefix == prefix))
            advice = near or "; give its number, or name it under [names] in minilang.toml"
            raise InputError(f"no {noun} is named {shown(text)}{advice}")
        if address.prefix != prefix:
            meant = f"{NOUNS[address.prefix]} {address.number}"
            raise InputError(f"{shown(text)} is {meant}, and no {noun}")
        return address.number

    def _add(self, key: str, name: str) -> None:
        address = _existing_address(key, name)
        if address in self._names:
            raise InputError(f"{address} is named twice; remove one of the two lines")
        if fault := _fault_in(name):
            raise InputError(f"{address} cannot be named {shown(name)}: {fault}")
        if other := self._addresses.get(_folded(name)):
            raise InputError(f"{other} and {address} are both named {shown(name)}; rename one")
        self._names[address], self._addresses[_folded(name)] = name, address


NO_NAMES = Names()


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _existing_address(key: str, name: str) -> RegisterOrPort:
    address = parse_address(key)
    if address is None:
        swapped = parse_address(name) and not _fault_in(key)
        example = f'{name} = "{key}"' if swapped else 'R12 = "points", or E1, A3 or AD1'
        raise InputError(f"{shown(key)} is not a register or a port; write {example}")
    numbers = NUMBERS[address.prefix]
    if address.number not in numbers:
        raise InputError(
            f"there is no {NOUNS[address.prefix]} {address.number};"
            f" they go from {numbers[0]} to {numbers[-1]}"
        )
    return address


def _fault_in(name: str) -> str | None:
    if not name.isidentifier():
        return "use letters, digits and _, and begin with a letter"
    if len(name) > MAX_NAME_CHARACTERS:
        return f"a name has at most {MAX_NAME_CHARACTERS} characters"
    if _RESERVED.fullmatch(_folded(name)):
        return "that reads as a register, port or parameter; choose another name"
    return None
