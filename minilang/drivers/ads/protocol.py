"""AMS packets and the bodies of the nine ADS commands. Bytes only, all little-endian."""

import re
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from minilang.drivers.link_errors import GarbledError
from minilang.errors import InputError

SAMPLE_OVERHEAD_BYTES = 28  # what a notification of one sample holds beside its data

REQUEST_FLAGS = 0x0004
REPLY_BIT = 0x0001

U32 = struct.Struct("<I")
HEADER = struct.Struct("<6sH6sHHHIII")
PLACE = struct.Struct("<III")  # group, offset, length: the start of a read or a write
EXCHANGE = struct.Struct("<IIII")  # group, offset, read length, write length
GROUP_AND_OFFSET = struct.Struct("<II")  # the start of each request for an address
RESULT_AND_LENGTH = struct.Struct("<II")
DEVICE_INFO = struct.Struct("<BBH16s")
STATE = struct.Struct("<HH")
CONTROL = struct.Struct("<HHI")
ADD_NOTIFICATION = struct.Struct("<IIIIII16x")
_NOTIFICATION = struct.Struct("<II")  # length, count of stamps
_STAMP = struct.Struct("<QI")  # time, count of samples

# Beckhoff's manual gives milliseconds for cycles and nanoseconds for time stamps. Its own
# library uses 100 ns for both, and that reading wins.
TICKS_PER_S = 10_000_000
_UNIX_EPOCH_TICKS = 11_644_473_600 * TICKS_PER_S  # time stamps count from 1601


class AdsCommand(IntEnum):
    DEVICE_INFO = 1
    READ = 2
    WRITE = 3
    READ_STATE = 4
    WRITE_CONTROL = 5
    ADD_NOTIFICATION = 6
    DELETE_NOTIFICATION = 7
    NOTIFICATION = 8
    READ_WRITE = 9


class Port(IntEnum):
    IO = 300
    NC = 500
    NC_EXECUTION = 501
    PLC_TWINCAT_2 = 801
    PLC_TWINCAT_3 = 851
    SYSTEM_SERVICE = 10000


NC_PORTS = (Port.NC, Port.NC_EXECUTION)
PLC_PORTS = {2: Port.PLC_TWINCAT_2, 3: Port.PLC_TWINCAT_3}


class IndexGroup(IntEnum):
    """Index groups of a PLC. The group after an area's is for its bits, the fifth for its size."""

    MEMORY = 0x4020
    DATA = 0x4040
    HANDLE_BY_NAME = 0xF003
    VALUE_BY_NAME = 0xF004
    VALUE_BY_HANDLE = 0xF005
    RELEASE_HANDLE = 0xF006
    SYMBOL_VERSION = 0xF008
    SYMBOL_INFO = 0xF009
    SYMBOL_TABLE = 0xF00B
    SYMBOL_TABLE_SIZE = 0xF00C
    TYPE_TABLE = 0xF00E
    UPLOAD_INFO = 0xF00F  # the sizes of both tables
    TYPE_INFO = 0xF011
    INPUTS = 0xF020
    OUTPUTS = 0xF030
    SUM_READ = 0xF080
    SUM_WRITE = 0xF081
    SUM_READ_WRITE = 0xF082
    SUM_READ_WITH_LENGTHS = 0xF084
    DEVICE_STATE = 0xF100


class AdsState(IntEnum):
    INVALID = 0
    IDLE = 1
    RESET = 2
    INIT = 3
    START = 4
    RUN = 5
    STOP = 6
    SAVE_CONFIG = 7
    LOAD_CONFIG = 8
    POWER_FAILURE = 9
    POWER_GOOD = 10
    ERROR = 11
    SHUTDOWN = 12
    SUSPEND = 13
    RESUME = 14
    CONFIG = 15
    RECONFIG = 16


class Transmission(IntEnum):
    CYCLIC = 3
    ON_CHANGE = 4


def parse_net_id(text: str) -> bytes:
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){5}", text):
        numbers = [int(part) for part in text.split(".")]
        if max(numbers) <= 255:
            return bytes(numbers)
    raise InputError(
        f"{text!r} is not an AMS net id: it has six numbers from 0 to 255, such as 192.168.0.10.1.1"
    )


