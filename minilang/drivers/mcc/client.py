"""Everything that the MCC commands do, for Python."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Literal, Self

from minilang.drivers.link import Link, NoReplyError, PortSettings, RefusedError
from minilang.drivers.link_errors import BusyError, LinkError, StoppedError
from minilang.drivers.mcc import orders, protocol, running, sending, sources
from minilang.drivers.mcc.comparing import Comparison, compare
from minilang.drivers.mcc.connection import CHECKSUM_MODES, MccConnection, RefusesAllError
from minilang.drivers.mcc.continuity import Continuity
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.probe.report import ProbeReport
from minilang.drivers.mcc.probe.run import probe
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.mcc.status import ENABLE_IS_OFF, Lock, MccStatus, SystemBit
from minilang.drivers.mcc.storage import advice, identity, journal, values
from minilang.drivers.mcc.storage.backup import (
    Backup,
    Origin,
    make_empty_folder,
    read_backup,
    write_backup,
)
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory
from minilang.drivers.mcc.storage.plan import (
    Installer,
    InstallResult,
    interrupted_here,
    program_differences,
)
from minilang.drivers.mcc.storage.rewrite import Overwrite
from minilang.drivers.retrying import keep_trying
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.reference.limits import MAX_LINES
from minilang.support.decoding import decode
from minilang.support.wording import shown, suggestion
from minilang.syntax.parser import parse_file, parse_text
from minilang.syntax.program import Program

_LONGEST_TIMEOUT_S = 3600

PathLike = str | os.PathLike[str]


class MccClient:
    """One controller. Use it in a `with` block, or call `open` and `close`.

    `port` may also be an open Link, which several addresses on one bus can share. Jobs keep
    their backups in `backup_dir`, or in a folder of the user's. With `ignore_unfinished`, an
    interrupted overwrite of this controller is given up. `allow_unproven` and `same_controller`
    answer an overwrite's two questions with yes; without them, `progress.confirm` is asked.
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
        allow_unproven: bool = False,
        same_controller: bool = False,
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
        self._allow_unproven = allow_unproven
        self._same_controller = same_controller
        self._backup_dir = journal.default_backup_dir() if backup_dir is None else Path(backup_dir)
        self._ignore_unfinished = ignore_unfinished
        self._progress = progress or Progress()
        self._may_have_moved = False
        self._direct = DirectMode(self._connection)
        self._continuity = Continuity(self._direct)
        self._header = block_header
        self._memory = ProgramMemory(self._direct, self._progress, block_header)

    def open(self) -> Self:
        """Open the port, and give the password. It may be called again after `close`."""
        self._link.open()
        try:
            with suppress(RefusesAllError):  # an upload can cure that; all else meets it again
                self._activate()
        except BaseException:
            self.close()
            raise
        return self

    def _activate(self) -> None:
        if self._password is not None:
            self._direct.activate(self._password)

    def close(self) -> None:
        """Close the port, unless it is a Link that was given. It does not stop the axes."""
        if self._owns_link:
            self._link.close()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *exception: object) -> None:
        self.close()

    # Direct mode

    def send(self, instruction: str, *, force: bool = False) -> str | None:
        """Send it and return the answer: empty for a bare ACK, None if none came or was due."""
        telegram = sending.telegram_for(instruction, force=force)
        if telegram.starts_motion:
            with self._continuity.reconnecting():
                self._connection.greet()
        had_moved = self._may_have_moved
        self._may_have_moved |= telegram.starts_motion
        try:
            with self._continuity.reconnecting(confirm=not orders.is_stop(telegram.body)):
                answer = sending.send(self._direct, telegram)
            self._continuity.note(telegram.nodes, answer)
            return answer
        except BusyError:  # nothing was sent, and the axes are another's
            self._may_have_moved = had_moved
            raise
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
            if self._may_have_moved and not isinstance(failure, StoppedError):
                try:
                    keep_trying(self.stop, str(self._connection), self._progress.note)
                    failure.add_note("The controller was told to stop.")
                except DeviceError as error:
                    failure.add_note(f"The axes may still be moving: {error}")
            raise

    def status(self) -> MccStatus:
        with self._continuity.reconnecting():
            return self._direct.status()

    def motion_warning(self) -> str | None:
        """Return a warning, if something that `send` or `start` set in motion still goes on."""
        if not self._may_have_moved or self._connection.address == protocol.BROADCAST:
            return None
        if not (axes := self._direct.moving_axes()):
            return None
        return f"{_are_moving(axes)}; `minilang stop` stops that"

    def start(self, name: str, line: int = 1) -> None:
        """Start a stored program. If it fails at once, stop the axes and raise ProgramError."""
        if not 1 <= line <= MAX_LINES:
            raise InputError(f"there is no line {line}: they are 1 to {MAX_LINES}")
        self._link.claim()
        with self._continuity.reconnecting():
            self._link.refresh()
        self._continuity.forget()
        self._require_complete()
        stored_name = self._stored_name(name)
        self._direct.require_idle("end it first with `minilang stop`")
        if axes := self._direct.moving_axes():
            raise InputError(f"{_are_moving(axes)}; wait for it, or use `minilang stop`")
        if SystemBit.ENABLED not in self._direct.system_bits():
            self._progress.note(f"warning: {ENABLE_IS_OFF}")
        self._may_have_moved = True
        try:
            running.start(self._direct, stored_name, line)
        except ProgramError as error:
            self.stop()
            error.add_note("The controller was told to stop.")
            raise

    def stop(self) -> running.StopReport | None:
        """End the program, stop every axis, and confirm both. A broadcast gives None."""
        with self._continuity.reconnecting(confirm=False):
            with suppress(LinkError):  # the second try connects again
                return running.stop(self._direct)
            return running.stop(self._direct)

    def save(self) -> bool:
        """Write the controller's flash memory (SA). False if it did not confirm."""
        return self._direct.save()

    # Programs

    def programs(self) -> list[str]:
        catalog = self._memory.catalog
        if not (names := catalog.names()):  # a refusal looks like an empty list
            self._direct.version()
            self._direct.require_unlocked(Lock.PROGRAMS)
            catalog.require_listed(names, [self._direct.autostart()])
            if Lock.PROGRAMS in self._direct.locks():
                self._progress.note(f"warning: {self._direct.lock_error(Lock.PROGRAMS)}")
        return names

    def download(self, name: str) -> bytes:
        """Read the stored bytes: each line ended by CR."""
        self._direct.require_unlocked(Lock.PROGRAMS)
        return self._memory.reader.read(self._stored_name(name)).image

    def upload(
        self,
        *files: PathLike | Program | bytes,
        name: str | None = None,
        overwrite: bool = False,
        stop_running: bool = False,
        autostart: bool = False,
    ) -> InstallResult:
        """Check, compile and store files, programs from `minilang.parse`, or a text as bytes."""
        if name is None and any(isinstance(file, bytes) for file in files):
            raise InputError('a program given as bytes needs a name, as in name="scan"')
        programs = [_program_from(file) for file in files]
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
        with self._writing():
            self._direct.require_unlocked(Lock.PROGRAMS)
            axes = self._direct.axis_names()
            for program in programs:
                sources.require_axes(program, axes)
            if to_run and not stop_running:
                self._make_idle(stop_running, needed=True, axes_too=True)
            change = ProgramChange(programs, programs[0].name if autostart else None)
            result = self._install(change, overwrite=overwrite, stop_running=stop_running)
        self._check_callees(programs, to_run)
        if to_run:
            self._make_idle(stop_running, needed=True, axes_too=True)
        return result

    def interruption(self) -> str | None:
        """Return a warning, if an overwrite of this controller is unfinished. It sends nothing."""
        try:
            unfinished = journal.unfinished_jobs(self._backup_dir, self._location)
        except InputError as error:
            return str(error)
        backup = interrupted_here(unfinished, self._location)
        return advice.interruption(backup) if backup else None

    # Reading what is there

    def parameters(self) -> values.Parameters:
        """Read the axis parameters, by axis and number, as the controller prints them."""
        self._direct.require_unlocked(Lock.PARAMETERS)
        present = values.read(self._direct, self._progress, registers=False)
        self._require_values(present, Lock.PARAMETERS)
        if present.parameters is None:
            raise DeviceError(f"{self._connection} tells no parameter of any axis")
        return present.parameters

    def compare(self, *files: PathLike | Program) -> list[Comparison]:
        """Compare each file, as `build` writes it, with the stored program of its name."""
        programs = [_program_from(file) for file in files]
        self._direct.require_unlocked(Lock.PROGRAMS)
        return compare(self._memory, programs)

    def probe(self, *, write_test: bool = False) -> ProbeReport:
        """Measure what minilang assumes. The write test leaves a small program behind."""
        if write_test:
            self._require_complete()
        return probe(self._direct, self._progress, self._header, writes=write_test)

    # Backups

    def backup(self, folder: PathLike) -> list[str]:
        """Save programs, axis parameters and registers in a new folder. Gives the names."""
        origin, memory = self._origin(), self._memory
        self._direct.require_unlocked(Lock.PROGRAMS | Lock.PARAMETERS | Lock.REGISTERS)
        self._require_complete()
        make_empty_folder(Path(folder))
        names, autostart = memory.catalog.names(), self._direct.autostart()
        memory.catalog.require_plausible(names, autostart)
        programs = memory.read_whole(names)
        present = values.read(self._direct, self._progress)
        homed = values.homed_axes(self._direct)
        write_backup(Path(folder), origin, programs, autostart, **present._asdict(), homed=homed)
        try:
            self._require_values(present, Lock.PARAMETERS | Lock.REGISTERS)
        except InputError as error:
            error.add_note(f"The programs are saved in {folder}.")
            raise
        return [program.name for program in programs]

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
        wanted = values.StoredValues.of(backup, parameters=parameters, registers=registers)
        programs = [each for each in backup.programs if not protocol.is_garbled(each.name)]
        change = ProgramChange(programs, backup.manifest.autostart, keep_others=not exact)
        with nullcontext() if dry_run else self._writing():
            self._direct.require_unlocked(locks)
            present = values.read(
                self._direct, self._progress, parameters=parameters, registers=registers
            )
            self._require_values(present, locks)
            changes = values.changes(present, wanted, self._progress)
            differences = [*program_differences(change, self._memory), *map(str, changes)]
            for line in differences:
                self._progress.difference(line)
            if dry_run:
                return differences
            if changes:
                self._make_idle(stop_running, needed=True, axes_too=True)
                self._back_up_before_restore(present)
            self._install(change, overwrite=True, stop_running=stop_running, restoring=backup)
            values.write(self._direct, changes, self._progress)
        return differences

    def _back_up_before_restore(self, present: values.StoredValues) -> None:
        origin, names = self._origin(), self._memory.catalog.names()
        folder = journal.new_folder(self._backup_dir, origin)
        programs = self._memory.read_whole(names, dispensable=names)
        write_backup(folder, origin, programs, self._direct.autostart(), **present._asdict())
        self._progress.note(f"the present values are backed up in {folder}")

    def _require_values(self, present: values.StoredValues, wanted: Lock) -> None:
        """Blame a lock for values that the controller does not tell, if there is one."""
        parts = {Lock.PARAMETERS: present.parameters, Lock.REGISTERS: present.registers}
        untold = wanted & Lock(sum(lock for lock, part in parts.items() if part is None))
        if untold and (locked := self._direct.locks() & untold):
            raise self._direct.lock_error(locked)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Prepare for writing programs: end a transfer that an earlier attempt left open."""
        connection = self._connection
        connection.may_end_transfers = True
        # What was learned may be wrong by now: this could be another controller on the same port.
        self._memory = ProgramMemory(self._direct, self._progress, self._header)
        try:
            try:
                self._direct.version()
            except (RefusesAllError, NoReplyError):
                is_expected = self.interruption() is not None  # it may still be deleting
                if not (connection.end_transfer() or is_expected):
                    if connection.last_silence and not connection.has_replied:
                        raise connection.last_silence from None  # it tells the whole time
                    raise
                connection.wait_until_ready()
                self._activate()
            yield
        finally:
            connection.may_end_transfers = False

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
            self._memory, origin, self._backup_dir, self._allow_unproven, self._same_controller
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
            for backup in journal.give_up(self._backup_dir, origin):
                self._progress.note(f"gave up the overwrite whose backup is {backup.folder}")
                identity.unmark(self._direct, backup)
            return []
        but = restoring.folder if restoring else None
        return journal.unfinished_jobs(self._backup_dir, origin, but)

    def _require_complete(self) -> None:
        if backup := interrupted_here(self._unfinished(self._location), self._location):
            raise InputError(f"{advice.interruption(backup)}\n{advice.recovery(backup)}")

    def _origin(self) -> Origin:
        return Origin(self._location.port, self._location.address, self._direct.version())

    def _stored_name(self, name: str) -> str:
        catalog = self._memory.catalog
        if found := catalog.find(name, catalog.names()):
            return found
        if catalog.exists(name):
            return name
        if not (names := self.programs()):
            catalog.require_no_lock(names)
        hint = suggestion(name, names) or "; `minilang ls` lists those that it has"
        raise InputError(f"{self._connection} has no program {shown(name)}{hint}")

    def _check_callees(self, programs: Sequence[StoredProgram], to_run: bool) -> None:
        calls = {program.key: sources.called_by(program) for program in programs}
        names = self._memory.catalog.names() if any(calls.values()) else []
        is_there = partial(self._memory.catalog.find, names=names)
        needed = [programs[0].key] if to_run else []
        for key in needed:  # it grows, until it holds all that the first program can reach
            needed += {callee.upper() for callee in calls.get(key, ())} - set(needed)
        for program in programs:
            for callee in (name for name in calls[program.key] if not is_there(name)):
                lack = f"{shown(program.name)} calls {shown(callee)}, which the controller lacks"
                if program.key in needed:
                    raise ProgramError(f"{lack}; so it was stored, but not started")
                self._progress.note(f"warning: {lack}")


def _program_from(file: PathLike | Program | bytes) -> Program:
    if isinstance(file, Program):
        return file
    if isinstance(file, bytes):
        return parse_text(decode(file, "the program").text)
    return parse_file(Path(file))


def _are_moving(axes: Sequence[str]) -> str:
    return f"{' and '.join(f'axis {name}' for name in axes)} {'are' if axes[1:] else 'is'} moving"
