"""A polling loop leaves the processor idle, and still reacts at once."""

from types import SimpleNamespace

from minilang.machine.host.awaited_inputs import AwaitedInputs, Input
from minilang.machine.host.pacing import PacedClock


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
