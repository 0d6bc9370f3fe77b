"""A machine that the console drives, through what `minilang.connect` returns."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from minilang.console.log import Log
from minilang.console.machine import ConsoleMachine, StopOutcome
from minilang.console.panel import OperatorPanel
from minilang.console.view import AxisView, JobView, Readings, SignalView
from minilang.errors import AbortedError, DeviceError, MinilangError, ProgramError
from minilang.machine.connected.axis import ConnectedAxis
from minilang.machine.connected.job import Job
from minilang.machine.connected.machine import ConnectedMachine
from minilang.machine.file.model import Machine
from minilang.machine.host.job import Operator
from minilang.machine.host.outside_stop import stop_from_outside
from minilang.machine.host.snapshot import Snapshot
from minilang.reference.limits import REGISTERS
from minilang.reference.parameters import P, unit_name
from minilang.runtime.result import RunResult
from minilang.semantics.names import Names, Prefix
from minilang.semantics.usage import nodes_in, usage_of
from minilang.syntax.nodes import FreeRun, Home, HomeAxes, Move, Stop
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

Steering = Literal["pause", "step", "resume"]
PROGRAM_HAS_AXES = "the program has the axes; let it end, or stop it with Esc"


class RunState(NamedTuple):
    """What the machine does by itself."""

    job: JobView | None = None
    is_stopping: bool = False
    fault: str | None = None  # why it has stopped, until the next order
    failed_stop: tuple[str, ...] = ()


class DrivenMachine(ConsoleMachine):
    def __init__(
        self,
        machine: Machine,
        panel: OperatorPanel,
        log: Log,
        names: Names,
        *,
        emulate: bool = False,
        shown_registers: Collection[int] | None = None,
    ) -> None:
        self._file, self._log, self._names, self._emulate = machine, log, names, emulate
        self._job: Job | None = None  # until its end has been logged
        self._acknowledged: BaseException | None = None
        self._logged_cause: BaseException | None = None
        self._has_stopped_afresh = False
        self._machine = ConnectedMachine(
            machine,
            emulate=emulate,
            on_warning=log.warn,
            operator=Operator(panel, enters_numbers=True, presses_keys=True),
            names=names,
            follows_signals=True,
            follows_registers=shown_registers,
        )

    def run_state(self) -> RunState:
        """Tell of the job and of a fault. It never waits, so the screen's thread may call it."""
        seen = self._machine.snapshot()
        job, cause, place = None, seen.stopping_for, seen.location
        if seen.job_state and seen.job_state != "ended":
            program, word = (place.program, place.word) if place else (None, None)
            job = JobView(seen.job_state, program, word, seen.waiting_for)
        is_fault = cause not in (None, self._acknowledged) and not isinstance(cause, AbortedError)
        failed_stop = () if self._has_stopped_afresh else tuple(seen.failed_stop)
        fault = self._names.annotate(str(cause)) if is_fault else None
        return RunState(job, seen.is_stopping, fault, failed_stop)

    def acknowledge_fault(self) -> None:
        self._acknowledged = self._machine.snapshot().stopping_for

    def await_turn(self) -> None:
        """Make a harmless call. It returns only while the devices answer, and takes any fault."""
        if self._machine.axes:
            _ = next(iter(self._machine.axes.values())).moving
        elif spare := next((n for n in REGISTERS if n not in self._file.registers), None):
            self._machine.get(f"R{spare}")

    def read(self) -> Readings:
        with suppress(MinilangError):  # `run_state` tells of a fault
            self.await_turn()
        self._log_end_of_job()
        seen = self._machine.snapshot()
        if seen.is_closed:
            self._log.add("\n".join(seen.failed_stop), "error")
            if isinstance(seen.stopping_for, AbortedError):
                raise DeviceError("the connection has ended: a device did not confirm the stop")
            raise DeviceError(self._names.annotate(str(seen.stopping_for)))
        # A DeviceError closes the connection, and is logged then.
        cause = seen.stopping_for
        is_new = cause is not self._logged_cause and not isinstance(cause, DeviceError)
        if is_new and (fault := self.run_state().fault):
            self._logged_cause = cause
            self._log.add(f"stopped: {fault}", "error")
        return Readings(tuple(_axes(seen)), tuple(self._signals(seen)))

    def stop(self) -> StopOutcome:
        was_closed = self._machine.snapshot().is_closed
        if not was_closed:
            with suppress(DeviceError):  # the snapshot has each failure by itself
                self._machine.stop()
        self._log_end_of_job()
        seen = self._machine.snapshot()
        # A connection that a fault has closed sends nothing, whatever has begun to move since.
        if seen.is_closed and not self._emulate and (was_closed or not seen.failed_stop):
            failures = stop_from_outside(self._file, self._log.warn).failures
            self._has_stopped_afresh = True
            return StopOutcome(tuple(failures))
        left_on = [] if seen.is_closed else self._outputs_left_on(seen)
        notes = (f"outputs still on: {', '.join(left_on)}",) if left_on else ()
        return StopOutcome(tuple(seen.failed_stop), notes)

    def close(self) -> None:
        with suppress(MinilangError):  # a fault, which has been shown
            self._machine.close()

    # Orders

    def jog(self, axis: AxisView, distance: float) -> None:
        if self._machine.snapshot().units_per_step[axis.name] != axis.units_per_step:
            raise ProgramError(f"the unit of axis {axis.name} has just changed; press again")
        self._standing(axis.name).move_by(distance)

    def home(self, axis: AxisView, side: Literal["-", "+"]) -> None:
        self._standing(axis.name).home(side)

    def switch(self, signal: SignalView, on: bool) -> None:
        self._machine.set(signal.address, on)

    def send(self, instructions: str) -> str:
        """Carry out a line, unless it would move an axis that is still moving."""
        axes = dict(self._file.axes)
        for node in nodes_in([parse_text(instructions)]):
            if isinstance(node, Stop):  # it will stand, and a stop must not be refused
                axes.pop(node.axis, None)
            elif isinstance(node, Move | FreeRun | Home | HomeAxes):
                for number in axes.keys() & (usage_of(node).axes or axes):
                    self._standing(axes[number].name)
        return self._machine.send(instructions)

    def start(self, program: Program, *, paused: bool) -> None:
        self._log_end_of_job()
        job = self._machine.start(program, on_serial=self._log_serial, paused=paused)
        if job.result and not job.result.started:
            raise ProgramError("\n".join(("refused", *_reasons(job.wait()))))
        self._job = job

    def steer_job(self, how: Steering) -> None:
        if job := self._job:
            match how:
                case "pause":
                    job.pause(wait=False)
                case "step":
                    job.step(wait=False)
                case "resume":
                    job.resume()

    def _standing(self, name: str) -> ConnectedAxis:
        """Refuse an axis that moves: the move would wait its turn, and begin by surprise."""
        axis = self._machine.axes[name]
        if self.run_state().job:
            raise ProgramError(PROGRAM_HAS_AXES)
        if axis.moving:
            raise ProgramError(f"axis {axis.name} is still moving")
        return axis

    # Reading

    def _outputs_left_on(self, seen: Snapshot) -> list[str]:
        """Name those with no safe value that are on. A snapshot may lag, so ask the device."""
        levels = {
            n: on for n, on in seen.status.outputs.items() if self._file.outputs[n].safe is None
        }
        for number in levels:
            with suppress(MinilangError):
                levels[number] = bool(self._machine.get(f"A{number}"))
        return [self._names.label("A", number) for number, is_on in levels.items() if is_on]

    def _signals(self, seen: Snapshot) -> Iterator[SignalView]:
        status, file = seen.status, self._file
        for name, is_on in status.interlocks.items():
            yield SignalView("lock", name, is_on)
        for number, is_on in status.outputs.items():
            yield self._signal("A", number, is_on, can_switch=True)
        for number, is_on in status.inputs.items():
            is_emulated = self._emulate or not file.port_settings(file.inputs[number].device)
            yield self._signal("E", number, is_on, can_switch=is_emulated)
        for number, value in status.analog.items():
            yield self._signal("AD", number, value)
        for number, value in status.registers.items():
            yield self._signal("R", number, value)

    def _signal(
        self, prefix: Prefix, number: int, value: float | None, *, can_switch: bool = False
    ) -> SignalView:
        name = self._names.name_of(prefix, number) or ""
        return SignalView(f"{prefix}{number}", name, value, can_switch)

    def _log_serial(self, text: str) -> None:
        for line in text.splitlines():
            self._log.add(f"D: {line}")

    def _log_end_of_job(self) -> None:
        if (job := self._job) and (result := job.result):
            self._job = None
            if result.status == "finished":
                self._log.add(f"{result.program} has finished, after {result.time:.1f} s", "order")
            elif result.status == "interrupted":
                self._log.add(f"{result.program} was stopped in line {result.line}", "warning")
            else:
                self._log.add("\n".join((f"{result.program} failed", *_reasons(result))), "error")


def _axes(seen: Snapshot) -> Iterator[AxisView]:
    for name, axis in seen.status.axes.items():
        assert axis
        step = seen.units_per_step[name]
        unit = unit_name({P.UNIT: seen.unit_codes[name], P.UNITS_PER_STEP: step})
        state = axis.moving, axis.referenced, axis.fault, tuple(axis.conditions)
        yield AxisView(name, axis.position, unit, step, *state)


def _reasons(result: RunResult) -> list[str]:
    places = [f"{Path(d.path).name} line {d.span.line}: {d.message}" for d in result.diagnostics]
    return places or [result.message or ""]
