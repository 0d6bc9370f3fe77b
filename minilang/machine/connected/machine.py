"""A machine that stays connected between calls."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from types import TracebackType
from typing import Self

from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import to_raw
from minilang.drivers.stop_report import StopReport
from minilang.errors import AbortedError, DeviceError, InputError, ProgramError
from minilang.machine.connected import guards
from minilang.machine.connected.axis import ConnectedAxis, KnownStops
from minilang.machine.connected.job import Job
from minilang.machine.file.model import Machine
from minilang.machine.file.signal_reader import require_storable
from minilang.machine.host import orders, sending
from minilang.machine.host.callbacks import BackgroundCallback
from minilang.machine.host.connection import Connection
from minilang.machine.host.current_machine import current_machine
from minilang.machine.host.job import HostJob, Operator
from minilang.machine.host.outside_stop import stop_from_outside
from minilang.machine.host.snapshot import LiveView, Snapshot
from minilang.machine.host.worker import ANY_AXIS, WorkerCall, instant
from minilang.machine.preparation import prepared_run
from minilang.machine.request import RunRequest
from minilang.reference.limits import REGISTERS
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.config import usable_names
from minilang.semantics.names import NOUNS, Names, RegisterOrPort
from minilang.semantics.usage import nodes_in
from minilang.support import arguments
from minilang.support.wording import shown, suggestion
from minilang.syntax import nodes as n
from minilang.syntax.source import Source, parse_source

_log = logging.getLogger("minilang")


class _Axes(Mapping[str, ConnectedAxis]):
    def __init__(self, connection: Connection, known_stops: KnownStops) -> None:
        axes = (
            ConnectedAxis(connection, number, known_stops) for number in connection.machine.axes
        )
        self._axes = {axis.name: axis for axis in axes}

    def __getitem__(self, name: str) -> ConnectedAxis:
        if name not in self._axes:
            raise KeyError(f"this machine has no axis {name!r}; it has {', '.join(self) or 'none'}")
        return self._axes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._axes)

    def __len__(self) -> int:
        return len(self._axes)

    def __repr__(self) -> str:
        return repr(self._axes)


class ConnectedMachine:
    """What `minilang.connect` returns. Any thread may use it.

    The devices are watched between calls. A fault stops the machine at once, and the next call
    raises it. After a DeviceError the connection is closed.
    """

    def __init__(
        self,
        machine: Machine,
        *,
        emulate: bool = False,
        on_warning: Callable[[str], object] | None = None,
        operator: Operator | None = None,
        names: Names | None = None,
        follows_signals: bool = False,
        follows_registers: Collection[int] | None = None,
    ) -> None:
        self._names = usable_names(machine.path) if names is None else names
        if operator and operator.presses_keys:
            machine = replace(machine, has_panel_keys=True)
        arguments.require_function(on_warning, "on_warning")
        self._emulate = emulate
        self._warnings: list[str] = []
        self._on_warning = BackgroundCallback(on_warning or partial(_log.warning, "warning: %s"))
        connection = self._connection = Connection(
            machine, operator or Operator(), RunWarnings(self._warn), emulate=emulate
        )
        self._view = LiveView(connection, follows_registers)
        self._known_stops = KnownStops(connection)
        self.axes: Mapping[str, ConnectedAxis] = _Axes(connection, self._known_stops)
        self._open(follows_signals=follows_signals)

    def __repr__(self) -> str:
        state = "closed" if self._connection.closed.is_set() else "connected"
        return f"<machine {self._connection.machine.path.name}: {state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            self.close()
            return
        connection = self._connection
        connection.stop(AbortedError(f"stopped by {type(error).__name__}"), closes=True)
        self._finish_closing()
        if (fault := connection.take_fault()) and fault is not error:
            error.add_note(str(fault))

    @property
    def warnings(self) -> list[str]:
        """List the warnings so far, those of jobs included."""
        return list(self._warnings)

    def get(self, name: str) -> float:
        """Read `E1`, `A1`, `AD1` or `R1`, also by its name. Inputs and outputs give a bool."""
        address, ref = self._find(name)
        read = partial(orders.read_value, address=address, ref=ref)
        value: float = self._connection.call(WorkerCall(instant(read)))
        return bool(value) if address.prefix in ("E", "A") else value

    def set(self, name: str, value: float) -> None:
        """Write an output or a register. On an emulated device, an input can be set too."""
        address, ref = self._find(name)
        title = self._names.label(*address)
        is_digital = address.prefix in ("E", "A")
        number = (
            arguments.level(value, title) if is_digital else arguments.finite_number(value, title)
        )
        if ref and address.prefix in ("E", "AD"):
            self._set_emulated(title, ref, number)
            return
        if ref:
            require_storable(ref, number)
        write = partial(orders.write_value, address=address, value=number)
        self._connection.call(WorkerCall(instant(write), is_order=True))

    def send(self, instructions: str) -> str:
        """Carry out one line of MiniLog, and return what it asks for, as in `XP14R`.

        A move goes on after the call, unless `H` follows it.
        """
        line = arguments.text(instructions, "an instruction")
        program = sending.checked_line(line)
        work = partial(sending.send, program=program)
        is_order = not sending.only_asks(program)
        answer: str = self._connection.call(WorkerCall(work, is_order=is_order, axis=ANY_AXIS))
        stops = (node for node in nodes_in([program]) if isinstance(node, n.Stop))
        self._known_stops.note(*(stop.axis for stop in stops))
        return answer

    def start(
        self,
        source: Source,
        *,
        on_serial: Callable[[str], object] | None = None,
        start_line: int = 1,
        speed: float = 100,
        paused: bool = False,
    ) -> Job:
        """Check a program, start it, and return. The arguments are those of `minilang.run`.

        It begins with the registers, parameters and origins as they are. `paused` holds it before
        its first instruction. A program that is refused gives a job that has ended.
        """
        connection = self._connection
        stop_count = connection.stop_count  # a stop during the checks must keep it from starting
        request = RunRequest(
            machine_file=connection.machine.path,
            on_serial=on_serial,
            start_line=start_line,
            speed_percent=speed,
            warnings=RunWarnings(self._warn),
        )
        job = HostJob(prepared_run(parse_source(source), request), paused=paused)
        connection.call(WorkerCall(instant(orders.require_no_job)))
        machine = connection.call(WorkerCall(instant(current_machine)))
        job.run.warn_of_notes()
        try:
            job.check_text(machine, connection.worker.operator)
        except ProgramError as refusal:
            orders.refuse_job(connection.worker, job, refusal)
        else:
            start = WorkerCall(instant(partial(orders.start_job, job=job)), is_order=True)
            connection.call(start, stop_count)
        handle = Job(connection, job, self._known_stops)
        if paused:
            handle.pause()
        return handle

    def stop(self) -> None:
        """Stop every axis, end the job, write the safe values, and wait for standstill.

        Calls that are under way raise AbortedError. So does the next order of a thread that is
        between two orders, unless a job or a move with `wait=False` was under way.
        The machine can be used again afterwards.
        Raises DeviceError if the stop was not confirmed; calling it again then tries again.
        Except for that, it sends nothing once the connection is closed.
        """
        connection = self._connection
        if connection.closed.is_set() and connection.describe_failed_stop() and not self._emulate:
            if failures := stop_from_outside(connection.machine, self._warn).failures:
                raise DeviceError("; ".join(failures))
            connection.report = StopReport()
        else:
            connection.stop_or_raise(AbortedError("stopped"))
            self._known_stops.note(*connection.machine.axes)

    def close(self) -> None:
        """Put back the devices' parameters, and let go of them. Outputs stay as they are.

        If a job or a move is still under way, it stops the machine first, as `stop` does.
        """
        self._finish_closing()
        if fault := self._connection.take_fault():
            raise fault

    def snapshot(self) -> Snapshot:
        """Return the state as last seen, for a live display. It is not part of the public API."""
        return self._view.snapshot()

    def _open(self, *, follows_signals: bool) -> None:
        connection, cleanup = self._connection, ExitStack()

        def on_close() -> None:
            with cleanup:  # it holds up the end of the process
                if failed_stop := connection.describe_failed_stop():
                    self._warn(failed_stop)
                self._on_warning.close()
                self._on_warning.join()

        connection.on_close = on_close
        try:
            connection.open()
            self._close_emulated_interlocks()
            connection.session.survey_all_axes()
            if follows_signals:
                self._view.follow_signals()
            cleanup.enter_context(guards.guard(connection))
            connection.begin()
            # This raises if the first orders have failed.
            connection.call(WorkerCall(instant(lambda worker: None)))
        except BaseException:
            self._finish_closing()
            raise

    def _close_emulated_interlocks(self) -> None:
        """Turn them all on, also those that are inputs: until now, nobody could set one."""
        emulation = self._connection.session.hardware.emulation
        for ref in self._connection.machine.interlocks.values():
            if ref.device in emulation.names and self._emulate:
                emulation.poke(ref, 1)

    def _finish_closing(self) -> None:
        self._connection.close()
        guards.release_signals()

    def _warn(self, text: str) -> None:
        self._warnings.append(text)
        self._on_warning.post(text)

    def _find(self, name: str) -> tuple[RegisterOrPort, SignalRef | None]:
        machine, names = self._connection.machine, self._names
        address = names.find(arguments.text(name, "the name of a signal"))
        if address is None:
            advice = suggestion(name, (each for _, each in names))
            advice = advice or "; use E1, A1, AD1, R1, or a name from minilang.toml"
            problem = f"; {names.fault}" if names.fault else advice
            raise InputError(f"nothing is named {shown(name)}{problem}")
        ref = machine.by_prefix[address.prefix].get(address.number)
        if ref or (address.prefix == "R" and address.number in REGISTERS):
            return address, ref
        problem = f"{machine.path.name} has no {NOUNS[address.prefix]} {address.number}"
        table = {"E": "inputs", "A": "outputs", "AD": "analog"}.get(address.prefix)
        raise InputError(f"{problem}; add it under [{table}]" if table else problem)

    def _set_emulated(self, title: str, ref: SignalRef, value: float) -> None:
        emulation = self._connection.session.hardware.emulation
        if ref.device not in emulation.names:
            raise InputError(f"{title} is an input of a real device, so it cannot be set")
        to_raw(ref, value)
        self._connection.call(WorkerCall(instant(lambda worker: emulation.poke(ref, value))))
