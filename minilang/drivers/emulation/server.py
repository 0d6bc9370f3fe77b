"""Puts an emulator on loopback TCP or a pty."""

import logging
import math
import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from time import monotonic
from typing import Any, NamedTuple, Self

from minilang.drivers.emulation.connection import PeerConnection, Pty, Stream, accept
from minilang.drivers.emulation.emulator import Emulator
from minilang.drivers.emulation.faults import Fault, Injection
from minilang.errors import InputError

LOOPBACK = ("127.0.0.1", 0)
_KEPT_TELEGRAMS = 100_000
_MAX_CLIENTS = 64
_LONGEST_SLEEP_S = 0.1  # on Windows, Ctrl-C does not end a select

_log = logging.getLogger("minilang.emulator")


class Received(NamedTuple):
    at_s: float  # on time.monotonic, which all processes share
    telegram: bytes


class Server:
    """Serves in a thread as a context manager, or in this one through `serve_forever`.

    Hold `lock` while you touch the emulator from another thread. `baud` paces both directions
    at `bits_per_byte`; `echo` repeats the client's bytes as a two-wire adapter does; `hung`
    ignores every request; `latency_s` delays each reply as a USB adapter does; a TCP connection
    that is unused for `idle_timeout_s` is closed. All five may be changed at any time.

    With `device_baud`, a pty's client is heard only at that speed. `wiring` is called before and
    after each telegram, to connect the emulator to the rest of an emulated machine.
    """

    def __init__(
        self,
        emulator: Emulator,
        *,
        pty: bool = False,
        listen: tuple[str, int] = LOOPBACK,
        baud: int | None = None,
        bits_per_byte: int = 10,
        echo: bool = False,
        latency_s: float = 0,
        idle_timeout_s: float | None = None,
        device_baud: int | None = None,
        lock: AbstractContextManager[Any] | None = None,
        wiring: Callable[[], None] = lambda: None,
    ) -> None:
        self.emulator = emulator
        self.baud, self.bits_per_byte, self.echo, self.hung = baud, bits_per_byte, echo, False
        self.latency_s, self.idle_timeout_s = latency_s, idle_timeout_s
        self.lock = lock or threading.RLock()
        self.reply_count = self.bytes_received = self.bytes_replied = 0
        self._received: deque[Received] = deque(maxlen=_KEPT_TELEGRAMS)
        self._wiring = wiring
        self._injections: list[Injection] = []
        self._connections: list[PeerConnection] = []
        self._listener: socket.socket | None = None
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._stopping = False
        self._ticked_s = monotonic()
        if pty:
            terminal = Pty(device_baud)
            self.url = terminal.path
            self._adopt(terminal)
        else:
            self._listener = _listen(listen)
            host, port = self._listener.getsockname()[:2]
            self.url = f"socket://[{host}]:{port}" if ":" in host else f"socket://{host}:{port}"
        self._wake_reader, self._wake_writer = socket.socketpair()

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self._serve_in_thread, name=self.url, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Hang up and stop listening, as a device that is switched off. It may be repeated."""
        self._stopping = True
        self._wake()
        if self._thread:
            self._thread.join()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    @property
    def received(self) -> list[Received]:
        """List the newest telegrams, including those that a fault kept from acting."""
        with self.lock:
            return list(self._received)

    @property
    def client_count(self) -> int:
        with self.lock:
            return len(self._connections)

    def inject(self, fault: Fault, at: int = 1, **details: Any) -> Injection:
        """Make the `at`th request or reply from now fail. For the details, see Injection."""
        injection = Injection(fault, at, **details)
        with self.lock:
            self._injections.append(injection)
        return injection

    def cut(self, *, reset: bool = False) -> None:
        """Hang up on every client now, with a TCP reset if asked. They can connect again."""
        with self.lock:
            for connection in self._connections:
                if reset:
                    connection.reset()
                connection.close()
        self._wake()

    def serve_forever(self) -> None:
        try:
            while not self._stopping:
                readable = self._wait()
                with self.lock:
                    self._turn(readable)
        finally:
            streams = [connection.stream for connection in self._connections]
            for stream in (self._listener, *streams, self._wake_reader, self._wake_writer):
                if stream:
                    stream.close()

    def _serve_in_thread(self) -> None:
        try:
            self.serve_forever()
        except Exception as error:  # a bug in an emulator must fail its owner, not vanish
            self._failure = error

    def _wake(self) -> None:
        with suppress(OSError):
            self._wake_writer.send(b"!")

    def _wait(self) -> Sequence[object]:
        connections = self._connections
        readers: list[Stream] = [
            self._wake_reader,
            *(c.stream for c in connections if c.wants_input),
        ]
        if self._listener and len(connections) < _MAX_CLIENTS:
            readers.append(self._listener)
        writers = [connection.stream for connection in connections if connection.unsent]
        wake_s = min([self._next_tick_s(), *(c.next_event_s for c in connections)])
        timeout_s = min(max(0, wake_s - monotonic()), _LONGEST_SLEEP_S)
        # Plain select, because epoll rounds timeouts to milliseconds, which would spoil pacing.
        return select.select(readers, writers, [], timeout_s)[0]

    def _next_tick_s(self) -> float:
        return self._ticked_s + (self.emulator.tick_s or math.inf)

    def _turn(self, readable: Sequence[object]) -> None:
        if self._wake_reader in readable:
            self._wake_reader.recv(4096)
        if self._listener and self._listener in readable:
            with suppress(OSError):
                self._adopt(accept(self._listener))
        for connection in self._connections:
            if connection.stream in readable and not connection.is_closing:
                connection.receive(echo=self.echo)
            for arrived_s, telegram in connection.arrived_telegrams(monotonic()):
                if not self._handle(telegram, arrived_s, connection):
                    connection.close()
                    break
        if monotonic() >= self._next_tick_s():
            self._ticked_s = monotonic()
            self._wiring()
            if not self.hung:
                self.emulator.tick()
        for connection in list(self._connections):
            connection.flush()
            if connection.is_closing or self._is_idle(connection):
                self._connections.remove(connection)
                connection.stream.close()
                self.emulator.disconnected(connection)

    def _is_idle(self, connection: PeerConnection) -> bool:
        idle_s = monotonic() - connection.last_used_s
        return self._listener is not None and idle_s > (self.idle_timeout_s or math.inf)

    def _adopt(self, stream: Stream) -> None:
        connection = PeerConnection(stream, self.emulator.framer(), self._byte_s)
        self._connections.append(connection)
        self.emulator.connected(connection)

    def _byte_s(self) -> float:
        return self.bits_per_byte / self.baud if self.baud else 0

    def _firing(self, request: bytes, *, replies: bool) -> dict[Fault, Injection]:
        return {
            injection.fault: injection
            for injection in self._injections
            if injection.fault.hits_replies == replies and injection.fires(request)
        }

    def _handle(self, request: bytes, arrived_s: float, connection: PeerConnection) -> bool:
        """Answer a request, with any faults that are due. Return False to cut the connection."""
        self._received.append(Received(monotonic(), request))
        self.bytes_received += len(request)
        self._trace("<", request)
        faults = self._firing(request, replies=False)
        self.hung = self.hung or Fault.HANG in faults
        if Fault.RESET in faults:
            connection.reset()
            return False
        if self.hung or Fault.DROP_REQUEST in faults or Fault.CUT_BEFORE in faults:
            return Fault.CUT_BEFORE not in faults
        telegrams = [request]
        if garble := faults.get(Fault.GARBLE_REQUEST):
            framer = self.emulator.framer()
            telegrams = [*framer.feed(garble.damaged(request)), *framer.expire()]
        self._wiring()
        replies = [reply for each in telegrams for reply in self.emulator.answer(each, connection)]
        self._wiring()
        if Fault.CUT_AFTER in faults:
            return False
        for reply in replies:
            self._reply(request, reply, arrived_s + self.latency_s, connection)
        return True

    def _reply(
        self, request: bytes, reply: bytes, from_s: float, connection: PeerConnection
    ) -> None:
        self.reply_count += 1
        self.bytes_replied += len(reply)
        faults, pause_s = self._firing(request, replies=True), 0.0
        if Fault.DROP_REPLY in faults:
            return
        if corrupt := faults.get(Fault.CORRUPT_REPLY):
            reply = corrupt.damaged(reply)
        if delay := faults.get(Fault.DELAY_REPLY):
            from_s += delay.seconds or 1
        if split := faults.get(Fault.SPLIT_REPLY):
            pause_s = split.seconds or 0.001
        self._trace(">", reply)
        connection.transmit(reply, from_s, pause_s=pause_s)

    def _trace(self, arrow: str, data: bytes) -> None:
        # With a client in this process, its link logs the same bytes.
        if self._thread is None and _log.isEnabledFor(logging.DEBUG):
            _log.debug("%s %s", arrow, data.hex(" ").upper())


def _listen(address: tuple[str, int]) -> socket.socket:
    family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family)
    except (OSError, OverflowError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {address[0]}:{address[1]}: {reason}") from error
    listener.setblocking(False)
    return listener
