"""Sends a RunRequest to the simulator, a scenario, a dry run or the devices.

Each way imports what it needs when it is chosen, which keeps the start of a plain run short.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from minilang.errors import InputError
from minilang.machine.preparation import prepared_run
from minilang.machine.request import PreparedRun, RunOutcome, RunRequest
from minilang.runtime.result import RunInterrupted, RunResult
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.machine.host.run import HostRun
    from minilang.simulation.scenario.schema import Scenario
    from minilang.support.interrupts import Interrupts


def execute(
    source: Program | Path | None,
    request: RunRequest,
    interrupts: Interrupts | None = None,
    run_on_host: Callable[[HostRun], RunOutcome] = lambda run: run.run_unattended(),
) -> RunOutcome:
    """Run a program, and then write its trace and report. An abort stops the axes first.

    A scenario brings its own program if `source` is None. A command passes `interrupts`, which
    catches signals during a simulation, and `run_on_host`, which shows a run on the devices.
    """
    run, scenario = prepare(source, request)
    _require_output_paths(run)

    def carry_out(run: PreparedRun) -> RunOutcome:
        run.warn_of_notes()
        outcome = _outcome_of(run, scenario, interrupts, run_on_host)
        return outcome._replace(result=run.completed(outcome.result))

    is_recorded = run.request.trace or run.request.report
    dispatch = partial(_recorded, carry_out) if is_recorded else carry_out
    return _writing_serial(dispatch, run) if run.request.serial_out else dispatch(run)


def _require_output_paths(run: PreparedRun) -> None:
    request = run.request
    if paths := [path for path in (request.trace, request.report, request.serial_out) if path]:
        from minilang.support.output_paths import require_output_path

        for path in paths:
            require_output_path(path, reads=run.files())
        others = {path.resolve() for path in paths[:-1]}
        if request.serial_out and request.serial_out.resolve() in others:
            raise InputError(f"{request.serial_out} is named for two outputs; give each its own")


def _writing_serial(dispatch: Callable[[PreparedRun], RunOutcome], run: PreparedRun) -> RunOutcome:
    from minilang.recording.serial_file import SerialFile

    assert run.request.serial_out
    with closing(SerialFile(run.request.serial_out)) as file:
        outcome = dispatch(run._replace(request=replace(run.request, on_serial=file.write)))
        if outcome.result.started and not outcome.result.serial:
            try:
                file.write("")  # or an older run's data would pass for this one's
            except InputError as error:
                return outcome._replace(output_error=error)
    return outcome


def _recorded(dispatch: Callable[[PreparedRun], RunOutcome], run: PreparedRun) -> RunOutcome:
    from minilang.recording.outputs import Recording

    program, request = run.program, run.request
    recording = Recording(
        program, run.find, request.trace, request.report, trace_registers=request.trace_registers
    )
    run = run._replace(recorder=recording.recorder)
    try:
        outcome = dispatch(run)
    except BaseException:
        recording.abandon()
        raise
    failures = outcome.verdict.failures if outcome.verdict and outcome.result.started else []
    try:
        recording.finish(outcome.result, _report_subtitle(run), failures)
    except InputError as error:  # how the run ended matters more, and must still be told
        return outcome._replace(output_error=error)
    return outcome


def prepare(
    source: Program | Path | None, request: RunRequest
) -> tuple[PreparedRun, Scenario | None]:
    """Read the scenario, if there is one, the backup and the program."""
    scenario = None
    if request.scenario_file:
        from minilang.machine.scenarios import with_scenario

        request, scenario = with_scenario(request, request.scenario_file)
        source = scenario.program if source is None else source
    assert source is not None
    return prepared_run(source, request), scenario


def simulate_prepared(run: PreparedRun, scenario: Scenario | None) -> RunOutcome:
    """Play the scenario, make the dry run or simulate. This never opens a device."""
    run.warn_of_notes()
    if scenario:
        from minilang.machine.scenarios import play

        verdict = play(run, scenario)
        return RunOutcome(verdict.result, verdict=verdict)
    if run.request.dry_run:
        from minilang.machine.dry_run import dry_run

        return RunOutcome(dry_run(run))
    return RunOutcome(run.simulate())


def _outcome_of(
    run: PreparedRun,
    scenario: Scenario | None,
    interrupts: Interrupts | None,
    run_on_host: Callable[[HostRun], RunOutcome],
) -> RunOutcome:
    request = run.request
    if request.is_host_run:
        from minilang.machine.host.run import HostRun

        return run_on_host(HostRun(run))
    try:
        with interrupts or nullcontext():
            return simulate_prepared(run, scenario)
    except KeyboardInterrupt as interrupt:
        if interrupts is None:
            raise
        if isinstance(interrupt, RunInterrupted):
            result = interrupt.result
        else:  # it came while the run was being set up
            name = run.program.name
            result = RunResult("interrupted", program=name, message="interrupted", started=False)
        return RunOutcome(result, interrupt, interrupt_exit_code=interrupts.exit_code)


def _report_subtitle(run: PreparedRun) -> str:
    request, subtitle = run.request, "Simulated"
    if request.is_host_run:
        subtitle = "Emulated" if request.emulate else "Run"
    if request.machine_file:
        subtitle += f" on {request.machine_file.name}"
    if request.scenario_file:
        subtitle += f" with {request.scenario_file.name}"
    if run.backup:
        subtitle += f", starting from the backup {run.backup.origin}"
    return subtitle
