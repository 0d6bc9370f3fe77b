"""The topics that need a stored program, which is only read."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from minilang.drivers.link_errors import ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.probe.session import Observation, ProbeSession, UnknownError, told
from minilang.drivers.mcc.protocol import EOT, StoredProgram
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.reference.limits import MAX_LINES, MAX_NAME_LENGTH
from minilang.support.wording import counted, shown

_NO_PROGRAM = "the controller lists no program; upload one first, or add --write-test"
_LONG_PROGRAM_LINES = 100
_CANDIDATES = 10  # among so many programs, a short one is looked for


class Transfer(NamedTuple):
    announced: int
    lines: list[bytes]  # as they came, without checksum and EOT


class StoredPrograms:
    def __init__(self, session: ProbeSession, memory: ProgramMemory) -> None:
        self.session = session
        self._memory = memory
        self._is_reading = False
        self._leaving = b""  # the question that ends a transfer

    @cached_property
    def names(self) -> list[str]:
        return self._memory.catalog.names()

    def name_that(self, suits: Callable[[str], object], lack: str = _NO_PROGRAM) -> str:
        """Choose a program whose name suits the topic, and a short one if there is one."""
        names = [name for name in self.names if protocol.is_name(name) and suits(name)]
        if not names:
            raise UnknownError(lack if self.names else _NO_PROGRAM)
        counts: dict[str, int] = {}
        for name in names[:_CANDIDATES]:
            counts[name] = self.line_count(name) or 0
            if 1 < counts[name] < _LONG_PROGRAM_LINES:
                return name
        if not (readable := [name for name in counts if counts[name]]):
            raise UnknownError("no program can be read; if they are locked, give --password")
        return min(readable, key=counts.__getitem__)

    @cached_property
    def sample(self) -> StoredProgram:
        """Read a program as `download` does, which finds its text in any format."""
        name = self.name_that(bool)
        self._is_reading = True
        program = self._memory.reader.read(name)
        self._is_reading = False
        if not any(program.lines):
            raise UnknownError(f"program {shown(name)} is empty")
        return program

    @cached_property
    def transfer(self) -> Transfer:
        """Read the sample with nothing taken off its lines."""
        return self._memory.catalog.agreed(self._read_raw, f"program {shown(self.sample.name)}")

    def _read_raw(self) -> Transfer:
        for request in protocol.program_requests(self.sample.name, "R"):
            if count := self._open(request):
                lines = self._rest(count + 1)
                if not lines[-1].rstrip(b"\r\n ").endswith(EOT):
                    raise UnknownError("the last line does not end in EOT")
                return Transfer(count, [*lines[:-1], lines[-1].partition(EOT)[0]])
        raise UnknownError(f"program {shown(self.sample.name)} cannot be read")

    def line_count(self, name: str) -> int | None:
        return next(filter(None, map(self.opens, protocol.program_requests(name, "R"))), None)

    def opens(self, request: bytes) -> int | None:
        """Send `QPname R`, and return the line count if the program was found."""
        count = self._open(request)
        if count and count < _LONG_PROGRAM_LINES:  # the manual knows no way to break off
            with suppress(UnknownError):
                self._rest(count + 1)
        self.end_reading()
        return count

    def end_reading(self) -> None:
        """Leave a transfer. A firmware that insists on sending its lines is given the chance."""
        if not self._is_reading:
            return
        with self.session.uninterrupted():
            try:
                is_free = bool(self.session.connection.request(self._leaving).is_answer)
            except ReplyError:
                is_free = False
            if not is_free:
                with suppress(UnknownError, ReplyError):
                    self._rest(MAX_LINES + 1)
        self._is_reading = False

    def _open(self, request: bytes) -> int | None:
        self._leaving = self.session.plain_question.encode()
        self._is_reading = True
        found = re.fullmatch(r"[O0] *([0-9]{1,6})", self.session.ask(request) or "")
        return int(found[1]) if found else None

    def _rest(self, most_lines: int) -> list[bytes]:
        lines: list[bytes] = []
        while len(lines) < most_lines and not (lines and EOT in lines[-1]):
            if (line := self.session.connection.next_raw_line()) == protocol.NAK:
                raise UnknownError("NAK to `J`")
            lines.append(line.removeprefix(protocol.ACK))
        self._is_reading = EOT not in lines[-1]
        return lines


def _list_start(programs: StoredPrograms) -> Observation:
    if not programs.names:
        raise UnknownError(_NO_PROGRAM)
    zeroth, first = (programs.session.ask(f"IP{index}") for index in (0, 1))
    agrees = protocol.unpadded((first or "").encode("latin-1")) == programs.names[0]
    return Observation(f"{told('IP0', zeroth)}, and {told('IP1', first)}", agrees)


def _list_end(programs: StoredPrograms) -> Observation:
    question = f"IP{len(programs.names) + 1}"
    answer = programs.session.ask(question)
    text = f"with {counted(len(programs.names), 'program')}, {told(question, answer)}"
    return Observation(text, answer is None)


def _around_text(programs: StoredPrograms) -> tuple[bytes, bytes]:
    """Return what comes before and after the text of a line. The last may differ, for its EOT."""
    sample = programs.sample
    pairs = zip(programs.transfer.lines, sample.lines, strict=False)
    raw, text = next(((raw, text) for raw, text in pairs if text), (b"", b""))
    before, found, after = protocol.without_header(raw, sample.name).rpartition(text or EOT)
    if not found:
        raise UnknownError("two readings of a program differ")
    return before, after


def _line_numbers(programs: StoredPrograms) -> Observation:
    if before := _around_text(programs)[0]:
        return Observation(f"a line begins with {before.decode('latin-1')!r}", agrees=False)
    return Observation("a line begins with its text", agrees=True)


def _line_ends(programs: StoredPrograms) -> Observation:
    if after := _around_text(programs)[1]:
        return Observation(f"a line ends in {after.decode('latin-1')!r}", agrees=False)
    return Observation("a line ends with its text", agrees=True)


def _line_count(programs: StoredPrograms) -> Observation:
    (announced, lines), count = programs.transfer, len(programs.sample.lines)
    text = f"for {counted(count, 'line')}, it announces {announced} and sends {len(lines)}"
    return Observation(text, announced == len(lines) == count)


def _single_line(programs: StoredPrograms) -> Observation:
    sample = programs.sample
    number, text = next((n, line) for n, line in enumerate(sample.lines, 1) if line)
    requests = protocol.program_requests(sample.name, f"N{number}R")
    answers = (programs.session.ask(request) for request in requests)
    if (answer := next((each for each in answers if each is not None), None)) is None:
        return Observation(told(f"QPname N{number}R", None), agrees=False)
    agrees = answer == text.decode("latin-1").strip()
    what = "the line's text" if agrees else "something other than the line's bare text"
    return Observation(f"`QPname N{number}R` gives {what}", agrees)


def _name_padding(programs: StoredPrograms) -> Observation:
    name = programs.name_that(
        lambda name: len(name) < MAX_NAME_LENGTH, "each name has 8 characters; add --write-test"
    )
    padded, unpadded = (bool(programs.opens(r)) for r in protocol.program_requests(name, "R"))
    forms = "padded and unpadded" if padded == unpadded else f"only {'' if padded else 'un'}padded"
    return Observation(f"{shown(name)} is found {forms}", padded and unpadded)


def _name_case(programs: StoredPrograms) -> Observation:
    for name in programs.names:
        if twin := protocol.case_variant(name, programs.names):
            return Observation(f"it has both {shown(name)} and {shown(twin)}", agrees=False)
    name = programs.name_that(
        lambda name: name.isascii() and name.swapcase() != name, "no name has a letter"
    )
    is_found = bool(programs.line_count(name.swapcase()))
    text = f"{shown(name.swapcase())} {'finds' if is_found else 'does not find'} {shown(name)}"
    return Observation(text, is_found)


MEASUREMENTS: dict[str, Callable[[StoredPrograms], Observation]] = {
    "list-start": _list_start,
    "list-end": _list_end,
    "line-numbers": _line_numbers,
    "line-ends": _line_ends,
    "line-count": _line_count,
    "single-line": _single_line,
    "name-padding": _name_padding,
    "name-case": _name_case,
}
