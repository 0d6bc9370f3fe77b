"""Carries AMS packets over a link: on TCP as they are, on RS232 in acknowledged frames."""

from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Protocol

from minilang.drivers.ads import serial_framing
from minilang.drivers.ads.serial_framing import FrameDecoder, FrameKind, SequenceCheck, SerialFrame
from minilang.drivers.ads.tcp_framing import (
    AMS_ADDRESS,
    AMS_PORT,
    MAX_REPLY_BYTES,
    MAX_REQUEST_BYTES,
    RouterCommand,
    RouterFrame,
    TcpDecoder,
    router_frame,
    tcp_frame,
)
from minilang.drivers.link import Link
from minilang.drivers.link_errors import GarbledError

_ACKNOWLEDGEMENT_BYTES = len(SerialFrame(FrameKind.ACKNOWLEDGE).encode())
_LONGEST_FRAME_BYTES = _ACKNOWLEDGEMENT_BYTES + serial_framing.MAX_SERIAL_PACKET_BYTES

FindReply = Callable[[list[bytes]], bytes | None]  # is shown all that arrives, and finds the reply


class AmsTransport(Protocol):
    """Carries AMS packets. Its caller holds the link's lock."""

    max_request_bytes: int
    max_reply_bytes: int

    def exchange(
        self, packet: bytes, timeout_s: float, idempotent: bool, find_reply: FindReply
    ) -> bytes | None:
        """Send the packet, and return its reply. None if the time runs out."""

    def listen(self, deadline_s: float) -> list[bytes]:
        """Return the packets that the next bytes complete. What has arrived is always read."""


class TcpTransport:
    max_request_bytes = MAX_REQUEST_BYTES
    max_reply_bytes = MAX_REPLY_BYTES

    def __init__(self, link: Link) -> None:
        self._link = link
        self._decoder = TcpDecoder(MAX_REPLY_BYTES)

    def exchange(
        self, packet: bytes, timeout_s: float, idempotent: bool, find_reply: FindReply
    ) -> bytes | None:
        link, decoder = self._link, self._decoder
        link.write(tcp_frame(packet))
        deadline_s, skipped_before = link.deadline_s(timeout_s), decoder.skipped_bytes
        while data := link.read(deadline_s):
            if reply := find_reply(decoder.feed_for_packets(data)):
                return reply
        if decoder.skipped_bytes > skipped_before:
            raise GarbledError("it is not an AMS/TCP packet, or its lengths contradict each other")
        return None

    def listen(self, deadline_s: float) -> list[bytes]:
        data = self._link.read_waiting() or self._link.read(deadline_s)
        return self._decoder.feed_for_packets(data)

    def register(self, timeout_s: float) -> tuple[bytes, int] | None:
        """Ask the router for a net id and an AMS port. None if it does not answer."""
        self._link.write(RouterFrame(RouterCommand.PORT_CONNECT, AMS_PORT.pack(0)).encode())
        deadline_s = self._link.deadline_s(timeout_s)
        while data := self._link.read(deadline_s):
            for command, address in filter(None, map(router_frame, self._decoder.feed(data))):
                if command == RouterCommand.PORT_CONNECT and len(address) == AMS_ADDRESS.size:
                    net_id, port = AMS_ADDRESS.unpack(address)
                    return (net_id, port) if port else None
        return None

    def unregister(self, port: int) -> None:
        self._link.write(RouterFrame(RouterCommand.PORT_CLOSE, AMS_PORT.pack(port)).encode())


class SerialTransport:
    max_request_bytes = max_reply_bytes = serial_framing.MAX_SERIAL_PACKET_BYTES

    def __init__(self, link: Link) -> None:
        self._link = link
        self._decoder = FrameDecoder()
        # Invoke ids guard the replies, so a gap in the controller's numbers does no harm.
        self._received = SequenceCheck(strict=False)
        self._sequence = 0
        self._acknowledged = False  # at first too: the controller may be counting for another run
        self._heard_at_s = 0.0

    def exchange(
        self, packet: bytes, timeout_s: float, idempotent: bool, find_reply: FindReply
    ) -> bytes | None:
        link = self._link
        reset = b"" if self._acknowledged else SerialFrame(FrameKind.RESET).encode()
        self._sequence, self._acknowledged = serial_framing.following(self._sequence), False
        frame = SerialFrame(FrameKind.DATA, self._sequence, packet).encode()
        link.write(reset + frame)
        until_acknowledged = len(reset + frame) + _ACKNOWLEDGEMENT_BYTES
        deadline_s = link.deadline_s(timeout_s, until_acknowledged + _LONGEST_FRAME_BYTES)
        repeat_after_s = timeout_s / serial_framing.TRANSMISSIONS
        repeat_at_s = link.deadline_s(repeat_after_s, until_acknowledged)
        # The manual does not promise that a controller ignores a frame that it gets twice.
        repeats = serial_framing.TRANSMISSIONS - 1 if idempotent else 0
        while (now_s := monotonic()) < deadline_s:
            may_repeat = repeats and not self._acknowledged
            if may_repeat and now_s >= repeat_at_s:
                link.write(frame)
                repeats -= 1
                repeat_at_s = link.deadline_s(repeat_after_s, until_acknowledged)
            elif reply := find_reply(
                self.listen(min(deadline_s, repeat_at_s if may_repeat else inf))
            ):
                return reply
        return None

    def listen(self, deadline_s: float) -> list[bytes]:
        until_s = min(deadline_s, monotonic() + serial_framing.QUIET_S)
        if data := self._link.read_waiting() or self._link.read(until_s):
            frames, self._heard_at_s = self._decoder.feed(data), monotonic()
        elif monotonic() - self._heard_at_s >= serial_framing.QUIET_S:
            frames = self._decoder.flush()
        else:
            return []
        packets = []
        for frame in frames:
            if frame.kind is FrameKind.ACKNOWLEDGE and frame.sequence == self._sequence:
                self._acknowledged = True
            action = self._received.check(frame, monotonic())
            if action.acknowledge:
                self._link.write(frame.acknowledgement().encode())
            if action.deliver:
                packets.append(frame.packet)
        return packets
