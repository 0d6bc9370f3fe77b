"""One client's end of an emulated line: a socket or a pty, with bytes that take time to cross."""

import math
import os
import socket
import struct
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Protocol

from minilang.drivers.emulation.emulator import Framer
from minilang.errors import InputError

_BACKLOG_PIECES = 4096  # beyond this, a client is not read from and unasked output is dropped
_BACKLOG_BYTES = 4 << 20  # a client that leaves this much unread, beyond one reply, is dropped
_PACED_PIECE_BYTES = 16
_CHUNK_BYTES = 4096
_LINGER_FOR_NO_TIME = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
_TCGETS2, _TERMIOS2 = 0x802C542A, struct.Struct("40xI")  # Linux: it ends with the output speed


class Stream(Protocol):
    def fileno(self) -> int: ...

    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytes, /) -> int: ...

    def close(self) -> None: ...


class Pty:
    """The master side. The other side stays open too, so that clients can come and go.

    With `baud`, what a client sends at any other speed is lost, as it is to a real device.
    """

    path: str
    _master: int
    _slave: int

    def __init__(self, baud: int | None = None) -> None:
        self._baud = baud
        if sys.platform == "win32":
            raise InputError("Windows has no ptys; use --listen, and socket:// as the port")
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)  # a fresh pty echoes, and rewrites control characters
        os.set_blocking(self._master, False)
        self.path = os.ttyname(self._slave)

    def fileno(self) -> int:
        return self._master

    def recv(self, size: int, /) -> bytes:
        data = os.read(self._master, size)
        if self._baud and self._client_baud() != self._baud:
            raise BlockingIOError
        return data

    def send(self, data: bytes, /) -> int:
        with suppress(BlockingIOError):
            return os.write(self._master, data)
        return len(data)  # nobody is reading, and a serial line does not wait

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)

    def _client_baud(self) -> int:
        assert sys.platform != "win32"
        import fcntl
        import termios

        if sys.platform == "linux":  # its termios has codes, and none for a rate such as 28800
            settings = fcntl.ioctl(self._slave, _TCGETS2, bytes(_TERMIOS2.size))
            return int(_TERMIOS2.unpack(settings)[0])
        return int(termios.tcgetattr(self._slave)[5])


def accept(listener: socket.socket) -> Stream:
    stream = listener.accept()[0]
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    stream.setblocking(False)
    return stream


class PeerConnection:
    """One client's stream. `byte_s` tells how long a byte takes. Times are time.monotonic."""

    def __init__(self, stream: Stream, framer: Framer, byte_s: Callable[[], float]) -> None:
        self.stream = stream
        self.framer = framer
        self.is_closing = False
        self.unsent = b""  # due, but the stream would not take it yet
        self._longest_reply_bytes = 0
        self._byte_s = byte_s
        self._incoming: deque[tuple[float, bytes]] = deque()
        self._outgoing: deque[tuple[float, bytes]] = deque()
        self._in_free_s = self._out_free_s = 0.0
        self._gap_ends_s = math.inf
        self._received_s = monotonic()

    def send(self, data: bytes) -> None:
        if len(self._outgoing) < _BACKLOG_PIECES:
            self.transmit(data, monotonic())

    def close(self) -> None:
        self.is_closing = True

    def reset(self) -> None:
        """Close with a TCP reset in place of an orderly end."""
        if isinstance(self.stream, socket.socket):
            with suppress(OSError):
                self.stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_FOR_NO_TIME)
        self.close()

    @property
    def last_used_s(self) -> float:
        return max(self._received_s, self._out_free_s)

    @property
    def wants_input(self) -> bool:
        return len(self._incoming) + len(self._outgoing) < _BACKLOG_PIECES and not self.unsent

    @property
    def next_event_s(self) -> float:
        times = [queue[0][0] for queue in (self._incoming, self._outgoing) if queue]
        return min(times if self._incoming else [*times, self._gap_ends_s])

    def receive(self, *, echo: bool) -> None:
        try:
            data = self.stream.recv(_CHUNK_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
            return
        now_s = self._received_s = monotonic()
        if echo:
            self.transmit(data, now_s)
        self._in_free_s = max(now_s, self._in_free_s) + len(data) * self._byte_s()
        self._incoming.append((self._in_free_s, data))

    def arrived_telegrams(self, now_s: float) -> list[tuple[float, bytes]]:
        """Take the complete telegrams, each with the time at which its last byte came in."""
        telegrams = []
        # What a client wrote just before it hung up still arrives.
        while self._incoming and (self._incoming[0][0] <= now_s or self.is_closing):
            arrived_s, data = self._incoming.popleft()
            telegrams += [(arrived_s, telegram) for telegram in self.framer.feed(data)]
            self._gap_ends_s = now_s + (self.framer.gap_s or math.inf)
        if now_s >= self._gap_ends_s and not self._incoming:
            self._gap_ends_s = math.inf
            telegrams += [(now_s, telegram) for telegram in self.framer.expire()]
        return telegrams

    def transmit(self, data: bytes, from_s: float, *, pause_s: float = 0) -> None:
        """Queue bytes behind those that wait. With a pause, they go one at a time."""
        self._longest_reply_bytes = max(self._longest_reply_bytes, len(data))
        byte_s = self._byte_s()
        piece_bytes = _PACED_PIECE_BYTES if byte_s else max(1, len(data))
        size = 1 if pause_s else piece_bytes
        self._out_free_s = max(from_s, self._out_free_s)
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            self._out_free_s += len(piece) * byte_s + pause_s
            self._outgoing.append((self._out_free_s, piece))

    def flush(self) -> None:
        now_s = monotonic()
        while self._outgoing and self._outgoing[0][0] <= now_s:
            self.unsent += self._outgoing.popleft()[1]
        try:
            if self.unsent:
                self.unsent = self.unsent[self.stream.send(self.unsent) :]
        except BlockingIOError:
            if len(self.unsent) > _BACKLOG_BYTES + self._longest_reply_bytes:
                self.close()
        except OSError:
            self.close()
