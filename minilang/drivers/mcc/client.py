"""Everything that the MCC commands do, for Python."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Literal, Self

from minilang.drivers.link import Link
from minilang.drivers.link_errors import BusyError, LinkError, RefusedError, StoppedError
from minilang.drivers.mcc import orders, protocol, running, sending, sources
from minilang.drivers.mcc.comparing import Comparison, compare
from minilang.drivers.mcc.connection import CHECKSUM_MODES, MccConnection, RefusesAllError
from minilang.drivers.mcc.continuity import Continuity
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.probe.report import ProbeReport
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.mcc.status import ENABLE_IS_OFF, Lock, MccStatus, SystemBit
from minilang.drivers.mcc.storage import journal, values
from minilang.drivers.mcc.storage.backup import read_backup
from minilang.drivers.mcc.storage.jobs import Jobs
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory
from minilang.drivers.mcc.storage.plan import InstallResult
from minilang.drivers.mcc.storage.restoring import Restore, back_up
from minilang.drivers.mcc.storage.store import ProgramStore
from minilang.drivers.port import PortSettings
from minilang.drivers.retrying import keep_trying
from minilang.errors import DeviceError, InputError, ProgramError
from minilang.reference.limits import MAX_LINES
from minilang.support.decoding import decode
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
        self._password = password
        self._progress = progress or Progress()
        self._may_have_moved = False
        self._direct = DirectMode(self._connection)
        self._continuity = Continuity(self._direct)
        self._header = block_header
        folder = journal.default_backup_dir() if backup_dir is None else Path(backup_dir)
        self._store = ProgramStore(
            ProgramMemory(self._direct, self._progress, block_header),
            Jobs(self._direct, self._progress, folder, ignore_unfinished),
            self._activate,
            allow_unproven,
            same_controller,
        )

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
        """Start a stored program. If it fails at once, or on Ctrl-C, stop it and the axes."""
        if not 1 <= line <= MAX_LINES:
            raise InputError(f"there is no line {line}: they are 1 to {MAX_LINES}")
        self._link.claim()
        with self._continuity.reconnecting():
            self._link.refresh()
        self._continuity.forget()
        self._store.jobs.require_complete()
        stored_name = self._store.stored_name(name)
        self._direct.require_idle("end it first with `minilang stop`")
        if axes := self._direct.moving_axes():
            raise InputError(f"{_are_moving(axes)}; wait for it, or use `minilang stop`")
        if SystemBit.ENABLED not in self._direct.system_bits():
            self._progress.note(f"warning: {ENABLE_IS_OFF}")
        self._may_have_moved = True
        try:
            running.start(self._direct, stored_name, line)
        except (ProgramError, KeyboardInterrupt) as error:
            self.stop()
            error.add_note("The controller was told to stop.")
            raise

    def stop(self) -> running.MccStop | None:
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
        return self._store.names()

    def download(self, name: str) -> bytes:
        """Read the stored bytes: each line ended by CR."""
        self._direct.require_unlocked(Lock.PROGRAMS)
        return self._store.memory.reader.read(self._store.stored_name(name)).image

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
        with self._store.writing():
            self._direct.require_unlocked(Lock.PROGRAMS)
            axes = self._direct.axis_names()
            for program in programs:
                sources.require_axes(program, axes)
            if to_run and not stop_running:
                self._make_idle(stop_running, needed=True, axes_too=True)
            change = ProgramChange(programs, programs[0].name if autostart else None)
            result = self._store.install(
                change, partial(self._make_idle, stop_running), overwrite=overwrite
            )
        self._store.check_callees(programs, to_run)
        if to_run:
            self._make_idle(stop_running, needed=True, axes_too=True)
        return result

    @property
    def has_rewritten_programs(self) -> bool:
        """Tell whether the last upload or restore wrote all programs again, even if it failed."""
        return self._store.memory.is_rewritten

    def interruption(self) -> str | None:
        """Return a warning, if an overwrite of this controller is unfinished. It sends nothing."""
        return self._store.jobs.interruption()

    # Reading what is there

    def parameters(self) -> values.Parameters:
        """Read the axis parameters, by axis and number, as the controller prints them."""
        self._direct.require_unlocked(Lock.PARAMETERS)
        present = values.read(self._direct, self._progress, registers=False)
        values.require_no_lock(self._direct, present, Lock.PARAMETERS)
        if present.parameters is None:
            raise DeviceError(f"{self._connection} refuses to read any axis parameter")
        return present.parameters

    def compare(self, *files: PathLike | Program) -> list[Comparison]:
        """Compare each file, as `build` writes it, with the stored program of its name."""
        programs = [_program_from(file) for file in files]
        self._direct.require_unlocked(Lock.PROGRAMS)
        return compare(self._store.memory, programs)

    def probe(self, *, write_test: bool = False) -> ProbeReport:
        """Measure what minilang assumes. The write test leaves a small program behind."""
        from minilang.drivers.mcc.probe.run import probe  # slow to import

        if write_test:
            self._store.jobs.require_complete()
        return probe(self._direct, self._progress, self._header, writes=write_test)

    # Backups

    def backup(self, folder: PathLike) -> list[str]:
        """Save programs, axis parameters and registers in a new folder. Gives the names."""
        return back_up(self._store, Path(folder))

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
        wanted = Restore(read_backup(Path(folder)), parameters, registers, exact)
        if dry_run:
            return wanted.preview(self._store.memory)
        with self._store.writing():
            return wanted.run(self._store, partial(self._make_idle, stop_running))

    def _make_idle(self, stop_running: bool, needed: bool, *, axes_too: bool = False) -> None:
        moving = axes_too and not self._direct.holds("SH")
        if stop_running and (moving or self._direct.is_running()):
            self.stop()
            self._progress.note("stopped the controller")
        elif needed:
            self._direct.require_idle()
            if moving:
                raise InputError("an axis is moving; wait for it, or add --stop-running")


def _program_from(file: PathLike | Program | bytes) -> Program:
    if isinstance(file, Program):
        return file
    if isinstance(file, bytes):
        return parse_text(decode(file, "the program").text)
    return parse_file(Path(file))


def _are_moving(axes: Sequence[str]) -> str:
    return f"{' and '.join(f'axis {name}' for name in axes)} {'are' if axes[1:] else 'is'} moving"
