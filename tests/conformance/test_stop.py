"""A real process is stopped in mid-move. X is on the device `dut`, and Z on `other`."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.conformance.background import side_by_side
from tests.conformance.bench import bench_for, every_driver
from tests.conformance.entry import all_entries
from tests.drivers.toy import wait_until
from tests.support import cli

# A dead device is given up sooner than in earnest.
IMPATIENT = "from minilang.drivers import retrying; retrying.KEEP_TRYING_S = 0.5"
COMMAND = [sys.executable, "-c", f"{IMPATIENT}; from minilang.cli import main; main()"]
PROGRAM = "A2S\nX+1000000 Z+1000000\nH\nA1S\n"
ENTRIES = {entry.name: entry for entry in all_entries()}
needs_signals = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@contextmanager
def moving(entry, folder, timeout_s=5):
    program = folder / "far.mlg"
    program.write_text(PROGRAM)
    with bench_for(entry, folder / "machine.toml", with_other=True, timeout_s=timeout_s) as bench:
        command = [*COMMAND, "run", program, "--machine", bench.path, "--json"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as process:
            try:
                wait_until(lambda: process.poll() is not None or bench.steps(3) > 50, 60)
                assert process.poll() is None, process.communicate()
                yield bench, process
            finally:
                process.kill()


def ending(process):
    stdout, stderr = process.communicate(timeout=60)
    assert "Traceback" not in stderr
    return process.returncode, json.loads(stdout), stderr


@needs_signals
@every_driver
def test_signals_stop_every_axis_and_a_second_one_changes_nothing(entry, tmp_path):
    with moving(entry, tmp_path) as (bench, process):
        process.send_signal(signal.SIGINT)
        wait_until(lambda: bench.telegrams(entry.is_stop))
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGTERM)
        code, result, _ = ending(process)
        assert (code, result["status"], result["not_stopped"]) == (130, "interrupted", {})
        assert result["line"] in (2, 3)
        assert not bench.is_moving(1) and not bench.is_moving(3)
        assert [result["axes"][name]["position"] for name in "XZ"] == [*map(bench.steps, (1, 3))]
        assert bench.outputs_on() == result["outputs"] == []
        assert [motor.starts for motor in bench.emulation.motors.values()] == [1, 0, 1, 0]


@side_by_side
def test_a_dead_link_stops_the_other_axes(entry, path):
    path.mkdir()
    with moving(entry, path) as (bench, process):
        bench.servers["dut"].close()
        code, result, stderr = ending(process)
        assert (code, result["status"]) == (3, "error")
        assert not bench.is_moving(3)
        assert result["axes"]["Z"]["position"] == bench.steps(3)
        assert set(result["not_stopped"]) == {"X", "Y"}
        assert set(result["not_safe"]) == {"output 2"}
        assert "axis X MAY STILL BE MOVING" in stderr
        assert bench.servers["dut"].url.removeprefix("socket://") in result["message"]


@needs_signals
@side_by_side
def test_a_hung_device_does_not_delay_the_stop_of_another(entry, path):
    path.mkdir()
    # The program is waiting for a reply, and would go on waiting for longer than this test does.
    with moving(entry, path, timeout_s=100) as (bench, process):
        hung = bench.servers["dut"]
        with hung.lock:
            hung.hung, count = True, len(hung.received)
        wait_until(lambda: len(hung.received) > count)
        process.terminate()
        wait_until(lambda: not bench.is_moving(3))
        wait_until(lambda: bench.telegrams(entry.is_stop))
        hung.close()
        code, result, _ = ending(process)
        assert (code, result["status"]) == (143, "interrupted")
        assert set(result["not_stopped"]) == {"X", "Y"}


@pytest.mark.parametrize("name", ["mcc", "ads-serial"])
def test_a_second_process_is_refused_and_its_stop_ends_the_run(name, tmp_path):
    with moving(ENTRIES[name], tmp_path) as (bench, process):
        second = cli("run", tmp_path / "far.mlg", "--machine", bench.path)
        assert (second.exit_code, "far.mlg machine.toml`" in second.stderr) == (3, True)
        stop = cli("stop", "--machine", bench.path)
        assert (stop.exit_code, stop.stdout.count("ended `")) == (0, 1), stop.output
        assert not (bench.is_moving(1) or bench.is_moving(3) or bench.outputs_on())
        code, result, _ = ending(process)
        assert (code, result["message"]) == (130, "stopped by `minilang stop`")


def test_a_crashed_owner_blocks_nobody(tmp_path):
    with moving(ENTRIES["mc200"], tmp_path) as (bench, process):
        process.kill()
        process.wait()
        assert cli("set", "A1", "on", "--machine", bench.path).exit_code == 0
        stop = cli("stop", "--machine", bench.path)
        assert (stop.exit_code, "ended" in stop.stdout) == (0, False)
        assert not (bench.is_moving(1) or bench.is_moving(3))


ENDINGS = {
    "python exits": "pass",
    # As Python 3.12 does while it exits.
    "and starts no thread": "threading.Thread.start = refuse",
    # As on Windows: the process is ended as soon as its handler returns.
    "the console closes": "shutdown.announce_exit('closed'); os._exit(0)",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_end_of_the_process_waits_for_the_stop(ending, tmp_path):
    script = f"""if True:
        import os, sys, threading, minilang
        from minilang.support import shutdown
        def refuse(thread): raise RuntimeError("can't create new thread at interpreter shutdown")
        def work():
            while True: minilang.run({PROGRAM!r}, machine=sys.argv[1])
        threading.Thread(target=work, daemon=True).start()
        sys.stdin.read()
        {ENDINGS[ending]}
    """
    with bench_for(ENTRIES["mcc"], tmp_path / "machine.toml", with_other=True) as bench:
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", script, bench.path], **pipes) as process:
            try:
                wait_until(lambda: process.poll() is not None or bench.steps(3) > 50, 60)
                stderr = process.communicate(timeout=60)[1]
            finally:
                process.kill()
        assert not (bench.is_moving(1) or bench.is_moving(3) or bench.outputs_on())
        assert process.returncode == 0 and (stderr == b"" or ending == "the console closes")
