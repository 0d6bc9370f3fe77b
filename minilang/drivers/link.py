"""The one way to a device: requests and replies over a serial port or TCP, with deadlines."""

import logging
import math
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from time import monotonic
from typing import Self, TypeVar

from minilang.drivers.link_errors import (
    GarbledError,
    LinkError,
    NoReplyError,
    ReentryError,
    ReplyError,
    ThreadBlockedError,
    as_definite_failure,
)
from minilang.drivers.ownership import PortUse
from minilang.drivers.port import (
    CHANNEL_ERRORS,
    Channel,
    PortSettings,
    explain_failure,
    open_channel,
)
from minilang.drivers.replies import Decoder, EchoFilter, first_frame, last_frame
from minilang.drivers.traffic import Traffic
from minilang.support.wording import counted

ATTEMPTS = 3
CONNECT_TIMEOUT_S = 3.0
RECONNECT_TIMEOUT_S = 1.0
_FAIL_FAST_TIMEOUT_S = 0.1
_QUIET_S = 0.03  # longer than a USB adapter holds bytes back
_OVERDUE_S = 0.05
_SHORT_TELEGRAM_BYTES = 20
_KEPT_BYTES = 1 << 20

T = TypeVar("T")

_log = logging.getLogger("minilang.link")


class Link:
    """One open port. Units on one bus share it, from any thread.

    Most protocols do not number their replies, so a late one looks like the answer to the next
    request. After any failed exchange the link is therefore *in doubt*: the next exchange
    listens on after its first reply, and since a device answers in order, takes the last.

    A lost connection is opened again if `may_reconnect` agrees, but only between two requests,
    or to repeat an idempotent one. `on_reconnect` then raises if the device has changed.
    """

    def __init__(self, settings: PortSettings, use: PortUse | None = None) -> None:
        self.settings = settings
        self.use = use or PortUse(settings)
        self.may_reconnect: Callable[[], bool] = lambda: False
        self.on_reconnect: Callable[[], None] = lambda: None
        # Called again and again while a reply is overdue. It may raise, and may use other links.
        self.while_waiting: Callable[[], None] = lambda: None
        self.traffic = Traffic()
        self.connection_count = 0
        self.heard_at_s = -math.inf
        self.lock = threading.RLock()  # hold it to keep several exchanges together
        self.in_doubt = False
        self._channel: Channel | None = None
        self._unread = b""
        self._is_reconnecting = self._made_way_for_stop = self._is_in_while_waiting = False
        self._overdue_from_s = math.inf
        self._echo = EchoFilter(settings.echo)
        self._fail_fast = False
        self._redacts_log = False
        self._blocked_thread: threading.Thread | None = None
        self._blocked_from_s = math.inf
        self._spent_deadline_s = math.nan
        self._why_closed = f"{settings.port} is not open"
        weakref.finalize(self, self.use.end).atexit = False  # a stop at exit still needs it

    def open(self, timeout_s: float = CONNECT_TIMEOUT_S) -> Self:
        """Open the port, or open it again after it was lost. Harmless if it is open."""
        with self.lock, ExitStack() as on_failure:
            if not self.use.is_active:
                make_way = weakref.WeakMethod(self._make_way_for_stop)  # a dropped link closes
                self.use.begin(lambda: (method := make_way()) and method())
                on_failure.callback(self.use.end)
            if self._channel is None:
                self._connect(timeout_s)
            on_failure.pop_all()
        return self

    def close(self) -> None:
        with self.lock:
            self._disconnect()
            self._made_way_for_stop = False
            self.use.end()

    def claim(self, *, shared: bool = False) -> None:
        """Call it before any request but a read or a stop. It raises if another owns the device."""
        with self.lock:
            self.use.claim(shared=shared)

    def refresh(self) -> None:
        """Notice a connection that was lost while it was idle, and open it again if allowed."""
        with self.lock:
            self._refuse_reentry()
            if self.may_reconnect() and not self._is_quiet():  # the second costs a system call
                try:
                    self._unread = self.read_waiting()[-_KEPT_BYTES:]
                except LinkError as error:
                    self._reconnect(error)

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
        with self.lock:
            return self._open_channel().local_host

    # Request and reply

    def exchange(
        self,
        request: bytes,
        new_decoder: Callable[[], Decoder[T]],
        timeout_s: float,
        unit: str = "",
        reply_bytes: int = 0,
    ) -> T:
        """Send the request once and return the frame that answers it.

        The time that the request and `reply_bytes` spend on the wire is added to `timeout_s`.
        `unit`, such as "address 3", is for the message if nothing comes.
        """
        with self.lock, self.traffic:
            if not self._is_quiet():
                self.refresh()
                self.discard_input()
            self.write(request)
            was_in_doubt, self.in_doubt = self.in_doubt, True
            deadline_s = self.deadline_s(timeout_s, len(request) + reply_bytes)
            timeout_s = self.traffic.limit_timeout(timeout_s)
            # Once a reply has come with no echo, data that equals the request is only data.
            is_settled = self._echo.has_answered and not was_in_doubt
            read = partial(self.read, deadline_s)
            chunks = self._echo.without_echo(request, read, detect=not is_settled)
            try:
                if was_in_doubt and not self._fail_fast:
                    self.traffic.leave_out_of_timing()
                    frames, received = last_frame(
                        chunks, new_decoder, partial(self._listen, timeout_s)
                    )
                else:
                    frames, received = first_frame(chunks, new_decoder())
            except GarbledError as error:
                self._wait_for_quiet(deadline_s)
                raise GarbledError(f"bad reply from {self._name(unit)}: {error}") from error
            if not frames:
                raise NoReplyError(self._describe_silence(unit, timeout_s, received))
            self.in_doubt = was_in_doubt and self._fail_fast
            self._echo.has_answered = True
            return frames[0]

    def retry(self, attempt: Callable[[], T], attempts: int = ATTEMPTS) -> T:
        """Call `attempt` until it raises no ReplyError.

        The request must be *idempotent*: arriving twice has the same effect as arriving once.
        """
        with self.lock:
            left = 1 if self._fail_fast else attempts
            self.refresh()
            while True:
                try:
                    return attempt()
                except LinkError as error:
                    left -= 1
                    if self.is_open or not left:
                        raise
                    self._reconnect(error)
                except ReplyError as error:
                    self.in_doubt = True
                    left -= 1
                    if not left:
                        raise
                    _log.debug("%s; trying again", error)

    def send(self, request: bytes) -> None:
        """Send a request that gets no reply, such as a broadcast, and take its echo away."""
        with self.lock:
            self.refresh()
            self.discard_input()
            self.write(request)
            if (echoes := self._echo.echoes) is not False:
                deadline_s = self.deadline_s(10 * _QUIET_S if echoes else _QUIET_S, len(request))
                with suppress(GarbledError):
                    next(self._echo.without_echo(request, partial(self.read, deadline_s)), b"")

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
        return monotonic() + self.traffic.limit_timeout(timeout_s) + self._wire_s(request_bytes)

    def write(self, data: bytes) -> None:
        with self.lock:
            if self._blocked_thread is not None:
                self._refuse_blocked_thread()
            try:
                self._open_channel().write(data)
            except CHANNEL_ERRORS as error:
                raise self._lost(error) from error
            wire_s = self._wire_s(len(data) + _SHORT_TELEGRAM_BYTES)
            self._overdue_from_s = monotonic() + _OVERDUE_S + wire_s
        self._trace(">", data)

    def read(self, deadline_s: float) -> bytes:
        """Return what arrives next, or nothing after the deadline, even if more is coming."""
        while (now_s := monotonic()) < deadline_s:
            if now_s > self._blocked_from_s:
                self._refuse_blocked_thread()
            if now_s > self._overdue_from_s:
                self._call_while_waiting()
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
            was_fast, self._fail_fast = self._fail_fast, True
            try:
                yield
            finally:
                self._fail_fast = was_fast

    def _refuse_blocked_thread(self) -> None:
        if threading.current_thread() is self._blocked_thread:
            raise ThreadBlockedError(f"{self.settings.port} is reserved for stopping the machine")

    def _call_while_waiting(self) -> None:
        self._is_in_while_waiting = True
        try:
            with as_definite_failure():  # another link's silence is no reason to repeat our request
                self.while_waiting()
        finally:
            self._is_in_while_waiting = False

    def _refuse_reentry(self) -> None:
        if self._is_in_while_waiting:
            raise ReentryError

    def _is_quiet(self) -> bool:
        """Tell whether the port is ready for a request, with no input and no sign of loss."""
        if not self._channel or self._unread or self._is_in_while_waiting or self.use.is_cut_off:
            return False
        try:
            return not self._channel.has_input()
        except CHANNEL_ERRORS:  # the next read reports it
            return False

    def _receive(self, *, wait: bool) -> bytes:
        channel = self._open_channel()
        try:
            is_due = (wait and not self._unread) or channel.has_input()
            data = channel.read() if is_due else b""
        except CHANNEL_ERRORS as error:
            raise self._lost(error) from error
        if data:
            self.heard_at_s = monotonic()
            self._trace("<", data)
        data, self._unread = self._unread + data, b""
        return data

    def _listen(self, timeout_s: float) -> Iterator[bytes]:
        return iter(partial(self.read, monotonic() + timeout_s), b"")

    def _wait_for_quiet(self, deadline_s: float) -> None:
        while self.read(min(deadline_s, monotonic() + _QUIET_S + self._wire_s(2))):
            pass

    def _describe_silence(self, unit: str, timeout_s: float, received: int) -> str:
        what = f"no complete reply ({counted(received, 'byte')})" if received else "no reply"
        address = "the address, " if unit else ""
        baud = f"the baud rate ({self.settings.baud} {self.settings.format})"
        return (
            f"{what} from {self._name(unit)} within {timeout_s:.3g} s; "
            f"check the port, {address}{baud} and the cable"
        )

    def _name(self, unit: str) -> str:
        return f"{unit} on {self.settings.port}" if unit else self.settings.port

    def _wire_s(self, byte_count: int) -> float:
        return byte_count * self.settings.byte_s if byte_count else 0

    def _open_channel(self) -> Channel:
        self._refuse_reentry()
        if self.use.is_cut_off:
            raise self.use.stopped_error()
        if self._channel is None and self._made_way_for_stop:
            self._connect(CONNECT_TIMEOUT_S)
        if self._channel is None:
            raise LinkError(self._why_closed)
        return self._channel

    def _connect(self, timeout_s: float) -> None:
        if self.use.is_cut_off:
            raise self.use.stopped_error()
        if self._made_way_for_stop:
            self._made_way_for_stop = False
            self.use.wait_until_stop_is_over()
        try:
            self._channel = open_channel(self.settings, timeout_s)
        except CHANNEL_ERRORS as error:
            self._why_closed = f"cannot open {self.settings.port}: {explain_failure(error)}"
            raise LinkError(self._why_closed) from error
        self.connection_count += 1

    def _reconnect(self, loss: LinkError) -> None:
        """Open a lost connection again, or raise `loss`."""
        if self._is_reconnecting or not (self.use.is_active and self.may_reconnect()):
            raise loss
        self._refuse_blocked_thread()
        _log.debug("%s; connecting again", loss)
        try:
            self._connect(self.traffic.limit_timeout(RECONNECT_TIMEOUT_S))
        except LinkError:
            raise loss from loss.__cause__
        self._is_reconnecting = True
        try:
            self.on_reconnect()
        finally:
            self._is_reconnecting = False

    def _disconnect(self) -> None:
        with self.lock:
            channel, self._channel, self._unread = self._channel, None, b""
            if channel:
                with suppress(*CHANNEL_ERRORS):
                    channel.close()

    def _make_way_for_stop(self) -> None:
        """Free the port, which may take only one client. A reader comes back afterwards."""
        with self.lock:
            self._made_way_for_stop |= self.is_open
            self._disconnect()

    def _lost(self, error: Exception) -> LinkError:
        self._disconnect()
        self._why_closed = f"lost the connection to {self.settings.port}: {explain_failure(error)}"
        return LinkError(self._why_closed)

    def _trace(self, arrow: str, data: bytes) -> None:
        if self._redacts_log:
            _log.debug("%s %s (not shown: a password is being sent)", self.settings.port, arrow)
        elif _log.isEnabledFor(logging.DEBUG):
            text = "".join(chr(byte) if 0x20 <= byte < 0x7F else "." for byte in data)
            _log.debug("%s %s %s  |%s|", self.settings.port, arrow, data.hex(" ").upper(), text)
