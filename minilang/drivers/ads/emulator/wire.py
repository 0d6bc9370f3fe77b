"""The emulated router on a wire: AMS/TCP, or frames with acknowledgements as on RS232."""

import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from minilang.drivers.ads import protocol, serial_framing
from minilang.drivers.ads.addresses import AdsAddress
from minilang.drivers.ads.codes import Code
from minilang.drivers.ads.emulator.router import Router
from minilang.drivers.ads.serial_framing import FrameDecoder, FrameKind, SequenceCheck, SerialFrame
from minilang.drivers.ads.tcp_framing import (
    AMS_ADDRESS,
    AMS_PORT,
    MAX_REPLY_BYTES,
    TCP_PREFIX,
    RouterCommand,
    RouterFrame,
    TcpDecoder,
    router_frame,
    tcp_frame,
)
from minilang.drivers.emulation.emulator import DecodingFramer, Emulator, Framer, Peer
from minilang.drivers.link_errors import GarbledError
from minilang.runtime.ports import Clock

REPEAT_AFTER_S = 0.4  # the longest frame takes 0.27 s at 9600 baud
_SERIAL_TICK_S = 0.05
_QUEUED_PACKETS = 64
_CLIENT_PORTS = range(0x8100, 0x10000)


class AdsEmulator(Emulator):
    def __init__(self, router: Router) -> None:
        self.router = router

    def peek(self, target: AdsAddress) -> float:
        return self.router.peek(target)

    def poke(self, target: AdsAddress, value: float) -> None:
        self.router.poke(target, value)

    def restart(self) -> None:
        self.router.restart()

    def tick(self) -> None:
        for client, packet in self.router.notifications():
            self._notify(client, packet.encode())
        self._plan_tick()

    def disconnected(self, client: Peer) -> None:
        self.router.forget(client)

    @abstractmethod
    def _notify(self, client: Peer, packet: bytes) -> None: ...

    def _plan_tick(self) -> None:
        self.tick_s = self.router.tick_s


class TcpEmulator(AdsEmulator):
    """Serves AMS/TCP. With `evicts`, a new connection ends the others, as on TwinCAT.

    With `is_local` it is the router of the client's own computer, which turns away a client that
    has not registered. Give it another `own_net_id`, and the system is one that it has a route to.
    """

    def __init__(self, router: Router, *, evicts: bool = False, is_local: bool = False) -> None:
        super().__init__(router)
        self.evicts = evicts
        self.is_local = is_local
        self.own_net_id = router.net_id
        self.registered: dict[Peer, int] = {}  # each client's AMS port
        self._clients: list[Peer] = []

    def framer(self) -> Framer:
        return DecodingFramer(TcpDecoder(), bytes)

    def connected(self, client: Peer) -> None:
        if self.evicts:
            for other in self._clients:
                other.close()
        self._clients.append(client)

    def disconnected(self, client: Peer) -> None:
        super().disconnected(client)
        self._clients.remove(client)
        self.registered.pop(client, None)

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        if frame := router_frame(telegram):
            return self._answer_router_frame(frame, client)
        request = protocol.decode_packet(telegram[TCP_PREFIX.size :])
        if self.router.routes is not None and request.source not in self.router.routes:
            client.close()
            return ()
        given = (self.own_net_id, self.registered.get(client))
        if self.is_local and (request.source, request.source_port) != given:
            return [tcp_frame(request.reply(b"", Code.PORT_DISABLED).encode())]
        reply = self.router.answer(request, client, MAX_REPLY_BYTES)
        self._plan_tick()
        return [tcp_frame(reply.encode())] if reply else []

    def _answer_router_frame(self, frame: RouterFrame, client: Peer) -> Sequence[bytes]:
        is_connect = (
            frame.command == RouterCommand.PORT_CONNECT and len(frame.data) == AMS_PORT.size
        )
        if is_connect and self.router.routes is None:  # with routes, it is another computer
            taken = self.registered.values()
            (wanted,) = AMS_PORT.unpack(frame.data)
            port = wanted or next(n for n in _CLIENT_PORTS if n not in taken)
            if port not in taken:
                self.registered[client] = port
                address = AMS_ADDRESS.pack(self.own_net_id, port)
                return [RouterFrame(RouterCommand.PORT_CONNECT, address).encode()]
        client.close()  # this is also the answer to a port-close
        return ()

    def _notify(self, client: Peer, packet: bytes) -> None:
        client.send(tcp_frame(packet))


