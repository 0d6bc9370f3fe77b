"""TwinCAT's UDP service, which needs no route: it tells the net id, and adds a route."""

import ipaddress
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import NamedTuple

from minilang.drivers.ads.codes import Code, describe
from minilang.drivers.ads.protocol import Port, format_net_id, parse_net_id
from minilang.drivers.link import ATTEMPTS
from minilang.drivers.link_errors import LinkError, NoReplyError
from minilang.errors import DeviceError, InputError

UDP_PORT = 48899
_MAGIC = 0x71146603
_REPLY_BIT = 1 << 31
_ANY_NET_ID = "1.1.1.1.1.1"
_HEADER = struct.Struct("<III6sHI")  # magic, invoke id, service, sender, count of fields
_FIELD = struct.Struct("<HH")  # tag, length
_MAX_TEXT_BYTES = 255
_MAX_DATAGRAM_BYTES = 2048
# A reply to a new route has one field. These are its length and value, as far as they are not 0.
_ROUTE_RESULT = slice(_HEADER.size + 2, _HEADER.size + 8)
_ACCEPTED = b"\x04"
_WRONG_PASSWORD = struct.pack("<H", Code.BAD_ACCESS)


class _Service(IntEnum):
    IDENTIFY = 1
    ADD_ROUTE = 6


class _Tag(IntEnum):
    PASSWORD = 0x02
    ADDRESS = 0x05
    NET_ID = 0x07
    ROUTE_NAME = 0x0C
    USER = 0x0D


class Route(NamedTuple):
    """The way from the target back to this computer."""

    net_id: str
    address: str


def identify_request() -> bytes:
    return _request(_Service.IDENTIFY, _ANY_NET_ID, {})


def add_route_request(route: Route, user: str, password: str) -> bytes:
    address = _text(route.address, "the route's address")
    fields = {
        _Tag.ROUTE_NAME: address,
        _Tag.NET_ID: parse_net_id(route.net_id),
        _Tag.USER: _text(user, "the user's name"),
        _Tag.PASSWORD: _text(password, "the password"),
        _Tag.ADDRESS: address,
    }
    return _request(_Service.ADD_ROUTE, route.net_id, fields)


def _request(service: _Service, sender: str, fields: dict[_Tag, bytes]) -> bytes:
    header = _HEADER.pack(
        _MAGIC, 0, service, parse_net_id(sender), Port.SYSTEM_SERVICE, len(fields)
    )
    return header + b"".join(_FIELD.pack(tag, len(data)) + data for tag, data in fields.items())


def _text(text: str, what: str) -> bytes:
    """Encode a text. An error does not show it, since it may be a password."""
    with suppress(UnicodeEncodeError):
        if "\0" not in text and len(data := text.encode()) < _MAX_TEXT_BYTES:
            return data + b"\0"
    raise InputError(f"{what} is too long, or has characters that TwinCAT cannot take")


class UdpService:
    """Talks to one host. Its socket is connected, so it hears no other, and cannot broadcast."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._address = host, port
        self._name = f"{host} on UDP port {port}"
        self._timeout_s = timeout_s

    def net_id(self) -> str:
        reply = self._ask(identify_request(), _Service.IDENTIFY, ATTEMPTS)
        return format_net_id(_HEADER.unpack_from(reply)[3])

    def local_host(self) -> str:
        """Return this computer's address on the way to the host. Nothing is sent."""
        with self._connected() as channel:
            return str(channel.getsockname()[0])

    def add_route(self, route: Route, user: str, password: str) -> None:
        """Send the request once, and never log it: it holds the password."""
        request = add_route_request(route, user, password)
        result = self._ask(request, _Service.ADD_ROUTE, attempts=1)[_ROUTE_RESULT]
        if result.rstrip(b"\0") == _ACCEPTED and len(result) > 2:
            return
        if _WRONG_PASSWORD in result:
            raise DeviceError(
                f"{self._address[0]} refused the user or the password; "
                "give those of an administrator of the target"
            )
        code = int.from_bytes(result[2:], "little")
        why = describe(code) if code else "its reply holds no result"
        raise DeviceError(f"{self._address[0]} did not add the route: {why}")

    def _ask(self, request: bytes, service: _Service, attempts: int) -> bytes:
        with self._connected() as channel:
            for _ in range(attempts):
                channel.send(request)
                deadline_s = time.monotonic() + self._timeout_s / attempts
                while (left_s := deadline_s - time.monotonic()) > 0:
                    channel.settimeout(left_s)
                    with suppress(TimeoutError):
                        if _answers(reply := channel.recv(_MAX_DATAGRAM_BYTES), service):
                            return reply
        raise NoReplyError(f"no reply from {self._name} within {self._timeout_s:g} s")

    @contextmanager
    def _connected(self) -> Iterator[socket.socket]:
        try:
            places = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
            # TwinCAT serves IPv4, and a name may have both kinds of address.
            family, kind, _, _, address = min(places, key=lambda place: place[0] != socket.AF_INET)
            ip = ipaddress.ip_address(address[0])
            if ip.is_multicast or ip.is_unspecified or str(ip) == "255.255.255.255":
                raise InputError(f"{self._address[0]} is not the address of one computer")
            with socket.socket(family, kind) as channel:
                channel.connect(address)
                yield channel
        except OSError as error:
            raise LinkError(f"cannot reach {self._name}: {error.strerror or error}") from None


def _answers(reply: bytes, service: _Service) -> bool:
    if len(reply) < _HEADER.size:
        return False
    magic, _, answered = _HEADER.unpack_from(reply)[:3]
    return bool(magic == _MAGIC and answered == service | _REPLY_BIT)
