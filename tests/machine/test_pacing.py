"""A polling loop leaves the processor idle, and still reacts at once."""

from types import SimpleNamespace

import pytest

import minilang
from minilang.machine.host.awaited_inputs import AwaitedInputs, Input
from minilang.machine.host.pacing import PacedClock
from tests.machine.bench import SIMULATED, written


def test_a_loop_reads_its_one_input_once_a_turn_until_it_changes():
    clock = PacedClock()
    clock.now_s = lambda: 0.0
    clock.sleep = lambda seconds: None
    awaited, source = AwaitedInputs(clock), Input(SimpleNamespace(read=iter([0, 0, 1]).__next__))
    turn_ends = []
    for _ in range(3):
        awaited.read(source)
        turn_ends.append(clock.tick())
        awaited.end_turn()
        clock.rest(None)
    assert turn_ends == [False, True, False]


def test_an_edge_on_another_input_does_not_undo_the_end_of_a_turn():
    clock = PacedClock()
    clock.now_s = lambda: 0.0
    clock.end_turn()
    clock.count_read(is_edge=True)
    assert clock.tick()


@pytest.mark.parametrize(("move", "period_ms"), [("X+2000", 7), ("X+2000vvE1S", 4)])
def test_a_stop_input_is_read_more_often(move, period_ms, tmp_path, monkeypatch):
    periods_s, rest = [], PacedClock.rest

    def noting_rest(clock, wait):
        if wait and wait.axis:
            periods_s.append(clock.period_s)
        rest(clock, wait)

    monkeypatch.setattr(PacedClock, "rest", noting_rest)
    result = minilang.run(f"XP16S0 {move} H", machine=written(tmp_path, SIMULATED))
    assert result.status == "finished"
    assert periods_s[0] == period_ms / 1000
