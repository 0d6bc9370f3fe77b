"""A controller's stored programs, as a client finds and changes them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from minilang.drivers.link_errors import NoReplyError
from minilang.drivers.mcc import sources
from minilang.drivers.mcc.connection import RefusesAllError
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.status import Lock
from minilang.drivers.mcc.storage.backup import Backup
from minilang.drivers.mcc.storage.jobs import Jobs
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory
from minilang.drivers.mcc.storage.plan import Installer, InstallResult
from minilang.drivers.mcc.storage.rewrite import Overwrite
from minilang.errors import InputError, ProgramError
from minilang.support.wording import shown, suggestion


@dataclass
class ProgramStore:
    memory: ProgramMemory
    jobs: Jobs
    activate: Callable[[], None]  # gives the password, if there is one
    allow_unproven: bool
    same_controller: bool

    def names(self) -> list[str]:
        catalog, direct = self.memory.catalog, self.memory.direct
        if not (names := catalog.names()):  # a refusal looks like an empty list
            direct.version()
            direct.require_unlocked(Lock.PROGRAMS)
            catalog.require_listed(names, [direct.autostart()])
            if Lock.PROGRAMS in direct.locks():
                self.memory.progress.note(f"warning: {direct.lock_error(Lock.PROGRAMS)}")
        return names

    def stored_name(self, name: str) -> str:
        catalog = self.memory.catalog
        if found := catalog.find(name, catalog.names()):
            return found
        if catalog.exists(name):
            return name
        if not (names := self.names()):
            catalog.require_no_lock(names)
        hint = suggestion(name, names) or "; `minilang ls` lists those that it has"
        raise InputError(f"{self.memory.direct.connection} has no program {shown(name)}{hint}")

    def check_callees(self, programs: Sequence[StoredProgram], to_run: bool) -> None:
        """Warn of called programs that are missing. Raise if the one to run needs them."""
        calls = {program.key: sources.called_by(program) for program in programs}
        names = self.memory.catalog.names() if any(calls.values()) else []
        is_there = partial(self.memory.catalog.find, names=names)
        needed = [programs[0].key] if to_run else []
        for key in needed:  # it grows, until it holds all that the first program can reach
            needed += {callee.upper() for callee in calls.get(key, ())} - set(needed)
        for program in programs:
            for callee in (name for name in calls[program.key] if not is_there(name)):
                lack = f"{shown(program.name)} calls {shown(callee)}, which the controller lacks"
                if program.key in needed:
                    raise ProgramError(f"{lack}; so it was stored, but not started")
                self.memory.progress.note(f"warning: {lack}")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Prepare for writing programs: end a transfer that an earlier attempt left open."""
        direct, connection = self.memory.direct, self.memory.direct.connection
        connection.may_end_transfers = True
        # What was learned may be wrong by now: this could be another controller on the same port.
        self.memory = ProgramMemory(direct, self.memory.progress, self.memory.writer.first_header)
        try:
            try:
                direct.version()
            except (RefusesAllError, NoReplyError):
                is_expected = self.jobs.interruption() is not None  # it may still be deleting
                if not (connection.end_transfer() or is_expected):
                    if connection.last_silence and not connection.has_replied:
                        raise connection.last_silence from None  # it tells the whole time
                    raise
                connection.wait_until_ready()
                self.activate()
            yield
        finally:
            connection.may_end_transfers = False

    def install(
        self,
        change: ProgramChange,
        make_idle: Callable[[bool], None],
        *,
        overwrite: bool,
        restoring: Backup | None = None,
    ) -> InstallResult:
        """Make the change. Call it inside `writing`."""
        jobs = self.jobs
        steps = Overwrite(
            self.memory, jobs.origin(), jobs.backup_dir, self.allow_unproven, self.same_controller
        )
        installer = Installer(steps, overwrite, make_idle, restoring)
        return installer.install(change, jobs.unfinished(but=restoring))
