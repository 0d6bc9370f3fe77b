"""Which programs a controller has, and their lines as it sends them.

Replies carry no checksum, so what will be acted on is read until two readings agree. J carries
no sequence number, so it is never repeated: after any doubt, the reading begins again.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from minilang.drivers.link import ATTEMPTS
from minilang.drivers.link_errors import GarbledError, NoReplyError, RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.status import Lock
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.support.wording import shown

_READINGS = 5  # for two that agree
_GAP = 2  # how many places past a NAK the list is searched for more names
_MAX_PROGRAMS = 4096  # these two only end a listing or a transfer that would never end
_MAX_LINES = PROGRAM_MEMORY_BYTES

Reading = TypeVar("Reading")


class Catalog:
    def __init__(self, direct: DirectMode, progress: Progress) -> None:
        self.direct = direct
        self.last_names: list[str] = []
        self._connection = direct.connection
        self._progress = progress
        self._unanswered: set[str] = set()  # the kinds of side question that met silence

    # Names

    def names(self) -> list[str]:
        self.last_names = self.agreed(self._list, "the list of programs")
        sound = list(filter(protocol.is_name, self.last_names))
        if len(set(sound)) < len(sound):
            raise DeviceError(
                f"{self._connection} lists a name twice, so its list of programs cannot be trusted"
            )
        return list(self.last_names)

    def exists(self, name: str) -> bool:
        """Ask for a program by its name, whatever the list says."""
        if not protocol.is_name(name):
            return False
        if self.single_line(name, 1):
            return True
        try:
            return bool(self.lines(name, "looking for"))  # to its end: the controller may insist
        except RefusedError:
            return False

    def find(self, name: str, names: Sequence[str]) -> str | None:
        """Find the listed name that the controller takes this one for."""
        if name in names:
            return name
        variant = protocol.case_variant(name, names)
        return variant if variant and self.tells_case(names) is not True else None

    def tells_case(self, names: Sequence[str]) -> bool | None:
        """Find out whether `scan` and `SCAN` are two programs. None if no name shows it."""
        sound = list(filter(protocol.is_name, names))
        if len(set(map(str.upper, sound))) < len(sound):
            return True
        for name in sound:
            if name.isascii() and name.swapcase() != name and self.exists(name):
                return not self.exists(name.swapcase())
        return None

    def require_listed(self, names: Sequence[str], mentioned: Iterable[str]) -> None:
        """Check the list against names from elsewhere: none may exist and be missing from it."""
        for name in dict.fromkeys(mentioned):
            if not self.find(name, names) and self.exists(name):
                raise DeviceError(
                    f"{self._connection} has a program {shown(name)} that it does not list, so it "
                    "may hide others too, and a backup could be incomplete. `minilang download` "
                    "saves each program whose name you know"
                )

    def require_plausible(self, names: Sequence[str], autostart: str) -> None:
        """Check that an empty list means an empty memory, and is no refusal."""
        if names:
            return
        self.require_no_lock(names)
        if autostart:
            self.require_listed(names, [autostart])
            raise DeviceError(
                f"{self._connection} lists no programs, but names {shown(autostart)} as its "
                "autostart program, so it may be hiding them. If it is locked, give --password. "
                "If it is truly empty, clear that name with `minilang send IBS`"
            )

    def require_no_lock(self, names: Sequence[str]) -> None:
        """Blame the lock on programs for a refusal, unless a program can be read despite it."""
        if Lock.PROGRAMS in self.direct.locks() and not any(map(self.exists, names[:ATTEMPTS])):
            raise self.direct.lock_error(Lock.PROGRAMS)

    def _list(self) -> list[str]:
        names: list[str] = []
        index = misses = 0
        while misses <= _GAP:
            if (index := index + 1) > _MAX_PROGRAMS:
                raise DeviceError(f"{self._connection} lists programs without end")
            # A garbled telegram gets NAK too. Taken for the end, it would hide programs.
            name = self._entry(index, naks=1 if misses else 2)
            misses = 0 if name else misses + 1
            names += [name] if name else []
        # The manual does not say where n begins. IP0 might also repeat IP1, or give a count.
        first = self._unless_silent("IP0", partial(self._entry, 0, naks=2))
        if first and first not in names and (not first.isdigit() or self.exists(first)):
            names.insert(0, first)
        return names

    def _entry(self, index: int, naks: int) -> str:
        try:
            return self._connection.request_idempotent(b"IP%d" % index, protocol.unpadded, naks)
        except RefusedError:
            return ""

    # Lines

    def single_line(self, name: str, number: int) -> bytes | None:
        """Read one line with `QPname NnnR`. None if the controller does not give it."""

        def read() -> bytes | None:
            for body in protocol.program_requests(name, f"N{number}R"):
                reply = self._connection.link.retry(partial(self._connection.request, body))
                if reply.accepted:
                    return protocol.without_line_end(reply.answer.rstrip(protocol.EOT))
            return None

        return self._unless_silent("NnnR", read)

    def lines(self, name: str, task: str) -> list[bytes]:
        """Read a program once. Raises RefusedError if the controller does not give it."""
        for _ in range(ATTEMPTS - 1):
            count = self._begin_reading(name)
            try:
                return self._read_lines(name, count, task)
            except ReplyError:
                self._connection.wait_until_ready()
        return self._read_lines(name, self._begin_reading(name), task)

    def _begin_reading(self, name: str) -> int:
        bodies = protocol.program_requests(name, "R") if protocol.is_name(name) else []
        is_empty = False
        for body in bodies * ATTEMPTS:
            try:
                count = self._connection.request_idempotent(body, _line_count, naks=1)
            except RefusedError:
                continue
            if count:
                return count
            is_empty |= count == 0  # or that is its answer to this spelling of the name
        if is_empty and not self.single_line(name, 1):
            return 0
        raise self._connection.refusal(protocol.program_requests(name, "R")[0])

    def _read_lines(self, name: str, count: int, task: str) -> list[bytes]:
        """Read up to EOT. The count may be off by the empty line after the last CR."""
        lines: list[bytes] = []
        size_bytes, is_last = 0, count == 0
        while not is_last and len(lines) <= count:
            line, is_last = self._connection.next_line()
            lines.append(line)
            if (size_bytes := size_bytes + len(line)) > 2 * PROGRAM_MEMORY_BYTES:
                raise DeviceError(f"{self._connection} sends more than its memory holds")
            self._progress.step(f"{task} {name}", count if is_last else len(lines), count)
        is_short = len(lines) < count and (len(lines) < count - 1 or self.single_line(name, count))
        if is_short or not is_last:
            raise GarbledError(
                f"{self._connection} announced {count} lines of {shown(name)}, "
                f"and sent {len(lines) if is_last else 'more'}"
            )
        if self._begins_with_name(name, lines, count):
            del lines[0]
        if len(lines) > count and not lines[-1]:
            lines.pop()
        if lines:
            lines[0] = protocol.without_header(lines[0], name)
        return lines

    def _begins_with_name(self, name: str, lines: Sequence[bytes], count: int) -> bool:
        """Tell whether the first line is the name, sent as a line of its own, and not text."""
        title = name.encode("latin-1").upper()
        if not lines or lines[0].strip(b" \0" + protocol.ETB).upper() != title:
            return False
        if len(lines) > count and lines[-1]:
            return True
        first = self.single_line(name, 1)
        if first is None or title in first.upper():
            return False
        return bool(first) or len(lines) > count or self.single_line(name, count) is None

    def agreed(
        self,
        read: Callable[[], Reading],
        what: str,
        is_expected: Callable[[Reading], object] = lambda _: False,
    ) -> Reading:
        """Return the first reading that is the expected one, or equals the one before it."""
        reading, *others = read_until_agreed(
            read, _READINGS, lambda new, earlier: bool(is_expected(new)) or new in earlier[-1:]
        )
        if not others:
            return reading
        raise DeviceError(
            f"{what} came out different each time that {self._connection} sent it; "
            "check the cable and its shield, or use a lower baud rate"
        )

    def _unless_silent(self, kind: str, ask: Callable[[], Reading]) -> Reading | None:
        """Ask what a firmware need not know. Twice in vain, and it is not asked again."""
        for _ in range(0 if kind in self._unanswered else 2):
            try:
                return ask()
            except NoReplyError:
                self._connection.wait_until_ready()
        self._unanswered.add(kind)
        return None


def _line_count(answer: bytes) -> int | None:
    """Parse the answer to `QPname R`. None if it says that there is no such program."""
    if answer.strip() in (b"E", b"N", b""):
        return None
    found = re.fullmatch(rb"\s*[O0] *([0-9]{1,9})\s*", answer)
    if not found or int(found[1]) > _MAX_LINES:
        raise GarbledError(f"{answer[:40]!r} is not O and a number of lines")
    return int(found[1])
