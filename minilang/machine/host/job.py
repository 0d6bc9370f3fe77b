"""One program on a connected machine: its checks, its progress and its result."""

import threading
from dataclasses import dataclass, field, replace
from typing import Literal

from minilang.drivers.link_errors import StoppedError
from minilang.drivers.stop_report import StopReport
from minilang.errors import AbortedError, DeviceError, MinilangError
from minilang.lint.config import usable_settings
from minilang.machine.checks.homing import move_before_homing
from minilang.machine.checks.linting import check_on
from minilang.machine.checks.start_line import from_line
from minilang.machine.file.model import Machine
from minilang.machine.host.callbacks import BackgroundCallback
from minilang.machine.host.pausing import HELD, PauseGate
from minilang.machine.host.session import Session
from minilang.machine.host.survey import ProgramRefusedError, require_standing
from minilang.machine.request import PreparedRun, RunOutcome
from minilang.recording.assembly import interpreter_on
from minilang.reference.numbers import plain_number
from minilang.runtime.axis import ControlledAxis, EmergencyStopError
from minilang.runtime.controller import Controller
from minilang.runtime.flow import Location, Step, Waiting
from minilang.runtime.instructions import build_step
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.linker import Site
from minilang.runtime.ports import Terminal
from minilang.runtime.result import RunResult, Status
from minilang.runtime.wait import Wait
from minilang.semantics.folder import reachable_programs
from minilang.simulation.panel import SimulatedTerminal
from minilang.syntax import nodes as n

JobState = Literal["running", "pausing", "paused", "ended"]

_CALLBACK = Wait("its serial output to be taken")


@dataclass(frozen=True)
class HostResult(RunResult):
    not_stopped: dict[str, str] = field(default_factory=dict)  # axes, each with the reason
    not_safe: dict[str, str] = field(default_factory=dict)  # safe values that were not written


@dataclass(frozen=True)
class Operator:
    """The person who watches the run. The terminal must never block."""

    terminal: Terminal = field(default_factory=SimulatedTerminal)
    enters_numbers: bool = False
    presses_keys: bool = False


class TimeLimitReached(DeviceError):
    """The run has lasted as long as it may."""


