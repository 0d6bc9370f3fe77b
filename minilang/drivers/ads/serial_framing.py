"""AMS over RS232: frames, their CRC and sequence numbers. Bytes only."""

import struct
from enum import IntEnum
from typing import NamedTuple

MAX_SERIAL_PACKET_BYTES = 255
# The manual says that a pause makes the receiver accept any number, but not how long a pause.
SEQUENCE_MEMORY_S = 5.0
QUIET_S = 0.1  # a frame that pauses for this long is given up
TRANSMISSIONS = 3  # of one frame; then comes a reset

_HEAD = struct.Struct("<HBBBB")  # kind, sender, receiver, sequence number, length
_CRC_BYTES = 2


class FrameKind(IntEnum):
    DATA = 0xA501
    ACKNOWLEDGE = 0x5A01
    RESET = 0xA503


_COOKIES = {kind.to_bytes(2, "little"): kind for kind in FrameKind}


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc(data: bytes) -> bytes:
    """Compute CRC-16/MODBUS, high byte first. It fits the examples of the manual's "CRC16"."""
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(_CRC_BYTES, "big")


class SerialFrame(NamedTuple):
    kind: FrameKind
    sequence: int = 0
    packet: bytes = b""
    sender: int = 0  # both addresses are 0 on a line between two
    receiver: int = 0

    def encode(self) -> bytes:
        head = _HEAD.pack(self.kind, self.sender, self.receiver, self.sequence, len(self.packet))
        return head + self.packet + crc(head + self.packet)

    def acknowledgement(self) -> "SerialFrame":
        return SerialFrame(
            FrameKind.ACKNOWLEDGE, self.sequence, sender=self.receiver, receiver=self.sender
        )


class FrameDecoder:
    """Finds the frames whose CRC is right, and skips all else."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[SerialFrame]:
        data, start, frames = self._pending + data, 0, []
        while len(data) - start >= _HEAD.size:
            kind = _COOKIES.get(data[start : start + 2])
            _, sender, receiver, sequence, length = _HEAD.unpack_from(data, start)
            end = start + _HEAD.size + length
            if kind is None or (length and kind is not FrameKind.DATA):
                start += 1
            elif end + _CRC_BYTES > len(data):
                break
            elif crc(data[start:end]) != data[end : end + _CRC_BYTES]:
                start += 1
            else:
                frames.append(
                    SerialFrame(kind, sequence, data[end - length : end], sender, receiver)
                )
                start = end + _CRC_BYTES
        self._pending = data[start:]
        return frames

    def flush(self) -> list[SerialFrame]:
        """Search what is left once the line is quiet: a damaged length may hide whole frames."""
        frames = []
        while self._pending:
            self._pending = self._pending[1:]
            frames += self.feed(b"")
        return frames


class FrameAction(NamedTuple):
    acknowledge: bool
    deliver: bool


class SequenceCheck:
    """The receiver's counter. It keeps a frame that was sent again from acting twice.

    A `strict` one also refuses a frame after a gap, as the manual says that a controller does.
    """

    def __init__(self, *, strict: bool) -> None:
        self._strict = strict
        self._last: SerialFrame | None = None
        self._last_at_s = 0.0

    def check(self, frame: SerialFrame, now_s: float) -> FrameAction:
        if frame.kind is FrameKind.RESET:
            self._last = None
        if frame.kind is not FrameKind.DATA:
            return FrameAction(acknowledge=False, deliver=False)
        if frame == self._last:
            return FrameAction(acknowledge=True, deliver=False)
        remembers = self._strict and now_s - self._last_at_s < SEQUENCE_MEMORY_S
        if self._last and remembers and frame.sequence != following(self._last.sequence):
            return FrameAction(acknowledge=False, deliver=False)
        self._last, self._last_at_s = frame, now_s
        return FrameAction(acknowledge=True, deliver=True)


def following(sequence: int) -> int:
    return (sequence + 1) % 256
