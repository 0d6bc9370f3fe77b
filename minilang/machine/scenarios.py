"""Runs scenarios, each on a simulation of the machine file that it names, if any."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from minilang.errors import InputError
from minilang.machine.dry_run import simulated_machine
from minilang.machine.file.loader import load_machine
from minilang.machine.preparation import prepared_run
from minilang.machine.request import PreparedRun, RunRequest
from minilang.recording.recorder import Recorder
from minilang.recording.verdict import Verdict
from minilang.runtime.result import RunResult
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.simulation.scenario.gauges import ScenarioRun
from minilang.simulation.scenario.player import Player
from minilang.simulation.scenario.schema import Scenario, load_scenario, scenario_names
from minilang.support.toml import located


def judge(path: Path, controller_folder: Path | None = None) -> Verdict:
    """Run one scenario file, as `minilang test` does."""
    request = RunRequest(scenario_file=path, controller_folder=controller_folder)
    request, scenario = with_scenario(request, path)
    with located(path):
        if scenario.expects_nothing:
            raise InputError("this scenario expects nothing; add [expect], [always] or [[check]]")
        run = prepared_run(scenario.program, request)
    run.warn_of_notes()
    verdict = play(run, scenario)
    return replace(verdict, result=replace(verdict.result, controller=run.origin))


def files_named_in(paths: Iterable[Path], controller_folder: Path | None) -> Iterator[Path | None]:
    """Yield the files that the scenarios read, as far as they can be read."""
    for path in paths:
        with suppress(InputError):  # it is reported when the scenario runs
            request = RunRequest(scenario_file=path, controller_folder=controller_folder)
            request, scenario = with_scenario(request, path)
            yield from (scenario.program, scenario.machine)
            yield from prepared_run(scenario.program, request).files()


def with_scenario(request: RunRequest, path: Path) -> tuple[RunRequest, Scenario]:
    """Load a scenario, and take from it each option that the request does not give."""
    scenario = load_scenario(path).overridden(
        request.registers,
        max_time=request.max_time_s,
        angles=request.angles,
        seed=request.seed,
        machine=request.machine_file,
        controller=request.controller_folder,
    )
    request = replace(
        request,
        max_time_s=scenario.max_time,
        registers={int(number): value for number, value in scenario.registers.items()},
        angles=scenario.angles,
        seed=scenario.seed,
        machine_file=scenario.machine,
        controller_folder=scenario.controller,
        dry_run=True,
    )
    return request, scenario


def play(run: PreparedRun, scenario: Scenario) -> Verdict:
    """Simulate the program with the scenario's events, and test its expectations."""
    program, recorder = run.program, run.recorder or Recorder()
    with located(run.request.scenario_file):
        if scenario.machine:
            described = load_machine(scenario.machine)
            errors = run.refusals_on(described)
            machine = simulated_machine(described, run.backup)
        else:
            errors, machine = refusals(program, SIMULATOR), run.plain_machine()
        if errors:  # first, since a word that does not parse may be the one that names an axis
            return Verdict.refused(RunResult.refused(errors, program.name))
        names = scenario_names(run.request.scenario_file, program.path)
        player = Player(scenario, ScenarioRun(program, machine, recorder, names))
    return player.verdict(run._replace(recorder=recorder).simulate(machine))