class HostJob:
    """The worker's thread advances it. Any thread may look at its attributes."""

    def __init__(self, run: PreparedRun, *, paused: bool = False) -> None:
        self.run = run
        self.options = run.options()
        self.programs = reachable_programs(run.program, run.find)
        self.warnings = run.request.warnings
        self.gate = PauseGate(paused=paused)
        self.state: JobState = "pausing" if paused else "running"
        self.interpreter: Interpreter | None = None
        self.wait: Wait | None = None
        self.callback: BackgroundCallback | None = None
        self.outcome: RunOutcome | None = None
        self.ended = threading.Event()
        self._began_s = 0.0
        self._stands = False

    @property
    def location(self) -> Location | None:
        """Return the instruction that is held, is waiting, or ran last."""
        return self.interpreter.location if self.interpreter else None

    @property
    def is_settled(self) -> bool:
        """Tell whether a pause or a step has gone as far as it can without outside help."""
        wait = self.wait
        has_no_end = wait and wait is not HELD and wait == Wait(wait.reason)
        is_helped = wait is _CALLBACK and not self.is_in_callback
        return self.state != "pausing" or bool(has_no_end and not is_helped and self._stands)

    @property
    def is_in_callback(self) -> bool:
        return self.callback is not None and self.callback.is_calling_thread

    def check_text(self, machine: Machine, operator: Operator) -> None:
        """Refuse what the machine cannot do, and whatever `check --machine` calls an error."""
        program = self.run.program
        errors = self.run.refusals_on(machine, entries=operator.enters_numbers)
        if not errors:
            settings = usable_settings(program.path, self.warnings.add)
            findings = check_on(machine, program, settings, self.run.folder)
            errors = [finding for finding in findings if finding.severity == "error"]
        if errors:
            raise ProgramRefusedError(errors)

    def survey(self, session: Session, machine: Machine | None = None) -> None:
        """Look at the machine, and raise if the job must not run on it."""
        session.survey(self.programs, machine)
        if self.options.start_line == 1:
            return
        programs = from_line(self.programs, self.options.start_line)
        for number, rules in session.machine.axes.items():  # the start may leave out the homing
            if rules.settings.require_reference and not require_standing(session.axes[number]):
                for error in move_before_homing(programs, rules):
                    raise ProgramRefusedError([error])

    def attach(self, controller: Controller, began_s: float) -> None:
        """Get ready to run on the controller."""
        run, options = self.run, self.options
        if options.on_serial:
            self.callback = BackgroundCallback(options.on_serial)
            options = replace(options, on_serial=self.callback.post)
        controller.begin_program(options)
        self._began_s = began_s
        self.interpreter = interpreter_on(
            controller, run.program, options, run.find, run.recorder, self._build_step
        )

    def note_turn(self, wait: Wait | None) -> None:
        """Update the state after the interpreter has had its turn."""
        assert self.interpreter
        axes, gate = self.interpreter.controller.axes.values(), self.gate
        self._stands = gate.is_paused and not any(map(_is_moving, axes))
        self.wait = wait
        if not gate.is_paused:
            self.state = "running"
        else:
            awaits_motion = wait is None or wait.axis or wait.crossing  # it ends in the next turn
            has_come_to_rest = self._stands and not (awaits_motion or gate.is_stepping)
            self.state = "paused" if has_come_to_rest else "pausing"

    def note_control(self) -> None:
        """Update the state after the gate was changed. The next turn shows what comes of it."""
        if self.state != "paused" or self.gate.is_stepping or not self.gate.is_paused:
            self.wait, self.state = None, "pausing" if self.gate.is_paused else "running"

    def end(self, cause: BaseException | None, report: StopReport, now_s: float) -> None:
        """Make the result of a job that has started. `cause` is None if it has finished."""
        status, message = _describe(cause)
        if cause and self.callback and cause is self.callback.failure:
            message = message if isinstance(cause, MinilangError) else f"on_serial raised {cause!r}"
        if isinstance(cause, TimeLimitReached) and report == StopReport():
            status, cause = "time-limit", None
        if self.interpreter:
            result = self.interpreter.result(status, message)
        else:
            result = RunResult(status, program=self.run.program.name, message=message)
        result = replace(result, time=plain_number(round(now_s - self._began_s, 6)))
        if report.not_stopped:
            names = ", ".join(report.not_stopped)
            result = replace(result, message=f"{message}; could not stop axis {names}")
        self._end_with(HostResult(**vars(result), **vars(report)), cause)

    def refuse(self, cause: BaseException) -> None:
        """Make the result of a job that never started."""
        name = self.run.program.name
        if isinstance(cause, ProgramRefusedError):
            result = HostResult(**vars(RunResult.refused(cause.diagnostics, name)))
        else:
            status, message = _describe(cause)
            result = HostResult(status, program=name, message=message, started=False)
        self._end_with(result, cause)

    def _end_with(self, result: HostResult, cause: BaseException | None) -> None:
        if self.callback:
            self.callback.close()
        self.outcome = RunOutcome(self.run.completed(result), cause)
        self.wait, self.state = None, "ended"
        self.ended.set()

    def _build_step(self, node: n.Instruction, site: Site) -> Step:
        step, callback = build_step(node, site), self.callback

        def send_and_wait() -> Waiting:
            assert callback
            step()
            while callback.is_busy:
                yield _CALLBACK
            if callback.failure:
                raise callback.failure
            return None

        waits = callback and isinstance(node, n.Send)
        return self.gate.guard(send_and_wait if waits else step, node, site)


def _is_moving(axis: ControlledAxis) -> bool:
    try:
        return axis.is_moving()
    except EmergencyStopError:  # it stays on record, for the next turn
        return True


def _describe(cause: BaseException | None) -> tuple[Status, str | None]:
    if cause is None:
        return "finished", None
    if isinstance(cause, KeyboardInterrupt | AbortedError | StoppedError):
        return "interrupted", str(cause) or "interrupted"
    if isinstance(cause, MinilangError):
        return "error", str(cause)
    return "error", f"minilang has a bug: {cause!r}"