def format_net_id(net_id: bytes) -> str:
    return ".".join(map(str, net_id))


def unpack(layout: struct.Struct, data: bytes, what: str) -> tuple[Any, ...]:
    if len(data) != layout.size:
        raise GarbledError(f"{what} has {len(data)} bytes, not {layout.size}")
    return layout.unpack(data)


class Packet(NamedTuple):
    target: bytes
    target_port: int
    source: bytes
    source_port: int
    command: int
    flags: int
    error: int
    invoke_id: int
    body: bytes

    @property
    def is_reply(self) -> bool:
        return bool(self.flags & REPLY_BIT)

    def encode(self) -> bytes:
        return HEADER.pack(*self[:6], len(self.body), self.error, self.invoke_id) + self.body

    def reply(self, body: bytes, error: int = 0) -> "Packet":
        ends = (self.source, self.source_port, self.target, self.target_port)
        return Packet(*ends, self.command, self.flags | REPLY_BIT, error, self.invoke_id, body)


def decode_packet(data: bytes) -> Packet:
    if len(data) < HEADER.size:
        raise GarbledError(f"an AMS packet of {len(data)} bytes is shorter than its header")
    fields, body = HEADER.unpack_from(data), data[HEADER.size :]
    if fields[6] != len(body):
        raise GarbledError(f"an AMS packet claims {fields[6]} bytes of data and has {len(body)}")
    return Packet._make((*fields[:6], *fields[7:], body))


class Cursor:
    """Takes a body apart, and refuses to read past its end."""

    def __init__(self, data: bytes, what: str) -> None:
        self._data, self._what, self._at = data, what, 0

    def take(self, count: int) -> bytes:
        if count > (left := len(self._data) - self._at):
            raise GarbledError(f"{self._what} claims {count} more bytes and has {left}")
        self._at += count
        return self._data[self._at - count : self._at]

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def take_with_length(self) -> bytes:
        """Take a length, and then that many bytes."""
        return self.take(*self.fields(U32))

    def rest(self, count: int) -> bytes:
        """Take all that is left, which must be that many bytes."""
        data = self.take(count)
        self.finish()
        return data

    def finish(self) -> None:
        if left := len(self._data) - self._at:
            raise GarbledError(f"{self._what} has {left} bytes too many")


def with_length(data: bytes) -> bytes:
    """Put the length in front of the data."""
    return U32.pack(len(data)) + data


class Sample(NamedTuple):
    handle: int
    unix_time_s: float
    data: bytes  # empty once, when the handle has died


def to_ticks(seconds: float) -> int:
    if not 0 <= seconds * TICKS_PER_S < 1 << 32:
        raise InputError(f"a notification's times go from 0 to 429 s, so {seconds} is not allowed")
    return round(seconds * TICKS_PER_S)


def encode_samples(samples: Sequence[Sample]) -> bytes:
    stamps = b"".join(
        _STAMP.pack(round(sample.unix_time_s * TICKS_PER_S) + _UNIX_EPOCH_TICKS, 1)
        + U32.pack(sample.handle)
        + with_length(sample.data)
        for sample in samples
    )
    return with_length(U32.pack(len(samples)) + stamps)


def decode_samples(body: bytes) -> list[Sample]:
    cursor, samples = Cursor(body, "a notification"), []
    _length, stamp_count = cursor.fields(_NOTIFICATION)
    for _ in range(stamp_count):
        ticks, sample_count = cursor.fields(_STAMP)
        unix_time_s = (ticks - _UNIX_EPOCH_TICKS) / TICKS_PER_S
        for _ in range(sample_count):
            (handle,) = cursor.fields(U32)
            samples.append(Sample(handle, unix_time_s, cursor.take_with_length()))
    return samples


def encode_name(name: str) -> bytes:
    try:
        return name.encode("cp1252") + b"\0"
    except UnicodeEncodeError:
        raise InputError(f"{name!r} has characters that TwinCAT cannot take") from None


def decode_text(data: bytes, encoding: str = "cp1252") -> str:
    """Decode up to the first NUL, and replace control characters for the terminal's sake."""
    text = data.partition(b"\0")[0].decode(encoding, "replace")
    return "".join(character if character.isprintable() else "?" for character in text)
