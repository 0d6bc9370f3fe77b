"""The one way to a device: requests and replies over a serial port or TCP, with deadlines."""

import logging
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from time import monotonic
from typing import Protocol, Self, TypeVar

from minilang.drivers.port import CHANNEL_ERRORS, Channel, explain_failure, open_channel
from minilang.drivers.port import PortSettings as PortSettings
from minilang.errors import DeviceError
from minilang.support.wording import counted

ATTEMPTS = 3
CONNECT_TIMEOUT_S = 3.0
_FAIL_FAST_TIMEOUT_S = 0.1
_QUIET_S = 0.03  # longer than a USB adapter holds bytes back
_SHORT_TELEGRAM_BYTES = 20

T = TypeVar("T")
Frame = TypeVar("Frame", covariant=True)

_log = logging.getLogger("minilang.link")


class LinkError(DeviceError):
    """The port cannot be opened, or the connection is lost."""


class ReplyError(DeviceError):
    """No usable reply came. The device may or may not have acted on the request."""


class NoReplyError(ReplyError):
    """The deadline passed."""


class GarbledError(ReplyError):
    """What came is damaged, oversized, or no answer to this request."""


class RefusedError(ReplyError):
    """The device answered NAK: the request was invalid, or was damaged on its way."""


class ThreadBlockedError(DeviceError):
    """The machine is being stopped, and this thread may send nothing more."""


@contextmanager
def as_definite_failure(kind: type[ReplyError] = ReplyError) -> Iterator[None]:
    """Turn a ReplyError into a plain DeviceError, so that it is not taken for a start in doubt."""
    try:
        yield
    except kind as error:
        raise DeviceError(str(error)) from error


class Decoder(Protocol[Frame]):
    """Bytes in, frames out. It does no I/O, skips noise, and never buffers beyond a size cap."""

    def feed(self, data: bytes, /) -> Sequence[Frame]:
        """Return the frames that these bytes complete. In a client, it may raise GarbledError."""


