"""The emulated router on a wire: AMS/TCP, or frames with acknowledgements as on RS232."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from minilang.drivers.ads.addresses import Address
from minilang.drivers.ads.emulator.router import Router
from minilang.drivers.ads.protocol import (
    MAX_TCP_PACKET_BYTES,
    TCP_PREFIX,
    TcpDecoder,
    decode_packet,
    tcp_frame,
)
from minilang.drivers.ads.serial_framing import (
    MAX_SERIAL_PACKET_BYTES,
    QUIET_S,
    TRANSMISSIONS,
    Frame,
    FrameDecoder,
    Kind,
    SequenceCheck,
    following,
)
from minilang.drivers.emulation.emulator import Client, Emulator, Framer
from minilang.drivers.link import GarbledError
from minilang.runtime.ports import Clock

REPEAT_AFTER_S = 0.4  # the longest frame takes 0.27 s at 9600 baud
_SERIAL_TICK_S = 0.05
_QUEUED_PACKETS = 64


class AdsEmulator(Emulator):
    def __init__(self, router: Router) -> None:
        self.router = router

    def peek(self, target: Address) -> float:
        return self.router.peek(target)

    def poke(self, target: Address, value: float) -> None:
        self.router.poke(target, value)

    def tick(self) -> None:
        for client, packet in self.router.notifications():
            self._notify(client, packet.encode())
        self._plan_tick()

    def disconnected(self, client: Client) -> None:
        self.router.forget(client)

    @abstractmethod
    def _notify(self, client: Client, packet: bytes) -> None: ...

    def _plan_tick(self) -> None:
        self.tick_s = self.router.tick_s


class _TcpFramer(Framer):
    def __init__(self) -> None:
        self._decoder = TcpDecoder()

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        return [tcp_frame(packet) for packet in self._decoder.feed(data)]


class TcpEmulator(AdsEmulator):
    """With `evicts`, a new connection ends the others, as TwinCAT does for those of one host."""

    def __init__(self, router: Router, *, evicts: bool = False) -> None:
        super().__init__(router)
        self.evicts = evicts
        self._clients: list[Client] = []

    def framer(self) -> Framer:
        return _TcpFramer()

    def connected(self, client: Client) -> None:
        for other in self._clients if self.evicts else ():
            other.close()
        self._clients.append(client)

    def disconnected(self, client: Client) -> None:
        super().disconnected(client)
        self._clients.remove(client)

    def answer(self, telegram: bytes, client: Client) -> Sequence[bytes]:
        request = decode_packet(telegram[TCP_PREFIX.size :])
        if self.router.routes is not None and request.source not in self.router.routes:
            client.close()
            return ()
        reply = self.router.answer(request, client, MAX_TCP_PACKET_BYTES)
        self._plan_tick()
        return [tcp_frame(reply.encode())] if reply else []

    def _notify(self, client: Client, packet: bytes) -> None:
        client.send(tcp_frame(packet))


class _SerialFramer(Framer):
    gap_s = QUIET_S

    def __init__(self) -> None:
        self._decoder = FrameDecoder()

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        return [frame.encode() for frame in self._decoder.feed(data)]

    def expire(self) -> Sequence[bytes]:
        return [frame.encode() for frame in self._decoder.give_up()]


class _Station:
    """Our end of one serial line. It sends one frame at a time, until that is acknowledged."""

    def __init__(self) -> None:
        self.received = SequenceCheck(strict=True)
        self.queue: deque[bytes] = deque(maxlen=_QUEUED_PACKETS)
        self.repeat_at_s = math.inf
        self._frame: Frame | None = None
        self._sequence = self._transmissions = 0

    def acknowledged(self, sequence: int) -> None:
        if sequence == self._sequence:
            self._frame, self.repeat_at_s = None, math.inf

    def start_afresh(self) -> None:
        """The other side has sent a reset, and so waits for nothing that we still hold."""
        self.queue.clear()
        if self._frame:
            self._transmissions = TRANSMISSIONS

    def due(self, now_s: float, *, impatient: bool = False) -> list[bytes]:
        """The frames to send now."""
        frames = []
        if self._frame and not (impatient or now_s >= self.repeat_at_s):
            return []
        if self._frame and self._transmissions == TRANSMISSIONS:
            self._frame, self.repeat_at_s = None, math.inf
            frames.append(Frame(Kind.RESET))
        if not self._frame and self.queue:
            self._sequence, self._transmissions = following(self._sequence), 0
            self._frame = Frame(Kind.DATA, self._sequence, self.queue.popleft())
        if self._frame:
            self._transmissions, self.repeat_at_s = self._transmissions + 1, now_s + REPEAT_AFTER_S
            frames.append(self._frame)
        return [frame.encode() for frame in frames]


class SerialEmulator(AdsEmulator):
    def __init__(self, router: Router, clock: Clock) -> None:
        super().__init__(router)
        self._now_s = clock.now_s
        self._stations: dict[Client, _Station] = {}

    def framer(self) -> Framer:
        return _SerialFramer()

    def connected(self, client: Client) -> None:
        self._stations[client] = _Station()

    def disconnected(self, client: Client) -> None:
        super().disconnected(client)
        del self._stations[client]

    def answer(self, telegram: bytes, client: Client) -> Sequence[bytes]:
        (frame,), station = FrameDecoder().feed(telegram), self._stations[client]
        verdict = station.received.judge(frame, self._now_s())
        if frame.kind is Kind.ACKNOWLEDGE:
            station.acknowledged(frame.sequence)
        elif frame.kind is Kind.RESET:
            station.start_afresh()
        elif verdict.deliver:
            with suppress(GarbledError):
                request = decode_packet(frame.packet)
                if reply := self.router.answer(request, client, MAX_SERIAL_PACKET_BYTES):
                    station.queue.append(reply.encode())
        replies = [frame.acknowledgement().encode()] if verdict.acknowledge else []
        # Whoever asks again has missed our last frame, and should not have to wait for its repeat.
        replies += station.due(self._now_s(), impatient=verdict.acknowledge)
        self._plan_tick()
        return replies

    def tick(self) -> None:
        super().tick()
        for client, station in self._stations.items():
            for frame in station.due(self._now_s()):
                client.send(frame)

    def _notify(self, client: Client, packet: bytes) -> None:
        queue = self._stations[client].queue
        if len(queue) < _QUEUED_PACKETS // 2:  # replies must find room
            queue.append(packet)

    def _plan_tick(self) -> None:
        self.tick_s = self.router.tick_s or _SERIAL_TICK_S
