"""The nine ADS commands, to any AMS port of one target, over one link."""

import random
import struct
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from minilang.drivers.ads import protocol
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.orders import claim_for
from minilang.drivers.ads.protocol import (
    EXCHANGE,
    GROUP_AND_OFFSET,
    HEADER,
    PLACE,
    REPLY_BIT,
    REQUEST_FLAGS,
    RESULT_AND_LENGTH,
    U32,
    AdsCommand,
    Port,
    Sample,
    Transmission,
)
from minilang.drivers.ads.transport import AmsTransport, SerialTransport, TcpTransport
from minilang.drivers.link import ATTEMPTS, Link
from minilang.drivers.link_errors import GarbledError, LinkError, NoReplyError, ReplyError
from minilang.errors import DeviceError, InputError

LOCAL_PORT = 0x8001
FALLBACK_LOCAL_NET_ID = "1.1.1.1.1.1"  # where we have no IPv4 address to make one from
_KEPT_SAMPLES = 100_000
_MAILBOX_PAUSE_S = 0.01
_LISTEN_SLICE_S = 0.01  # other threads get the link this often
_HANDOVER_S = 0.0005  # a lock is not fair, so they need a moment to take it
_REPLY_FIELDS = struct.Struct("<16xH2xII")  # of a header: command, length and error
_AFTER_RESULT = HEADER.size + U32.size
_FLAGS, _INVOKE_ID = 18, slice(28, 32)  # where they are in a header
# Looking up a member of an enum is slow enough to show in the rate of reads.
_READ, _SYSTEM_SERVICE = AdsCommand.READ, Port.SYSTEM_SERVICE
_UNREGISTERED = (Code.PORT_DISABLED, Code.PORT_NOT_CONNECTED, Code.NOT_REGISTERED)
_ADDRESSED = (AdsCommand.READ, AdsCommand.WRITE, AdsCommand.READ_WRITE, AdsCommand.ADD_NOTIFICATION)


class DeviceInfo(NamedTuple):
    name: str
    major: int
    minor: int
    build: int

    @property
    def version(self) -> str:
        return f"{self.major}.{self.minor}.{self.build}"

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


class DeviceState(NamedTuple):
    ads_state: int  # 5 is run, 6 stop and 15 config
    device_state: int


def default_net_id(local_host: str | None) -> str:
    """Make our own net id from our IP address, as TwinCAT does."""
    is_ipv4 = local_host and ":" not in local_host
    return f"{local_host}.1.1" if is_ipv4 else FALLBACK_LOCAL_NET_ID


class _MailboxFullError(AdsError, ReplyError):
    """The router dropped the request or its reply."""


