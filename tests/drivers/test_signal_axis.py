"""An axis made of signals, as the wire to a Kübler positioner shows it."""

from _thread import interrupt_main
from contextlib import ExitStack
from threading import Timer

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.conformance.bench import bench_for
from tests.conformance.entry import Entry

START, STOP, RESET = b"60", b"61", b"62"
MACHINE = """
[devices.dut]
driver = "kuebler"
port = "{url}"
timeout = {timeout}

[axes.X]
target = "dut/01"
speed = { at = "dut/02", scale = 10 }
start = "dut/60"
stop = "dut/61"
reset = "dut/62"
position = "dut/:8"
moving = "dut/;1"
fault = "dut/;2"

[outputs]
1 = "dut/64"
"""


def writing(code, level):
    return lambda request: b"\x02%b%d\x03" % (code, level) in request


def levels(bench):
    """Of start, stop and reset."""
    axis = bench.machine.axes[1].settings
    return [bench.emulation.peek(ref) for ref in (axis.start, axis.stop, axis.reset)]


@pytest.fixture
def positioner(tmp_path):
    entry = Entry("positioner", MACHINE, writing(START, 1), writing(STOP, 1))
    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(bench_for(entry, tmp_path / "m.toml", **keys))


def test_commands_that_an_earlier_run_left_on_are_switched_off(positioner):
    bench = positioner()
    axis = bench.machine.axes[1].settings
    for ref in (axis.stop, axis.start, axis.reset):
        bench.emulation.poke(ref, 1)
    assert minilang.run("X+5 H", machine=bench.path).status == "finished"
    assert (bench.steps(1), levels(bench)) == (5, [0, 0, 0])


def test_each_command_is_a_pulse_that_a_plc_can_see(positioner):
    bench = positioner(axis_keys="pulse = 0.1")
    assert minilang.run("X+999999 X>5 XS H XC", machine=bench.path).status == "finished"
    for code in (START, STOP, RESET):
        on, off = (bench.telegrams(writing(code, level))[-1] for level in (1, 0))
        assert off.at_s - on.at_s > 0.08, code  # Windows' clock has steps of 16 ms


def test_the_position_is_read_after_the_moving_signal(positioner):
    """The other way round, a position from mid-move could pass for the final one."""
    bench = positioner()
    minilang.run("X+5 H", machine=bench.path)
    reads = bench.telegrams(lambda request: request[3:5] in (b";1", b":8"))
    assert [each.telegram[3:5] for each in reads[-2:]] == [b";1", b":8"]


def test_a_slow_positioner_has_its_whole_timeout_to_start(positioner):
    bench = positioner(timeout_s=30)
    motor = bench.emulation.motors[1]
    move_to = motor.move_to

    def start(*move):
        with bench.emulation.wired():
            move_to(*move)

    motor.move_to = lambda *move: Timer(1.3, start, move).start()
    assert minilang.run("X+5 H", machine=bench.path).axes["X"].position == 5


def test_the_fault_signal_ends_the_run(positioner):
    bench = positioner()
    bench.emulation.motors[1].fail("hot")
    result = minilang.run("X+5 H A1S", machine=bench.path)
    assert result.status == "error" and "dut/;2 is 1" in result.message
    assert bench.telegrams(writing(START, 1)) == bench.outputs_on() == []


def test_a_speed_that_would_be_stored_as_0_is_refused(positioner):
    bench = positioner()
    result = minilang.run("XP14SR1 X+5 H", machine=bench.path, registers={1: 4})
    assert result.status == "error" and "the speed of axis X" in result.message
    assert bench.telegrams(writing(START, 1)) == []


def test_a_start_whose_reply_is_lost_still_leaves_an_edge_for_the_next(positioner):
    bench = positioner(timeout_s=0.5)
    bench.servers["dut"].inject(Fault.DROP_REPLY, matching=writing(START, 1))
    assert minilang.run("X+5 H X+5 H", machine=bench.path).status == "finished"
    assert bench.steps(1) == 10


def test_a_start_that_cannot_be_switched_off_ends_the_run(positioner):
    bench = positioner(timeout_s=0.3)
    # The first is that which every run begins with.
    bench.servers["dut"].inject(Fault.DROP_REQUEST, 2, matching=writing(START, 0), times=3)
    with pytest.raises(DeviceError, match="no reply"):
        minilang.run("X+5 H A1S", machine=bench.path)
    assert (bench.outputs_on(), levels(bench)) == ([], [0, 0, 0])


def test_an_abort_during_the_start_pulse_ends_the_start_before_the_stop(positioner):
    """A positioner that obeys levels would otherwise start again."""
    bench = positioner(axis_keys="pulse = 0.2", timeout_s=0.5)
    emulator = bench.servers["dut"].emulator
    answer = emulator.answer

    def interrupt_at_the_start(telegram, client):
        replies = answer(telegram, client)
        if writing(START, 1)(telegram):
            interrupt_main()
            return []
        return replies

    emulator.answer = interrupt_at_the_start
    with pytest.raises(KeyboardInterrupt):
        minilang.run("X+999999 H", machine=bench.path)
    writes = [each.telegram[4:-2] for each in bench.telegrams(lambda request: request[3] == 2)]
    after_start = writes[writes.index(START + b"1") :]
    assert after_start.index(START + b"0") < after_start.index(STOP + b"0")
    assert not bench.is_moving(1) and levels(bench) == [0, 0, 0]


@pytest.mark.parametrize(("lost", "level"), [(0, 0), (1, 0), (100, 1)])
def test_an_abort_releases_the_stop_only_once_it_is_acknowledged(positioner, lost, level):
    bench = positioner(timeout_s=0.3)
    bench.servers["dut"].inject(Fault.DROP_REPLY, matching=writing(STOP, 1), times=lost)
    result = minilang.run("X+999999 R1/R2", machine=bench.path)
    assert (levels(bench), list(result.not_stopped)) == ([0, level, 0], ["X"] * level)
