"""What a live display shows of a machine. Taking a snapshot asks no device, and never waits."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from minilang.drivers.contract import NativeState
from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError
from minilang.machine.host.connection import Connection
from minilang.machine.host.job import JobState
from minilang.machine.host.status import MachineStatus, axis_reading
from minilang.reference.numbers import plain_number
from minilang.reference.parameters import P
from minilang.runtime.flow import Location

_ALL_SIGNALS_S = 0.25


@dataclass(frozen=True)
class Snapshot:
    status: MachineStatus  # a signal is None until it has been read
    units_per_step: dict[str, float] = field(default_factory=dict)  # P03, by axis
    unit_codes: dict[str, int] = field(default_factory=dict)  # P02, by axis
    job_state: JobState | None = None  # None with no job
    location: Location | None = None  # in a pause, the instruction that is held
    waiting_for: str | None = None
    is_stopping: bool = False
    is_closed: bool = False
    last_stop: BaseException | None = None  # the cause; each stop has a new object
    stopping_for: BaseException | None = None  # the bare cause, from when a stop begins
    failed_stop: list[str] = field(default_factory=list)


class _Signal(NamedTuple):
    section: str  # of MachineStatus
    key: int | str
    ref: SignalRef
    convert: Callable[[float], Any]


class LiveView:
    """Reads the mapped signals in turn on the worker's thread, and makes snapshots on any."""

    def __init__(self, connection: Connection, registers: Collection[int] | None = None) -> None:
        machine = connection.machine
        self._connection = connection
        self._signals = [
            _Signal(section, key, ref, plain_number if section in ("analog", "registers") else bool)
            for section in ("inputs", "outputs", "analog", "registers", "interlocks")
            for key, ref in getattr(machine, section).items()
            if section != "registers" or registers is None or key in registers
        ]
        self._values: dict[tuple[str, int | str], object] = {}
        self._queue: deque[_Signal] = deque()
        self._due_s = 0.0

    def follow_signals(self) -> None:
        """Read each signal once, and later those that could be read. Call it before `begin`."""
        for signal in self._signals:
            try:
                self._read(signal)
                self._queue.append(signal)
            except DeviceError as error:
                self._connection.warnings.add(f"{signal.ref.text} cannot be read: {error}")
        self._connection.worker.each_turn.append(self._read_next)

    def snapshot(self) -> Snapshot:
        connection, status = self._connection, MachineStatus()
        worker, job = connection.worker, connection.worker.job
        axes = worker.controller.axes
        for number, axis in axes.items():
            rules, device_axis = connection.machine.axes[number], connection.session.axes[number]
            position = axis.last_position
            units = rules.units(position / axis.read_parameter(P.UNITS_PER_STEP))
            state = NativeState(units, device_axis.may_be_moving, worker.taps[number].last_status)
            reading = axis_reading(rules, state)
            referenced = state.status.referenced if rules.knows_reference else None
            status.axes[axis.name] = replace(
                reading, position=plain_number(position), referenced=referenced
            )
        for section, key, _, _ in self._signals:
            getattr(status, section)[key] = self._values.get((section, key))
        wait = job.wait if job else None
        return Snapshot(
            status,
            {axis.name: axis.read_parameter(P.UNITS_PER_STEP) for axis in axes.values()},
            {axis.name: int(axis.read_parameter(P.UNIT)) for axis in axes.values()},
            job.state if job else None,
            job.location if job else None,
            wait.reason if wait else None,
            connection.is_stopping,
            connection.closed.is_set(),
            connection.last_cause,
            connection.stopping_for,
            connection.report.failures(),
        )

    def _read_next(self) -> None:
        now_s = self._connection.session.clock.now_s()
        if self._queue and now_s >= self._due_s:
            self._read(self._queue[0])
            self._queue.rotate(-1)
            spent_s = self._connection.session.clock.now_s() - now_s
            # On a slow link, the display gets no more than a quarter of the time.
            self._due_s = now_s + max(_ALL_SIGNALS_S / len(self._queue), 4 * spent_s)

    def _read(self, signal: _Signal) -> None:
        hardware, ref = self._connection.session.hardware, signal.ref
        is_written = signal.section in ("outputs", "registers")
        value = hardware.read_back(ref) if is_written else hardware.signal(ref).read()
        self._values[signal.section, signal.key] = None if value is None else signal.convert(value)
