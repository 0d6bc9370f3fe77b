"""The MC100's terminal protocol: `V12=?` reads, `V12=5` writes, and CR ends each line."""

import re

from minilang.drivers.link_errors import GarbledError
from minilang.drivers.mc1.addresses import AddressKind, Mc1Address
from minilang.errors import InputError

CR = b"\r"
OK = b"OK"
MAX_LINE_BYTES = 32
FIRST_BYTES = b"VMEA"  # none of them is an opcode, so one port can serve both protocols

_REQUEST = re.compile(rb"([VMEA])([0-9]{1,5})=(?:\?|(-?[0-9]{1,8}))\r")
_CONTROL = re.compile(rb"[^ -~]")
_NUMBER = re.compile(rb" *[+-]?[0-9]{1,8}")


def request(address: Mc1Address, value: int | None = None) -> bytes:
    return f"{address}={'?' if value is None else value}".encode() + CR


def line_length(received: bytes) -> int | None:
    """Measure a request. It ends at its first control character, or when it is too long."""
    if control := _CONTROL.search(received, 0, MAX_LINE_BYTES):
        return control.end()
    return len(received) if len(received) >= MAX_LINE_BYTES else None


def parse_request(line: bytes) -> tuple[Mc1Address, int | None]:
    """Return the address, and the value to write if there is one."""
    match = _REQUEST.fullmatch(line)
    if match is None:
        raise InputError(f"{line!r} is not a request")
    letter, number, value = match.groups()
    address = Mc1Address(AddressKind(letter.decode()), int(number))
    return address, int(value) if value else None


def parse_value(address: Mc1Address, received: bytes) -> int | None:
    """Return the value read, or None while the reply is incomplete."""
    line = _line(received)
    if line is None:
        return None
    if not _NUMBER.fullmatch(line) or (address.is_bit and int(line) not in (0, 1)):
        raise GarbledError(f"unexpected reply {line!r}")
    return int(line)


def parse_confirmation(received: bytes) -> bool | None:
    line = _line(received)
    if line not in (None, OK):
        raise GarbledError(f"unexpected reply {line!r}")
    return None if line is None else True


def _line(received: bytes) -> bytes | None:
    line, end, _ = received.partition(CR)
    if len(line) > MAX_LINE_BYTES:
        raise GarbledError(f"the reply does not end: {line[:MAX_LINE_BYTES]!r}")
    return line if end else None
