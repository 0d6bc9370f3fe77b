"""What the emulated MC100 and MC200 share: framing, variables, markers, inputs and outputs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import ClassVar

from minilang.drivers.emulation.emulator import Emulator, Framer, Peer
from minilang.drivers.mc1 import ascii, protocol
from minilang.drivers.mc1.addresses import MARKER_PAGE, AddressKind, Mc1Address, Model, locate
from minilang.drivers.mc1.protocol import Answer, Op, telegram
from minilang.errors import InputError, ProgramError

PAGE_BYTES = 0x100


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
        self.pages: dict[int | None, bytearray] = defaultdict(lambda: bytearray(PAGE_BYTES))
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
        size = protocol.VARIABLE_BYTES[self.model]
        return telegram(answer, protocol.pack("a word", value, size, signed=True))

    def _write_word(self, kind: AddressKind, data: bytes) -> None:
        address = Mc1Address(kind, protocol.unpack(data[:2]))
        self.poke(address, protocol.unpack(data[2:], signed=True))

    def _write_bit(self, page: int | None, byte: int, flag: int) -> None:
        if flag.bit_count() == 1:
            self.pages[page][byte] |= flag
        elif flag.bit_count() == 7:
            self.pages[page][byte] &= flag
        else:
            raise InputError("a flag names one bit")
