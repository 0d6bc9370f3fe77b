"""An emulated Kübler unit, with its write buffer, RAM and EEPROM."""

from collections.abc import Callable, Collection, Mapping, Sequence

from minilang.drivers.emulation.emulator import Emulator, Framer, Peer
from minilang.drivers.lecom import protocol
from minilang.drivers.lecom.protocol import LecomRequest, Malformed
from minilang.runtime.ports import Clock

CYCLIC_PAUSE_S = 20
CYCLIC_CODE = ":6"


class _LecomFramer(Framer):
    gap_s = 0.2  # or a request that lacks only its check byte would take the next EOT for it

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        telegrams, self._unfinished = protocol.split_requests(self._unfinished + data)
        return telegrams

    def expire(self) -> Sequence[bytes]:
        self._unfinished = b""
        return ()


class KueblerEmulator(Emulator):
    """One unit. `registers` are the codes that it has, with their values in the EEPROM.

    With `cyclic_s` it sends the value of :6 unasked, and pauses that for 20 s after a request.
    With `parity`, "E" or "O", it is a 7-bit unit behind a serial server that is set to 8N1.
    """

    def __init__(
        self,
        clock: Clock,
        registers: Mapping[str, int],
        address: int = protocol.FACTORY_ADDRESS,
        commands: Collection[str] = protocol.COMMAND_CODES,
        cyclic_s: float | None = None,
        *,
        activate: str = protocol.ACTIVATE,
        store: str = protocol.STORE,
        parity: str | None = None,
    ) -> None:
        self.parity = parity
        self._activate, self._store = activate, store
        self.address = address
        self.tick_s = cyclic_s
        self.stores = 0
        self.hardware_inputs = dict.fromkeys(commands, 0)  # each is ORed with its command
        self.eeprom = {code: registers[code] for code in registers if code not in commands}
        self.plc_cycle: Callable[[], None] = lambda: None  # runs before and after each request
        self._now_s = clock.now_s
        self._clients: list[Peer] = []
        self.restart()

    def restart(self) -> None:
        self.buffer: dict[str, int] = {}
        self.ram = dict(self.eeprom)
        self.flags = dict.fromkeys(self.hardware_inputs, 0)
        self._silent_until_s = 0.0

    def framer(self) -> Framer:
        return _LecomFramer()

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        if telegram != self._on_the_wire(telegram):
            return []
        request = protocol.parse_request(telegram)
        if not protocol.is_addressed(self.address, request.address):
            return []
        self._silent_until_s = self._now_s() + CYCLIC_PAUSE_S
        self.plc_cycle()
        reply = self._reply(request)
        self.plc_cycle()
        return [self._on_the_wire(reply)] if request.address == self.address else []

    def peek(self, target: str) -> int:
        if target in (self._activate, self._store):
            return 0  # they clear themselves
        if target in self.flags:
            return self.flags[target] | self.hardware_inputs[target]
        return self.ram[target]

    def poke(self, target: str, value: float) -> None:
        memory = self.flags if target in self.flags else self.ram
        memory[target] = int(value)

    def connected(self, client: Peer) -> None:
        self._clients.append(client)

    def disconnected(self, client: Peer) -> None:
        self._clients.remove(client)

    def tick(self) -> None:
        if self.tick_s and self._now_s() >= self._silent_until_s:
            for client in self._clients:
                value = self.ram.get(CYCLIC_CODE, 0)
                client.send(self._on_the_wire(b"%d%+d\n\r" % (self.address, value)))

    def _on_the_wire(self, data: bytes) -> bytes:
        return protocol.with_parity(data, self.parity) if self.parity else data

    def _reply(self, request: LecomRequest | Malformed) -> bytes:
        if isinstance(request, Malformed):
            return protocol.NAK
        code = request.code
        is_command = code in self.flags or code in (self._activate, self._store)
        if not is_command and code not in self.ram:
            return protocol.unknown_code_reply(code) if request.value is None else protocol.NAK
        if request.value is None:
            return protocol.block(code, str(self.peek(code)))
        value = protocol.parse_integer(request.value)
        if value is None or value not in (range(2) if is_command else protocol.VALUES):
            return protocol.NAK
        if is_command:
            self._command(code, value)
        else:
            self.buffer[code] = value
        return protocol.ACK

    def _command(self, code: str, value: int) -> None:
        if code == self._activate and value:
            self.ram.update(self.buffer)
            self.buffer.clear()
        elif code == self._store and value:
            self.eeprom = dict(self.ram)
            self.stores += 1
        elif code in self.flags:
            self.flags[code] = value
