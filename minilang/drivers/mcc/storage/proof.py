"""Showing, before anything is deleted, that programs go into this controller and come out again.

Each is stored under a spare name and read back. A spare name comes from the text, so a later
attempt finds the same copies and adds none, and any copy can be told from a user's program.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Sequence

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import BLOCK_BYTES, HEADER_BYTES, StoredProgram
from minilang.drivers.mcc.storage.catalog import Catalog
from minilang.drivers.mcc.storage.reading import BadCopyError, difference
from minilang.drivers.mcc.storage.writing import NotStoredError, ProgramWriter, Symptom
from minilang.errors import DeviceError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.support.wording import shown

_COPIES = 3  # of one text at most: noise or a cut may spoil some, and none can be deleted
_END = b"PE" + LINE_END
# It shows the header order, a name under 8 characters, and line numbers of one and two digits.
SAMPLE = StoredProgram("sample", _END * 12)
_REHEARSAL_OF_0_1 = b"PE\r\r\r1+100\r"  # how the spare program of release 0.1 begins


class ProofError(DeviceError):
    """This controller does not store a program as it is."""

    def __init__(self, message: str, program: StoredProgram) -> None:
        super().__init__(message)
        self.program = program


def is_spare_name(name: str) -> bool:
    return re.fullmatch("ZZ[0-9A-F]{5,6}", name) is not None


def spares_among(held: Sequence[StoredProgram], others: Iterable[StoredProgram]) -> set[str]:
    """Recognise spare copies, even if their job is on another port, elsewhere, or given up."""
    suspects = [program for program in held if is_spare_name(program.name)]
    if not suspects:
        return set()
    names = {name for program in (*held, *others) for name in _copy_names(program.image)}
    names.update(name for header in protocol.BLOCK_HEADERS for name in _sample_names(header))
    return {p.name for p in suspects if p.name in names or p.image.startswith(_REHEARSAL_OF_0_1)}


def is_cut_short(copy: StoredProgram, whole: StoredProgram) -> bool:
    """Tell whether this is what a transfer leaves that broke off before its last block."""
    beginning = copy.image.removesuffix(LINE_END)  # a line cut short is read back with an end
    before_last_block = (HEADER_BYTES + len(whole.image)) // BLOCK_BYTES * BLOCK_BYTES
    is_short = len(beginning) <= max(0, before_last_block - HEADER_BYTES)
    return is_short and whole.image.startswith(beginning)


class Proof:
    """`on_spare` is told each spare name before it is used."""

    def __init__(
        self, catalog: Catalog, writer: ProgramWriter, on_spare: Callable[[str], None]
    ) -> None:
        self._catalog = catalog
        self._writer = writer
        self._on_spare = on_spare
        self._present: set[str] = set()
        self.stored: set[str] = set()  # the spare names that this proof has added

    def look(self) -> None:
        """Note which spare copies are there. Call it first, and again after a delete."""
        self._present = set(self._catalog.names())

    def beyond_memory(
        self, programs: Sequence[StoredProgram], held: Sequence[StoredProgram]
    ) -> list[StoredProgram]:
        """List the programs whose copies cannot fit even by the manual's figure for the memory."""
        copied = [p for p in programs if self._present.intersection(_copy_names(p.image))]
        free_bytes = PROGRAM_MEMORY_BYTES - sum(len(each.image) for each in (*held, *copied))
        left_out = []
        for program in (each for each in programs if each not in copied):
            if len(program.image) > free_bytes:
                left_out.append(program)
            else:
                free_bytes -= len(program.image)
        return left_out

    def doubt_about(self, program: StoredProgram) -> str | None:
        """Prove a program. Say why if that cannot be done; raise ProofError if it fails."""
        try:
            return self._store_copy(program)
        except NotStoredError as error:
            if error.symptom is Symptom.NO_ROOM:
                return "the memory has no room for a spare copy, or takes no further program"
            if program is not SAMPLE and not self._has_room_for(program):
                return "the memory takes no spare copy of that size"
            reason = error.__cause__ or error
            message = f"{_title(program)} cannot be stored: {reason}"
            raise ProofError(message, program) from error

    def _has_room_for(self, program: StoredProgram) -> bool:
        """Tell a full memory from a text that is refused, with a harmless text of the same size."""
        filler = StoredProgram(program.name, _END * (len(program.image) // len(_END) + 1))
        try:
            return self._store_copy(filler) is None
        except (NotStoredError, ProofError):
            return False

    def _store_copy(self, program: StoredProgram) -> str | None:
        is_sample, bad_copies = program is SAMPLE, []
        names = (
            _sample_names(self._writer.first_header) if is_sample else _copy_names(program.image)
        )
        for name in names:
            spare = StoredProgram(name, program.image)
            self._on_spare(name)
            if name not in self._present:
                self._writer.write(spare)
                self._present.add(name)
                self.stored.add(name)
            try:
                self._writer.verify(spare, f"proving {program.name} as")
                return None
            except BadCopyError as error:
                copy = StoredProgram(program.name, error.copy.image)
            if copy in bad_copies:  # noise does not do the same twice
                if is_cut_short(copy, program):
                    return "the memory takes only a part of a spare copy"
                raise ProofError(
                    f"this firmware changes {_title(program)} when it stores it:\n"
                    + difference(program, copy),
                    program,
                )
            bad_copies.append(copy)
            if is_sample:
                self._writer.doubt_header()
        return f"{_COPIES} spare copies came out damaged, each in another way; check the cable"


def _title(program: StoredProgram) -> str:
    return "even a short test program" if program is SAMPLE else f"program {shown(program.name)}"


def _copy_names(image: bytes) -> list[str]:
    digests = (hashlib.sha256(b"%d %s" % (n, image)).hexdigest() for n in range(_COPIES))
    return [f"ZZ{digest[:6].upper()}" for digest in digests]


def _sample_names(header: str) -> list[str]:
    return [name[:-1] for name in _copy_names(header.encode())]
