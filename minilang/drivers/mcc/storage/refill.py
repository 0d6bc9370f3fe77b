"""The part of an overwrite that deletes: writing a job's programs, or else the old ones again.

The memory is deleted again only to get rid of a bad copy, and only with reason to expect a
better one. Whatever fails, every program that can be written is written.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NoReturn

from minilang.drivers.link import ATTEMPTS
from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.sources import called_by
from minilang.drivers.mcc.storage import advice, identity, journal
from minilang.drivers.mcc.storage.backup import Backup, ProgramText
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.drivers.mcc.storage.proof import SAMPLE, Proof, ProofError, is_cut_short
from minilang.drivers.mcc.storage.reading import BadCopyError, difference
from minilang.drivers.mcc.storage.writing import NotStoredError
from minilang.errors import DeviceError
from minilang.support.wording import shown

Failures = dict[StoredProgram, DeviceError]


class RefillError(DeviceError):
    """The controller does not take a program or the autostart name. The message has advice."""


class Refill:
    """`names` and `held` are what the controller lists, and what of that could be read."""

    def __init__(
        self,
        memory: ProgramMemory,
        proof: Proof,
        backup: Backup,
        names: Sequence[str],
        held: Sequence[StoredProgram],
        unproven: Collection[StoredProgram] = (),
    ) -> None:
        self._memory = memory
        self._proof = proof
        self._backup = backup
        self._unproven = unproven
        self._copies: dict[str, StoredProgram | None] = dict.fromkeys(names)
        self._copies.update((program.name, program) for program in held)
        self._new = [program for program in backup.job.programs if program not in backup.programs]

    def run(self, *, deletes: bool) -> None:
        """Finish the job. With `deletes`, it has been proven, and begins with the delete."""
        job, failure = self._backup.job, journal.record_of(self._backup.folder).failure
        goal = job.programs
        if failure and failure.goal == journal.digest_of(goal):
            self._roll_back(failure.reason, deletes=False)
        if self._unproven:  # last, so that an old version can take the place of one that fails
            goal.sort(key=self._new.__contains__)
        if not (failures := self._store_all(goal, deletes=deletes, drops_spares=True)):
            self._finish(job.autostart, goal)
            return
        reason = _first_reason(failures)
        if self._may_roll_back(failures):
            self._roll_back(reason, deletes=bool(self._names_to_delete(self._backup.programs)))
        self._keep_autostart(failures)
        raise RefillError(f"{reason}\n{advice.not_stored(failures, self._backup)}")

    def _store_all(
        self, target: Sequence[StoredProgram], *, deletes: bool, drops_spares: bool
    ) -> Failures:
        """Make the controller hold these programs, and with `drops_spares`, no spare copies."""
        failures: Failures = {}
        for _ in range(ATTEMPTS):
            if not deletes and self._names_to_delete(target, drops_spares=drops_spares):
                if failed := self._failed_proofs(target):
                    return self._fill(target) | failed
                deletes = True
            if deletes:
                self._delete()
            failures, deletes, drops_spares = self._fill(target), False, False
            if not failures or any(isinstance(e, NotStoredError) for e in failures.values()):
                break
        return failures

    def _names_to_delete(
        self, target: Sequence[StoredProgram], *, drops_spares: bool = False
    ) -> list[str]:
        """List what only a delete can remove."""
        names = [name for name, copy in self._copies.items() if copy not in target]
        return names if drops_spares else [name for name in names if not self._is_leftover(name)]

    def _is_leftover(self, name: str) -> bool:
        return name in self._backup.job.spare_names or protocol.is_garbled(name)

    def _failed_proofs(self, target: Sequence[StoredProgram]) -> Failures:
        """Find a program that a delete would not bring back."""
        earlier = [text.program for text in self._backup.job.earlier]
        self._proof.look()
        with suppress(ProofError):  # one block shows the byte count, and leaves no part behind
            if any(self._copies.get(program.name) in earlier for program in target):
                self._proof.doubt_about(SAMPLE)
        for program in target:
            copy = self._copies.get(program.name)
            if copy == program:
                continue
            if copy and journal.count_bad_copies(self._backup, program) > 1:
                return {program: DeviceError(f"for the second time, {difference(program, copy)}")}
            try:
                doubt = self._proof.doubt_about(program)
            except ProofError as error:
                return {program: error}
            is_untried = program in self._unproven and program in self._new
            if doubt and copy and copy in earlier and is_untried:
                return {program: DeviceError(difference(program, copy))}
        return {}

    def _delete(self) -> None:
        self._require_known(self._memory.catalog.names())
        self._memory.writer.delete_all()
        self._copies.clear()

    def _fill(self, target: Sequence[StoredProgram]) -> Failures:
        """Write what is missing, and read back all that should be right."""
        writer, job = self._memory.writer, self._backup.job
        failures: Failures = {}
        for program in (each for each in target if each.name not in self._copies):
            try:
                writer.write(program)
                self._copies[program.name] = program
            except NotStoredError as error:
                failures[program] = error
        for program in (each for each in target if self._copies.get(each.name) == each):
            try:
                writer.verify(program)
            except BadCopyError as error:
                failures[program], self._copies[program.name] = error, error.copy
                job.earlier.append(ProgramText.of(error.copy))
                self._backup.save_manifest()
                journal.note_bad_copy(self._backup, program)
        return failures

    def _may_roll_back(self, failures: Failures) -> bool:
        """Tell whether the old programs would fare better than the new ones."""
        kept = [program for program in failures if program not in self._new]
        if not self._names_to_delete(self._backup.programs):
            return len(kept) < len(failures)  # it takes no delete, so it can do no harm
        copies = [(self._copies.get(program.name), program) for program in kept]
        if any(copy and not is_cut_short(copy, program) for copy, program in copies):
            return False  # it is not room that an old program lacks
        if not any(isinstance(error, NotStoredError) for error in failures.values()):
            return bool(self._new)
        self._proof.look()
        with suppress(ProofError):  # a controller that takes nothing at all must keep what it has
            return self._proof.doubt_about(SAMPLE) is None
        return False

    def _roll_back(self, reason: str, *, deletes: bool) -> NoReturn:
        backup, before = self._backup, dict(self._copies)
        self._memory.progress.note("the new programs cannot be stored; putting the old ones back")
        journal.note_failure(backup, reason)
        if failures := self._store_all(backup.programs, deletes=deletes, drops_spares=False):
            if self._copies == before and not deletes:  # so it is not the new ones that it refuses
                journal.note_failure(backup, None)
            self._keep_autostart(failures)
            raise RefillError(
                f"{reason}\n"
                "Some of the old programs could not be put back either: "
                f"{_first_reason(failures)}\n" + advice.not_stored(failures, backup)
            )
        self._finish(backup.manifest.autostart, backup.programs)
        raise RefillError(
            f"{reason}\nThe old programs are back and verified. Their backup is {backup.folder}."
        )

    def _keep_autostart(self, failures: Failures) -> None:
        """Set the autostart name of an unfinished job, unless that could run a damaged program."""
        job = self._backup.job
        started = {job.autostart, *(name for each in job.programs for name in called_by(each))}
        if not any(program.key in map(str.upper, started) for program in failures):
            with suppress(DeviceError):  # the first failure is the one to report
                self._memory.set_autostart(job.autostart, ())

    def _finish(self, autostart: str, target: Sequence[StoredProgram]) -> None:
        names = self._memory.catalog.names()
        self._require_known(names)
        if not all(self._memory.catalog.find(program.name, names) for program in target):
            raise DeviceError("the controller does not list the programs that were written to it")
        self._memory.is_rewritten = True
        try:
            self._memory.set_autostart(autostart, names)
        except RefusedError as refusal:
            # With an old name to put back, the job stays open, so that the next try can do that.
            if not self._backup.manifest.autostart:
                identity.close(self._memory.direct, self._backup)
            raise RefillError(f"{refusal}\n{advice.autostart_not_set(self._backup)}") from refusal
        identity.close(self._memory.direct, self._backup)

    def _require_known(self, names: Sequence[str]) -> None:
        known = {name.upper() for name in self._copies}
        if others := [n for n in names if n.upper() not in known and not self._is_leftover(n)]:
            raise DeviceError(
                f"the list of programs has changed: this overwrite did not write {shown(others[0])}"
            )


def _first_reason(failures: Failures) -> str:
    return str(next(iter(failures.values())))
