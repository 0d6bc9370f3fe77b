"""An emulated MC100, with its ASCII protocol and its sync byte."""

import math
from collections.abc import Sequence

from minilang.drivers.emulation.emulator import Peer
from minilang.drivers.mc1 import ascii, protocol
from minilang.drivers.mc1.addresses import Model, parse_address
from minilang.drivers.mc1.emulator.wire import PAGE_BYTES, Mc1Emulator
from minilang.drivers.mc1.protocol import Answer, Op, telegram
from minilang.errors import InputError
from minilang.runtime.ports import Clock

SYNC_INTERVAL_S = 0.01


class Mc100Emulator(Mc1Emulator):
    """An MC100. With `sync` it sends FF every 10 ms, and hears one telegram in `window_s`.

    It then has protocol V1, as every card that needs the sync has.
    """

    model = Model.MC100

    def __init__(self, clock: Clock, *, sync: bool = False, window_s: float = math.inf) -> None:
        super().__init__()
        self._sync = sync
        self.tick_s = SYNC_INTERVAL_S if sync else None
        self._now_s = clock.now_s
        self._window_s = window_s
        self._hears_until_s: dict[Peer, float] = {}

    def connected(self, client: Peer) -> None:
        self._hears_until_s[client] = -math.inf

    def disconnected(self, client: Peer) -> None:
        del self._hears_until_s[client]

    def tick(self) -> None:
        for client in self._hears_until_s:
            client.send(protocol.SYNC)
            self._hears_until_s[client] = self._now_s() + self._window_s

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        if self._sync:
            if self._now_s() > self._hears_until_s[client]:
                return []
            self._hears_until_s[client] = -math.inf
        return super().answer(telegram, client)

    def _reply(self, frame: bytes) -> bytes:
        if not frame.strip(b"\r\n"):
            return b""
        if frame[0] not in ascii.FIRST_BYTES:
            return super()._reply(frame)
        address, value = ascii.parse_request(frame)
        parse_address(self.model, str(address))
        if value is None:
            return b"%d" % self.peek(address) + ascii.CR
        protocol.require_writable(self.model, address, value)
        self.poke(address, value)
        return ascii.OK + ascii.CR

    def _execute(self, op: Op, data: bytes) -> bytes | None:
        if op is not Op.RDBLOCK_OR_RDMEM6:
            return super()._execute(op, data)
        byte, page, is_external, length = data
        if self._sync or is_external > 1:
            raise InputError("no such block")
        protocol.require_within(
            "the length", length, 1, min(protocol.MAX_BLOCK_BYTES, PAGE_BYTES - byte)
        )
        memory = self.pages[page if is_external else None]
        return telegram(Answer.BLOCK, bytes(memory[byte : byte + length]))
