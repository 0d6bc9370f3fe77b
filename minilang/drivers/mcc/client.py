"""Everything that the MCC commands do, for Python."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Literal, Self

from minilang.drivers.link import Link, PortSettings, RefusedError
from minilang.drivers.mcc import protocol, sending, sources
from minilang.drivers.mcc.connection import CHECKSUM_MODES, MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.mcc.status import Lock, MccStatus
from minilang.drivers.mcc.storage import journal, values
from minilang.drivers.mcc.storage.backup import (
    Backup,
    Origin,
    make_empty_folder,
    read_backup,
    write_backup,
)
from minilang.drivers.mcc.storage.plan import (
    Installer,
    InstallResult,
    describe_interruption,
    interrupted_here,
    program_differences,
)
from minilang.drivers.mcc.storage.rewrite import Overwrite, ProgramChange, recovery_advice
from minilang.drivers.mcc.storage.transfer import ProgramMemory, find_name
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.reference.limits import MAX_LINES
from minilang.support.wording import shown, suggestion
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Program

_LONGEST_TIMEOUT_S = 3600

PathLike = str | os.PathLike[str]


class MccClient:
    """One controller. Use it in a `with` block, which opens and closes the port.

    `port` may also be an open Link, which several addresses on one bus can share. Jobs keep
    their backups in `backup_dir`, or in a folder of the user's. With `ignore_unfinished`, an
    interrupted overwrite of this controller is given up.
    """

    def __init__(
        self,
        port: str | Link,
        address: str | int = 0,
        *,
        baud: int = protocol.DEFAULT_BAUD,
        timeout: float = 1.0,
        checksum: Literal["auto", "on", "off"] = "auto",
        password: str | None = None,
        block_header: BlockHeader = "name-first",
        backup_dir: PathLike | None = None,
        ignore_unfinished: bool = False,
        progress: Progress | None = None,
    ) -> None:
        if not 0 < timeout <= _LONGEST_TIMEOUT_S:
            raise InputError(f"the timeout must be above 0 and at most {_LONGEST_TIMEOUT_S} s")
        if checksum not in CHECKSUM_MODES:
            raise InputError(f"checksum is auto, on or off, not {checksum!r}")
        if block_header not in protocol.BLOCK_HEADERS:
            raise InputError(f"block_header is name-first or etb-first, not {block_header!r}")
        self._owns_link = not isinstance(port, Link)
        self._link = port if isinstance(port, Link) else Link(PortSettings(port, baud))
        self._connection = MccConnection(
            self._link, protocol.parse_address(address), timeout, CHECKSUM_MODES[checksum]
        )
        self._location = Origin(self._link.settings.port, self._connection.address, version="")
        self._password = password
        self._header = block_header
        self._backup_dir = journal.default_backup_dir() if backup_dir is None else Path(backup_dir)
        self._ignore_unfinished = ignore_unfinished
        self._progress = progress or Progress()
        self._may_have_moved = False
        self._direct = DirectMode(self._connection)
        self._memory = ProgramMemory(self._connection, self._progress)

    def __enter__(self) -> Self:
        self._link.open()
        try:
            if self._password is not None:
                self._direct.activate(self._password)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        if self._owns_link:
            self._link.close()

    # Direct mode

    def send(self, instruction: str, *, force: bool = False) -> str | None:
        """Send it and return the answer: empty for a bare ACK, None if none came or was due."""
        telegram = sending.telegram_for(instruction, force=force)
        had_moved = self._may_have_moved
        self._may_have_moved |= telegram.starts_motion
        try:
            return sending.send(self._direct, telegram)
        except RefusedError:
            if len(telegram.nodes) == 1:  # of several, the first may have been carried out
                self._may_have_moved = had_moved
            raise

    @contextmanager
    def stopping_on_failure(self) -> Iterator[None]:
        """Call `stop` if the block raises after `send` or `start` set something in motion."""
        self._may_have_moved = False
        try:
            yield
        except BaseException as failure:
            if self._may_have_moved:
                try:
                    self._link.open()
                    self.stop()
                    failure.add_note("The controller was told to stop.")
                except DeviceError as error:
                    failure.add_note(f"The axes may still be moving: {error}")
            raise

    def status(self) -> MccStatus:
        return self._direct.status()

    def start(self, name: str, line: int = 1) -> None:
        if not 1 <= line <= MAX_LINES:
            raise InputError(f"there is no line {line}: they are 1 to {MAX_LINES}")
        self._require_complete()
        stored_name = self._stored_name(name)
        self._direct.require_idle("end it first with `minilang stop`")
        self._may_have_moved = True
        self._direct.start(stored_name, line)

    def stop(self) -> None:
        """End the program, stop every axis, and wait until they stand."""
        self._direct.stop()

    def save(self) -> bool:
        """Write the controller's flash memory (SA). False if it did not confirm."""
        return self._direct.save()

    # Programs

    def programs(self) -> list[str]:
        names = self._memory.names()
        if not names:  # a locked list may look like an empty one
            self._direct.require_unlocked(Lock.PROGRAMS)
        return names

    def download(self, name: str) -> bytes:
        """Read the stored bytes: each line ended by CR."""
        self._direct.require_unlocked(Lock.PROGRAMS)
        return self._memory.read(self._stored_name(name)).image

    def upload(
        self,
        *files: PathLike | Program,
        name: str | None = None,
        overwrite: bool = False,
        stop_running: bool = False,
        autostart: bool = False,
    ) -> InstallResult:
        """Check, compile and store files, or programs from `minilang.parse`."""
        programs = [file if isinstance(file, Program) else parse_file(Path(file)) for file in files]
        stored = sources.compiled(programs, sources.findings_in(programs), name)
        return self.store(
            stored, overwrite=overwrite, stop_running=stop_running, autostart=autostart
        )

    def store(
        self,
        programs: Sequence[StoredProgram],
        *,
        overwrite: bool = False,
        stop_running: bool = False,
        autostart: bool = False,
        to_run: bool = False,
    ) -> InstallResult:
        """Write these bytes unchecked, and read them back. `autostart` names the first program.

        With `to_run`, whatever would keep the caller from starting them is an error.
        """
        if not programs:
            raise InputError("there is no program to upload")
        self._direct.require_unlocked(Lock.PROGRAMS)
        if to_run and not stop_running:
            self._direct.require_idle()
        change = ProgramChange(programs, programs[0].name if autostart else None)
        result = self._install(change, overwrite=overwrite, stop_running=stop_running)
        self._check_callees(programs, to_run)
        if to_run:
            self._make_idle(stop_running, needed=True)
        return result

    def interruption(self) -> str | None:
        """Return a warning, if an overwrite of this controller is unfinished. It sends nothing."""
        try:
            unfinished = journal.unfinished_jobs(self._backup_dir, self._location)
        except InputError as error:
            return str(error)
        backup = interrupted_here(unfinished, self._location)
        return describe_interruption(backup) if backup else None

    # Backups

    def backup(self, folder: PathLike) -> list[str]:
        """Save programs, axis parameters and registers in a new folder. Gives the names."""
        self._direct.require_unlocked(Lock.PROGRAMS | Lock.PARAMETERS | Lock.REGISTERS)
        self._require_complete()
        make_empty_folder(Path(folder))
        return self._back_up(Path(folder), values.read(self._direct, self._progress))

    def restore(
        self,
        folder: PathLike,
        *,
        parameters: bool = False,
        registers: bool = False,
        exact: bool = False,
        stop_running: bool = False,
        dry_run: bool = False,
    ) -> list[str]:
        """Put a backup back, and give the differences. Other programs stay, unless `exact`."""
        backup = read_backup(Path(folder))
        locks = Lock.PROGRAMS
        if parameters:
            locks |= Lock.PARAMETERS
        if registers:
            locks |= Lock.REGISTERS
        self._direct.require_unlocked(locks)
        change = ProgramChange(backup.programs, backup.manifest.autostart, keep_others=not exact)
        wanted = values.StoredValues.of(backup, parameters=parameters, registers=registers)
        present = values.read(
            self._direct, self._progress, parameters=parameters, registers=registers
        )
        changes = values.changes(present, wanted)
        differences = [
            *program_differences(change, self._memory, self._direct.autostart()),
            *map(str, changes),
        ]
        for line in differences:
            self._progress.difference(line)
        if dry_run:
            return differences
        if changes:
            self._make_idle(stop_running, needed=True, axes_too=True)
            before = journal.new_folder(self._backup_dir, self._origin())
            self._back_up(before, present)
            self._progress.note(f"the present values are backed up in {before}")
        self._install(change, overwrite=True, stop_running=stop_running, restoring=backup)
        values.write(self._direct, changes, self._progress)
        return differences

    def _back_up(self, folder: Path, present: values.StoredValues) -> list[str]:
        names = self._memory.names()
        if not names and Lock.PROGRAMS in self._direct.locks():
            self._progress.note("the controller lists no programs; their lock may be hiding them")
        programs = self._memory.read_all(names)
        write_backup(
            folder,
            self._origin(),
            programs,
            self._direct.autostart(),
            parameters=present.parameters,
            registers=present.registers,
        )
        return names

    def _install(
        self,
        change: ProgramChange,
        *,
        overwrite: bool,
        stop_running: bool,
        restoring: Backup | None = None,
    ) -> InstallResult:
        origin = self._origin()
        steps = Overwrite(
            self._direct, self._memory, self._progress, origin, self._backup_dir, self._header
        )
        installer = Installer(steps, overwrite, partial(self._make_idle, stop_running), restoring)
        return installer.install(change, self._unfinished(origin, restoring))

    def _make_idle(self, stop_running: bool, needed: bool, *, axes_too: bool = False) -> None:
        moving = axes_too and not self._direct.holds("SH")
        if stop_running and (moving or self._direct.is_running()):
            self.stop()
            self._progress.note("stopped the controller")
        elif needed:
            self._direct.require_idle()
            if moving:
                raise InputError("an axis is moving; wait for it, or add --stop-running")

    def _unfinished(self, origin: Origin, restoring: Backup | None = None) -> list[Backup]:
        if self._ignore_unfinished:
            self._ignore_unfinished = False  # not a job that this client goes on to begin
            for folder in journal.give_up(self._backup_dir, origin):
                self._progress.note(f"gave up the overwrite whose backup is {folder}")
            return []
        but = restoring.folder if restoring else None
        return journal.unfinished_jobs(self._backup_dir, origin, but)

    def _require_complete(self) -> None:
        if backup := interrupted_here(self._unfinished(self._location), self._location):
            raise InputError(f"{describe_interruption(backup)}\n{recovery_advice(backup)}")

    def _origin(self) -> Origin:
        return Origin(self._location.port, self._location.address, self._direct.version())

    def _stored_name(self, name: str) -> str:
        names = self.programs()
        if found := find_name(names, name):
            return found
        hint = suggestion(name, names) or "; `minilang ls` lists those that it has"
        raise InputError(f"{self._connection} has no program {shown(name)}{hint}")

    def _check_callees(self, programs: Sequence[StoredProgram], to_run: bool) -> None:
        calls = {program.key: sources.called_by(program) for program in programs}
        names = self._memory.names() if any(calls.values()) else []
        needed = [programs[0].key] if to_run else []
        for key in needed:  # it grows, until it holds all that the first program can reach
            needed += {callee.upper() for callee in calls.get(key, ())} - set(needed)
        for program in programs:
            for callee in (name for name in calls[program.key] if not find_name(names, name)):
                lack = f"{shown(program.name)} calls {shown(callee)}, which the controller lacks"
                if program.key in needed:
                    raise ProgramError(f"{lack}; so it was stored, but not started")
                self._progress.note(f"warning: {lack}")
