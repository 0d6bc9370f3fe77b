"""Runs a program on this computer, in real time, against a machine's devices."""

import math
import queue
import threading
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial

from minilang.drivers.link_errors import ReentryError
from minilang.drivers.ownership import STOPPED
from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import to_raw
from minilang.errors import DeviceError, InputError, MinilangError, ProgramError
from minilang.lint.config import usable_settings
from minilang.machine.checks.linting import check_on
from minilang.machine.checks.preflight import reasons_to_refuse
from minilang.machine.file.loader import load_machine
from minilang.machine.file.signal_reader import require_storable
from minilang.machine.host.link_faults import devices_of
from minilang.machine.host.pacing import PacedClock, PacedSignal
from minilang.machine.host.session import Session
from minilang.machine.host.stopping import StopReport
from minilang.machine.host.survey import ProgramRefusedError
from minilang.machine.request import PreparedRun, RunOutcome
from minilang.recording.recorder import build_interpreter
from minilang.reference.numbers import format_number, plain_number
from minilang.reference.parameters import P
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.ports import Ports, Terminal
from minilang.runtime.result import RunResult, Status
from minilang.runtime.wait import Wait
from minilang.semantics.folder import reachable_programs
from minilang.simulation.machine import Change
from minilang.simulation.panel import SimulatedTerminal
from minilang.support.interrupts import Interrupts

_SIGNAL_CHECK_S = 0.02  # a signal does not end a wait on Windows, or if another thread took it


@dataclass(frozen=True)
class HostResult(RunResult):
    not_stopped: dict[str, str] = field(default_factory=dict)  # axes, each with the reason
    not_safe: dict[str, str] = field(default_factory=dict)  # safe values that were not written


@dataclass(frozen=True)
class Operator:
    """The person who watches the run. The terminal must never block."""

    terminal: Terminal = field(default_factory=SimulatedTerminal)
    enters_numbers: bool = False