class _SerialFramer(Framer):
    gap_s = serial_framing.QUIET_S

    def __init__(self) -> None:
        self._decoder = FrameDecoder()

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        return [frame.encode() for frame in self._decoder.feed(data)]

    def expire(self) -> Sequence[bytes]:
        return [frame.encode() for frame in self._decoder.flush()]


class _SerialEndpoint:
    """Our end of one serial line. It sends one frame at a time, until that is acknowledged."""

    def __init__(self) -> None:
        self.received = SequenceCheck(strict=True)
        self.queue: deque[bytes] = deque(maxlen=_QUEUED_PACKETS)
        self.repeat_at_s = math.inf
        self._frame: SerialFrame | None = None
        self._sequence = self._transmissions = 0

    def acknowledged(self, sequence: int) -> None:
        if sequence == self._sequence:
            self._frame, self.repeat_at_s = None, math.inf

    def reset(self) -> None:
        """Drop what we still hold: after its reset, the other side waits for none of it."""
        self.queue.clear()
        if self._frame:
            self._transmissions = serial_framing.TRANSMISSIONS

    def due(self, now_s: float, *, repeat_now: bool = False) -> list[bytes]:
        """Return the frames to send now."""
        frames = []
        if self._frame and not (repeat_now or now_s >= self.repeat_at_s):
            return []
        if self._frame and self._transmissions == serial_framing.TRANSMISSIONS:
            self._frame, self.repeat_at_s = None, math.inf
            frames.append(SerialFrame(FrameKind.RESET))
        if not self._frame and self.queue:
            self._sequence, self._transmissions = serial_framing.following(self._sequence), 0
            self._frame = SerialFrame(FrameKind.DATA, self._sequence, self.queue.popleft())
        if self._frame:
            self._transmissions, self.repeat_at_s = self._transmissions + 1, now_s + REPEAT_AFTER_S
            frames.append(self._frame)
        return [frame.encode() for frame in frames]


class SerialEmulator(AdsEmulator):
    def __init__(self, router: Router, clock: Clock) -> None:
        super().__init__(router)
        self._now_s = clock.now_s
        self._endpoints: dict[Peer, _SerialEndpoint] = {}

    def framer(self) -> Framer:
        return _SerialFramer()

    def connected(self, client: Peer) -> None:
        self._endpoints[client] = _SerialEndpoint()

    def disconnected(self, client: Peer) -> None:
        super().disconnected(client)
        del self._endpoints[client]

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        (frame,) = FrameDecoder().feed(telegram)
        endpoint = self._endpoints[client]
        action = endpoint.received.check(frame, self._now_s())
        if frame.kind is FrameKind.ACKNOWLEDGE:
            endpoint.acknowledged(frame.sequence)
        elif frame.kind is FrameKind.RESET:
            endpoint.reset()
        elif action.deliver:
            with suppress(GarbledError):
                request = protocol.decode_packet(frame.packet)
                reply = self.router.answer(request, client, serial_framing.MAX_SERIAL_PACKET_BYTES)
                if reply:
                    endpoint.queue.append(reply.encode())
        replies = [frame.acknowledgement().encode()] if action.acknowledge else []
        # Whoever asks again has missed our last frame, and should not have to wait for its repeat.
        replies += endpoint.due(self._now_s(), repeat_now=action.acknowledge)
        self._plan_tick()
        return replies

    def tick(self) -> None:
        super().tick()
        for client, endpoint in self._endpoints.items():
            for frame in endpoint.due(self._now_s()):
                client.send(frame)

    def _notify(self, client: Peer, packet: bytes) -> None:
        queue = self._endpoints[client].queue
        if len(queue) < _QUEUED_PACKETS // 2:  # replies must find room
            queue.append(packet)

    def _plan_tick(self) -> None:
        self.tick_s = self.router.tick_s or _SERIAL_TICK_S
