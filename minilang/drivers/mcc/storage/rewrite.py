"""Replacing programs on a controller that can only delete all of them, and losing none.

The order is: back up, rehearse, note on disk that deleting begins, delete, write, read back, and
note that the job is finished. From the first note to the second, the job on disk is the truth,
and the controller is not.
"""

import re
import secrets
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from minilang.compiler.image import LINE_END
from minilang.drivers.link import ATTEMPTS, RefusedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import (
    BLOCK_BYTES,
    HEADER_BYTES,
    BlockHeader,
    StoredProgram,
    image_from,
)
from minilang.drivers.mcc.storage import journal
from minilang.drivers.mcc.storage.backup import Backup, Job, Origin, ProgramText, write_backup
from minilang.drivers.mcc.storage.transfer import (
    BadCopyError,
    ProgramMemory,
    TransferError,
    find_name,
    room_bytes,
)
from minilang.errors import DeviceError, InputError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.support.wording import shown

_REHEARSAL_BLOCKS = 3
_REHEARSAL_OPENING = [b"PE", b"", b"", b"1+100"]


@dataclass(frozen=True)
class ProgramChange:
    """What a controller is to hold afterwards."""

    programs: Sequence[StoredProgram]
    autostart: str | None = None  # None leaves it as it is
    keep_others: bool = True

    def applied_to(self, held: Sequence[StoredProgram]) -> list[StoredProgram]:
        """List the programs after the change. One that replaces another takes its position."""
        kept = held if self.keep_others else ()
        return list({program.key: program for program in (*kept, *self.programs)}.values())


def rehearsal(name: str, programs: Sequence[StoredProgram]) -> StoredProgram:
    """Make a test program that ends at once, and holds whatever a firmware might damage."""
    longest = max((line for program in programs for line in program.lines), key=len, default=b"")
    high_bytes = bytes(sorted({b for program in programs for b in program.image if b > 0x7E}))
    lines = [*_REHEARSAL_OPENING, longest, b"<%s>W1" % (high_bytes or b"rehearsal")]
    while len(image_from(lines)) + HEADER_BYTES <= (_REHEARSAL_BLOCKS - 1) * BLOCK_BYTES:
        lines.append(b"PE PE PE PE PE PE PE PE")
    if any(program.lines[-1:] == [b""] for program in programs):
        lines.append(b"")
    return StoredProgram(name, image_from(lines))


def _is_rehearsal(program: StoredProgram) -> bool:
    """Recognise a rehearsal, even if its job is on another port, elsewhere, or given up."""
    return is_spare_name(program.name) and program.image.startswith(image_from(_REHEARSAL_OPENING))


def is_explained(copy: StoredProgram, backup: Backup) -> bool:
    """Tell whether the job found this program, or may have written it, whole or in part."""
    if copy.name in backup.job.spare_names or copy in backup.programs:
        return True
    beginning = copy.image.removesuffix(LINE_END)  # a line cut short is read back with an end
    written = (text.program for text in (*backup.job.goal, *backup.job.earlier))
    return any(ours.key == copy.key and ours.image.startswith(beginning) for ours in written)


def _lacking(names: Sequence[str], held: Sequence[StoredProgram]) -> list[str]:
    return [name for name in names if all(name != program.name for program in held)]


def _require_room(goal: Sequence[StoredProgram], held: Sequence[StoredProgram]) -> None:
    if (needed_bytes := room_bytes(goal)) > max(PROGRAM_MEMORY_BYTES, room_bytes(held)):
        raise InputError(
            f"the programs would take {needed_bytes} bytes, and the controller has "
            f"{PROGRAM_MEMORY_BYTES}; nothing was changed"
        )


def require_writable(programs: Sequence[StoredProgram]) -> None:
    keys = set()
    for program in programs:
        twin = "another has the same name" if program.key in keys else None
        if obstacle := program.obstacle or twin:
            raise InputError(
                f"program {shown(program.name)} could not be written to the controller: "
                f"{obstacle}; nothing was changed"
            )
        keys.add(program.key)


