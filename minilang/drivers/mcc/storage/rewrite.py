"""Replacing programs on a controller that can only delete all of them, and losing none.

The order is: back up, prove, note on disk that deleting begins, delete, write, read back, and
note that the job is finished. From the first note to the second, the job on disk is the truth,
and the controller is not.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage import advice, identity, journal
from minilang.drivers.mcc.storage.backup import (
    Backup,
    Origin,
    OverwriteJob,
    ProgramText,
    replace_programs,
    write_backup,
)
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory, lacking
from minilang.drivers.mcc.storage.proof import SAMPLE, Proof, ProofError, spares_among
from minilang.drivers.mcc.storage.refill import Refill, RefillError
from minilang.drivers.mcc.storage.writing import NotDeletedError, room_bytes
from minilang.errors import DeviceError, InputError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES
from minilang.support.wording import shown


def is_explained(copy: StoredProgram, backup: Backup) -> bool:
    """Tell whether the job found this program, or may have written it, whole or in part."""
    if copy.name in backup.job.spare_names:
        return True
    beginning = copy.image.removesuffix(LINE_END)  # a line cut short is read back with an end
    written = (text.program for text in (*backup.job.goal, *backup.job.earlier))
    return any(
        ours.key == copy.key and ours.image.startswith(beginning)
        for ours in (*backup.programs, *written)
    )


def require_writable(programs: Sequence[StoredProgram]) -> None:
    names = set()
    for program in programs:
        clash = "another has the same name" if program.name in names else None
        if obstacle := program.obstacle or clash:
            raise InputError(
                f"program {shown(program.name)} could not be written to the controller: "
                f"{obstacle}; nothing was changed"
            )
        names.add(program.name)


def _require_room(goal: Sequence[StoredProgram], held: Sequence[StoredProgram]) -> None:
    if (needed_bytes := room_bytes(goal)) > max(PROGRAM_MEMORY_BYTES, room_bytes(held)):
        raise InputError(
            f"the programs would take {needed_bytes} bytes, and the controller has "
            f"{PROGRAM_MEMORY_BYTES}; nothing was changed"
        )


@dataclass(frozen=True)
class Overwrite:
    memory: ProgramMemory
    origin: Origin
    backup_dir: Path
    allow_unproven: bool = False
    same_controller: bool = False

    def begin(self, change: ProgramChange, leftovers: Collection[str]) -> Backup:
        """Do a whole job. `leftovers` names what earlier attempts left, which is not kept."""
        memory, catalog = self.memory, self.memory.catalog
        names, autostart = catalog.names(), memory.autostart_for_backup()
        replaced = [program.name for program in change.programs]
        catalog.require_plausible(names, autostart)
        catalog.require_listed(names, replaced)
        unwanted = replaced if change.keep_others else names
        held = memory.read_whole(names, skip=leftovers, dispensable=unwanted)
        unread = [n for n in lacking(names, held) if n not in leftovers]
        leftovers = {*leftovers, *spares_among(held, change.programs)}
        held = [program for program in held if program.name not in leftovers]
        goal = change.applied_to(held)
        require_writable(goal)
        _require_room(goal, held)
        if reason := journal.earlier_failure(self.backup_dir, self.origin, goal):
            raise InputError(advice.failed_before(reason))
        job = OverwriteJob(
            finished=False,
            deleting=False,
            spare_names=[name for name in names if name in leftovers],
            block_header=memory.writer.framing.header,
            goal=[ProgramText.of(program) for program in goal],
            autostart=autostart if change.autostart is None else change.autostart,
        )
        backup = self._back_up(held, autostart, job)
        proof = self._proof_for(backup)
        with _noting(partial(advice.nothing_deleted, backup)):
            backup, unproven = self._prove(proof, backup, change)
            if any(map(catalog.exists, unread)):  # it was noise that got the NAK
                raise DeviceError(
                    "a program could not be read for the backup, but it can be read now; "
                    "run the same command again"
                )
            self._require_unchanged({*names, *proof.stored})
            job.block_header = memory.writer.framing.header
            journal.note_transfer(backup.folder, memory.writer.settings)
            identity.mark(memory.direct, backup)
            journal.mark_deleting(backup)
        with _noting(partial(advice.unfinished, backup)):
            try:
                Refill(memory, proof, backup, names, (), unproven).run(deletes=True)
            except NotDeletedError:
                self._withdraw(backup, names)
                raise
        return backup

    def resume(self, backup: Backup, change: ProgramChange) -> None:
        memory, job = self.memory, backup.job
        memory.writer.framing = protocol.Framing(job.block_header)
        if settings := journal.record_of(backup.folder).transfer:
            memory.writer.adopt(settings, is_proven=True)
        with _noting(partial(advice.unfinished, backup)):
            names = memory.catalog.names()
            ours = {*job.spare_names, *(p.name for p in (*job.programs, *backup.programs))}
            memory.reader.expect([*job.programs, *backup.programs])
            spellings = {name: protocol.case_variant(name, ours) for name in set(names) - ours}
            held = memory.read_whole(names, skip=job.spare_names, dispensable=ours)
            is_marked = identity.is_marked(memory.direct, backup)
            if any(spellings.values()) and not memory.catalog.tells_case(names):
                held = list(ProgramChange(held).respelled(spellings).programs)
            else:
                spellings = {}
        self._require_own(backup, names, held, is_marked)
        old_goal = job.programs
        goal = change.applied_to(old_goal)
        require_writable(goal)
        _require_room(goal, old_goal)
        memory.progress.note(f"finishing the interrupted overwrite whose backup is {backup.folder}")
        with _noting(partial(advice.unfinished, backup)):
            self._back_up(held, memory.direct.autostart())
            self._require_unchanged(set(names))
            job.earlier += [ProgramText.of(program) for program in old_goal if program not in goal]
            job.goal = [ProgramText.of(program) for program in goal]
            job.autostart = job.autostart if change.autostart is None else change.autostart
            proof, unproven = self._proof_for(backup), None
            # While the controller lacks nothing, a delete needs the same proof as the first time.
            if names and set(held) == set(backup.programs) and not set(held) <= set(goal):
                _, unproven = self._prove(proof, backup, None)
            identity.mark(memory.direct, backup)
            journal.mark_deleting(backup)
            names = [spellings.get(name) or name for name in names]
            refill = Refill(memory, proof, backup, names, held, unproven or ())
            refill.run(deletes=unproven is not None)

    def _prove(
        self, proof: Proof, backup: Backup, change: ProgramChange | None
    ) -> tuple[Backup, list[StoredProgram]]:
        """Prove the job's programs, and return those that the user lets pass unproven."""
        has_consent = self.allow_unproven

        def doubt(reason: str, programs: Sequence[StoredProgram]) -> None:
            nonlocal has_consent
            statement = advice.unproven(reason, programs)
            if has_consent:
                self.memory.progress.note(f"warning: {statement}")
            else:
                self._ask(statement, "Delete and rewrite anyway?", advice.UNPROVEN)
            has_consent = True

        proof.look()
        # Before a copy is written: copies cannot be removed if the answer is no.
        if too_large := proof.beyond_memory(_new_first(backup), backup.programs):
            doubt("the memory has no room for a spare copy", too_large)
        try:
            if reason := proof.doubt_about(SAMPLE):
                self.memory.catalog.require_no_lock(self.memory.catalog.last_names)
            if change:
                backup = self._as_now_understood(backup, change)
            programs = _new_first(backup)
            if reason:
                doubt(reason, programs)
                return backup, programs
            unproven = [program for program in programs if program in too_large]
            programs = [program for program in programs if program not in too_large]
            for index, program in enumerate(programs):
                if reason := proof.doubt_about(program):
                    doubt(reason, [program] if has_consent else programs[index:])
                    unproven.append(program)
        except ProofError as error:
            error.add_note(advice.after_failed_proof(error.program, backup))
            raise
        autostart = backup.manifest.autostart
        is_needed = autostart in (program.name for program in backup.job.programs)
        if is_needed and not self.memory.direct.takes_autostart(autostart):
            doubt(f"the controller refuses to set {shown(autostart)} as its autostart again", ())
        return backup, unproven

    def _as_now_understood(self, backup: Backup, change: ProgramChange) -> Backup:
        """Correct the backup, if a known text has shown the lines to be in another format."""
        held = self.memory.reader.decoded([program.name for program in backup.programs])
        if tuple(held) == backup.programs:
            return backup
        self.memory.progress.note(
            "a test copy showed what this firmware adds to a line, so the backup is corrected"
        )
        backup.job.goal = [ProgramText.of(program) for program in change.applied_to(held)]
        return replace_programs(backup, held)

    def _require_own(
        self,
        backup: Backup,
        names: Sequence[str],
        held: Sequence[StoredProgram],
        is_marked: bool | None,
    ) -> None:
        """Check that this is the job's controller, and ask if nothing shows it."""
        job, goal = backup.job, backup.job.programs
        spares = spares_among(held, goal)
        job.spare_names += spares
        if unknown := [shown(copy.name) for copy in held if not is_explained(copy, backup)]:
            raise InputError(advice.unexplained(unknown, backup, is_marked))
        has_traces = set(job.spare_names) & set(names) or set(held) - set(backup.programs)
        if is_marked is None:
            is_half_done = held and set(held) == set(goal[: len(held)])
            is_own = bool(has_traces or is_half_done or not goal)
        else:  # a twin that got the same upload before has all the new programs
            is_own = is_marked or (bool(has_traces) and set(held) != set(goal))
        if not (is_own or self.same_controller):
            question = "Is this the same controller?"
            self._ask(advice.may_be_another(backup), question, advice.whose_controller(backup))

    def _ask(self, statement: str, question: str, ways_out: str) -> None:
        if not self.memory.progress.confirm(f"{statement}.\n{question}"):
            raise InputError(f"{statement}.\n{ways_out}")

    def _withdraw(self, backup: Backup, names: Sequence[str]) -> None:
        """Note that a job has deleted nothing after all, if that is so."""
        if set(names) <= set(self.memory.catalog.names()) and not backup.job.earlier:
            identity.unmark(self.memory.direct, backup)
            journal.unmark_deleting(backup)

    def _require_unchanged(self, expected: set[str]) -> None:
        names = self.memory.catalog.names()
        self.memory.catalog.require_listed(names, expected - set(names))
        if any(not protocol.is_garbled(name) for name in expected ^ set(names)):
            raise DeviceError(
                "the list of programs has changed since the backup was made; "
                "close any other tool that uses the controller, and run the same command again"
            )
        self.memory.direct.require_idle()

    def _proof_for(self, backup: Backup) -> Proof:
        def note(name: str) -> None:
            if name not in backup.job.spare_names:
                backup.job.spare_names.append(name)
                backup.save_manifest()

        writer = self.memory.writer
        writer.on_change = partial(journal.note_transfer, backup.folder)
        writer.on_change(writer.settings)
        return Proof(self.memory.catalog, writer, note)

    def _back_up(
        self, held: Sequence[StoredProgram], autostart: str, job: OverwriteJob | None = None
    ) -> Backup:
        folder = journal.new_folder(self.backup_dir, self.origin)
        with _noting(lambda: advice.NO_BACKUP):
            backup = write_backup(folder, self.origin, held, autostart, job=job)
        self.memory.progress.note(f"the controller's programs are backed up in {folder}")
        return backup


def _new_first(backup: Backup) -> list[StoredProgram]:
    """Order the job's programs so that those most likely to fail leave the fewest spare copies."""
    return sorted(backup.job.programs, key=backup.programs.__contains__)


@contextmanager
def _noting(note: Callable[[], str]) -> Iterator[None]:
    """Add a note to whatever exception ends the block, Ctrl-C included."""
    try:
        yield
    except RefillError:  # it has advice of its own
        raise
    except BaseException as error:
        error.add_note(note())
        raise
