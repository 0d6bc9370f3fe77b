"""A port's name and settings, and the raw byte channel behind it. Drivers use it through Link."""

import errno
import importlib.util
import os
import re
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol
from urllib.parse import urlsplit

import serial

from minilang.errors import InputError

# A read returns this often even if nothing comes, so that deadlines and stops are noticed.
# It is set once: changing a port's timeout reconfigures the port, which a pty may refuse.
READ_SLICE_S = 0.01
_WRITE_TIMEOUT_S = 1.0
_CHUNK_BYTES = 65536
_BAUD_RATES = range(50, 12_000_001)

# How an unplugged adapter shows. pyserial's own error is an OSError; termios.error is not.
if sys.platform == "win32":
    CHANNEL_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    CHANNEL_ERRORS: tuple[type[Exception], ...] = (OSError, termios.error)


class PortSettingError(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class PortSettings:
    """Where a link goes and how it is set up. A bad value raises InputError."""

    port: str  # COM3, /dev/ttyUSB0, socket://host:port or rfc2217://host:port
    baud: int = 9600
    format: str = "8N1"  # data bits, parity, stop bits
    echo: bool | None = None  # whether the adapter hears its own bytes; None finds out
    dtr: bool = True
    rts: bool = True
    evicts: bool = False  # over TCP: a new connection ends the one before
    # Given `port`, it names the port to open in its place, such as that of a local router.
    redirect: Callable[[str], str] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        _check_port(self.port)
        if self.baud not in _BAUD_RATES:
            raise PortSettingError(
                "baud", f"{self.baud} is not a baud rate; usual ones are 9600 and 57600"
            )
        if not re.fullmatch("[78][NEO][12]", self.format):
            raise PortSettingError(
                "format",
                f"the format {self.format!r} should give data bits, parity and stop bits, "
                "as in 8N1 or 7E1",
            )

    @property
    def takes_one_client(self) -> bool:
        return self.evicts or not self.port.lower().startswith(("socket://", "rfc2217://"))

    @cached_property
    def byte_s(self) -> float:
        """Compute how long one character is on the wire."""
        data_bits, parity, stop_bits = tuple(self.format)
        parity_bits = 0 if parity == "N" else 1
        return (1 + int(data_bits) + parity_bits + int(stop_bits)) / self.baud


def _check_port(port: str) -> None:
    scheme, is_url, _ = port.lower().partition("://")
    if scheme in ("socket", "rfc2217") and is_url:
        with suppress(ValueError):
            parts = urlsplit(port)
            if parts.hostname and parts.hostname.encode("idna") and parts.port:
                return
        raise PortSettingError(
            "port", f"the port {port!r} should look like {scheme}://192.168.0.7:4001"
        )
    known = not is_url or (
        scheme.isalnum() and importlib.util.find_spec(f"serial.urlhandler.protocol_{scheme}")
    )
    if not (known and port.strip() and port.isprintable()):
        raise PortSettingError(
            "port",
            f"{port!r} is not a port; write COM3, /dev/ttyUSB0, socket://host:port "
            "or rfc2217://host:port",
        )


class Channel(Protocol):
    """An open port. Every failure is one of CHANNEL_ERRORS."""

    local_host: str | None

    def read(self) -> bytes:
        """Return all that has arrived, after waiting up to READ_SLICE_S for the first byte."""

    def has_input(self) -> bool: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_channel(settings: PortSettings, timeout_s: float) -> Channel:
    if settings.redirect:
        settings = replace(settings, port=settings.redirect(settings.port))
    if settings.port.lower().startswith("socket://"):
        return _SocketChannel(settings, timeout_s)
    return _SerialChannel(settings)


def explain_failure(error: Exception) -> str:
    """Give the cause in a user's words, without pyserial's wrapping."""
    number = error.args[0] if error.args else None
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError(13" in str(error):  # on Windows
        return "it is busy; close the other program that is using it"
    if number == errno.ENOENT or "FileNotFoundError(2" in str(error):
        return "there is no such port; `minilang discover` lists the ports"
    if number == errno.EACCES:
        return "permission denied; on Linux, join the group that owns it (often dialout)"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; check the host and the port number"
    if isinstance(error, TimeoutError):
        return "it does not respond; check the cable, the host and the port number"
    return str(error.args[-1] if error.args else error)


class _SocketChannel:
    """A TCP channel. pyserial's reads bytewise, waits 5 s to connect and 0.3 s to close."""

    def __init__(self, settings: PortSettings, timeout_s: float) -> None:
        parts = urlsplit(settings.port)
        self._socket = socket.create_connection((parts.hostname, parts.port or 0), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(READ_SLICE_S)
        self.local_host: str | None = self._socket.getsockname()[0]

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except TimeoutError as error:
            if error.errno:  # the connection's own timeout, not our slice
                raise
            return b""
        if not data:
            raise ConnectionError("the other end closed it")
        return data

    def has_input(self) -> bool:
        return bool(select.select([self._socket], [], [], 0)[0])

    def write(self, data: bytes) -> None:
        deadline_s = time.monotonic() + _WRITE_TIMEOUT_S
        while data:
            try:
                data = data[self._socket.send(data) :]
            except TimeoutError:
                if time.monotonic() > deadline_s:
                    raise

    def close(self) -> None:
        self._socket.close()


class _SerialChannel:
    local_host: str | None = None

    def __init__(self, settings: PortSettings) -> None:
        self._is_rfc2217 = settings.port.lower().startswith("rfc2217://")
        # A pty has no parity, and Linux refuses a second request for it.
        is_pty = os.path.realpath(settings.port).startswith("/dev/pts/")
        data_bits, parity, stop_bits = tuple("8N1" if is_pty else settings.format)
        write_timeout_s = _WRITE_TIMEOUT_S + 512 * settings.byte_s
        try:
            self._port = serial.serial_for_url(
                settings.port,
                do_not_open=True,
                baudrate=settings.baud,
                bytesize=int(data_bits),
                parity=parity,
                stopbits=int(stop_bits),
                timeout=READ_SLICE_S,
                write_timeout=None if self._is_rfc2217 else write_timeout_s,
                exclusive=True,
            )
            # Before opening: a device may be powered from them, and a pty refuses it later.
            self._port.dtr, self._port.rts = settings.dtr, settings.rts
            self._port.open()
        except ValueError as error:  # a setting that this port does not have
            raise OSError(str(error)) from error

    def read(self) -> bytes:
        first = self._port.read(1)
        return first + self._port.read(self._port.in_waiting) if first else b""

    def has_input(self) -> bool:
        return self._port.in_waiting > 0

    def write(self, data: bytes) -> None:
        if sys.platform == "win32" or type(self._port) is not serial.Serial:
            self._port.write(data)
            return
        # pyserial's own reports a timeout if this computer pauses after all bytes have gone out.
        descriptor = self._port.fileno()
        while data:
            if not select.select([], [descriptor], [], self._port.write_timeout)[1]:
                raise TimeoutError
            with suppress(BlockingIOError):
                data = data[os.write(descriptor, data) :]

    def close(self) -> None:
        if self._is_rfc2217:  # it hangs up at once, and then sleeps for 0.3 s
            closing = threading.Thread(target=self._port.close, daemon=True)
            closing.start()
            closing.join(2 * READ_SLICE_S)
        else:
            self._port.close()
