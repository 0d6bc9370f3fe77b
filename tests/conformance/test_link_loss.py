"""A link is reset, or goes silent for a while."""

import pytest

from minilang.drivers import retrying
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.conformance.background import await_telegrams, result_of, running, side_by_side
from tests.conformance.bench import bench_for
from tests.drivers.toy import wait_until

WAITING = "X+30 H A2S E1S X+20 H"


@pytest.fixture(autouse=True)
def keeps_trying(short_retrying, monkeypatch):
    monkeypatch.setattr(retrying, "KEEP_TRYING_S", 60)


@side_by_side(pty=False, variants=[[False], [True]])
def test_a_reset_at_rest_is_ridden_out(entry, path, in_a_request):
    with (
        bench_for(entry, path, timeout_s=1) as bench,
        running(WAITING, bench, bench.outputs_on) as run,
    ):
        server = bench.servers["dut"]
        await_telegrams(server, 5)
        if in_a_request:
            server.inject(Fault.RESET)
        else:
            server.cut()
        await_telegrams(server, 5)
        bench.emulation.poke(bench.machine.inputs[1], 1)
        result = run.result()
        assert (result.status, bench.steps(1)) == ("finished", 50)
        assert any("was lost and made again" in warning for warning in result.warnings)


@side_by_side(pty=False)
def test_an_axis_that_moved_while_the_link_was_lost_ends_the_run(entry, path):
    with (
        bench_for(entry, path, timeout_s=1) as bench,
        running(WAITING, bench, bench.outputs_on) as run,
    ):
        server = bench.servers["dut"]
        await_telegrams(server, 5)
        with bench.emulation.wired():
            server.cut(reset=True)
            bench.emulation.motors[1].restart()
            bench.emulation.poke(bench.machine.inputs[1], 1)
        assert "axis X" in result_of(run, DeviceError).message
        assert (bench.steps(1), bench.outputs_on()) == (0, [])


@side_by_side(pty=False)
def test_a_reset_in_mid_move_ends_in_a_stop(entry, path):
    with (
        bench_for(entry, path, timeout_s=1) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        bench.servers["dut"].cut(reset=True)
        result = result_of(run, DeviceError)
        assert "lost the connection" in result.message and not result.not_stopped
        assert not (bench.is_moving(1) or bench.outputs_on())


@side_by_side
def test_the_stop_is_sent_until_a_silent_device_comes_back(entry, path):
    with (
        bench_for(entry, path, timeout_s=0.25) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        bench.servers["dut"].hung = True
        wait_until(lambda: len(bench.telegrams(entry.is_stop)) > 4)
        assert bench.is_moving(1) and not run.done()
        bench.servers["dut"].hung = False
        result = result_of(run, DeviceError)
        assert (result.not_stopped, result.not_safe) == ({}, {})
        assert not (bench.is_moving(1) or bench.outputs_on())
        assert any("has not confirmed the stop" in warning for warning in result.warnings)


@side_by_side(pty=False)
def test_the_stop_is_sent_until_a_new_connection_holds(entry, path):
    with (
        bench_for(entry, path, timeout_s=0.25) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        resets = bench.servers["dut"].inject(Fault.RESET, times=4)
        result = result_of(run, DeviceError)
        assert (resets.hits, result.not_stopped, result.not_safe) == (4, {}, {})
        assert not (bench.is_moving(1) or bench.outputs_on())
