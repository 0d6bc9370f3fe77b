"""The controller's program memory: listing, reading, writing and deleting.

Blocks and J carry no sequence number, so none is ever repeated: after any doubt, the whole
transfer begins again. Replies carry no checksum, so what will be acted on is read twice.
"""

import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import zip_longest
from typing import TypeVar

from minilang.drivers.link import ATTEMPTS, GarbledError, RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown

_READINGS = 5  # for two that agree
_MAX_PROGRAMS = 4096  # these two only end a listing or a transfer that would never end
_MAX_LINES = PROGRAM_MEMORY_BYTES

Reading = TypeVar("Reading")


class TransferError(DeviceError):
    """The controller answers, but did not take a program as it was sent."""


class BadCopyError(TransferError):
    """The controller holds something else under the program's name."""

    def __init__(self, message: str, copy: StoredProgram) -> None:
        super().__init__(message)
        self.copy = copy


def room_bytes(programs: Sequence[StoredProgram]) -> int:
    """Estimate the memory needed, on the safe side: the firmware may store whole blocks."""
    streams = (protocol.stream_of(program, "name-first") for program in programs)
    return sum(len(protocol.blocks_of(stream)) for stream in streams) * protocol.BLOCK_BYTES


def find_name(names: Sequence[str], wanted: str) -> str | None:
    """Find the controller's own spelling of a name."""
    matches = (name for name in names if name.upper() == wanted.upper())
    return wanted if wanted in names else next(matches, None)


class ProgramMemory:
    def __init__(self, connection: MccConnection, progress: Progress) -> None:
        self._connection = connection
        self._progress = progress

    def names(self) -> list[str]:
        return self._agreed(self._list, "the list of programs")

    def read(self, name: str) -> StoredProgram:
        return self.read_all([name])[0]

    def read_all(
        self, names: Sequence[str], dispensable: Collection[str] = ()
    ) -> list[StoredProgram]:
        """Read programs. One that is `dispensable` is left out if the controller refuses it."""
        readings = []
        for name in names:
            try:
                read = partial(self._read, name, "reading")
                readings.append(self._agreed(read, f"program {shown(name)}"))
            except RefusedError as error:
                if name not in dispensable:
                    raise DeviceError(f"cannot read program {shown(name)}: {error}") from error
        return protocol.without_line_numbers(readings)

    def holds(self, program: StoredProgram) -> bool:
        try:
            self.verify(program, "comparing")
        except BadCopyError:
            return False
        return True

    def verify(self, program: StoredProgram, task: str = "verifying") -> None:
        """Compare with the stored copy. One equal reading proves it; another may be noise."""

        def read() -> StoredProgram:
            copy = self._read(program.name, task)
            return copy if copy == program else protocol.without_line_numbers([copy])[0]

        try:
            copy = self._agreed(read, f"program {shown(program.name)}", program)
        except RefusedError as error:
            message = f"program {shown(program.name)} cannot be read back: {error}"
            raise BadCopyError(message, StoredProgram(program.name, b"")) from error
        if copy != program:
            raise BadCopyError(_difference(program, copy), copy)

    def write(self, program: StoredProgram, header: BlockHeader) -> None:
        """Store a program under a new name. The caller verifies it."""
        for _ in range(ATTEMPTS):
            try:
                return self._transfer(program, header)
            except (ReplyError, TransferError) as error:
                failure = error
            self._connection.resynchronise()
            if find_name(self.names(), program.name):
                return self.verify(program)
        raise TransferError(f"program {shown(program.name)} was not stored: {failure}") from failure

    def delete_all(self) -> None:
        for _ in range(ATTEMPTS):
            self._connection.request_slow(b"QDP*.*")
            if not self.names():
                return
        raise DeviceError(f"{self._connection} still lists programs after the order to delete them")

    def _agreed(
        self, read: Callable[[], Reading], what: str, expected: Reading | None = None
    ) -> Reading:
        """Return the first reading that is the expected one, or equals the one before it."""
        reading, *others = read_until_agreed(
            read, _READINGS, lambda new, earlier: new == expected or new in earlier[-1:]
        )
        if not others:
            return reading
        raise DeviceError(
            f"{what} came out different each time that {self._connection} sent it; "
            "check the cable and its shield, or use a lower baud rate"
        )

    def _list(self) -> list[str]:
        names: list[str] = []
        while len(names) < _MAX_PROGRAMS:
            # A garbled telegram gets NAK too. Taken for the end, it would hide programs.
            try:
                name = self._connection.request_idempotent(
                    b"IP%d" % (len(names) + 1), protocol.unpadded, naks=2
                )
            except RefusedError:
                return names
            names.append(name)
        raise DeviceError(f"{self._connection} lists programs without end")

    def _read(self, name: str, task: str) -> StoredProgram:
        for _ in range(ATTEMPTS - 1):
            count = self._begin_reading(name)
            try:
                return self._read_lines(name, count, task)
            except ReplyError:
                self._connection.resynchronise()
        return self._read_lines(name, self._begin_reading(name), task)

    def _begin_reading(self, name: str) -> int:
        return self._connection.request_idempotent(protocol.program_request(name, "R"), _line_count)

    def _read_lines(self, name: str, count: int, task: str) -> StoredProgram:
        connection, lines, size_bytes = self._connection, [], 0
        for number in range(1, count + 1):
            lines.append(connection.next_line(last=number == count))
            size_bytes += len(lines[-1])
            if size_bytes > 2 * PROGRAM_MEMORY_BYTES:
                raise DeviceError(f"{connection} sends more of a program than its memory holds")
            self._progress.step(f"{task} {name}", number, count)
        return StoredProgram(name, protocol.image_from(lines))

    def _transfer(self, program: StoredProgram, header: BlockHeader) -> None:
        connection, stream = self._connection, protocol.stream_of(program, header)
        reply = connection.request(protocol.program_request(program.name, f"S{len(stream)}"))
        if not reply.accepted:
            raise TransferError(f"{connection} refused it; is its memory full, or locked?")
        if reply.answer != b"O":
            raise TransferError(f"{connection} answered {reply.answer[:20]!r}, and not O for ready")
        blocks = protocol.blocks_of(stream)
        for number, block in enumerate(blocks, 1):
            if not connection.request(block).accepted:
                other = "etb-first" if header == "name-first" else "name-first"
                hint = f"; its firmware may want --block-header {other}" if number == 1 else ""
                raise TransferError(f"{connection} refused block {number} of {len(blocks)}{hint}")
            self._progress.step(f"writing {program.name}", number, len(blocks))


def _line_count(answer: bytes) -> int:
    found = re.fullmatch(rb"O *([0-9]{1,9}) *", answer)
    if not found or int(found[1]) > _MAX_LINES:
        raise GarbledError(f"{answer[:40]!r} is not O and a number of lines")
    return int(found[1])


def _difference(sent: StoredProgram, copy: StoredProgram) -> str:
    pairs = enumerate(zip_longest(sent.lines, copy.lines), 1)
    number, (ours, theirs) = next((n, pair) for n, pair in pairs if pair[0] != pair[1])
    counts = len(sent.lines), len(copy.lines)
    lengths = f" ({counts[0]} lines sent, {counts[1]} stored)" if counts[0] != counts[1] else ""
    return (
        f"the controller's copy of {shown(sent.name)} differs from line {number} on{lengths}\n"
        f"  sent    {_quoted(ours)}\n  stored  {_quoted(theirs)}"
    )


def _quoted(line: bytes | None) -> str:
    return "no such line" if line is None else shown(line.decode(WINDOWS_1252, "replace"), 300)
