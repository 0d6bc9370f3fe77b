"""LECOM (ISO 1745) frames. Bytes in, frames out, no I/O.

The check byte may be any value, control characters included, so exactly one byte is taken
after ETX whatever it looks like.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import reduce
from operator import xor

from minilang.drivers.link_errors import GarbledError
from minilang.errors import InputError

STX = b"\x02"
ETX = b"\x03"
EOT = b"\x04"
ENQ = b"\x05"
ACK = b"\x06"
NAK = b"\x15"

ACTIVATE = "67"
STORE = "68"
COMMAND_CODES = tuple(str(code) for code in range(59, 67))  # of the units whose lists we have
VALUES = range(-(2**31), 2**31)  # the protocol sets no limit; no unit is known to hold more
FACTORY_ADDRESS = 11
FACTORY_BAUD = 9600
FACTORY_FORMAT = "7E1"
UNIT_ADDRESSES = tuple(address for address in range(11, 100) if address % 10)
GROUP_ADDRESSES = tuple(range(0, 100, 10))
MAX_FRAME_BYTES = 64
LONGEST_NUMBER_REPLY_BYTES = len("<!081A00-2147483648>C")

_CODE = re.compile(r"[0-~]{2}|![0-9A-F]{6}")
_VALUE = re.compile(r"[ -~]{1,40}")
_INTEGER = re.compile(r"[+-]?[0-9]+")
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_REPLY_TOKEN = re.compile(
    rb"""\x04[0-9]{2} \x02[ -~]*\x03.                            # the echo of a write
       | \x02 (?P<body>[^\x02-\x04]*) (?: \x03(?P<check>.) | \x04 )
       | (?P<unfinished> (?:\x04[0-9]{0,2})? (?:\x02[^\x02-\x04]*)? \x03? \Z )
       | \x04[0-9]{2} [^\x02]                                    # an echo whose STX became ACK
       | \x03.                                                   # a block that lost its STX
       | [\x06\x15]""",
    re.VERBOSE | re.DOTALL,
)
_REQUEST = re.compile(rb"\x04[0-9]{2}(?:\x02[^\x03\x04]*\x03.|[^\x02-\x05]*\x05)", re.DOTALL)


class ControlReply(Enum):
    """A reply that holds no value."""

    ACK = auto()
    NAK = auto()
    UNKNOWN_CODE = auto()


@dataclass(frozen=True)
class LecomRequest:
    address: int
    code: str
    value: str | None = None  # None: a read

    def encode(self) -> bytes:
        head = EOT + b"%02d" % self.address
        if self.value is None:
            return head + self.code.encode() + ENQ
        return head + block(self.code, self.value)


@dataclass(frozen=True)
class Malformed:
    """A request that a unit answers with NAK."""

    address: int


def parse_code(text: str) -> str:
    """Normalise a register code: two characters, or `!`, four hex digits and a subcode."""
    code = text
    if text.startswith("!"):
        code = text.upper() + ("00" if len(text) == len("!081A") else "")
    if _CODE.fullmatch(code):
        return code
    guesses = (text.strip(), text.zfill(2), f"!{text.upper()}", f"!{text.upper()}00")
    meant = next((guess for guess in guesses if text and _CODE.fullmatch(guess)), None)
    raise InputError(
        f"{text!r} is not a LECOM code; a code is two characters such as 00 or :6, "
        "or extended such as !081A00" + (f"; did you mean {meant}?" if meant else "")
    )


def require_unit_address(address: int) -> None:
    if not isinstance(address, int) or address not in UNIT_ADDRESSES:
        hint = "; that is a group address, to which no unit answers"
        message = f"a unit's address is 11 to 99 with no 0 in it, not {address!r}"
        raise InputError(message + hint if address in GROUP_ADDRESSES else message)


def is_addressed(unit_address: int, address: int) -> bool:
    return address in (unit_address, unit_address // 10 * 10, 0)


def with_parity(data: bytes, parity: str) -> bytes:
    """Put even ("E") or odd ("O") parity into bit 7, which is where a 7-bit format has it."""
    plain = data.translate(_SEVEN_BITS)
    return bytes(byte | (byte.bit_count() + (parity == "O")) % 2 << 7 for byte in plain)


def parse_buffer_codes(activate: str, store: str) -> tuple[str, str]:
    """Normalise the codes of Activate Data and Store."""
    codes = parse_code(activate), parse_code(store)
    if codes[0] == codes[1]:
        raise InputError(
            f"`activate` and `store` are both {codes[0]}, so each write would wear out the EEPROM"
        )
    return codes


def parse_integer(value: str) -> int | None:
    return int(value) if _INTEGER.fullmatch(value) else None


def block(code: str, value: str) -> bytes:
    body = (code + value).encode()
    return STX + body + ETX + _check_byte(body)


def unknown_code_reply(code: str) -> bytes:
    return STX + code.encode() + EOT


class LecomReplyDecoder:
    """Finds the reply to one request: the value read, or a ControlReply.

    Skipped on the way: cyclic output, echoed requests, and replies for other codes.
    Bit 7 is dropped, since a serial server set to 8N1 passes the parity bit on in it.
    """

    def __init__(self, request: LecomRequest) -> None:
        self._is_read = request.value is None
        self._code = request.code.encode()
        self._unfinished = b""

    def feed(self, data: bytes) -> list[str | ControlReply]:
        received = self._unfinished + data.translate(_SEVEN_BITS)
        self._unfinished = b""
        for token in _REPLY_TOKEN.finditer(received):
            if token["unfinished"]:
                self._unfinished = token[0]
                if len(token[0]) > MAX_FRAME_BYTES:
                    raise GarbledError("the reply does not end")
            elif (reply := self._reply(token)) is not None:
                return [reply]
        return []

    def _reply(self, token: re.Match[bytes]) -> str | ControlReply | None:
        if token[0] == NAK:
            return ControlReply.NAK
        if not self._is_read:
            return ControlReply.ACK if token[0] == ACK else None
        body = token["body"]
        if token["check"] is None:
            return ControlReply.UNKNOWN_CODE if body == self._code else None
        if token["check"] != _check_byte(body):
            raise GarbledError(f"bad check byte in {token[0][:24].hex(' ')}")
        if not body.startswith(self._code):
            return None
        value = body.removeprefix(self._code).decode()
        if value == "?":
            raise GarbledError("the unit saw a parity error in the request; check the data format")
        if not _VALUE.fullmatch(value):
            raise GarbledError(f"it holds no value: {value[:24]!r}")
        return value


def split_requests(received: bytes) -> tuple[list[bytes], bytes]:
    """Return the whole requests, and the start of the next. EOT drops an unfinished one."""
    plain, telegrams, end = received.translate(_SEVEN_BITS), [], 0
    for match in _REQUEST.finditer(plain):
        telegrams.append(received[match.start() : match.end()])
        end = match.end()
    start = plain.rfind(EOT, max(end, len(plain) - MAX_FRAME_BYTES))
    return telegrams, received[start:] if start >= 0 else b""


def parse_request(telegram: bytes) -> LecomRequest | Malformed:
    """Parse one telegram from `split_requests`."""
    plain = telegram.translate(_SEVEN_BITS)
    address, rest = int(plain[1:3]), plain[3:]
    if not rest.startswith(STX):
        code = rest.removesuffix(ENQ).decode()
        return LecomRequest(address, code) if _CODE.fullmatch(code) else Malformed(address)
    body = rest[1:-2].decode()
    head = _CODE.match(body)
    if head and _VALUE.fullmatch(value := body[head.end() :]) and rest == block(head[0], value):
        return LecomRequest(address, head[0], value)
    return Malformed(address)


def _check_byte(body: bytes) -> bytes:
    return bytes([reduce(xor, body + ETX)])
