"""Runs scenario files, each on the simulated machine that it names."""

from pathlib import Path

from minilang.errors import InputError
from minilang.simulation.recorder import Recorder
from minilang.simulation.runner import machine_for, run_simulated
from minilang.simulation.scenario.gauges import Stage
from minilang.simulation.scenario.player import Player
from minilang.simulation.scenario.schema import load_scenario
from minilang.simulation.scenario.verdict import Verdict
from minilang.syntax.parser import parse_file
from minilang.syntax.siblings import Siblings
from minilang.syntax.toml import located


def judge(path: Path) -> Verdict:
    scenario = load_scenario(path)
    with located(path):
        if scenario.expects_nothing:
            raise InputError("this scenario expects nothing; add [expect], [always] or [[check]]")
        program, recorder = parse_file(scenario.program), Recorder()
        machine = machine_for(program, Siblings(program))
        player = Player(scenario, Stage(program, machine, recorder))
        result = run_simulated(
            program,
            scenario.options,
            max_time_s=scenario.max_time,
            machine=machine,
            recorder=recorder,
        )
        return player.verdict(result)