class Link:
    """One open port. Units on one bus share it, from any thread.

    Most protocols do not number their replies, so a late one looks like the answer to the next
    request. After any failed exchange the link is therefore *in doubt*: the next exchange
    listens on after its first reply, and since a device answers in order, takes the last.
    """

    def __init__(self, settings: PortSettings) -> None:
        self.settings = settings
        self.lock = threading.RLock()  # hold it to keep several exchanges together
        self.in_doubt = False
        self._channel: Channel | None = None
        self._echoes = settings.echo
        self._has_answered = False
        self._fail_fast = False
        self._redacts_log = False
        self._blocked_thread: threading.Thread | None = None
        self._blocked_from_s = math.inf
        self._spent_deadline_s = math.nan
        self._why_closed = f"{settings.port} is not open"

    def open(self, timeout_s: float = CONNECT_TIMEOUT_S) -> Self:
        """Open the port, or open it again after it was lost. Harmless if it is open."""
        with self.lock:
            if self._channel is None:
                try:
                    self._channel = open_channel(self.settings, timeout_s)
                except CHANNEL_ERRORS as error:
                    self._why_closed = f"cannot open {self.settings.port}: {explain_failure(error)}"
                    raise LinkError(self._why_closed) from error
        return self

    def close(self) -> None:
        with self.lock:
            channel, self._channel = self._channel, None
            if channel:
                with suppress(*CHANNEL_ERRORS):
                    channel.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._channel is not None

    @property
    def local_host(self) -> str | None:
        """Return this computer's IP address on a socket:// link."""
        return self._open_channel().local_host

    # Request and reply

    def exchange(
        self,
        request: bytes,
        new_decoder: Callable[[], Decoder[T]],
        timeout_s: float,
        unit: str = "",
    ) -> T:
        """Send the request once and return the frame that answers it.

        The time that the request spends on the wire is added to `timeout_s`. `unit`, such as
        "address 3", is for the message if nothing comes.
        """
        with self.lock:
            self.discard_input()
            self.write(request)
            was_in_doubt, self.in_doubt = self.in_doubt, True
            deadline_s = self.deadline_s(timeout_s, len(request))
            # Once a reply has come with no echo, data that equals the request is only data.
            is_settled = self._has_answered and not was_in_doubt
            chunks = self._without_echo(request, deadline_s, detect=not is_settled)
            try:
                if was_in_doubt and not self._fail_fast:
                    frames, received = self._last_frame(chunks, new_decoder, timeout_s)
                else:
                    frames, received = self._first_frame(chunks, new_decoder())
            except GarbledError as error:
                self._wait_for_quiet(deadline_s)
                raise GarbledError(f"bad reply from {self._name(unit)}: {error}") from error
            if not frames:
                raise NoReplyError(self._describe_silence(unit, timeout_s, received))
            self.in_doubt = was_in_doubt and self._fail_fast
            self._has_answered = True
            return frames[0]

    def retry(self, attempt: Callable[[], T], attempts: int = ATTEMPTS) -> T:
        """Call `attempt` until it raises no ReplyError.

        The request must be *idempotent*: arriving twice has the same effect as arriving once.
        """
        with self.lock:
            left = 1 if self._fail_fast else attempts
            while True:
                try:
                    return attempt()
                except ReplyError as error:
                    self.in_doubt = True
                    left -= 1
                    if not left:
                        raise
                    _log.debug("%s; trying again", error)

    def send(self, request: bytes) -> None:
        """Send a request that gets no reply, such as a broadcast, and take its echo away."""
        with self.lock:
            self.discard_input()
            self.write(request)
            if self._echoes is not False:
                deadline_s = self.deadline_s(10 * _QUIET_S if self._echoes else _QUIET_S)
                with suppress(GarbledError):
                    next(self._without_echo(request, deadline_s + self._wire_s(len(request))), b"")

    @contextmanager
    def redact_log(self) -> Iterator[None]:
        """Keep all bytes out of the log, also the reply's: an echo may be among them."""
        with self.lock:
            self._redacts_log = True
            try:
                yield
            finally:
                self._redacts_log = False

    # Bytes, for a protocol that matches replies by itself. Hold `lock` around a conversation.

    def deadline_s(self, timeout_s: float, request_bytes: int = 0) -> float:
        """Compute the deadline, on time.monotonic, for a request that has just been written."""
        if self._fail_fast:
            timeout_s = min(timeout_s, _FAIL_FAST_TIMEOUT_S)
        return monotonic() + timeout_s + self._wire_s(request_bytes)

    def write(self, data: bytes) -> None:
        with self.lock:
            if self._blocked_thread is not None:
                self._refuse_blocked_thread()
            try:
                self._open_channel().write(data)
            except CHANNEL_ERRORS as error:
                raise self._lost(error) from error
        self._trace(">", data)

    def read(self, deadline_s: float) -> bytes:
        """Return what arrives next, or nothing after the deadline, even if more is coming."""
        while (now_s := monotonic()) < deadline_s:
            if now_s > self._blocked_from_s:
                self._refuse_blocked_thread()
            if data := self._receive(wait=True):
                return data
        # One last look: on a busy computer, time may run out with a punctual reply unread.
        if self._spent_deadline_s == deadline_s:
            return b""
        self._spent_deadline_s = deadline_s
        return self.read_waiting()

    def read_waiting(self) -> bytes:
        """Return what has arrived already."""
        return self._receive(wait=False)

    def discard_input(self) -> None:
        deadline_s = monotonic() + _QUIET_S
        while self.read_waiting() and monotonic() < deadline_s:
            pass

    # Stopping overtakes everything else

    def block_thread(self, thread: threading.Thread) -> None:
        """Keep a thread from sending anything more, and soon end its wait for a reply."""
        self._blocked_thread = thread
        # Not at once: talking into a reply on a two-wire bus would destroy the stop as well.
        self._blocked_from_s = monotonic() + _QUIET_S + self._wire_s(2 * _SHORT_TELEGRAM_BYTES)

    @contextmanager
    def fail_fast(self) -> Iterator[None]:
        """Use short deadlines and no retries, so that a silent unit hardly delays the others."""
        with self.lock:
            self._fail_fast = True
            try:
                yield
            finally:
                self._fail_fast = False

    def _refuse_blocked_thread(self) -> None:
        if threading.current_thread() is self._blocked_thread:
            raise ThreadBlockedError(f"{self.settings.port} is reserved for stopping the machine")

    def _receive(self, *, wait: bool) -> bytes:
        channel = self._open_channel()
        try:
            data = channel.read() if wait or channel.has_input() else b""
        except CHANNEL_ERRORS as error:
            raise self._lost(error) from error
        if data:
            self._trace("<", data)
        return data

    def _first_frame(self, chunks: Iterator[bytes], decoder: Decoder[T]) -> tuple[Sequence[T], int]:
        received = 0
        for chunk in chunks:
            received += len(chunk)
            if chunk and (frames := decoder.feed(chunk)):
                return frames, received
        return (), received

    def _last_frame(
        self, chunks: Iterator[bytes], new_decoder: Callable[[], Decoder[T]], timeout_s: float
    ) -> tuple[Sequence[T], int]:
        # Byte by byte, so that each decoder gets one frame and nothing of the next.
        single_bytes = _one_by_one(chunks)
        frames, received = self._first_frame(single_bytes, new_decoder())
        if frames:
            deadline_s = monotonic() + timeout_s
            later = _one_by_one(iter(lambda: self.read(deadline_s), b""))
            rest = chain(single_bytes, later)
            while newer := self._first_frame(rest, new_decoder())[0]:
                frames = newer
        return frames, received

    def _without_echo(
        self, request: bytes, deadline_s: float, *, detect: bool = True
    ) -> Iterator[bytes]:
        """Yield what arrives until the deadline, less our own bytes if the adapter echoes them."""
        received = b""
        # A damaged echo may hold what looks like a reply. Only a first exchange cannot tell.
        suspects_echo = self._echoes is None and not self._has_answered and len(request) > 3
        if self._echoes is None and detect:
            while request.startswith(received) and received != request:
                if not (chunk := self.read(deadline_s)):
                    break
                received += chunk
            if request in received and (len(request) > 2 or received.startswith(request)):
                self._echoes, suspects_echo = True, False
            elif suspects_echo and received.startswith(request[:3]):
                raise GarbledError("the echo of the request is damaged")
        if self._echoes:
            while request not in received:
                if not (chunk := self.read(deadline_s)):
                    if received:
                        raise GarbledError("the echo of the request is damaged or missing")
                    return
                received = received[-len(request) :] + chunk
            received = received.partition(request)[2]  # what came before the echo is no reply to it
        recent, chunk = b"", received
        while True:
            if suspects_echo:
                recent = recent[-len(request) :] + chunk
                if request[1:] in recent:
                    raise GarbledError("the echo of the request is damaged")
            yield chunk
            if not (chunk := self.read(deadline_s)):
                return

    def _wait_for_quiet(self, deadline_s: float) -> None:
        while self.read(min(deadline_s, monotonic() + _QUIET_S + self._wire_s(2))):
            pass

    def _describe_silence(self, unit: str, timeout_s: float, received: int) -> str:
        what = f"no complete reply ({counted(received, 'byte')})" if received else "no reply"
        address = "the address, " if unit else ""
        baud = f"the baud rate ({self.settings.baud} {self.settings.format})"
        return (
            f"{what} from {self._name(unit)} within {timeout_s:g} s; "
            f"check the port, {address}{baud} and the cable"
        )

    def _name(self, unit: str) -> str:
        return f"{unit} on {self.settings.port}" if unit else self.settings.port

    def _wire_s(self, byte_count: int) -> float:
        return byte_count * self.settings.byte_s if byte_count else 0

    def _open_channel(self) -> Channel:
        if self._channel is None:
            raise LinkError(self._why_closed)
        return self._channel

    def _lost(self, error: Exception) -> LinkError:
        self.close()
        self._why_closed = f"lost the connection to {self.settings.port}: {explain_failure(error)}"
        return LinkError(self._why_closed)

    def _trace(self, arrow: str, data: bytes) -> None:
        if self._redacts_log:
            _log.debug("%s %s (not shown: a password is being sent)", self.settings.port, arrow)
        elif _log.isEnabledFor(logging.DEBUG):
            text = "".join(chr(byte) if 0x20 <= byte < 0x7F else "." for byte in data)
            _log.debug("%s %s %s  |%s|", self.settings.port, arrow, data.hex(" ").upper(), text)


def _one_by_one(chunks: Iterator[bytes]) -> Iterator[bytes]:
    return (bytes([byte]) for chunk in chunks for byte in chunk)
