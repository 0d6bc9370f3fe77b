"""The emulator's program memory, and its side of the block protocol."""

import re
from collections import deque
from dataclasses import dataclass

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.mcc.sources import parse_stored
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.syntax.program import Program

# Not the grammar's business: other tools may store names that no program could call.
TRANSFER_REQUEST = re.compile(rb"QP([^ ]+) +(?:R|S([0-9]{1,9}))", re.IGNORECASE)


@dataclass(frozen=True)
class Firmware:
    """Where the manual leaves room for more than one behaviour."""

    block_header: BlockHeader = "name-first"
    numbers_lines: bool = False  # the replies to J begin with the line's number
    keeps_partial: bool = False  # a transfer that breaks off leaves what had arrived


@dataclass
class _Transfer:
    name: str
    size_bytes: int
    stream: bytes = b""


class EmulatedMemory:
    def __init__(self, firmware: Firmware) -> None:
        self.programs: list[StoredProgram] = []
        self._firmware = firmware
        self._transfer: _Transfer | None = None
        self._unread: deque[bytes] = deque()
        self._parsed: dict[StoredProgram, Program] = {}

    def find(self, name: str) -> StoredProgram | None:
        return next((program for program in self.programs if program.key == name.upper()), None)

    def parsed(self, name: str) -> Program | None:
        """Find a stored program and parse it. This is a ProgramFinder."""
        if (program := self.find(name)) is None:
            return None
        if program not in self._parsed:
            self._parsed[program] = parse_stored(program)
        return self._parsed[program]

    def delete_all(self) -> None:
        self.programs.clear()
        self._parsed.clear()

    def is_block(self, body: bytes) -> bool:
        return self._transfer is not None and len(body) == protocol.BLOCK_BYTES

    def answer(self, body: bytes, *, locked: bool) -> bytes | None:
        """Answer a telegram of a transfer. Any other gets None, and ends the transfer."""
        if self._transfer and self.is_block(body):
            return self._take_block(self._transfer, body)
        if self._break_off():
            return protocol.NAK
        if body.upper() == protocol.NEXT_LINE:
            return self._unread.popleft() if self._unread else protocol.NAK
        self._unread.clear()
        if not (request := TRANSFER_REQUEST.fullmatch(body)):
            return None
        name = protocol.unpadded(request[1])
        if locked or not protocol.is_name(name):
            return protocol.NAK
        if request[2]:
            return self._begin_writing(name, int(request[2]))
        return self._begin_reading(name)

    def _begin_reading(self, name: str) -> bytes:
        if (program := self.find(name)) is None:
            return protocol.NAK
        lines = program.lines
        if self._firmware.numbers_lines:
            lines = [b"%d %s" % numbered for numbered in enumerate(lines, 1)]
        self._unread.extend(lines)
        if lines:
            self._unread[-1] += protocol.EOT
        return protocol.ACK + b"O%d" % len(lines)

    def _begin_writing(self, name: str, size_bytes: int) -> bytes:
        if self.find(name):
            return protocol.ACK + b"E"
        image_bytes = size_bytes - protocol.HEADER_BYTES - len(protocol.EOT)
        if not 0 <= image_bytes <= PROGRAM_MEMORY_BYTES - sum(len(p.image) for p in self.programs):
            return protocol.NAK
        self._transfer = _Transfer(name, size_bytes)
        return protocol.ACK + b"O"

    def _take_block(self, transfer: _Transfer, block: bytes) -> bytes:
        stream = transfer.stream + block
        heading = protocol.stream_of(StoredProgram(transfer.name, b""), self._firmware.block_header)
        text = stream[protocol.HEADER_BYTES : transfer.size_bytes - 1]
        end = stream[transfer.size_bytes - 1 :]
        headed = stream[: protocol.HEADER_BYTES].upper() == heading[: protocol.HEADER_BYTES].upper()
        if not headed or protocol.EOT in text or protocol.ETB in text or end.strip(protocol.EOT):
            self._break_off()
            return protocol.NAK
        transfer.stream = stream
        if end:
            self._store(transfer.name, text)
        return protocol.ACK

    def _break_off(self) -> bool:
        """End the transfer under way, and tell whether that left a partial program."""
        transfer, self._transfer = self._transfer, None
        if transfer and transfer.stream and self._firmware.keeps_partial:
            self._store(transfer.name, transfer.stream[protocol.HEADER_BYTES :])
            return True
        return False

    def _store(self, name: str, text: bytes) -> None:
        unended = text and not text.endswith(LINE_END)
        self.programs.append(StoredProgram(name, text + LINE_END if unended else text))
        self._transfer = None
