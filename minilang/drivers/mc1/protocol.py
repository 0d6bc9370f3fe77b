"""MC-1 binary telegrams: opcode, checksum, data. Bytes in, bytes out, no I/O.

Numbers are little-endian. That they are two's complement is assumed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Generic, TypeVar

from minilang.drivers.link_errors import GarbledError, RefusedError
from minilang.drivers.mc1.addresses import AddressKind, Mc1Address, Model
from minilang.errors import DeviceError, InputError

ACK = 0x80
NAK = 0x87
SYNC = b"\xff"
HEADER_BYTES = 2
VARIABLE_BYTES = {Model.MC100: 3, Model.MC200: 4}
MAX_BLOCK_BYTES = 56
MAX_READ_BYTES = 125
MAX_WRITE_BYTES = 121

T = TypeVar("T")


class Op(IntEnum):
    RDVAR = 0xC3
    WRVAR24 = 0xCE
    WRVAR32 = 0xCF
    RDBYTE_INT = 0x22
    WRBYTE_INT = 0x2B
    WRBIT_INT = 0x3B
    RDBYTE_EXT = 0xA3
    WRBYTE_EXT = 0xAC
    WRBIT_EXT = 0xBB
    RDBLOCK_OR_RDMEM6 = 0xD5  # on the MC100 and the MC200 respectively
    RDSTAT = 0xE3
    WRSTAT = 0xEF
    RDTABLE = 0xE5
    RDMEM = 0xD6
    WRMEM = 0xDE
    SYS_DATA0 = 0x92
    SYS_DATA1 = 0x93
    SYS_DATA4 = 0x96
    AXIS_NODATA = 0x9B
    AXIS_DATA = 0x9F


class Answer(IntEnum):
    BYTE = 0x02
    VAR24 = 0x04
    VAR32 = 0x05
    STATUS = 0x94
    UDB = 0x95
    MEMORY = 0xD0
    BLOCK = 0xD7
    TABLE = 0xE3
    PARAMETER = 0xE5


class SystemCommand(IntEnum):
    STATUS = 0x00
    START = 0x01
    STOP = 0x02
    STEP = 0x03
    ERASE = 0x04
    RESET = 0x05
    BEGIN_TRANSFER = 0x06
    END_TRANSFER = 0x07
    UDB_ADDRESS = 0x08
    DISPLAY = 0x09
    FLASH = 0x0A


class PlcFlags(IntFlag):
    PROGRAM_PRESENT = 0x01
    RUNNING = 0x02
    INVALID_OPCODE = 0x04
    STACK_OVERFLOW = 0x08
    BREAKPOINTS_CLEARED = 0x10
    TASK_SWITCHING_OFF = 0x20
    BIT_RESULT = 0x40
    AT_BREAKPOINT = 0x80


class DisplayFunction(IntEnum):
    REFRESH = 0x01  # takes an offset and a length
    REFRESH_LARGE = 0x02
    SOUND = 0x03  # takes a Sound
    SHOW_BITMAP = 0x0B  # this and the next two take a number
    OVERLAY_BITMAP = 0x0C
    SELECT_PAGE = 0x0D


class Sound(IntEnum):
    KEY_CLICK_ON = 1
    KEY_CLICK_OFF = 2
    TONE_ON = 3
    TONE_125_MS = 4
    TONE_250_MS = 5
    TONE_500_MS = 6
    TONE_1_S = 7
    TONE_2_S = 8
    TONE_OFF = 9


class FlashFunction(IntEnum):
    SAVE = 0x01
    LOAD = 0x02


class AxisCommand(IntEnum):
    SPECIAL_FUNCTION = 0x00
    PRELOAD_RELATIVE = 0x01
    PRELOAD_ABSOLUTE = 0x02
    MOVE_ABSOLUTE = 0x03
    MOVE_RELATIVE = 0x04
    RUN = 0x05  # 1 is the + direction, 0 the -
    HOME = 0x06
    START_PRELOADED = 0x07
    STOP = 0x08
    STOP_HARD = 0x09
    SET_OVERRIDE = 0x0A
    CHANGE_SPEED_AT = 0x0B
    SET_SPEED = 0x0C
    SET_RAMP = 0x0D
    CHANGE_SPEED = 0x0E
    SET_POWER = 0x10
    CLEAR_FAULT = 0x11
    INTERPOLATE_ABSOLUTE = 0x12
    INTERPOLATE_RELATIVE = 0x13


RESET_STAY_STOPPED = 0x01
RESET_ERASE = 0x02
VARIABLE_ANSWER = {Model.MC100: Answer.VAR24, Model.MC200: Answer.VAR32}
SYSTEM_OP = {
    **dict.fromkeys(SystemCommand, Op.SYS_DATA0),
    SystemCommand.RESET: Op.SYS_DATA1,
    SystemCommand.BEGIN_TRANSFER: Op.SYS_DATA1,
    SystemCommand.FLASH: Op.SYS_DATA1,
    SystemCommand.DISPLAY: Op.SYS_DATA4,
}
AXIS_OP = {
    **dict.fromkeys(AxisCommand, Op.AXIS_DATA),
    AxisCommand.HOME: Op.AXIS_NODATA,
    AxisCommand.START_PRELOADED: Op.AXIS_NODATA,
    AxisCommand.STOP: Op.AXIS_NODATA,
    AxisCommand.STOP_HARD: Op.AXIS_NODATA,
    AxisCommand.CLEAR_FAULT: Op.AXIS_NODATA,
}
_SHARED_OPS = {
    Op.RDVAR,
    Op.RDBYTE_INT,
    Op.WRBYTE_INT,
    Op.WRBIT_INT,
    Op.RDBYTE_EXT,
    Op.WRBYTE_EXT,
    Op.WRBIT_EXT,
    Op.RDBLOCK_OR_RDMEM6,
}
OPS = {Model.MC100: _SHARED_OPS | {Op.WRVAR24}, Model.MC200: set(Op) - {Op.WRVAR24}}


class WrongModelError(DeviceError):
    """The controller is of the other family, whose memory is laid out differently."""


@dataclass(frozen=True)
class Mc1Request:
    opcode: Op
    data: bytes
    answer: Answer | None = None  # None: only an ACK comes back
    answer_bytes: int = 0  # of data; the length rule does not hold for block reads
    idempotent: bool = True  # whether arriving twice does the same as arriving once

    @property
    def frame(self) -> bytes:
        return telegram(self.opcode, self.data)

    @property
    def is_order(self) -> bool:
        """Tell whether it does more than read, or stop an axis."""
        stops = AxisCommand.STOP, AxisCommand.STOP_HARD
        return self.answer is None and not (self.opcode is Op.AXIS_NODATA and self.data[1] in stops)


def telegram(opcode: int, data: bytes) -> bytes:
    return bytes([opcode, (opcode + sum(data)) & 0xFF]) + data


def is_intact(frame: bytes) -> bool:
    return frame == telegram(frame[0], frame[HEADER_BYTES:])


def rule_length(opcode: int) -> int:
    return (opcode & 0x07) + 1


def pack(what: str, value: int, size: int, *, signed: bool = False) -> bytes:
    bits = 8 * size
    low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)
    require_within(what, value, low, high)
    return value.to_bytes(size, "little", signed=signed)


def unpack(data: bytes, *, signed: bool = False) -> int:
    return int.from_bytes(data, "little", signed=signed)


def require_within(what: str, value: int, low: int, high: int) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {value!r}")


def require_writable(model: Model, address: Mc1Address, value: int) -> None:
    if address.kind is AddressKind.INPUT:
        raise InputError(f"{address} is an input, and cannot be written")
    if address.is_bit:
        require_within(str(address), value, 0, 1)
    else:
        pack(str(address), value, VARIABLE_BYTES[model], signed=True)


class Mc1ReplyDecoder(Generic[T]):
    """Collects one reply for `parse`, which returns None while it is incomplete."""

    def __init__(self, parse: Callable[[bytes], T | None]) -> None:
        self._parse = parse
        self._received = b""

    def feed(self, data: bytes) -> list[T]:
        # FF is the sync byte only between telegrams: inside one it is data.
        self._received = (self._received + data).lstrip(SYNC)
        if not self._received:
            return []
        if self._received[0] == NAK:
            raise RefusedError("the controller refused the telegram (NAK)")
        reply = self._parse(self._received)
        return [] if reply is None else [reply]


def parse_reply(request: Mc1Request, received: bytes) -> bytes | None:
    """Return the reply's data, or None while it is incomplete."""
    opcode = received[0]
    if request.answer is None and opcode == ACK:
        return b""
    if opcode in VARIABLE_ANSWER.values() and request.opcode == Op.RDVAR:
        length = rule_length(opcode)
    # Table 5 calls the opcode of RDMEM's reply variable, and table 31 makes it D0.
    elif request.answer == (opcode & 0xF8 if request.answer is Answer.MEMORY else opcode):
        length = HEADER_BYTES + request.answer_bytes
    else:
        raise GarbledError(f"unexpected reply {received[:8].hex(' ')}")
    frame = received[:length]
    if len(frame) < length:
        return None
    if not is_intact(frame):
        raise GarbledError(f"bad checksum in the reply {frame[:8].hex(' ')}")
    if request.opcode == Op.RDVAR and opcode != request.answer:
        found = Model.MC100 if opcode == Answer.VAR24 else Model.MC200
        raise WrongModelError(f'this controller is an {found.name}; use the driver "{found}"')
    return frame[HEADER_BYTES:]


def request_length(received: bytes, model: Model, address_bytes: int) -> int | None:
    """Return the length of the first request, or None while it cannot be told yet.

    The manual's tables give the MC200's memory telegrams 2 address bytes, its length rule 4.
    """
    opcode = received[0]
    if opcode == Op.RDBLOCK_OR_RDMEM6 and model is Model.MC200:
        return HEADER_BYTES + address_bytes
    if opcode not in (Op.RDMEM, Op.WRMEM):
        return rule_length(opcode)
    header_bytes = HEADER_BYTES + address_bytes + 1
    if opcode == Op.RDMEM:
        return header_bytes
    return header_bytes + received[header_bytes - 1] if len(received) >= header_bytes else None
