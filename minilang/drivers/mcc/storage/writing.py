"""Writing programs block by block, in the framing that this controller takes, and deleting them.

Blocks carry no sequence number, so none is ever repeated: after any doubt, the whole transfer
begins again. Another framing is tried only after a transfer that left nothing under the name.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Annotated

import msgspec

from minilang.drivers.link import ATTEMPTS
from minilang.drivers.link_errors import ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, ByteCount, Framing, StoredProgram
from minilang.drivers.mcc.storage.catalog import Catalog
from minilang.drivers.mcc.storage.reading import BadCopyError, ProgramReader
from minilang.errors import DeviceError
from minilang.support.wording import shown

_DELETING_S = 30.0  # the controller may be empty by now, so waiting is the lesser evil
_FIRST_PATIENCE_S = 4.0  # on top of the timeout: any block may begin a write to flash memory
_MOST_PATIENCE_S = 36.0


class TransferSettings(msgspec.Struct, frozen=True):
    """What a writer has learned. A later attempt needs it, as spare copies do not show it."""

    header: BlockHeader
    count: ByteCount
    patience_s: Annotated[float, msgspec.Meta(ge=0, le=_MOST_PATIENCE_S)]


class Symptom(Enum):
    NO_ROOM = auto()  # the request was refused
    NO_REPLY = auto()
    BLOCK_REFUSED = auto()
    MISSING = auto()  # every block was taken, and the program is not there
    MISNAMED = auto()  # it is there under another name


class NotStoredError(DeviceError):
    """The controller answers, but has nothing under the program's name."""

    def __init__(self, message: str, symptom: Symptom, blocks_taken: int = 0) -> None:
        super().__init__(message)
        self.symptom = symptom
        self.blocks_taken = blocks_taken


class NotDeletedError(DeviceError):
    """The controller still lists programs."""


def room_bytes(programs: Sequence[StoredProgram]) -> int:
    """Estimate the memory needed, on the safe side: the firmware may store whole blocks."""
    streams = (protocol.stream_of(program, "name-first") for program in programs)
    return sum(len(protocol.blocks_of(stream)) for stream in streams) * protocol.BLOCK_BYTES


