"""AMS on TCP: frames that hold a packet, and those for the router of the same computer."""

import struct
from enum import IntEnum
from typing import NamedTuple

from minilang.drivers.ads.protocol import HEADER

TCP_PORT = 48898
MAX_REQUEST_BYTES = 1 << 20
MAX_REPLY_BYTES = 64 << 20  # the symbol table of a large project comes in one piece

TCP_PREFIX = struct.Struct("<HI")  # kind of frame, length
AMS_PORT = struct.Struct("<H")
AMS_ADDRESS = struct.Struct("<6sH")
_LENGTHS = struct.Struct("<HI20xI")  # the prefix, and the length in the packet's header


class RouterCommand(IntEnum):
    PORT_CLOSE = 0x0001
    PORT_CONNECT = 0x1000  # asks for a port, or for any with 0; the reply is an AMS address
    STATE_NOTE = 0x1001


class RouterFrame(NamedTuple):
    command: int
    data: bytes

    def encode(self) -> bytes:
        return TCP_PREFIX.pack(self.command, len(self.data)) + self.data


_ROUTER_PREFIXES = {
    (RouterCommand.PORT_CLOSE, 0),
    (RouterCommand.PORT_CLOSE, AMS_PORT.size),
    (RouterCommand.PORT_CONNECT, AMS_PORT.size),
    (RouterCommand.PORT_CONNECT, AMS_ADDRESS.size),
    (RouterCommand.STATE_NOTE, 4),
    (RouterCommand.STATE_NOTE, 8),
}


def tcp_frame(packet: bytes) -> bytes:
    return TCP_PREFIX.pack(0, len(packet)) + packet


class TcpDecoder:
    """Cuts a TCP stream into frames. A packet gives its length twice, which shows its start."""

    def __init__(self, max_packet_bytes: int = MAX_REQUEST_BYTES) -> None:
        self.skipped_bytes = 0
        self._max_packet_bytes = max_packet_bytes
        self._pending = bytearray()
        self._awaited_bytes = 0  # the size of the frame that `_pending` begins, if known

    def feed(self, data: bytes) -> list[bytes]:
        """Return the whole frames that these bytes complete, each with its prefix."""
        self._pending += data
        if len(self._pending) < self._awaited_bytes:  # do not copy a large frame for each piece
            return []
        data, start, frames, self._awaited_bytes = bytes(self._pending), 0, [], 0
        while (left := len(data) - start) >= TCP_PREFIX.size:
            kind, length = prefix = TCP_PREFIX.unpack_from(data, start)
            if kind:
                is_frame = prefix in _ROUTER_PREFIXES
            elif left < _LENGTHS.size:
                break
            else:
                packet_bytes = HEADER.size + _LENGTHS.unpack_from(data, start)[2]
                is_frame = packet_bytes == length <= self._max_packet_bytes
            if not is_frame:
                start += 1
                self.skipped_bytes += 1
            elif (size := TCP_PREFIX.size + length) > left:
                self._awaited_bytes = size
                break
            else:
                frames.append(data[start : start + size])
                start += size
        del self._pending[:start]
        return frames

    def feed_for_packets(self, data: bytes) -> list[bytes]:
        """Return only the AMS packets. The router's notes tell no more than the next reply does."""
        # Nearly every read is one whole packet, which needs no search.
        length = len(data) - TCP_PREFIX.size
        may_be_whole = length >= HEADER.size and not self._pending
        if may_be_whole and _LENGTHS.unpack_from(data) == (0, length, length - HEADER.size):
            return [data[TCP_PREFIX.size :]]
        return [frame[TCP_PREFIX.size :] for frame in self.feed(data) if not router_frame(frame)]


def router_frame(frame: bytes) -> RouterFrame | None:
    """Decode a frame for or from the router itself. None if the frame holds an AMS packet."""
    kind = TCP_PREFIX.unpack_from(frame)[0]
    return RouterFrame(kind, frame[TCP_PREFIX.size :]) if kind else None
