"""An emulated message router: it passes AMS packets to its ports, and sends their notifications."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from minilang.drivers.ads import protocol
from minilang.drivers.ads.addresses import AdsAddress, Located, ValueType, declared_type
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.emulator.axis import EmulatedNcAxis
from minilang.drivers.ads.emulator.nc import EmulatedNc
from minilang.drivers.ads.emulator.plc import EmulatedPlc
from minilang.drivers.ads.emulator.port import EmulatedPort, require
from minilang.drivers.ads.emulator.system import EmulatedSystem
from minilang.drivers.ads.protocol import (
    AdsCommand,
    AdsState,
    Cursor,
    Packet,
    Port,
    Sample,
    Transmission,
)
from minilang.drivers.emulation.emulator import Peer
from minilang.drivers.link_errors import GarbledError
from minilang.runtime.ports import Clock

_VERSIONS = {2: (2, 11, 2300), 3: (3, 1, 4024)}
_RESTARTS = {int(AdsState.RESET): AdsState.RUN, int(AdsState.RECONFIG): AdsState.CONFIG}
_MAX_WATCHES = 4096
_SHORTEST_CYCLE_S = 0.001
# What follows the result in a reply, also in one that reports an error.
_REPLY_BYTES = {
    AdsCommand.DEVICE_INFO: protocol.DEVICE_INFO.size,
    AdsCommand.READ: protocol.U32.size,
    AdsCommand.WRITE: 0,
    AdsCommand.READ_STATE: protocol.STATE.size,
    AdsCommand.WRITE_CONTROL: 0,
    AdsCommand.ADD_NOTIFICATION: protocol.U32.size,
    AdsCommand.DELETE_NOTIFICATION: 0,
    AdsCommand.READ_WRITE: protocol.U32.size,
}


@dataclass
class _Watch:
    owner: Peer
    request: Packet
    place: tuple[int, int, int]
    on_change: bool
    cycle_s: float
    due_s: float = 0
    data: bytes | None = None


class Router:
    """An AMS router. It talks to the net ids in `routes`, or with None to all.

    While `full_mailbox` is above 0, that many requests are turned away.
    """

    def __init__(
        self,
        clock: Clock,
        net_id: str,
        twincat: int,
        axes: Mapping[int, EmulatedNcAxis],
        plc_port: int | None = None,
    ) -> None:
        self.axes = axes
        self.plc = EmulatedPlc()
        self.system = EmulatedSystem(_VERSIONS[twincat])
        self.plc_port = plc_port or protocol.PLC_PORTS[twincat]
        self.ports: dict[int, EmulatedPort] = {
            Port.NC: EmulatedNc(axes, twincat, executes=False),
            Port.NC_EXECUTION: EmulatedNc(axes, twincat, executes=True),
            Port.SYSTEM_SERVICE: self.system,
            self.plc_port: self.plc,
        }
        self.routes: set[bytes] | None = None
        self.full_mailbox = 0
        self.watches: dict[int, _Watch] = {}
        self.net_id = protocol.parse_net_id(net_id)
        self._now_s = clock.now_s
        self._last_watch = 0

    def answer(self, request: Packet, owner: Peer, max_packet_bytes: int) -> Packet | None:
        if request.is_reply or request.command == AdsCommand.NOTIFICATION:
            return None
        if error := self._routing_error(request):
            return request.reply(b"", error)
        room = max_packet_bytes - protocol.HEADER.size - protocol.U32.size
        try:
            body = self._serve(self.ports[request.target_port], request, owner, room)
            require(len(body) <= room, Code.BAD_SIZE)
        except (AdsError, GarbledError) as refusal:
            code = refusal.code if isinstance(refusal, AdsError) else Code.BAD_SIZE
            return request.reply(
                protocol.U32.pack(code) + bytes(_REPLY_BYTES[AdsCommand(request.command)])
            )
        return request.reply(protocol.U32.pack(Code.OK) + body)

    def notifications(self) -> Iterator[tuple[Peer, Packet]]:
        """Yield the notifications that are due, each with the owner that was given to `answer`."""
        now_s = self._now_s()
        for handle, watch in list(self.watches.items()):
            if now_s < watch.due_s:
                continue
            watch.due_s = max(watch.due_s + watch.cycle_s, now_s + watch.cycle_s / 2)
            try:
                data = self.ports[watch.request.target_port].read(*watch.place)
            except AdsError:
                data = b""
                del self.watches[handle]
            if data != watch.data or not watch.on_change:
                watch.data = data
                body = protocol.encode_samples([Sample(handle, time.time(), data)])
                packet = watch.request.reply(body)._replace(
                    command=AdsCommand.NOTIFICATION, flags=protocol.REQUEST_FLAGS, invoke_id=0
                )
                yield watch.owner, packet

    @property
    def tick_s(self) -> float | None:
        return min((min(watch.cycle_s / 2, 0.01) for watch in self.watches.values()), default=None)

    def forget(self, owner: Peer) -> None:
        self.watches = {n: watch for n, watch in self.watches.items() if watch.owner != owner}

    def restart_plc(self) -> None:
        """Make the PLC forget its handles and notifications, and tell no client."""
        self.plc.download()
        self.watches, self._last_watch = {}, 0

    def restart(self, state: AdsState = AdsState.RUN) -> None:
        """Restart TwinCAT, into run or config mode. Connections stay, and no client is told."""
        self.system.ads_state = state
        if self.system.restart_index is not None:
            self.system.restart_index = (self.system.restart_index + 1) % (1 << 16)
        self.plc.restart()
        self.watches, self._last_watch = {}, 0
        for axis in self.axes.values():
            axis.restart()

    # From the inside

    def provide(self, address: AdsAddress, untyped: ValueType) -> None:
        """See that the address exists. A symbol that is given no type gets `untyped`."""
        if not isinstance(address, Located):
            if address.type or address.name.upper() not in self.plc.symbols:
                self.plc.declare(address.name, address.type or untyped)
            return
        port = self.ports.setdefault(address.port or self.plc_port, EmulatedPort())
        try:
            port.read(address.group, address.offset, address.type.size)
        except AdsError as error:
            if error.code not in (Code.BAD_SIZE, Code.BAD_ACCESS):  # these show that it exists
                port.cells[address.group, address.offset] = bytes(address.type.size)

    def peek(self, address: AdsAddress) -> float:
        port, place = self._locate(address)
        value = place.type.decode(port.read(place.group, place.offset, place.type.size))
        assert not isinstance(value, str), "only numbers are wired"
        return value

    def poke(self, address: AdsAddress, value: float) -> None:
        port, place = self._locate(address)
        data = place.type.encode(value, str(address))
        try:
            port.write(place.group, place.offset, data)
        except (AdsError, GarbledError):
            port.cells[place.group, place.offset] = data

    def _locate(self, address: AdsAddress) -> tuple[EmulatedPort, Located]:
        if isinstance(address, Located):
            return self.ports[address.port or self.plc_port], address
        info = self.plc.symbol(address.name)
        kind = declared_type(info)
        assert kind, "only single values can be declared"
        return self.plc, Located(info.group, info.offset, kind)

    def _routing_error(self, request: Packet) -> Code:
        if self.full_mailbox:
            self.full_mailbox -= 1
            return Code.MAILBOX_FULL
        if request.target != self.net_id:
            return Code.NO_ROUTE
        runs = self.system.ads_state == AdsState.RUN or request.target_port == Port.SYSTEM_SERVICE
        if not (runs and request.target_port in self.ports):
            return Code.NO_SUCH_PORT
        return Code.OK if request.command in _REPLY_BYTES else Code.UNKNOWN_COMMAND

    def _serve(self, port: EmulatedPort, request: Packet, owner: Peer, room: int) -> bytes:
        cursor = Cursor(request.body, "a request")
        match request.command:
            case AdsCommand.DEVICE_INFO:
                return protocol.DEVICE_INFO.pack(*self.system.version, port.name.encode())
            case AdsCommand.READ_STATE:
                return protocol.STATE.pack(port.ads_state, port.device_state)
            case AdsCommand.READ:
                group, offset, size = protocol.unpack(protocol.PLACE, request.body, "a read")
                return protocol.with_length(port.read(group, offset, size))
            case AdsCommand.READ_WRITE:
                group, offset, size, sent = cursor.fields(protocol.EXCHANGE)
                return protocol.with_length(port.read_write(group, offset, size, cursor.rest(sent)))
            case AdsCommand.WRITE:
                group, offset, sent = cursor.fields(protocol.PLACE)
                port.write(group, offset, cursor.rest(sent))
            case AdsCommand.WRITE_CONTROL:
                ads_state, device_state, sent = cursor.fields(protocol.CONTROL)
                cursor.rest(sent)
                if port is self.system and ads_state in _RESTARTS:
                    self.restart(_RESTARTS[ads_state])
                else:
                    port.ads_state, port.device_state = ads_state, device_state
            case AdsCommand.ADD_NOTIFICATION:
                return protocol.U32.pack(self._add_watch(port, request, owner, room))
            case AdsCommand.DELETE_NOTIFICATION:
                (handle,) = protocol.unpack(protocol.U32, request.body, "a handle")
                watch = self.watches.get(handle)
                require(watch and watch.owner == owner, Code.BAD_NOTIFICATION)
                del self.watches[handle]
        return b""

    def _add_watch(self, port: EmulatedPort, request: Packet, owner: Peer, room: int) -> int:
        fields = protocol.unpack(protocol.ADD_NOTIFICATION, request.body, "a subscription")
        group, offset, size, mode, _max_delay, cycle_ticks = fields
        require(mode in tuple(Transmission), Code.BAD_TRANSMISSION)
        require(
            size + protocol.SAMPLE_OVERHEAD_BYTES <= room + protocol.U32.size,
            Code.NOTIFICATION_TOO_BIG,
        )
        require(len(self.watches) < _MAX_WATCHES, Code.OUT_OF_HANDLES)
        port.read(group, offset, size)
        cycle_s = max(cycle_ticks / protocol.TICKS_PER_S, _SHORTEST_CYCLE_S)
        self._last_watch += 1
        on_change = mode == Transmission.ON_CHANGE
        self.watches[self._last_watch] = _Watch(
            owner, request, (group, offset, size), on_change, cycle_s, self._now_s()
        )
        return self._last_watch
