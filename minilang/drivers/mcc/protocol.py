"""The MCC's telegrams and its block protocol, as bytes. Nothing here does I/O."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import Literal, get_args

from minilang.compiler.image import LINE_END
from minilang.drivers.link_errors import GarbledError
from minilang.errors import InputError
from minilang.reference.limits import MAX_NAME_LENGTH

STX, ETX, EOT, ACK, NAK, ETB = (bytes([code]) for code in (0x02, 0x03, 0x04, 0x06, 0x15, 0x17))
ADDRESSES = "0123456789ABCDEF"
BROADCAST = "@"
DEFAULT_BAUD = 57600
BLOCK_BYTES = 256
NEXT_LINE = b"J"
NUMBER = r"[+-]?(?:[0-9]{1,300}(?:\.[0-9]*)?|\.[0-9]+)"
UNCHECKED = b":XX"  # stands in for a checksum
_CHECKSUM_BYTES = len(UNCHECKED)
_FRAME_EDGE = re.compile(b"([%s%s])" % (STX, ETX))

# The manual's English edition begins a program with its name, the German one with ETB.
BlockHeader = Literal["name-first", "etb-first"]
BLOCK_HEADERS: tuple[BlockHeader, ...] = get_args(BlockHeader)
HEADER_BYTES = MAX_NAME_LENGTH + len(ETB)
# What the count of `QPname S...` may cover. Up to "text", each gives less than the one before.
ByteCount = Literal["all", "no-eot", "no-header", "text", "blocks"]
BYTE_COUNTS: tuple[ByteCount, ...] = get_args(ByteCount)
UNCOUNTED_BYTES = {"no-eot": len(EOT), "no-header": HEADER_BYTES, "text": HEADER_BYTES + len(EOT)}


def parse_address(address: str | int) -> str:
    """Parse 0 to 15, one hexadecimal digit, or @."""
    text = str(address).upper()
    if re.fullmatch("1[0-5]", text):
        return ADDRESSES[int(text)]
    if len(text) != 1 or text not in ADDRESSES + BROADCAST:
        raise InputError(f"an MCC's address is 0 to 9, A to F, or @ for all; not {address!r}")
    return text


def require_single_unit(address: str) -> None:
    """Refuse the broadcast address, for work that needs a reply."""
    if address == BROADCAST:
        raise InputError("no controller answers at the address @; only stop and send take it")


def with_checksum(content: bytes) -> bytes:
    """Append the checksum: the XOR of everything after STX, up to and including the colon."""
    return b"%s:%02X" % (content, reduce(xor, content, ord(":")))


def without_checksum(content: bytes) -> bytes | None:
    """Strip the checksum. Return None unless the content ends in the right one, or in XX."""
    bare, ending = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:].upper()
    return bare if ending in (UNCHECKED, with_checksum(bare)[-_CHECKSUM_BYTES:]) else None


def frame(content: bytes) -> bytes:
    return STX + content + ETX


def request(address: str, body: bytes, *, checksum: bool) -> bytes:
    if STX in body or ETX in body:
        raise InputError("a telegram cannot hold the bytes STX and ETX")
    content = address.encode() + body
    return frame(with_checksum(content) if checksum else content)


class FrameReader:
    """Finds what lies between STX and ETX. It drops all else, and any frame over the cap."""

    def __init__(self, max_bytes: int, is_wanted: Callable[[bytes], bool] = lambda _: True) -> None:
        self._max_bytes = max_bytes
        self._is_wanted = is_wanted
        self._content: bytearray | None = None  # None between frames

    def feed(self, data: bytes) -> list[bytes]:
        frames = []
        for piece in _FRAME_EDGE.split(data):
            if piece == STX:
                self._content = bytearray()
            elif self._content is None:
                continue
            elif piece == ETX:
                frames.append(bytes(self._content))
                self._content = None
            elif len(self._content) + len(piece) > self._max_bytes:
                self._content = None
            else:
                self._content += piece
        return list(filter(self._is_wanted, frames))


@dataclass(frozen=True)
class Reply:
    accepted: bool
    answer: bytes = b""
    has_checksum: bool = False

    @property
    def is_answer(self) -> bool:
        return self.accepted and bool(self.answer.strip())

    @property
    def is_bare_ack(self) -> bool:
        return self.accepted and not self.answer.strip()


def parse_reply(content: bytes) -> Reply:
    bare = without_checksum(content)
    body = without_line_end(content if bare is None else bare)
    if body != NAK and not body.startswith(ACK):
        raise GarbledError(f"its reply {body[:40]!r} is neither ACK nor NAK")
    return Reply(body != NAK, body[1:], has_checksum=bare is not None)


def is_version(content: bytes) -> bool:
    """Tell whether this answers IVR. No other reply looks like it, so it can serve as a mark."""
    return re.match(rb"\x06\s*MCC.*Minilog", content, re.IGNORECASE) is not None


# Programs. Names are Latin-1, which keeps every byte that a controller may list.


@dataclass(frozen=True)
class StoredProgram:
    name: str
    image: bytes  # each line ended by CR

    @property
    def key(self) -> str:
        """Return the name without its case, which most firmware is assumed to ignore."""
        return self.name.upper()

    @property
    def lines(self) -> list[bytes]:
        return self.image.split(LINE_END)[:-1]

    @property
    def obstacle(self) -> str | None:
        """Say why the block protocol cannot carry this program, or None if it can."""
        if not is_name(self.name):
            return "its name is empty or too long, or holds a blank or a control byte"
        if any(byte in self.image for byte in (STX, ETX, EOT, ETB)):
            return "it holds a byte that would end its transfer"
        if self.image and not self.image.endswith(LINE_END):
            return "its last line does not end in CR"
        return None


def is_name(name: str) -> bool:
    """Tell whether a telegram can carry this name. The manual allows only letters and digits."""
    return re.fullmatch(rf"[!-~\xa1-\xff]{{1,{MAX_NAME_LENGTH}}}", name) is not None


def is_garbled(name: str) -> bool:
    """Tell whether a listed name is what a misread header left. Nobody can call or read it."""
    return re.search(r"[\x00-\x1f]", name) is not None


def case_variant(name: str, names: Iterable[str]) -> str | None:
    """Find a name that differs from this one only in case."""
    return next((each for each in names if each != name and each.upper() == name.upper()), None)


def image_from(lines: Sequence[bytes]) -> bytes:
    return b"".join(line + LINE_END for line in lines)


def padded(name: str) -> bytes:
    return name.encode("latin-1").ljust(MAX_NAME_LENGTH)


def unpadded(name: bytes) -> str:
    """Strip blanks, a line end, and what empty RAM and erased flash memory read as."""
    return without_line_end(name).strip(b" \0\xff").decode("latin-1")


def program_requests(name: str, order: str) -> list[bytes]:
    """Build a QP request in each spelling of the name, the one that the manual suggests first.

    `order` is R to read, S300 to write 300 bytes, N1R to read line 1, or N1A to start there.
    """
    names = [padded(name), name.encode("latin-1")]
    spellings = dict.fromkeys(reversed(names) if order.startswith("N") else names)
    return [b"QP%s %s" % (spelling, order.encode()) for spelling in spellings]


@dataclass(frozen=True)
class Framing:
    """One reading of how a program is announced and begun."""

    header: BlockHeader
    count: ByteCount = "all"

    def count_of(self, stream: bytes) -> int:
        if self.count == "blocks":
            return len(blocks_of(stream)) * BLOCK_BYTES
        return len(stream) - UNCOUNTED_BYTES.get(self.count, 0)

    def with_other_header(self) -> "Framing":
        return replace(self, header="etb-first" if self.header == "name-first" else "name-first")


def stream_of(program: StoredProgram, header: BlockHeader) -> bytes:
    name = padded(program.name)
    return (name + ETB if header == "name-first" else ETB + name) + program.image + EOT


def blocks_of(stream: bytes) -> list[bytes]:
    starts = range(0, len(stream), BLOCK_BYTES)
    return [stream[start : start + BLOCK_BYTES].ljust(BLOCK_BYTES, EOT) for start in starts]


def parse_line(content: bytes, *, has_checksum: bool) -> tuple[bytes, bool]:
    """Parse the reply to J, and tell whether it is the last.

    A line may end in `:10`, so other replies must tell whether there is a checksum.
    """
    line = without_checksum(content) if has_checksum else content
    if line is None:
        raise GarbledError("a line came with a wrong checksum")
    if line == NAK:
        raise GarbledError("it refused to send a line")
    line, end, rest = line.removeprefix(ACK).partition(EOT)
    line = without_line_end(line)
    if LINE_END in line or rest.strip(EOT + b"\r\n "):
        raise GarbledError("two lines came as one")
    return line, bool(end)


def without_line_end(line: bytes) -> bytes:
    return line.removesuffix(b"\r\n").removesuffix(LINE_END)


def without_header(first_line: bytes, name: str) -> bytes:
    """Strip the name and ETB, which a firmware may keep as the beginning of the text."""
    spelling = re.escape(padded(name))
    return re.sub(b"(?i)%s%s|%s%s" % (spelling, ETB, ETB, spelling), b"", first_line, count=1)
