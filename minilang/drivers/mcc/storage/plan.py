"""Bringing a controller's programs to a wanted state, by the least drastic way that gets there."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from minilang.drivers.link import LinkError, ReplyError
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage import journal
from minilang.drivers.mcc.storage.backup import Backup, Origin
from minilang.drivers.mcc.storage.rewrite import (
    Overwrite,
    ProgramChange,
    is_explained,
    is_spare_name,
    recovery_advice,
    require_writable,
)
from minilang.drivers.mcc.storage.transfer import BadCopyError, ProgramMemory, find_name
from minilang.errors import InputError
from minilang.support.wording import shown


@dataclass(frozen=True)
class InstallResult:
    written: tuple[str, ...]  # the names that were new or different
    unchanged: tuple[str, ...]
    backup: Path | None = None  # made for an overwrite


def interrupted_here(unfinished: Sequence[Backup], origin: Origin) -> Backup | None:
    """Find the job that may have left this controller short of programs."""
    found = (b for b in reversed(unfinished) if b.job.deleting)
    return next((backup for backup in found if backup.manifest.controller.is_at(origin)), None)


def describe_interruption(backup: Backup) -> str:
    return (
        f"an overwrite of this controller was interrupted, so it may lack programs; "
        f"they are in {backup.folder}. Run that command again to finish it."
    )


def program_differences(
    change: ProgramChange, memory: ProgramMemory, autostart: str
) -> Iterator[str]:
    names = memory.names()
    for program in change.programs:
        if not find_name(names, program.name):
            yield f"add program {program.name}"
        elif program.name not in names or not memory.holds(program):
            yield f"replace program {program.name}"
    if not change.keep_others:
        wanted = [program.name for program in change.programs]
        yield from (f"remove program {name}" for name in names if not find_name(wanted, name))
    if change.autostart not in (None, autostart):
        yield f"autostart: {autostart or '(none)'} -> {change.autostart or '(none)'}"


@dataclass(frozen=True)
class Installer:
    steps: Overwrite
    may_overwrite: bool
    make_idle: Callable[[bool], None]  # before the first write; told whether the work needs it
    restoring: Backup | None = None  # without one, a program keeps the spelling of its old name

    def install(self, change: ProgramChange, unfinished: Sequence[Backup]) -> InstallResult:
        require_writable(change.programs)
        if interrupted := interrupted_here(unfinished, self.steps.origin):
            result = self._resume(interrupted, change)
        else:
            result = self._begin(change, unfinished)
        # Only now: if the restore of a job is interrupted too, that job still has the whole truth.
        if result.backup:
            for backup in self._here(unfinished):
                journal.mark_finished(backup)
        if self.restoring and (job := self.restoring.manifest.job) and not job.finished:
            journal.mark_finished(self.restoring)
        return result

    def _resume(self, backup: Backup, change: ProgramChange) -> InstallResult:
        if not self.may_overwrite:
            raise InputError(f"{describe_interruption(backup)}\n{recovery_advice(backup)}")
        if (version := backup.manifest.controller.version) != self.steps.origin.version:
            raise InputError(
                f"an overwrite on this port was interrupted, but its controller was "
                f"{shown(version)}, so nothing was changed.\n{recovery_advice(backup)}"
            )
        self.make_idle(True)
        change = self._respelled(change, [text.name for text in backup.job.goal])
        self.steps.resume(backup, change)
        return InstallResult(tuple(program.name for program in change.programs), (), backup.folder)

    def _begin(self, change: ProgramChange, unfinished: Sequence[Backup]) -> InstallResult:
        memory = self.steps.memory
        names = memory.names()
        change = self._respelled(change, names)
        self._check_other_ports(unfinished, change, names)
        listed = [program for program in change.programs if find_name(names, program.name)]
        same = [program for program in listed if program.name in names and memory.holds(program)]
        clashes = [shown(program.name) for program in listed if program not in same]
        if clashes and not self.may_overwrite:
            raise InputError(
                f"the controller already has a different {', '.join(clashes)}; add --overwrite, "
                "which backs up all its programs, deletes them, and writes them again"
            )
        wanted = [program for program in change.programs if program not in same]
        result = InstallResult(tuple(p.name for p in wanted), tuple(p.name for p in same))
        leftovers = self._leftovers(unfinished, names)
        surplus = not change.keep_others and len(names) > len(listed)
        must_go = surplus or (leftovers and self.restoring)
        if not clashes and not must_go and self._add(wanted):
            if change.autostart is not None:
                self.steps.set_autostart(change.autostart, [*names, *result.written])
            return result
        self.make_idle(True)
        attempts = (backup.job for backup in self._here(unfinished))
        alike = (job for job in attempts if job.block_header == self.steps.header)
        spares = [name for job in alike for name in job.spare_names[:1]]
        backup = self.steps.prepare(change, leftovers, spares)
        self.steps.rewrite(backup)
        return replace(result, backup=backup.folder)

    def _add(self, programs: Sequence[StoredProgram]) -> bool:
        """Write new programs. Return False if that left a bad copy, which needs an overwrite."""
        if programs:
            self.make_idle(False)
        try:
            for program in programs:
                self.steps.memory.write(program, self.steps.header)
            for program in programs:
                self.steps.memory.verify(program)
        except BadCopyError as error:
            if self.may_overwrite:
                self.steps.progress.note(f"{error}\noverwriting that copy")
                return False
            error.add_note("Do not start that copy. Upload again with --overwrite to replace it.")
            raise
        except (LinkError, ReplyError, KeyboardInterrupt) as error:
            error.add_note(
                "The controller may hold part of a program. Upload again before a start."
            )
            raise
        return True

    def _respelled(self, change: ProgramChange, names: Sequence[str]) -> ProgramChange:
        """Keep the old spelling of each name: other programs call it, and case may matter."""
        if self.restoring:
            return change
        programs = [replace(p, name=find_name(names, p.name) or p.name) for p in change.programs]
        autostart = change.autostart and (find_name(names, change.autostart) or change.autostart)
        return replace(change, programs=programs, autostart=autostart)

    def _here(self, unfinished: Sequence[Backup]) -> list[Backup]:
        return [b for b in unfinished if b.manifest.controller.is_at(self.steps.origin)]

    def _leftovers(self, unfinished: Sequence[Backup], names: Sequence[str]) -> list[str]:
        """List the rehearsals and half-written programs of earlier attempts."""
        restored = self.restoring if self.restoring and self.restoring.manifest.job else None
        attempts = [*unfinished, restored] if restored else unfinished
        left = {name for b in attempts for name in b.job.spare_names if is_spare_name(name)}
        if restored and restored.job.deleting:
            old = {program.key for program in restored.programs}
            new = [program for program in restored.job.programs if program.key not in old]
            left.update(
                p.name for p in new if p.name in names and self._is_half_written(p, restored)
            )
        return [name for name in names if name in left]

    def _is_half_written(self, program: StoredProgram, backup: Backup) -> bool:
        """Tell whether the job wrote this in part. A name is no proof: it gets no backup."""
        try:
            self.steps.memory.verify(program, "comparing")
        except BadCopyError as error:
            return is_explained(error.copy, backup)
        return False

    def _check_other_ports(
        self, unfinished: Sequence[Backup], change: ProgramChange, names: Sequence[str]
    ) -> None:
        """Look for this controller's job on other ports: a replugged adapter may be renamed."""
        for backup in unfinished:
            origin, goal = backup.manifest.controller, backup.job.programs
            known = {*backup.job.spare_names, *(program.name for program in goal)}
            here = self.steps.origin
            same_kind = (origin.version, origin.address) == (here.version, here.address)
            if not (backup.job.deleting and same_kind and known.issuperset(names)):
                continue
            message = (
                f"an overwrite was interrupted on {origin.port}, and this may be its controller "
                "on another port."
            )
            planned = {(program.key, program.image) for program in goal}
            wanted = {(program.key, program.image) for program in change.programs}
            same_command = self.may_overwrite and wanted <= planned
            if same_command and self._looks_half_emptied(backup, names):
                raise InputError(f"{message}\n{recovery_advice(backup)}")
            self.steps.progress.note(f"{message} Its backup is {backup.folder}.")

    def _looks_half_emptied(self, backup: Backup, names: Sequence[str]) -> bool:
        if not names or any(program.name not in names for program in backup.programs):
            return True
        last = self.steps.memory.read(names[-1])
        whole = (*backup.programs, *backup.job.programs)
        return last not in whole and is_explained(last, backup)
