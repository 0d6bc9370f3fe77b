"""Something comes between a run and its axis: another master, or a reply to an older request."""

from _thread import interrupt_main

import pytest

import minilang
from minilang.errors import DeviceError
from tests.conformance.bench import bench_for, every_driver


@every_driver
def test_no_move_goes_to_an_axis_that_something_else_is_moving(entry, tmp_path):
    with bench_for(entry, tmp_path / "machine.toml") as bench:
        emulator, motor = bench.servers["dut"].emulator, bench.emulation.motors[1]
        answer = emulator.answer

        def answer_and_jog_once_output_1_is_on(telegram, client):
            replies = answer(telegram, client)
            if 1 in bench.outputs_on() and not motor.starts:
                motor.move_to(1_000_000, motor.profile(500 * motor.unit, 50_000 * motor.unit))
            return replies

        emulator.answer = answer_and_jog_once_output_1_is_on
        with pytest.raises(DeviceError, match="axis X is moving, though this run did not start it"):
            minilang.run("S1 X+20 A1S T150 S0 H", machine=bench.path, max_time=20)
        assert bench.telegrams(entry.is_start) == []
        assert not bench.is_moving(1)


@every_driver
def test_a_stale_acknowledgement_is_not_a_confirmed_stop(entry, tmp_path):
    """Ctrl-C comes while a write awaits its reply. The stop is lost, and then that reply comes."""
    with bench_for(entry, tmp_path / "machine.toml", timeout_s=1) as bench:
        emulator = bench.servers["dut"].emulator
        answer, late_replies, lost_stops = emulator.answer, [], []

        def answer_late(telegram, client):
            if entry.is_stop(telegram) and not lost_stops:
                lost_stops.append(telegram)
                return late_replies
            replies = answer(telegram, client)
            if 1 in bench.outputs_on() and not late_replies:
                late_replies.extend(replies)
                interrupt_main()
                return []
            return replies

        emulator.answer = answer_late
        with pytest.raises(KeyboardInterrupt) as caught:
            minilang.run("A2S X+1000000 X>5 A1S H", machine=bench.path, max_time=60)
        assert late_replies and lost_stops
        assert not bench.is_moving(1)
        assert (caught.value.result.not_stopped, bench.outputs_on()) == ({}, [1])
