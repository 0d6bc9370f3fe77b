"""What a caller asks of a run, and what it gets back. A new option is one field of RunRequest."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from minilang.errors import DeviceError, InputError, MinilangError, ProgramError
from minilang.runtime.controller import Angles, Options
from minilang.runtime.flow import NO_MODES, DinModes
from minilang.runtime.result import ControllerOrigin, RunInterrupted, RunResult
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.folder import Folder, ProgramFinder, reachable_programs
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.simulation.runner import DEFAULT_MAX_TIME_S, Advance, machine_for, run_simulated
from minilang.support import arguments

if TYPE_CHECKING:
    from minilang.machine.backup import ControllerBackup
    from minilang.machine.file.model import Machine
    from minilang.recording.recorder import Recorder
    from minilang.recording.verdict import Verdict
    from minilang.syntax.diagnostic import Diagnostic
    from minilang.syntax.program import Program

EXIT_BUG = 70
HOST_RUN_WITH_BACKUP = (
    "--controller is for simulations, and never sends a backup's values to a device; "
    "add --dry-run, or put them on the MCC with `minilang restore`"
)


@dataclass(frozen=True, kw_only=True)
class RunRequest:
    """The options of `minilang run` and `minilang.run`. None means that one was not given."""

    max_time_s: float | None = None
    registers: Mapping[int, float] = field(default_factory=dict)
    inputs: Sequence[Change] = ()
    analog: Sequence[Change] = ()
    angles: Angles | None = None
    seed: int | None = None
    machine_file: Path | None = None
    controller_folder: Path | None = None
    emulate: bool = False
    dry_run: bool = False
    scenario_file: Path | None = None
    trace: Path | None = None
    trace_registers: bool = False
    report: Path | None = None
    start_line: int = 1
    speed_percent: float = 100
    serial_out: Path | None = None
    on_serial: Callable[[str], object] | None = None
    warnings: RunWarnings = field(default_factory=RunWarnings, compare=False)  # the run fills it
    advance_with: Advance | None = None  # for the debugger

    def __post_init__(self) -> None:
        arguments.whole_number(self.start_line, "the start line")
        arguments.require_function(self.on_serial, "on_serial")
        if not 1 <= arguments.finite_number(self.speed_percent, "the speed") <= 100:
            raise InputError(f"the speed is 1 to 100 %, not {self.speed_percent:g}")

    @property
    def is_host_run(self) -> bool:
        return self.machine_file is not None and not self.dry_run

    def conflict(self) -> str | None:
        """Say which options do not go together, if any."""
        if self.trace_registers and self.trace is None:
            return "--trace-registers needs --trace OUT.csv"
        if self.emulate and self.dry_run:
            return "give --emulate or --dry-run, not both"
        if self.scenario_file:
            if self.emulate or self.is_host_run:
                return "a scenario runs on the simulator only; use --dry-run"
        elif (self.emulate or self.dry_run) and self.machine_file is None:
            flag = "--emulate" if self.emulate else "--dry-run"
            return f"{flag} needs --machine FILE"
        if self.controller_folder and self.is_host_run:
            return HOST_RUN_WITH_BACKUP
        return None

    def options(self) -> Options:
        angles = "radians" if self.angles is None else self.angles
        return Options(
            self.registers,
            angles,
            self.seed,
            self.warnings,
            start_line=self.start_line,
            speed_factor=float(self.speed_percent) / 100,
            on_serial=self.on_serial,
        )


class PreparedRun(NamedTuple):
    """What every way of running needs. All share one `find`, so each program is read once."""

    program: Program
    find: ProgramFinder
    request: RunRequest
    recorder: Recorder | None = None
    backup: ControllerBackup | None = None  # never in a host run
    notes: tuple[str, ...] = ()  # the warnings that arose while the files were read
    start_modes: DinModes = NO_MODES
    folder: Folder | None = None  # that `find` looks in

    @property
    def origin(self) -> ControllerOrigin | None:
        return self.backup.origin if self.backup else None

    def options(self) -> Options:
        return replace(self.request.options(), start_modes=self.start_modes)

    def refusals_on(self, machine: Machine, *, entries: bool = True) -> list[Diagnostic]:
        """List what keeps the program from running on that machine, at the speed asked for."""
        from minilang.machine.checks.preflight import reasons_to_refuse
        from minilang.machine.checks.speed import refused_speeds

        errors = reasons_to_refuse(self.program, self.find, machine, entries=entries)
        if errors or (percent := self.request.speed_percent) == 100:
            return errors
        programs = reachable_programs(self.program, self.find)
        return list(refused_speeds(programs, machine, percent, self.request.warnings.add))

    def files(self) -> list[Path | None]:
        """List the files that the run reads."""
        return [
            self.request.machine_file,
            self.request.scenario_file,
            *(each.path for each in reachable_programs(self.program, self.find)),
            *(self.backup.files if self.backup else ()),
        ]

    def warn_of_notes(self) -> None:
        for note in self.notes:
            self.request.warnings.add(note)

    def completed(self, result: RunResult) -> RunResult:
        """Add every warning and the controller, also if the run ended before it began."""
        return replace(result, warnings=self.request.warnings.texts, controller=self.origin)

    def plain_machine(self) -> SimulatedMachine:
        """Build the machine for no machine file: the backup's axes, or those that are named."""
        if self.backup is None or self.backup.axes is None:
            return machine_for(self.program, self.find)
        machine = SimulatedMachine(sorted(self.backup.axes))
        machine.start_from(self.backup.axes)
        for number, steps in self.backup.home_steps.items():
            machine.axes[number].home_steps = steps
        return machine

    def simulate(self, machine: SimulatedMachine | None = None) -> RunResult:
        request, options = self.request, self.options()
        if self.backup:
            options = replace(options, stored_registers=self.backup.registers)
            machine = machine or self.plain_machine()
        return run_simulated(
            self.program,
            options,
            max_time_s=DEFAULT_MAX_TIME_S if request.max_time_s is None else request.max_time_s,
            inputs=request.inputs,
            analog=request.analog,
            machine=machine,
            recorder=self.recorder,
            find=self.find,
            advance_with=request.advance_with,
        )


