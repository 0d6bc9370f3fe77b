import json
import os
import signal
import subprocess
from contextlib import suppress

import pytest

from minilang.runtime.display import Display
from tests.conformance.bench import bench_for
from tests.conformance.entries.mc1 import ENTRIES
from tests.drivers.toy import wait_until
from tests.machine.bench import SIMULATED, written
from tests.support import COMMAND, cli


def test_a_bug_of_ours_stops_the_machine_and_is_still_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(Display, "clear", lambda display: [][0])
    program = written(tmp_path, "A2S X+1000000\nCT", "p.mlg")
    with bench_for(ENTRIES[0], tmp_path / "machine.toml") as bench:
        run = cli("run", program, "--machine", bench.path, "--json")
        assert not bench.is_moving(1) and bench.outputs_on() == []
    result = json.loads(run.stdout)
    assert (run.exit_code, result["status"], result["line"]) == (70, "error", 2)
    assert "IndexError" in result["message"] and "Traceback" in run.stderr


def test_a_device_that_is_not_there_is_exit_3_with_json(tmp_path):
    with bench_for(ENTRIES[0], tmp_path / "machine.toml") as bench:
        bench.servers["dut"].close()
        run = cli("run", written(tmp_path, "X+1", "p.mlg"), "--machine", bench.path, "--json")
    assert (run.exit_code, json.loads(run.stdout)["status"]) == (3, "error")
    assert bench.servers["dut"].url in run.stderr


@pytest.mark.parametrize(
    ("program", "options", "exit_code", "message"),
    [
        ("X+1\nZ+1", [], 1, "p.mlg:2:1: error[not-on-machine]"),
        ("R1ST", [], 1, "not a terminal"),
        ("R1/R2", [], 1, "p.mlg:1:1: error[run-time-error]"),
        ("X+1", ["--emulate", "--dry-run"], 2, "not both"),
        ("E1S", ["--max-time", "0.05"], 0, ""),
    ],
)
def test_exit_codes(tmp_path, program, options, exit_code, message):
    path = written(tmp_path, program, "p.mlg")
    run = cli("run", path, "--machine", written(tmp_path, SIMULATED), *options)
    assert run.exit_code == exit_code and message in run.stderr


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_stops_the_axes_though_nobody_reads_the_log(tmp_path, name):
    number, program = getattr(signal, name), written(tmp_path, "X+1000000 H", "p.mlg")
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with suppress(BlockingIOError):
        while True:
            os.write(log, b".")
    os.set_blocking(log, True)
    with (
        bench_for(ENTRIES[0], tmp_path / "machine.toml") as bench,
        os.fdopen(unread, "rb") as reader,
    ):
        command = [*COMMAND, "run", program, "--machine", bench.path, "-v"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log) as process:
            os.close(log)
            try:
                wait_until(lambda: bench.is_moving(1), 60)
                process.send_signal(number)
                wait_until(lambda: not bench.is_moving(1))
                assert b"> 9B A4 00 09" in reader.read()  # axis 0, stop on the hardest ramp
                assert process.wait(60) == 128 + number
            finally:
                process.kill()


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
def test_a_terminal_shows_the_status_and_takes_entries(tmp_path):
    program = written(tmp_path, "<[b]How far?>W1 R1ST\nX+R1 H\nE1S", "p.mlg")
    command = [*COMMAND, "run", program, "--machine", written(tmp_path, SIMULATED), "--json"]
    screen, terminal = os.openpty()
    streams = {"stdin": terminal, "stderr": terminal, "stdout": subprocess.PIPE}
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}

    def read_until(text):
        seen = b""
        while text not in seen:
            seen += os.read(screen, 4096)
        return seen

    with subprocess.Popen(command, env=environment, **streams) as process:
        os.close(terminal)
        try:
            assert b"[b]How far?" in read_until(b"enter a number")
            os.write(screen, b"1,5\n")
            read_until(b"not a number")
            os.write(screen, b"42\n")
            read_until(b"p line 3   X 42   Y 0   waiting for input 1 to turn on")
            process.terminate()
            with suppress(OSError):
                read_until(b"the end of the output")
            assert json.loads(process.stdout.read())["registers"]["1"] == 42
        finally:
            process.kill()
            os.close(screen)
