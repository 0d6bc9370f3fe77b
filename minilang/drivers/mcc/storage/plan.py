"""Bringing a controller's programs to a wanted state, by the least drastic way that gets there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from minilang.drivers.link_errors import LinkError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage import advice, identity, journal
from minilang.drivers.mcc.storage.backup import Backup
from minilang.drivers.mcc.storage.jobs import interrupted_here
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory
from minilang.drivers.mcc.storage.proof import is_spare_name
from minilang.drivers.mcc.storage.reading import BadCopyError
from minilang.drivers.mcc.storage.rewrite import Overwrite, is_explained, require_writable
from minilang.drivers.mcc.storage.writing import NotStoredError, Symptom
from minilang.errors import InputError, MinilangError
from minilang.support.wording import shown


@dataclass(frozen=True)
class InstallResult:
    written: tuple[str, ...]  # the names that were new or different
    unchanged: tuple[str, ...]
    backup: Path | None = None  # made for an overwrite


@dataclass(frozen=True)
class Installer:
    steps: Overwrite
    may_overwrite: bool
    make_idle: Callable[[bool], None]  # before the first write; told whether the work needs it
    restoring: Backup | None = None

    @property
    def _memory(self) -> ProgramMemory:
        return self.steps.memory

    def install(self, change: ProgramChange, unfinished: Sequence[Backup]) -> InstallResult:
        require_writable(change.programs)
        here = [b for b in unfinished if b.manifest.controller.is_at(self.steps.origin)]
        identity.clear_needless_marks(self._memory.direct, unfinished)
        interrupted = interrupted_here(unfinished, self.steps.origin)
        if interrupted := interrupted or self._from_other_port(unfinished, change):
            result = self._resume(interrupted, change)
        else:
            result = self._begin(change, unfinished)
        # Only now: if the restore of a job is interrupted too, that job still has the whole truth.
        for ended in (*(here if result.backup else ()), self.restoring):
            if ended and ended.manifest.job and not ended.job.finished:
                identity.close(self._memory.direct, ended)
        return result

    def _resume(self, backup: Backup, change: ProgramChange) -> InstallResult:
        if not self.may_overwrite:
            raise InputError(advice.refusal(backup))
        if (version := backup.manifest.controller.version) != self.steps.origin.version:
            raise InputError(
                f"an overwrite on this port was interrupted, but its controller was "
                f"{shown(version)}, so nothing was changed.\n{advice.recovery(backup)}"
            )
        self.make_idle(True)
        change = change.respelled({p.name: self._name_in(backup, p) for p in change.programs})
        self.steps.resume(backup, change)
        return InstallResult(tuple(program.name for program in change.programs), (), backup.folder)

    def _name_in(self, backup: Backup, program: StoredProgram) -> str | None:
        """Find the job's own spelling of a name. The controller may be too empty to ask."""
        goal, catalog = {each.name: each for each in backup.job.programs}, self._memory.catalog
        if program.name in goal or not (variant := protocol.case_variant(program.name, goal)):
            return None
        if (tells_case := catalog.tells_case(catalog.names())) is not None:
            return None if tells_case else variant
        if goal[variant] in backup.programs and goal[variant].image != program.image:
            raise InputError(
                f"{advice.interruption(backup)}\nUntil then, nothing shows whether "
                f"{shown(program.name)} and {shown(variant)} are one program to this controller."
            )
        return variant

    def _begin(self, change: ProgramChange, unfinished: Sequence[Backup]) -> InstallResult:
        memory = self._memory
        names = memory.catalog.names()
        if _has_case_variants(change.programs) and memory.catalog.tells_case(names) is False:
            raise _case_variants_error()
        change = memory.respelled(change, names)
        listed = [program for program in change.programs if program.name in names]
        same = [program for program in listed if memory.reader.holds(program)]
        clashes = [shown(program.name) for program in listed if program not in same]
        if clashes and not self.may_overwrite:
            memory.catalog.require_no_lock(names)
            raise InputError(
                f"the controller already has a different {', '.join(clashes)}; add --overwrite, "
                "which backs up all its programs, deletes them, and writes them again"
            )
        wanted = [program for program in change.programs if program not in same]
        result = InstallResult(tuple(p.name for p in wanted), tuple(p.name for p in same))
        leftovers = self._leftovers(unfinished, names)
        for earlier in unfinished:  # its spare copies will serve again, so its settings must too
            settings = journal.record_of(earlier.folder).transfer
            if settings and set(earlier.job.spare_names) & set(leftovers):
                memory.writer.adopt(settings, is_proven=False)
        surplus = not change.keep_others and len(names) > len(listed)
        bad_copy = None
        if not (clashes or surplus or (leftovers and self.restoring)):
            if (failure := self._add(wanted, names)) is None:
                if change.autostart is not None:
                    memory.set_autostart(change.autostart, [*names, *result.written])
                return result
            bad_copy = failure.copy.name if isinstance(failure, BadCopyError) else None
            change = memory.respelled(change, memory.catalog.names())
        try:
            self.make_idle(True)
            return replace(result, backup=self.steps.begin(change, leftovers).folder)
        except MinilangError as error:
            if bad_copy:
                error.add_note(f"Do not start {shown(bad_copy)}: its copy may still be bad.")
            raise

    def _add(
        self, programs: Sequence[StoredProgram], names: Sequence[str]
    ) -> BadCopyError | NotStoredError | None:
        """Write new programs. Return a failure that an overwrite can and may cure."""
        memory = self._memory
        if programs:
            self.make_idle(False)
        try:
            for index, program in enumerate(programs):
                self._check_case_variants(program, names, programs[:index])
                memory.writer.write(program)
            for program in programs:
                memory.writer.verify(program)
        except BadCopyError as error:
            # It may be no copy at all, but an older program that the list hides.
            memory.catalog.require_listed(memory.catalog.names(), [error.copy.name])
            if self.may_overwrite:
                memory.progress.note(f"{error}\noverwriting that copy")
                return error
            error.add_note("Do not start that copy. Upload again with --overwrite to replace it.")
            raise
        except NotStoredError as error:
            memory.catalog.require_no_lock(names)
            if error.symptom is Symptom.NO_ROOM and any(map(is_spare_name, names)):
                if self.may_overwrite:
                    return error
                error.add_note("Spare programs named ZZ... take room; --overwrite removes them.")
            raise
        except (LinkError, ReplyError, KeyboardInterrupt) as error:
            error.add_note(
                "The controller may hold part of a program. Upload again before a start."
            )
            raise
        return None

    def _check_case_variants(
        self, program: StoredProgram, names: Sequence[str], written: Sequence[StoredProgram]
    ) -> None:
        if _has_case_variants([*written, program]) and self._memory.catalog.exists(program.name):
            raise _case_variants_error()
        if variant := protocol.case_variant(program.name, names):
            self._memory.progress.note(
                f"this controller tells upper from lower case, so {shown(program.name)} does not "
                f"replace {shown(variant)}"
            )

    def _leftovers(self, unfinished: Sequence[Backup], names: Sequence[str]) -> list[str]:
        """List the spare copies and half-written programs of earlier attempts."""
        restored = self.restoring if self.restoring and self.restoring.manifest.job else None
        attempts = [*unfinished, restored] if restored else unfinished
        left = {name for b in attempts for name in b.job.spare_names if is_spare_name(name)}
        if restored and restored.job.deleting:
            old = {program.name for program in restored.programs}
            new = [p for p in restored.job.programs if p.name not in old and p.name in names]
            left.update(p.name for p in new if self._is_half_written(p, restored))
        return [name for name in names if name in left]

    def _is_half_written(self, program: StoredProgram, backup: Backup) -> bool:
        """Tell whether the job wrote this in part. A name is no proof: it gets no backup."""
        copies = self._memory.reader.read_all([program.name], [program.name])
        return all(copy != program and is_explained(copy, backup) for copy in copies)

    def _from_other_port(
        self, unfinished: Sequence[Backup], change: ProgramChange
    ) -> Backup | None:
        """Look for this controller's job on other ports: a replugged adapter may be renamed."""
        here = self.steps.origin
        for backup in reversed(unfinished):
            origin, goal = backup.manifest.controller, backup.job.programs
            same_kind = (origin.version, origin.address) == (here.version, here.address)
            if not (backup.job.deleting and same_kind):
                continue
            if identity.is_marked(self._memory.direct, backup):
                return backup
            names = self._memory.catalog.names()
            if not {*backup.job.spare_names, *(p.name for p in goal)}.issuperset(names):
                continue
            message = (
                f"an overwrite was interrupted on {origin.port}, and this may be its controller "
                "on another port."
            )
            planned = {(program.key, program.image) for program in goal}
            wanted = {(program.key, program.image) for program in change.programs}
            if self.may_overwrite and wanted <= planned and self._looks_half_emptied(backup, names):
                if self.steps.same_controller:
                    return backup
                raise InputError(f"{message}\n{advice.whose_controller(backup)}")
            self._memory.progress.note(f"{message} Its backup is {backup.folder}.")
        return None

    def _looks_half_emptied(self, backup: Backup, names: Sequence[str]) -> bool:
        if not names or any(program.name not in names for program in backup.programs):
            return True
        last = self._memory.reader.read(names[-1])
        whole = (*backup.programs, *backup.job.programs)
        return last not in whole and is_explained(last, backup)


def _has_case_variants(programs: Sequence[StoredProgram]) -> bool:
    return len({program.key for program in programs}) < len(programs)


def _case_variants_error() -> InputError:
    return InputError(
        "two of the programs have the same name to this controller, which ignores case; "
        "upload them one by one, with --name for one of them"
    )
