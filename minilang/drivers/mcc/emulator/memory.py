"""The emulator's program memory, and its side of the block protocol."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.protocol import (
    ACK,
    BLOCK_BYTES,
    EOT,
    ETB,
    HEADER_BYTES,
    NAK,
    StoredProgram,
)
from minilang.drivers.mcc.sources import parse_stored
from minilang.reference.limits import MAX_NAME_LENGTH
from minilang.syntax.program import Program

# Not the grammar's business: other tools may store names that no program could call.
PROGRAM_REQUEST = re.compile(
    rb"QP(?P<name>[^ ]+) +(?:R|S(?P<count>[0-9]{1,9})|N(?P<line>[0-9]{1,9})(?P<order>[RA]))",
    re.IGNORECASE,
)
_CHANGES: Mapping[str, Callable[[bytes], bytes]] = {
    "exact": bytes,
    "single-blanks": lambda text: re.sub(b" +", b" ", text),
    "no-empty-lines": lambda text: re.sub(b"\r+", b"\r", text).lstrip(b"\r"),
    "upper-case": bytes.upper,
    "7-bit": lambda text: bytes(byte & 0x7F for byte in text),
}


@dataclass
class _Transfer:
    name: str
    size_bytes: int  # of the whole stream, as this firmware understands the count
    stream: bytes = b""


class EmulatedMemory:
    def __init__(self, firmware: Firmware) -> None:
        self.programs: list[StoredProgram] = []
        self.firmware = firmware
        self.busy_s = 0.0  # what the last order costs; whoever keeps the time takes it from here
        self.blocks_taken = 0
        self._transfer: _Transfer | None = None
        self._unread: deque[bytes] = deque()
        self._parsed: dict[StoredProgram, Program] = {}

    def find(self, name: str) -> StoredProgram | None:
        fold = str if self.firmware.name_case == "matters" else str.upper
        return next((each for each in self.programs if fold(each.name) == fold(name)), None)

    def parsed(self, name: str) -> Program | None:
        """Find a stored program and parse it. This is a ProgramFinder."""
        if (program := self.find(name)) is None:
            return None
        if program not in self._parsed:
            self._parsed[program] = parse_stored(program)
        return self._parsed[program]

    def listed(self, index: int) -> str | None:
        """Answer IPn. None is NAK."""
        firmware, names = self.firmware, [program.name for program in self.programs]
        if firmware.list_order != "stored":
            names = sorted(names) if firmware.list_order == "sorted" else names[::-1]
        if 0 <= (position := index - firmware.first_index) < min(len(names), firmware.max_listed):
            return self.filled(names[position])
        return None if firmware.list_end == "nak" else self.filled("")

    def filled(self, name: str) -> str:
        return name + self.firmware.name_fill * (MAX_NAME_LENGTH - len(name))

    def single_line(self, name: str, number: int) -> bytes | None:
        """Answer `QPname NnnR`. None is NAK."""
        if (program := self.find(name)) is None or self.firmware.single_line == "nak":
            return None
        lines = program.lines if self.firmware.single_line == "text" else self._formatted(program)
        return lines[number - 1] if 1 <= number <= len(lines) else None

    def delete_all(self) -> None:
        self.programs.clear()
        self._parsed.clear()
        self.busy_s = self.firmware.busy_after_delete_s

    def forget_transfers(self) -> None:
        self._transfer = None
        self._unread.clear()

    def is_block(self, body: bytes) -> bool:
        return self._transfer is not None and len(body) == BLOCK_BYTES

    def ignores(self, body: bytes) -> bool:
        """Tell whether this telegram gets no reply, because only blocks are awaited."""
        is_awaiting = self._transfer is not None and self.firmware.in_transfer == "silent"
        return is_awaiting and not self.is_block(body)

    def answer(self, body: bytes, *, locked: bool) -> bytes | None:
        """Answer a telegram about a stored program. Any other gets None, and ends a transfer."""
        if self._transfer and self.is_block(body):
            return self._take_block(self._transfer, body)
        if self._transfer and self.firmware.in_transfer != "breaks-off":
            return NAK
        if self._break_off():
            return NAK
        if body.upper() == protocol.NEXT_LINE:
            return self._unread.popleft() if self._unread else NAK
        self._unread.clear()
        if not (request := PROGRAM_REQUEST.fullmatch(body)):
            return None
        if not self._takes_padding(request):
            return NAK
        if (request["order"] or b"").upper() == b"A":
            return None
        name = request["name"].decode("latin-1")
        if locked or not protocol.is_name(name):
            return NAK
        if request["line"]:
            line = self.single_line(name, int(request["line"]))
            return NAK if line is None else ACK + line
        if request["count"]:
            return self._begin_writing(name, int(request["count"]))
        return self._begin_reading(name)

    def _takes_padding(self, request: re.Match[bytes]) -> bool:
        width = request[0].rindex(b" ") - len(b"QP")
        widths = {"optional": width, "required": MAX_NAME_LENGTH, "refused": len(request["name"])}
        return width == widths[self.firmware.name_padding]

    def _formatted(self, program: StoredProgram) -> list[bytes]:
        firmware = self.firmware
        lines = [*program.lines, b""] if firmware.extra_line else program.lines
        return [
            firmware.line_format.format(number=n, text=line.decode("latin-1")).encode("latin-1")
            for n, line in enumerate(lines, firmware.first_line_number)
        ]

    def _begin_reading(self, name: str) -> bytes:
        if (program := self.find(name)) is None:
            reply = self.firmware.no_such_program
            return NAK if reply == "nak" else ACK + reply.encode()
        self._unread.extend(self._formatted(program))
        count = len(self._unread) + (self.firmware.name_line == "counted")
        if self.firmware.name_line != "none":
            self._unread.appendleft(protocol.padded(program.name))
        if self._unread:
            self._unread[-1] += EOT
        return ACK + b"O%d" % count

    def _begin_writing(self, name: str, count: int) -> bytes:
        firmware = self.firmware
        if self.find(name):
            return ACK + b"E"
        size_bytes = count + protocol.UNCOUNTED_BYTES.get(firmware.byte_count, 0)
        free_bytes = firmware.memory_bytes - sum(len(each.image) for each in self.programs)
        fits = 0 <= size_bytes - HEADER_BYTES - len(EOT) <= free_bytes
        is_count = firmware.byte_count != "blocks" or count % BLOCK_BYTES == 0
        if not (fits and is_count) or len(self.programs) >= firmware.max_programs:
            return NAK
        self._transfer = _Transfer(name, size_bytes)
        return ACK + b"O"

    def _take_block(self, transfer: _Transfer, block: bytes) -> bytes:
        stream = transfer.stream + block
        if not self._is_sound(transfer, stream):
            self._break_off()
            return NAK
        self.blocks_taken += 1
        transfer.stream = stream
        if len(stream) >= transfer.size_bytes:
            self._store(transfer)
            self.busy_s = self.firmware.busy_after_store_s
        return ACK

    def _is_sound(self, transfer: _Transfer, stream: bytes) -> bool:
        firmware = self.firmware
        heading = protocol.stream_of(StoredProgram(transfer.name, b""), firmware.block_header)
        text, end = (
            stream[HEADER_BYTES : transfer.size_bytes - 1],
            stream[transfer.size_bytes - 1 :],
        )
        is_headed = stream[:HEADER_BYTES].upper() == heading[:HEADER_BYTES].upper()
        if firmware.checks_header and (not is_headed or ETB in text):
            return False
        if not firmware.checks_count or firmware.byte_count == "blocks":
            return True
        return EOT not in text and not end.strip(EOT)

    def _break_off(self) -> bool:
        """End the transfer under way, and tell whether that left a partial program."""
        transfer, self._transfer = self._transfer, None
        if transfer and transfer.stream and self.firmware.keeps_partial:
            self._store(transfer)
            return True
        return False

    def _store(self, transfer: _Transfer) -> None:
        firmware, name = self.firmware, transfer.name
        if not firmware.checks_header:
            start = 0 if firmware.block_header == "name-first" else len(ETB)
            name = transfer.stream[start : start + MAX_NAME_LENGTH].decode("latin-1").rstrip(" ")
        text = transfer.stream[HEADER_BYTES : transfer.size_bytes].partition(EOT)[0]
        if text and not text.endswith(LINE_END):
            text += LINE_END
        name = name.upper() if firmware.name_case == "upper" else name
        self.programs.append(StoredProgram(name, _CHANGES[firmware.stores](text)))
        self._transfer = None
