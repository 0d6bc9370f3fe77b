"""What the emulated MC100 and MC200 share, and the MC100's ASCII protocol and sync byte."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import ClassVar

from minilang.drivers.emulation.emulator import Emulator, Framer, Peer
from minilang.drivers.mc1 import ascii, protocol
from minilang.drivers.mc1.addresses import (
    MARKER_PAGE,
    AddressKind,
    Mc1Address,
    Model,
    locate,
    parse_address,
)
from minilang.drivers.mc1.protocol import Answer, Op, telegram
from minilang.errors import InputError, ProgramError
from minilang.runtime.ports import Clock

SYNC_INTERVAL_S = 0.01
_PAGE_BYTES = 0x100


class _Mc1Framer(Framer):
    gap_s = 0.1

    def __init__(self, model: Model, address_bytes: int) -> None:
        self._model = model
        self._address_bytes = address_bytes
        self._received = b""

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        self._received += data
        telegrams = []
        while self._received and (length := self._length()) and length <= len(self._received):
            telegrams.append(self._received[:length])
            self._received = self._received[length:]
        return telegrams

    def expire(self) -> Sequence[bytes]:
        if not self._received or self._is_line():  # someone may be typing it
            return ()
        unfinished, self._received = self._received, b""
        return [unfinished]

    def _is_line(self) -> bool:
        return self._model is Model.MC100 and self._received[0] in ascii.FIRST_BYTES + b"\r\n"

    def _length(self) -> int | None:
        if self._is_line():
            return ascii.line_length(self._received)
        if self._received[0] not in protocol.OPS[self._model]:
            return len(self._received)  # one NAK for all that came with it
        return protocol.request_length(self._received, self._model, self._address_bytes)


class Mc1Emulator(Emulator):
    """An MC100 or MC200. Like the real ones, it checks no address."""

    model: ClassVar[Model]

    def __init__(self, address_bytes: int = 2) -> None:
        self.words: dict[Mc1Address, int] = {}  # variables and parameters
        self.pages: dict[int | None, bytearray] = defaultdict(lambda: bytearray(_PAGE_BYTES))
        self.plc_cycle: Callable[[], None] = lambda: None  # runs before and after each telegram
        self._address_bytes = address_bytes

    def framer(self) -> Framer:
        return _Mc1Framer(self.model, self._address_bytes)

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        self.plc_cycle()
        try:
            reply = self._reply(telegram)
        except (InputError, ProgramError):
            reply = bytes([protocol.NAK])
        self.plc_cycle()
        return [reply] if reply else []

    def restart(self) -> None:
        self.pages.clear()  # markers and outputs; variables are taken to be kept by a battery

    def peek(self, target: Mc1Address) -> int:
        if not target.is_bit:
            return self.words.get(target, 0)
        bit = locate(self.model, target)
        return int(bool(self.pages[bit.page][bit.byte] & bit.mask))

    def poke(self, target: Mc1Address, value: float) -> None:
        if target.is_bit:
            bit = locate(self.model, target)
            self._write_bit(bit.page, bit.byte, bit.mask if value else bit.mask ^ 0xFF)
        else:
            self.words[target] = int(value)

    def _reply(self, frame: bytes) -> bytes:
        """Act on a telegram and return the reply. InputError or ProgramError becomes NAK."""
        length = protocol.request_length(frame, self.model, self._address_bytes)
        if (
            frame[0] not in protocol.OPS[self.model]
            or len(frame) != length
            or not protocol.is_intact(frame)
        ):
            raise InputError("a damaged telegram")
        return self._execute(Op(frame[0]), frame[protocol.HEADER_BYTES :]) or bytes([protocol.ACK])

    def _execute(self, op: Op, data: bytes) -> bytes | None:
        """Carry out a request. Return the reply, or None for ACK."""
        match op:
            case Op.RDVAR:
                return self._read_word(
                    AddressKind.VARIABLE, data, protocol.VARIABLE_ANSWER[self.model]
                )
            case Op.WRVAR24 | Op.WRVAR32:
                self._write_word(AddressKind.VARIABLE, data)
            case Op.RDBYTE_INT | Op.RDBYTE_EXT:
                page = self.pages[data[1] if op is Op.RDBYTE_EXT else None]
                return telegram(Answer.BYTE, bytes([page[data[0]]]))
            case Op.WRBYTE_INT | Op.WRBYTE_EXT:
                self.pages[data[1] if op is Op.WRBYTE_EXT else None][data[0]] = data[-1]
            case Op.WRBIT_INT | Op.WRBIT_EXT:
                self._write_bit(MARKER_PAGE[self.model] if op is Op.WRBIT_EXT else None, *data)
        return None

    def _read_word(self, kind: AddressKind, data: bytes, answer: Answer) -> bytes:
        value = self.peek(Mc1Address(kind, protocol.unpack(data)))
        return telegram(
            answer, protocol.pack("a word", value, protocol.VARIABLE_BYTES[self.model], signed=True)
        )

    def _write_word(self, kind: AddressKind, data: bytes) -> None:
        self.poke(
            Mc1Address(kind, protocol.unpack(data[:2])), protocol.unpack(data[2:], signed=True)
        )

    def _write_bit(self, page: int | None, byte: int, flag: int) -> None:
        if flag.bit_count() == 1:
            self.pages[page][byte] |= flag
        elif flag.bit_count() == 7:
            self.pages[page][byte] &= flag
        else:
            raise InputError("a flag names one bit")


class Mc100Emulator(Mc1Emulator):
    """An MC100. With `sync` it sends FF every 10 ms, and hears one telegram in `window_s`.

    It then has protocol V1, as every card that needs the sync has.
    """

    model = Model.MC100

    def __init__(self, clock: Clock, *, sync: bool = False, window_s: float = math.inf) -> None:
        super().__init__()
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
        if self.tick_s:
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
        if self.tick_s or is_external > 1:
            raise InputError("no such block")
        protocol.require_within(
            "the length", length, 1, min(protocol.MAX_BLOCK_BYTES, _PAGE_BYTES - byte)
        )
        memory = self.pages[page if is_external else None]
        return telegram(Answer.BLOCK, bytes(memory[byte : byte + length]))