class RunFailedError(DeviceError):
    """A device failed during a run. `result` is the state that the run had reached."""

    def __init__(self, result: RunResult) -> None:
        super().__init__(result.message)
        self.result = result


class RunOutputError(InputError):
    """The trace or the report could not be written. `result` is how the run ended."""

    def __init__(self, message: str, result: RunResult) -> None:
        super().__init__(message)
        self.result = result


class RunOutcome(NamedTuple):
    result: RunResult
    cause: BaseException | None = None  # of an abort: KeyboardInterrupt, a MinilangError or a bug
    verdict: Verdict | None = None  # if a scenario was played
    output_error: InputError | None = None  # why the trace or the report was not written
    interrupt_exit_code: int = 130  # it depends on the signal

    @property
    def exit_code(self) -> int:
        if isinstance(self.cause, KeyboardInterrupt):
            return self.interrupt_exit_code
        if self.cause:
            return self.cause.exit_code if isinstance(self.cause, MinilangError) else EXIT_BUG
        if self.result.status in ("error", "stalled") or (self.verdict and self.verdict.failures):
            return ProgramError.exit_code
        return self.output_error.exit_code if self.output_error else 0

    def result_or_raise(self) -> RunResult:
        """Return the result, also of a program that failed. Raise for any other abort.

        A file that was not written raises too, or is a note on the abort, which matters more.
        """
        error: BaseException
        if self.cause is None or isinstance(self.cause, ProgramError):
            if self.output_error is None:
                return self.result
            raise RunOutputError(str(self.output_error), self.result) from self.output_error
        if isinstance(self.cause, KeyboardInterrupt):
            error = RunInterrupted(self.result)
        elif isinstance(self.cause, DeviceError):
            error = RunFailedError(self.result)
        else:
            error = self.cause
        if self.output_error:
            error.add_note(str(self.output_error))
        if error is self.cause:
            raise error
        raise error from self.cause
