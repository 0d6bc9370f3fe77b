"""Batches of ticks must not show: the same run with one `tick` an instruction is the reference."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import minilang
from minilang.runtime.controller import Controller
from minilang.runtime.interpreter import Interpreter
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.simulation.runner import simulate


def interpreter_for(text, machine, tick=None):
    ports = machine.ports
    if tick:
        ports = replace(ports, clock=SimpleNamespace(now_s=machine.clock.now_s, tick=tick))
    return Interpreter(minilang.parse(text), Controller(ports), {}.get)


@pytest.mark.parametrize("count", [1, 2, 255, 256, 257, 512, 513, 1000])
def test_an_alarm_or_a_counting_clock_runs_exactly_that_many_instructions(count):
    timed, counted = SimulatedMachine([]), SimulatedMachine([])
    timed.clock.set_alarm(count / 1000)
    ticks = iter([False] * (count - 1) + [True])
    text = "R1+1 R1+1 R1+1\n" * 400
    for interpreter in interpreter_for(text, timed), interpreter_for(text, counted, ticks.__next__):
        assert interpreter.resume() is None
        assert interpreter.controller.registers[1] == count
    assert timed.clock.now_s() == count / 1000


@pytest.mark.parametrize(
    "text",
    [
        "R1+1 E^1S NN-0",
        "TTS700\nR1+1 TT=0 NN-0",
        "R2+1 R2<20 NE-0\nXP25S5 X+10\nR1+1 R1<300 NE-0\nR3SXP20",  # the move sets an alarm
        "G79L1\nR1+1 R1<200 NE-0\nM02\nG98L1\nR2+1\nG99",
    ],
)
def test_batches_change_no_time_and_no_result(text):
    results = []
    for batched in (True, False):
        machine = SimulatedMachine([1])
        machine.schedule_input(Change(1, 1, 0.6005))
        interpreter = interpreter_for(text, machine, None if batched else machine.clock.tick)
        results.append(simulate(machine, interpreter, 5))
    assert results[0] == results[1]
    assert results[0].status == "finished"
