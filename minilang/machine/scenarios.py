"""Runs scenarios, each on the simulator in the shape of the machine file that it names."""

from collections.abc import Iterable
from pathlib import Path

from minilang.errors import InputError
from minilang.machine.checks.preflight import reasons_to_refuse
from minilang.machine.dry_run import simulated_machine
from minilang.machine.file.loader import load_machine
from minilang.recording.recorder import Recorder
from minilang.recording.verdict import Verdict
from minilang.runtime.result import RunResult
from minilang.semantics.folder import finder_for
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.simulation.machine import Change
from minilang.simulation.runner import machine_for, run_simulated
from minilang.simulation.scenario.gauges import Stage
from minilang.simulation.scenario.player import Player
from minilang.simulation.scenario.schema import Scenario, load_scenario
from minilang.support.toml import located
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Program


def judge(path: Path) -> Verdict:
    """What `minilang test` does with one file."""
    scenario = load_scenario(path)
    with located(path):
        if scenario.expects_nothing:
            raise InputError("this scenario expects nothing; add [expect], [always] or [[check]]")
        program = parse_file(scenario.program)
    return play(path, scenario, program, Recorder())


def play(
    path: Path,
    scenario: Scenario,
    program: Program,
    recorder: Recorder,
    inputs: Iterable[Change] = (),
    analog: Iterable[Change] = (),
) -> Verdict:
    """`path` is the scenario's, for messages. `inputs` and `analog` add to its events."""
    find = finder_for(program)
    with located(path):
        if scenario.machine:
            described = load_machine(scenario.machine)
            errors = reasons_to_refuse(program, find, described)
            machine = simulated_machine(described)
        else:
            errors, machine = refusals(program, SIMULATOR), machine_for(program, find)
        if errors:  # first, since a word that does not parse may be the one that names an axis
            return Verdict.refused(RunResult.refused(errors, program.name))
        player = Player(scenario, Stage(program, machine, recorder))
    result = run_simulated(
        program,
        scenario.options,
        max_time_s=scenario.max_time,
        inputs=inputs,
        analog=analog,
        machine=machine,
        recorder=recorder,
        find=find,
    )
    return player.verdict(result)