class ProgramWriter:
    def __init__(
        self, catalog: Catalog, reader: ProgramReader, progress: Progress, header: BlockHeader
    ) -> None:
        self.first_header = header
        self.framing = Framing(header)  # the one that worked last
        self.on_change: Callable[[TransferSettings], None] = lambda _: None  # before it is tried
        self._proven_count: ByteCount = "all"
        self._catalog = catalog
        self._reader = reader
        self._connection = catalog.direct.connection
        self._progress = progress
        self._patience_s = _FIRST_PATIENCE_S
        self._is_header_known = False
        self._written: set[str] = set()

    @property
    def settings(self) -> TransferSettings:
        return self._settings(self.framing)

    def adopt(self, settings: TransferSettings, *, is_proven: bool) -> None:
        self.framing = Framing(settings.header, settings.count)
        self._patience_s = max(self._patience_s, settings.patience_s)
        if is_proven:
            self._proven_count = settings.count

    def _settings(self, framing: Framing) -> TransferSettings:
        return TransferSettings(framing.header, framing.count, self._patience_s)

    def write(self, program: StoredProgram) -> None:
        """Get something stored under this name, which must be new. Then `verify` it."""
        self._learn_from_garbled_names()
        known = {*self._catalog.last_names, *self._written}
        failures: list[tuple[Framing, NotStoredError]] = []
        framing: Framing | None = self.framing
        while framing and (failure := self._attempt(program, framing, known)):
            failures.append((framing, failure))
            framing = self._next_framing(program, failures)
            self.on_change(self._settings(framing or self.framing))
        if framing is None:
            first = failures[0][1]
            message = f"program {shown(program.name)} was not stored: {first}"
            raise NotStoredError(message, first.symptom) from first
        self._written.add(program.name)
        if framing.header != self.framing.header:
            self._progress.note(f"this controller takes --block-header {framing.header}")
        self.framing = framing

    def verify(self, program: StoredProgram, task: str = "verifying") -> None:
        try:
            self._reader.verify(program, task)
        except BadCopyError:
            # A count that is too low may have cut it short.
            self.framing = replace(self.framing, count=self._proven_count)
            raise
        if program.name in self._written:
            self._is_header_known, self._proven_count = True, self.framing.count

    def doubt_header(self) -> None:
        """Begin the next transfer in the other order, unless this one is known to be right."""
        if not self._is_header_known:
            self.framing = self.framing.with_other_header()
            self.on_change(self.settings)

    def delete_all(self) -> None:
        connection = self._connection
        for _ in range(ATTEMPTS):
            try:
                is_taken = connection.request(b"QDP*.*").accepted
            except ReplyError:
                is_taken = False
            # A busy controller may answer NAK to everything, and so seem to list nothing.
            connection.wait_until_ready(_DELETING_S)
            if connection.poll(lambda: not self._catalog.names(), _DELETING_S if is_taken else 0):
                self._written.clear()
                return
            if is_taken:
                break
        raise NotDeletedError(f"{connection} still lists programs after the order to delete them")

    def _learn_from_garbled_names(self) -> None:
        """Avoid the header order that has left its ETB in a name before."""
        if self._is_header_known:
            return
        for name in self._catalog.last_names:
            if (position := name.find(protocol.ETB.decode())) >= 0:
                self.framing = replace(
                    self.framing, header="etb-first" if position else "name-first"
                )

    def _attempt(
        self, program: StoredProgram, framing: Framing, known: set[str]
    ) -> NotStoredError | None:
        """Transfer it once. Return the failure if that left nothing under its name."""
        try:
            self._transfer(program, framing)
            if self._catalog.exists(program.name):
                return None
            message = f"{self._connection} took every block, but does not have it"
            failure = NotStoredError(message, Symptom.MISSING)
        except NotStoredError as error:
            failure = error
        if failure.symptom is Symptom.NO_REPLY:
            self._patience_s = min(3 * self._patience_s, _MOST_PATIENCE_S)
            self.on_change(self._settings(framing))
        self._connection.wait_until_ready()
        names = self._catalog.names()
        if self._catalog.find(program.name, names) or self._catalog.exists(program.name):
            return None
        first_block = protocol.stream_of(program, framing.header)[: protocol.BLOCK_BYTES]
        strays = [n for n in names if n not in known and n.encode("latin-1") in first_block]
        if not strays:
            return failure
        known.update(strays)
        message = f"{self._connection} stored it under the garbled name {shown(strays[0])}"
        self._progress.note(f"{message}, which stays until the next overwrite")
        return NotStoredError(message, Symptom.MISNAMED)

    def _next_framing(
        self, program: StoredProgram, failures: Sequence[tuple[Framing, NotStoredError]]
    ) -> Framing | None:
        """Choose what to try after these failures. Counts go down: a low one may cut off text."""
        last, failure = failures[-1]
        tried = [framing for framing, _ in failures]
        is_silent = failure.symptom is Symptom.NO_REPLY
        may_be_noise = tried.count(last) < ATTEMPTS if is_silent else len(failures) < 2
        if may_be_noise and failure.symptom is not Symptom.MISNAMED:
            return last
        framings = [Framing(last.header, count) for count in protocol.BYTE_COUNTS]
        blocks_left = room_bytes([program]) // protocol.BLOCK_BYTES - failure.blocks_taken
        if failure.symptom is Symptom.NO_ROOM:
            framings = [Framing(last.header, "blocks")]  # a lower count would only hide the lack
        elif failure.symptom is not Symptom.MISSING:
            if blocks_left > 2:  # the count shows only at the end
                framings = []
            if not (failure.blocks_taken or self._is_header_known):
                others = [each.with_other_header() for each in framings]
                framings = [last.with_other_header(), *framings, *others]
        garbling = {each.header for each, error in failures if error.symptom is Symptom.MISNAMED}
        return next((f for f in framings if f not in tried and f.header not in garbling), None)

    def _transfer(self, program: StoredProgram, framing: Framing) -> None:
        connection, stream = self._connection, protocol.stream_of(program, framing.header)
        blocks, taken = protocol.blocks_of(stream), 0
        try:
            if not self._begin(program.name, framing.count_of(stream)):
                return
            for taken, block in enumerate(blocks):
                if not connection.request(block, self._patience_s).accepted:
                    message = f"{connection} refused block {taken + 1} of {len(blocks)}"
                    raise NotStoredError(message, Symptom.BLOCK_REFUSED, taken)
                self._progress.step(f"writing {program.name}", taken + 1, len(blocks))
        except ReplyError as error:
            message = f"{error}. If the controller is only slow, raise --timeout"
            raise NotStoredError(message, Symptom.NO_REPLY, taken) from error

    def _begin(self, name: str, count: int) -> bool:
        """Announce a transfer. Return False if the controller has that name already."""
        for body in protocol.program_requests(name, f"S{count}"):
            reply = self._connection.request(body, self._patience_s)
            if reply.accepted and reply.answer.strip() in (b"O", b"0", b"E"):
                return reply.answer.strip() != b"E"
            if reply.answer:  # it may be an O that was damaged, so the transfer may be open
                break
        message = f"{self._connection} has no room for {count} more bytes, or takes no programs"
        raise NotStoredError(message, Symptom.NO_ROOM)