class HostRun:
    """The program runs in a thread of its own, and the caller's thread stands by to stop it.

    So a stop never waits for what the program is doing, and no signal lands inside a telegram.
    """

    def __init__(self, run: PreparedRun) -> None:
        self._program, self._find, self._recorder = run.program, run.find, run.recorder
        request = run.request
        self._options = request.options()
        assert request.machine_file
        machine = load_machine(request.machine_file)
        if request.max_time_s is not None and not request.max_time_s > 0:
            raise InputError("the time limit must be above 0")
        for number, value in request.registers.items():
            if number in machine.registers:
                require_storable(machine.registers[number], value)
        self.operator = Operator()
        self.warnings = request.warnings
        self.interpreter: Interpreter | None = None  # other threads may look, to show progress
        self.wait: Wait | None = None
        self._max_time_s = request.max_time_s or math.inf
        self._session = Session(machine, emulate=request.emulate, warn=request.warnings.add)
        changes = [self._scheduled("input", change) for change in request.inputs]
        changes += [self._scheduled("analog input", change) for change in request.analog]
        self._changes = sorted(changes, key=lambda change: change[0])
        if request.emulate:
            self._close_interlocks()
        self._clock = PacedClock()
        self._failure: BaseException | None = None

    @property
    def is_stopping(self) -> bool:
        return self._clock.cancelled

    def run(self, interrupts: Interrupts) -> RunOutcome:
        """Run the program. If it is aborted, stop the machine before returning."""
        self._session.hardware.on_stop_request = partial(interrupts.interrupt, STOPPED)
        outcome = self._open_and_run(interrupts)
        if outcome.result.status == "interrupted":
            message = (outcome.result.message or "").replace("interrupted", interrupts.reason, 1)
            return outcome._replace(result=replace(outcome.result, message=message))
        if interrupts.received and outcome.cause is None:  # while the links were being closed
            return outcome._replace(cause=KeyboardInterrupt())
        return outcome

    def _open_and_run(self, interrupts: Interrupts) -> RunOutcome:
        session, program, name = self._session, self._program, self._program.name
        with ExitStack() as stack:
            try:
                self._check_text()
                stack.enter_context(session)
                self._apply_changes(until_s=0)
                session.survey(reachable_programs(program, self._find))
                interrupts.defer()
                interrupts.catch("SIGQUIT", "SIGTSTP")  # or Ctrl-Z would leave the axes unwatched
                if interrupts.received:  # only the main thread has had it raised
                    raise KeyboardInterrupt
            except ProgramRefusedError as cause:
                refusal = RunResult.refused(cause.diagnostics, name)
                return RunOutcome(HostResult(**vars(refusal)), cause)
            except (DeviceError, ProgramError, KeyboardInterrupt) as cause:
                status, message = _describe(cause)
                result = HostResult(status, program=name, message=message, started=False)
                return RunOutcome(result, cause)
            return self._supervise(interrupts)

    def run_unattended(self) -> RunOutcome:
        """Run for a Python caller. A signal other than Ctrl-C is raised again after the stop."""
        with Interrupts() as interrupts:
            outcome = self.run(interrupts)
        interrupts.pass_on()
        if interrupts.received and isinstance(outcome.cause, MinilangError):
            return outcome._replace(cause=KeyboardInterrupt())  # or a loop of runs would go on
        return outcome

    # The caller's thread

    def _check_text(self) -> None:
        """Refuse what the machine cannot do, and whatever `check --machine` calls an error."""
        program, machine = self._program, self._session.machine
        entries = self.operator.enters_numbers
        errors = reasons_to_refuse(program, self._find, machine, entries=entries)
        if not errors:
            settings = usable_settings(program.path, self.warnings.add)
            findings = check_on(machine, program, settings)
            errors = [finding for finding in findings if finding.severity == "error"]
        if errors:
            raise ProgramRefusedError(errors)

    def _close_interlocks(self) -> None:
        """Turn on the emulated interlocks, but for those that the user can set as inputs."""
        machine = self._session.machine
        inputs = {(ref.place, ref.bit) for ref in machine.inputs.values()}
        for ref in machine.interlocks.values():
            if (ref.place, ref.bit) not in inputs:
                self._session.hardware.emulation.poke(ref, 1)

    def _supervise(self, interrupts: Interrupts) -> RunOutcome:
        clock = self._clock = PacedClock()
        self._session.group.on_fault = clock.end_turn
        ended = threading.Event()
        thread = threading.Thread(target=self._work, args=(ended, interrupts), daemon=True)
        cause: BaseException | None = None
        thread.start()
        try:
            while not (ended.is_set() or interrupts.received or clock.now_s() >= self._max_time_s):
                with suppress(queue.Empty):
                    interrupts.wakeup.get(timeout=_SIGNAL_CHECK_S)
        except BaseException as error:  # from a signal handler that is not ours
            cause = error
        if ended.is_set():
            cause = cause or self._failure
            if cause is None:
                self._session.restore()
                return RunOutcome(self._result("finished", None, StopReport()))
        elif interrupts.received:
            cause = KeyboardInterrupt()
        clock.cancelled = True
        ended_s = clock.now_s()
        report = self._session.stop(thread, self._emergency_ramps())
        self._record_final_state(report)
        self._session.restore(report)
        if cause is not None:
            return RunOutcome(self._result(*_describe(cause), report), cause)
        message = f"still running after {format_number(round(ended_s, 1))} s"
        if report != StopReport():
            return RunOutcome(self._result("error", message, report), DeviceError(message))
        return RunOutcome(self._result("time-limit", message, report))

    def _emergency_ramps(self) -> dict[int, float]:
        if self.interpreter:
            controlled = self.interpreter.controller.axes
            return {n: axis.read_parameter(P.EMERGENCY_RAMP) for n, axis in controlled.items()}
        return {}

    def _record_final_state(self, report: StopReport) -> None:
        if self.interpreter is None:
            return
        controller, machine = self.interpreter.controller, self._session.machine
        for axis in controller.axes.values():
            if axis.name not in report.not_stopped:
                with suppress(DeviceError):
                    axis.observe()
                    if self._recorder:
                        self._recorder.came_to_rest(axis.number)
        for number, ref in machine.outputs.items():
            if ref.safe is not None and f"output {number}" not in report.not_safe:
                if ref.safe:
                    controller.digital.outputs_on.add(number)
                else:
                    controller.digital.outputs_on.discard(number)
                if self._recorder:
                    self._recorder.signal("output", number, int(ref.safe))
        for number, ref in machine.registers.items():
            if ref.safe is not None and f"register {number}" not in report.not_safe:
                controller.register_values[number] = ref.safe

    def _result(self, status: Status, message: str | None, report: StopReport) -> HostResult:
        if self.interpreter:
            result = self.interpreter.result(status, message)
        else:
            time_s = plain_number(round(self._clock.now_s(), 6))
            result = RunResult(status, time_s, self._program.name, message=message)
        if report.not_stopped:
            names = ", ".join(report.not_stopped)
            result = replace(result, message=f"{message}; could not stop axis {names}")
        return HostResult(**vars(result), **vars(report))

    def _scheduled(self, what: str, change: Change) -> tuple[float, Callable[[], None]]:
        machine, emulation = self._session.machine, self._session.hardware.emulation
        ref = (machine.inputs if what == "input" else machine.analog).get(change.number)
        title = f"{what} {change.number}"
        if ref is None:
            raise InputError(f"{machine.path} has no {title}")
        if ref.device not in emulation.names:
            raise InputError(f"{title} is on a real device; add --emulate or --dry-run to set it")
        if not 0 <= change.at_s < math.inf:
            raise InputError(f"cannot set {title} at {change.at_s} s: times start at 0")
        if what == "input" and change.value not in (0, 1):
            raise InputError(f"{title} cannot be {change.value:g}: it takes 0 or 1")
        try:
            to_raw(ref, change.value)
        except ProgramError as error:
            raise InputError(f"cannot set {title}: {error}") from error
        return change.at_s, partial(emulation.poke, ref, change.value)

    # The program's thread

    def _work(self, ended: threading.Event, interrupts: Interrupts) -> None:
        try:
            self._interpret()
        except BaseException as error:
            self._failure = error
        ended.set()
        interrupts.wakeup.put(None)

    def _interpret(self) -> None:
        clock = self._clock
        self._session.prepare()
        interpreter = self.interpreter = build_interpreter(
            self._program, self._ports(), self._options, self._find, self._recorder
        )
        for number in self._session.found.outputs_on:
            interpreter.controller.digital.outputs_on.add(number)
            if self._recorder:
                self._recorder.signal("output", number, 1)
        self._session.looks.append(partial(self._supervise_axes, interpreter))
        clock.rest(None)
        while not clock.cancelled:
            self._apply_changes(until_s=clock.now_s())
            self.wait = interpreter.resume()
            if interpreter.finished:
                for device in self._session.machine.devices:
                    self._session.confirm_unchanged(device)
                interpreter.controller.supervise()
                return
            self._session.watch()
            clock.rest(self.wait)

    def _supervise_axes(self, interpreter: Interpreter, silent: Collection[str]) -> None:
        """Heed the stop inputs and switches of the axes that need none of these devices."""
        for number, axis in interpreter.controller.axes.items():
            if devices_of(self._session.machine.axes[number]).isdisjoint(silent):
                with suppress(EmergencyStopError, ReentryError):  # an emergency stays on record
                    axis.supervise()

    def _apply_changes(self, until_s: float) -> None:
        while self._changes and self._changes[0][0] <= until_s:
            self._changes.pop(0)[1]()

    def _ports(self) -> Ports:
        hardware, machine, clock = self._session.hardware, self._session.machine, self._clock

        def paced(ref: SignalRef, *, is_input: bool = False) -> PacedSignal:
            return PacedSignal(hardware.signal(ref), clock, is_input=is_input)

        setups = {}
        for number, axis in machine.axes.items():
            encoder = axis.settings.encoder
            setups[number] = self._session.axis_setup(number, paced(encoder) if encoder else None)
        return Ports(
            clock,
            setups,
            inputs={number: paced(ref, is_input=True) for number, ref in machine.inputs.items()},
            outputs={number: paced(ref) for number, ref in machine.outputs.items()},
            analog={number: paced(ref) for number, ref in machine.analog.items()},
            registers={number: paced(ref) for number, ref in machine.registers.items()},
            terminal=self.operator.terminal,
        )


def _describe(cause: BaseException) -> tuple[Status, str]:
    if isinstance(cause, KeyboardInterrupt):
        return "interrupted", "interrupted"
    if isinstance(cause, MinilangError):
        return "error", str(cause)
    return "error", f"minilang has a bug: {cause!r}"
