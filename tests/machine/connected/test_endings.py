"""However a script ends, the machine is left at rest."""

import csv
import os
import runpy
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import minilang
from minilang import DeviceError
from tests.conformance.bench import ONE_OF_EACH, bench_for
from tests.drivers.toy import wait_until
from tests.support import SAMPLES, cli

SCRIPT = """
import sys, time, minilang
machine = minilang.connect(sys.argv[1])
machine.set("A2", True)
machine.axes["X"].move_to(1000000, wait=False)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="Windows cannot send these signals")


@pytest.fixture
def bench(tmp_path):
    with bench_for(ONE_OF_EACH["mcc"], tmp_path / "machine.toml", timeout_s=1) as bench:
        yield bench


def busy(bench):
    machine = minilang.connect(bench.path)
    machine.set("A2", True)
    machine.axes["X"].move_to(1000000, wait=False)
    return machine


def assert_at_rest(bench):
    assert (bench.is_moving(1), bench.outputs_on()) == (False, [])
    assert 0 <= bench.steps(1) < 1000000
    assert bench.telegrams(ONE_OF_EACH["mcc"].is_start)


def test_an_exception_in_the_block(bench):
    with pytest.raises(ZeroDivisionError), busy(bench):
        raise ZeroDivisionError
    assert_at_rest(bench)


def test_leaving_stops_what_is_under_way_and_otherwise_leaves_the_outputs(bench):
    with busy(bench) as machine:
        pass
    assert_at_rest(bench)
    assert machine.warnings == ["the connection was closed while the machine was busy"]
    with minilang.connect(bench.path) as machine:
        machine.set("A2", True)
    assert bench.outputs_on() == [2]


def test_parameters_last_through_a_stop_and_are_put_back_at_the_end(bench):
    port = bench.servers["dut"].url
    before = cli("send", "XP14R", "XP40R", "--port", port).output
    with minilang.connect(bench.path) as machine:
        current = machine.send("XP40R")
        machine.send("XP14S1234 XP40S1 X+5 H")
        machine.stop()
        assert machine.send("XP14R XP40R") == "1234 1"
        machine.send("CR")
        assert machine.send("XP40R") == current
    assert cli("send", "XP14R", "XP40R", "--port", port).output == before


@pytest.mark.parametrize(
    ("ending", "number"),
    [
        ("", None),
        pytest.param("time.sleep(60)", signal.SIGINT, marks=posix),
        pytest.param("time.sleep(60)", signal.SIGTERM, marks=posix),
    ],
)
def test_a_script_that_never_closes(bench, ending, number):
    command = [sys.executable, "-c", SCRIPT + ending, bench.path]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        if number:
            wait_until(lambda: bench.is_moving(1) or process.poll() is not None)
            process.send_signal(number)
        process.communicate(timeout=60)
    assert process.returncode == (-number if number else 0)
    assert_at_rest(bench)


@pytest.mark.parametrize("waits_for_job", [False, True])
def test_ctrl_c_in_a_wait_stops_the_machine_and_it_can_be_used_again(bench, waits_for_job):
    before = signal.getsignal(signal.SIGINT)
    machine = minilang.connect(bench.path)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # as a notebook does for each cell
    try:
        bench.once(
            lambda telegram: bench.steps(1) > 100, lambda: signal.raise_signal(signal.SIGINT)
        )
        if waits_for_job:
            wait = machine.start("A2S X+1000000 H").wait
        else:
            machine.send("A2S X+1000000")
            wait = machine.axes["X"].wait
        with pytest.raises(KeyboardInterrupt):
            wait()
        assert_at_rest(bench)
        machine.stop()
        machine.axes["X"].move_to(50)
        assert bench.steps(1) == 50
    finally:
        machine.close()
        signal.signal(signal.SIGINT, before)


def test_signal_handlers_are_given_back(bench):
    before = signal.getsignal(signal.SIGTERM)
    with minilang.connect(bench.path):
        assert signal.getsignal(signal.SIGTERM) != before
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_notebook_cell_that_fails(bench, monkeypatch):
    hooks = {}
    events = SimpleNamespace(register=hooks.__setitem__, unregister=lambda *_: None)
    shell = SimpleNamespace(events=events)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with busy(bench) as machine:
        hooks["post_run_cell"](SimpleNamespace(error_in_exec=None))
        assert machine.axes["X"].moving
        hooks["post_run_cell"](SimpleNamespace(error_in_exec=KeyboardInterrupt()))
        assert_at_rest(bench)


def test_minilang_stop_ends_the_connection(bench):
    machine = busy(bench)
    stop = [sys.executable, "-m", "minilang", "stop", "--machine", bench.path]
    assert subprocess.run(stop, capture_output=True, check=False).returncode == 0
    assert_at_rest(bench)
    for _ in range(2):
        with pytest.raises(DeviceError, match="minilang stop"):
            machine.axes["X"].move_by(1)
    machine.close()


def test_a_stop_that_did_not_get_through_raises_and_can_be_tried_again(bench):
    machine, emulator = busy(bench), bench.servers["dut"].emulator
    answer, emulator.answer = emulator.answer, lambda telegram, client: []
    with pytest.raises(DeviceError, match="axis X MAY STILL BE MOVING"):
        machine.stop()
    emulator.answer = answer
    machine.stop()
    assert_at_rest(bench)
    machine.close()


def test_no_thread_outlives_the_connection(desk_file):
    before = set(threading.enumerate())
    with minilang.connect(desk_file, emulate=True) as machine:
        machine.start("D1<a>", on_serial=len).wait()
        machine.stop()
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_the_sample_writes_a_reading_for_each_point(tmp_path, monkeypatch):
    get = minilang.ConnectedMachine.get

    def get_from_a_slope(machine, name):
        machine.set("AD1", machine.axes["X"].position + 2 * machine.axes["Y"].position)
        return get(machine, name)

    monkeypatch.setattr(minilang.ConnectedMachine, "get", get_from_a_slope)
    monkeypatch.setattr(sys, "argv", ["scan_to_csv.py", str(tmp_path / "scan.csv"), "--emulate"])
    runpy.run_path(str(SAMPLES / "machines/scan_to_csv.py"), run_name="__main__")
    with (tmp_path / "scan.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["x", "y", "detector"]
    points = [[x, y, x + 2 * y] for y in (0, 100) for x in (0, 100, 200, 300, 400)]
    assert [list(map(float, row)) for row in rows] == points
