"""A link is reset, or goes silent. X and Y are on the device `dut`, and Z on `other`."""

import re

import pytest

from minilang.drivers import retrying
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.conformance.background import result_of, running
from tests.conformance.bench import bench_for, every_driver
from tests.conformance.entry import all_entries
from tests.drivers.toy import wait_until

over_tcp = pytest.mark.parametrize(
    "entry", [entry for entry in all_entries() if not entry.pty], ids=lambda entry: entry.name
)
WAITING = "X+30 H A2S E1S X+20 H"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


@pytest.fixture
def keeps_trying(monkeypatch):
    monkeypatch.setattr(retrying, "KEEP_TRYING_S", 60)


def await_telegrams(server, count):
    wanted = len(server.received) + count
    wait_until(lambda: len(server.received) >= wanted)


@over_tcp
@pytest.mark.parametrize("in_a_request", [False, True])
def test_a_reset_at_rest_is_ridden_out(entry, path, in_a_request):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as run:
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


@over_tcp
def test_an_axis_that_moved_while_the_link_was_lost_ends_the_run(entry, path):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as run:
        server = bench.servers["dut"]
        await_telegrams(server, 5)
        with bench.emulation.wired():
            server.cut(reset=True)
            bench.emulation.motors[1].restart()
            bench.emulation.poke(bench.machine.inputs[1], 1)
        assert "axis X" in result_of(run, DeviceError).message
        assert (bench.steps(1), bench.outputs_on()) == (0, [])


@over_tcp
def test_a_reset_in_mid_move_ends_in_a_stop(entry, path):
    with (
        bench_for(entry, path) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        bench.servers["dut"].cut(reset=True)
        result = result_of(run, DeviceError)
        assert "lost the connection" in result.message and not result.not_stopped
        assert not (bench.is_moving(1) or bench.outputs_on())


@every_driver
def test_the_stop_is_sent_until_a_silent_device_comes_back(entry, path, keeps_trying):
    with (
        bench_for(entry, path, timeout_s=0.25) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        bench.servers["dut"].hung = True
        wait_until(lambda: len(bench.telegrams(entry.is_stop)) > 6)
        assert bench.is_moving(1) and not run.done()
        bench.servers["dut"].hung = False
        result = result_of(run, DeviceError)
        assert (result.not_stopped, result.not_safe) == ({}, {})
        assert not (bench.is_moving(1) or bench.outputs_on())
        assert any("has not confirmed the stop" in warning for warning in result.warnings)


@over_tcp
def test_the_stop_is_sent_until_a_new_connection_holds(entry, path, keeps_trying):
    with (
        bench_for(entry, path, timeout_s=0.25) as bench,
        running("A2S X+999999 H", bench, lambda: bench.steps(1) > 300) as run,
    ):
        resets = bench.servers["dut"].inject(Fault.RESET, times=4)
        result = result_of(run, DeviceError)
        assert (resets.hits, result.not_stopped, result.not_safe) == (4, {}, {})
        assert not (bench.is_moving(1) or bench.outputs_on())


def signal_on_other(bench, section):
    """Map input 1's twin on the other device, as E3 or as an interlock."""
    text = bench.path.read_text()
    twin = re.search(r"(?m)^\[inputs\]\n1 = (.*)", text)[1].replace("dut", "other")
    if section == "inputs":
        bench.path.write_text(text.replace("[inputs]\n", f"[inputs]\n3 = {twin}\n"))
    else:
        bench.path.write_text(f"{text}\n[interlocks]\ndoor = {twin}\n")
    ref = bench.machine.inputs[1]
    return lambda on: bench.emulation.emulators["other"].poke(ref.address.target, on)


@every_driver
@pytest.mark.parametrize("section", ["inputs", "interlocks"])
def test_other_axes_are_watched_while_one_device_is_silent(entry, path, section):
    # The run would wait for its reply for longer than this test does.
    with bench_for(entry, path, with_other=True, timeout_s=100) as bench:
        switch, silent = signal_on_other(bench, section), bench.servers["dut"]
        with bench.emulation.wired():
            switch(1)
        program = "Z+999999vE3R H T60000" if section == "inputs" else "Z+9999999 H"
        with running(program, bench, lambda: bench.steps(3) > 300) as run:
            with silent.lock:
                silent.hung = True
            await_telegrams(silent, 1)
            with bench.emulation.wired():
                switch(0)
            try:
                wait_until(lambda: not bench.is_moving(3))
            finally:
                silent.close()
            run.exception(60)