@dataclass(frozen=True)
class Overwrite:
    direct: DirectMode
    memory: ProgramMemory
    progress: Progress
    origin: Origin
    backup_dir: Path
    header: BlockHeader

    def prepare(
        self, change: ProgramChange, leftovers: Collection[str], spares: Sequence[str]
    ) -> Backup:
        """Back up and rehearse. `leftovers` names what earlier attempts left, which is not kept.

        `spares` are their rehearsals with this block header. A whole one serves again, as the
        memory may have no room for a second.
        """
        names = self.memory.names()
        replaced = {program.key for program in change.programs}
        unwanted = {n for n in names if n.upper() in replaced or not change.keep_others}
        own = [name for name in names if name not in leftovers]
        held = self._read_all(own, unwanted)
        unread = _lacking(own, held)
        leftovers = {*leftovers, *(program.name for program in held if _is_rehearsal(program))}
        held = [program for program in held if program.name not in leftovers]
        goal = change.applied_to(held)
        require_writable([*(p for p in held if p.name not in unwanted), *change.programs])
        _require_room(goal, held)
        autostart = self.direct.autostart()
        earlier = (rehearsal(name, goal) for name in spares if name in names)
        proven = next(filter(self.memory.holds, earlier), None)
        spare = proven or rehearsal(_spare_name(names), goal)
        job = Job(
            finished=False,
            deleting=False,
            spare_names=[spare.name, *(n for n in names if n in leftovers and n != spare.name)],
            block_header=self.header,
            goal=[ProgramText.of(program) for program in goal],
            autostart=autostart if change.autostart is None else change.autostart,
        )
        backup = self._back_up(held, autostart, job)
        with _noting(f"Nothing was deleted. The backup is in {backup.folder}."):
            if not proven:
                self._rehearse(spare, held)
                names.append(spare.name)
            if self.memory.read_all(unread, unread):  # it was noise that got the NAK
                raise DeviceError("a program that the backup lacks can be read now; try again")
            self._require_unchanged(names)
            journal.mark_deleting(backup)
        return backup

    def resume(self, backup: Backup, change: ProgramChange) -> None:
        job = backup.job
        self.progress.note(f"finishing the interrupted overwrite whose backup is {backup.folder}")
        with _noting(_unfinished(backup)):
            ours = {*job.spare_names, *(text.name for text in job.goal)}
            names = self.memory.names()
            held = self._read_all(names, ours)
            self._back_up(held, self.direct.autostart())
            self._require_unchanged(names)
        if unknown := [shown(copy.name) for copy in held if not is_explained(copy, backup)]:
            raise InputError(
                f"the interrupted overwrite does not explain {', '.join(unknown)} on this "
                f"controller, so nothing was changed.\n{recovery_advice(backup)}"
            )
        old_goal = job.programs
        goal = change.applied_to(old_goal)
        require_writable(goal)
        _require_room(goal, old_goal)
        job.earlier += [ProgramText.of(program) for program in old_goal if program not in goal]
        job.goal = [ProgramText.of(program) for program in goal]
        job.autostart = job.autostart if change.autostart is None else change.autostart
        journal.mark_deleting(backup)
        self.rewrite(backup, held)

    def rewrite(self, backup: Backup, held: Sequence[StoredProgram] | None = None) -> None:
        """Write the job's goal. `held` is all that the controller has, if some of it may stay."""
        goal = backup.job.programs
        with _noting(_unfinished(backup)):
            for attempts_left in reversed(range(ATTEMPTS)):
                try:
                    self._write_all(goal, held, backup.job.block_header)
                    break
                except BadCopyError as error:
                    backup.job.earlier.append(ProgramText.of(error.copy))
                    backup.save_manifest()
                    if not attempts_left:
                        raise
                    held = None
            self.set_autostart(backup.job.autostart, [program.name for program in goal])
            journal.mark_finished(backup)

    def set_autostart(self, name: str, names: Sequence[str]) -> None:
        try:
            self.direct.set_autostart(name)
        except RefusedError:
            if find_name(names, name) is not None:
                raise
            # It names no program, so nothing is lost, and no later attempt would do better.
            self.progress.note(f"the controller refused {shown(name)} as its autostart name")

    def _write_all(
        self, goal: list[StoredProgram], held: Sequence[StoredProgram] | None, header: BlockHeader
    ) -> None:
        names = [program.name for program in goal]
        is_prefix = held is not None and list(held) == goal[: len(held)]
        if held is None or not is_prefix or self.memory.names() != names[: len(held)]:
            self.memory.delete_all()
            held = ()
        for program in goal[len(held) :]:
            self.memory.write(program, header)
        for program in goal:
            self.memory.verify(program)
        if sorted(map(str.upper, self.memory.names())) != sorted(map(str.upper, names)):
            raise DeviceError("the controller does not list the programs that were written to it")

    def _require_unchanged(self, names: Sequence[str]) -> None:
        if sorted(self.memory.names()) != sorted(names):
            raise DeviceError("the list of programs has changed since the backup was made")
        self.direct.require_idle()

    def _read_all(self, names: Sequence[str], dispensable: Collection[str]) -> list[StoredProgram]:
        """Read the programs. A transfer that broke off may have left a name that cannot be read."""
        held = self.memory.read_all(names, dispensable)
        for name in _lacking(names, held):
            self.progress.note(f"program {shown(name)} cannot be read, so it has no backup")
        return held

    def _back_up(
        self, held: Sequence[StoredProgram], autostart: str, job: Job | None = None
    ) -> Backup:
        folder = journal.new_folder(self.backup_dir, self.origin)
        with _noting("Without a backup, nothing is deleted. --backup-dir names another folder."):
            backup = write_backup(folder, self.origin, held, autostart, job=job)
        self.progress.note(f"the controller's programs are backed up in {folder}")
        return backup

    def _rehearse(self, spare: StoredProgram, held: Sequence[StoredProgram]) -> None:
        try:
            self.memory.write(spare, self.header)
            self.memory.verify(spare, "rehearsing with")
        except TransferError as error:
            advice = (
                "If that happens again, this firmware reads blocks in another way: try the other "
                f"--block-header (name-first or etb-first; this was {self.header})."
            )
            if room_bytes([*held, spare]) > PROGRAM_MEMORY_BYTES:
                advice = f"The memory may have no room for its {room_bytes([spare])} bytes."
            raise DeviceError(f"the rehearsal failed: {error}\n{advice}") from error


def recovery_advice(backup: Backup) -> str:
    return (
        f'To put back what it had before, run: minilang restore "{backup.folder}"\n'
        "If this is another controller, or has been put right since, add --ignore-unfinished once."
    )


def _unfinished(backup: Backup) -> str:
    return (
        f"The overwrite is not finished, and the controller may lack programs. All of them are in "
        f"{backup.folder}.\nRun the same command again to finish it, or take it back with: "
        f'minilang restore "{backup.folder}"'
    )


def is_spare_name(name: str) -> bool:
    return re.fullmatch("ZZ[0-9A-F]{6}", name) is not None


def _spare_name(taken: Sequence[str]) -> str:
    while True:
        name = f"ZZ{secrets.token_hex(3).upper()}"
        if not find_name(taken, name):
            return name


@contextmanager
def _noting(note: str) -> Iterator[None]:
    """Add a note to whatever exception ends the block, Ctrl-C included."""
    try:
        yield
    except BaseException as error:
        error.add_note(note)
        raise