class AdsClient:
    """Sends one request at a time, so it cannot flood a router. It has no thread.

    An idempotent request is sent up to three times; callers mark such a write as `repeatable`.
    Anything else goes out once, and a ReplyError then means that it may or may not have acted.

    A router on this computer serves only clients that have registered with it. With `registers`,
    the client does so before its first request; otherwise when the router turns one away.
    """

    def __init__(
        self,
        link: Link,
        net_id: str,
        *,
        serial: bool = False,
        local_net_id: str | None = None,
        timeout_s: float = 0.5,
        registers: bool = False,
    ) -> None:
        self.link = link
        self.timeout_s = timeout_s
        self._serial = serial
        self._local_host = None if serial else link.local_host
        self._source = protocol.parse_net_id(local_net_id or default_net_id(self._local_host))
        self._source_port = LOCAL_PORT
        self.registers = registers
        self.diagnose_missing_port: Callable[[int], str] | None = None
        self._target = protocol.parse_net_id(net_id)
        # A serial line may still hold a reply to an earlier process.
        self._invoke_id = random.SystemRandom().getrandbits(31)
        self._awaited_invoke_id = b""
        self._samples: deque[tuple[int, Sample]] = deque(maxlen=_KEPT_SAMPLES)
        self._has_answered = False
        self.reconnected()

    def reconnected(self) -> None:
        """Forget any half-received packet, since the link has been opened again."""
        transport_type = SerialTransport if self._serial else TcpTransport
        self._transport: AmsTransport = transport_type(self.link)
        self._is_registered = False
        self.max_body_bytes = self._transport.max_request_bytes - HEADER.size
        self.max_read_bytes = self._transport.max_reply_bytes - HEADER.size - RESULT_AND_LENGTH.size

    @property
    def local_net_id(self) -> str:
        return protocol.format_net_id(self._source)

    def close(self) -> None:
        """Give our AMS port back to the local router, if we have one from it."""
        with self.link.lock, suppress(DeviceError):
            if self._is_registered and isinstance(self._transport, TcpTransport):
                self._is_registered = False
                self._transport.unregister(self._source_port)

    @contextmanager
    def without_diagnosis(self) -> Iterator[None]:
        """Do not ask why a port is missing, since the caller only wants to know whether it is."""
        with self.link.lock:
            diagnose, self.diagnose_missing_port = self.diagnose_missing_port, None
            try:
                yield
            finally:
                self.diagnose_missing_port = diagnose

    def device_info(self, port: int) -> DeviceInfo:
        data = self._request(port, AdsCommand.DEVICE_INFO, b"", idempotent=True)
        if len(data) > U32.size:  # not every server pads its name
            data = data.ljust(protocol.DEVICE_INFO.size, b"\0")
        *version, name = protocol.unpack(protocol.DEVICE_INFO, data, "the device info")
        return DeviceInfo(protocol.decode_text(name), *version)

    def read_state(self, port: int) -> DeviceState:
        data = self._request(port, AdsCommand.READ_STATE, b"", idempotent=True)
        return DeviceState(*protocol.unpack(protocol.STATE, data, "the device state"))

    def read(
        self, port: int, group: int, offset: int, size: int, *, repeatable: bool = False
    ) -> bytes:
        """Read up to `size` bytes."""
        if size > self.max_read_bytes:
            raise self._no_room("read", size, self.max_read_bytes)
        # Reading a file of the system service moves its pointer.
        idempotent = repeatable or port != _SYSTEM_SERVICE
        data = self._request(port, _READ, _pack(PLACE, group, offset, size), idempotent)
        return _without_length(data, size)

    def write(
        self, port: int, group: int, offset: int, data: bytes = b"", *, repeatable: bool = False
    ) -> None:
        body = _pack(PLACE, group, offset, len(data)) + data
        self._request(port, AdsCommand.WRITE, body, idempotent=repeatable)

    def read_write(
        self,
        port: int,
        group: int,
        offset: int,
        size: int,
        data: bytes,
        *,
        repeatable: bool = False,
    ) -> bytes:
        if size > self.max_read_bytes:
            raise self._no_room("read", size, self.max_read_bytes)
        body = _pack(EXCHANGE, group, offset, size, len(data)) + data
        reply = self._request(port, AdsCommand.READ_WRITE, body, idempotent=repeatable)
        return _without_length(reply, size)

    def write_control(
        self, port: int, ads_state: int, device_state: int = 0, data: bytes = b""
    ) -> None:
        body = _pack(protocol.CONTROL, ads_state, device_state, len(data)) + data
        self._request(port, AdsCommand.WRITE_CONTROL, body, idempotent=False)

    def add_notification(
        self,
        port: int,
        group: int,
        offset: int,
        size: int,
        *,
        cycle_s: float = 0.01,
        max_delay_s: float = 0,
        on_change: bool = True,
    ) -> int:
        """Subscribe to a value, and return the handle that its samples will carry."""
        if size > (room := self.max_body_bytes - protocol.SAMPLE_OVERHEAD_BYTES):
            raise self._no_room("subscribe to", size, room)
        mode = Transmission.ON_CHANGE if on_change else Transmission.CYCLIC
        times = protocol.to_ticks(max_delay_s), protocol.to_ticks(cycle_s)
        body = _pack(protocol.ADD_NOTIFICATION, group, offset, size, mode, *times)
        data = self._request(port, AdsCommand.ADD_NOTIFICATION, body, idempotent=False)
        return int(protocol.unpack(U32, data, "a notification handle")[0])

    def delete_notification(self, port: int, handle: int) -> None:
        self._request(port, AdsCommand.DELETE_NOTIFICATION, _pack(U32, handle), idempotent=False)

    def samples(self, timeout_s: float = 0) -> list[tuple[int, Sample]]:
        """Take the notifications that have come, each with its port. Wait if there are none."""
        self.await_samples(timeout_s)
        with self.link.lock:
            samples = list(self._samples)
            self._samples.clear()
        return samples

    def await_samples(self, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not self._samples:
            with self.link.lock:
                until_s = min(deadline_s, time.monotonic() + _LISTEN_SLICE_S)
                for packet in self._transport.listen(until_s):
                    self._keep_notifications(packet)
            if self._samples or not time.monotonic() < deadline_s:
                return
            time.sleep(_HANDOVER_S)

    def _request(self, port: int, command: AdsCommand, body: bytes, idempotent: bool) -> bytes:
        """Send a request, and return what follows the result in its reply."""
        if len(body) > self.max_body_bytes:
            raise self._no_room("send", len(body), self.max_body_bytes)
        if not 0 <= port <= 0xFFFF:
            raise InputError(f"{port} is not an AMS port: they go up to 65535")
        if command is not _READ:
            claim_for(self.link, port, command, body)
        attempt = partial(self._attempt, port, command, body, idempotent)
        return self.link.retry(attempt, ATTEMPTS if idempotent else 1)

    def _attempt(self, port: int, command: AdsCommand, body: bytes, idempotent: bool) -> bytes:
        if self.registers and not self._is_registered and not self._register():
            # Not a ReplyError: the request has not gone out, so it is in no doubt.
            raise LinkError(
                "the TwinCAT router of this computer gave no AMS port; "
                "check that the TwinCAT system service runs"
            )
        with self.link.traffic:
            code, data = self._exchange(port, command, body, idempotent)
        if not code:
            return data
        # The router has not passed the request on, so sending it again cannot act twice.
        if code in _UNREGISTERED and self._is_local() and self._register():
            code, data = self._exchange(port, command, body, idempotent)
        if code:
            raise self._refusal(code, port, command, body, idempotent)
        return data

    def _is_local(self) -> bool:
        """Tell whether the other end of the link is on this computer."""
        host = self._local_host or ""
        is_own_address = f"//{host}:" in self.link.settings.port
        return host.startswith("127.") or host == "::1" or is_own_address

    def _register(self) -> bool:
        if not isinstance(self._transport, TcpTransport):
            return False
        if address := self._transport.register(self.timeout_s):
            self._source, self._source_port = address
            self.registers = self._is_registered = True
        return address is not None

    def _exchange(
        self, port: int, command: AdsCommand, body: bytes, idempotent: bool
    ) -> tuple[int, bytes]:
        """Send a request once, and return the reply's error code and data."""
        self._invoke_id = invoke_id = (self._invoke_id + 1) & 0xFFFFFFFF
        target, source, own_port = self._target, self._source, self._source_port
        header = HEADER.pack(
            target, port, source, own_port, command, REQUEST_FLAGS, len(body), 0, invoke_id
        )
        self._awaited_invoke_id = header[_INVOKE_ID]
        try:
            reply = self._transport.exchange(
                header + body, self.timeout_s, idempotent, self._find_reply
            )
        except GarbledError as error:
            raise GarbledError(f"bad reply from {self.link.settings.port}: {error}") from error
        except LinkError as error:
            raise LinkError(f"{error}{self._advice(lost=True)}") from error
        if not reply:
            raise NoReplyError(
                f"no reply from {protocol.format_net_id(target)} on {self.link.settings.port} "
                f"within {self.timeout_s:g} s{self._advice(lost=False)}"
            )
        self._has_answered = True
        replied_to, length, code = _REPLY_FIELDS.unpack_from(reply)
        fits = replied_to == command and length == len(reply) - HEADER.size
        if not (fits and (code or length >= U32.size)):
            raise GarbledError(
                f"bad reply from {self.link.settings.port}: "
                "its header has the wrong command or length"
            )
        code = code or U32.unpack_from(reply, HEADER.size)[0]  # the router's, or else the device's
        return code, reply[_AFTER_RESULT:]

    def _find_reply(self, packets: list[bytes]) -> bytes | None:
        reply = None
        for packet in packets:
            if packet[_INVOKE_ID] == self._awaited_invoke_id and packet[_FLAGS] & REPLY_BIT:
                reply = packet
            else:
                self._keep_notifications(packet)
        return reply

    def _keep_notifications(self, data: bytes) -> None:
        """Keep notifications. Late replies, and requests such as a state query, are dropped."""
        with suppress(GarbledError):
            packet = protocol.decode_packet(data)
            if packet.command == AdsCommand.NOTIFICATION and not packet.is_reply:
                samples = protocol.decode_samples(packet.body)
                self._samples.extend((packet.source_port, sample) for sample in samples)

    def _refusal(
        self, code: int, port: int, command: AdsCommand, body: bytes, idempotent: bool
    ) -> AdsError:
        place = f"AMS port {port}"
        if command in _ADDRESSED:
            place = "{}:0x{:X}:0x{:X}".format(port, *GROUP_AND_OFFSET.unpack_from(body))
        action = f"{command.name.lower().replace('_', ' ')} at {place}"
        if code in (Code.MAILBOX_FULL, Code.MAILBOX_REFUSED) and idempotent:
            time.sleep(_MAILBOX_PAUSE_S)
            return _MailboxFullError(code, action)
        advice = ""
        if code == Code.NO_SUCH_PORT and self.diagnose_missing_port:
            advice = self.diagnose_missing_port(port)
        elif code == Code.NO_ROUTE and self.registers:
            advice = "for another computer, add a route in the TwinCAT router of this one"
        return AdsError(code, action, advice)

    def _advice(self, *, lost: bool) -> str:
        if self._serial:
            port = self.link.settings
            advice = f"; check the baud rate ({port.baud} {port.format}) and the cable"
            return "" if lost else advice
        if self.registers:
            return "; check that TwinCAT runs on this computer, and that its route is connected"
        if not self._has_answered:
            return (
                "; the target needs a route back to this computer, with the AMS net id "
                f"{self.local_net_id} and the address {self._local_host}; behind Docker, WSL or "
                "other NAT the target may see another address, and the route needs that one; "
                "`minilang discover --host HOST --add-route` adds a route"
            )
        rival = "; TwinCAT keeps one connection for each computer, so has another program taken it?"
        return rival if lost else ""

    def _no_room(self, verb: str, size: int, room: int) -> InputError:
        carrier = "AMS over RS232" if self._serial else "this client"
        return InputError(f"cannot {verb} {size} bytes at once: {carrier} has room for {room}")


def _pack(layout: struct.Struct, *numbers: int) -> bytes:
    try:
        return layout.pack(*numbers)
    except struct.error:
        raise InputError(
            f"ADS cannot send {numbers}: one of these is negative, too big or not a whole number"
        ) from None


def _without_length(data: bytes, at_most: int) -> bytes:
    """Check the length in front of the data that were read, and return the data."""
    size = len(data) - U32.size
    if size < 0:
        raise GarbledError(f"the reply to a read of {at_most} bytes is too short")
    (claimed,) = U32.unpack_from(data)
    if size > at_most or claimed != size:
        raise GarbledError(
            f"the reply to a read of {at_most} bytes claims {claimed} bytes and has {size}"
        )
    return data[U32.size :]
