"""Ctrl-C, Ctrl-Break and a closed console stop a real process in mid-move, on every platform."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.conformance.bench import ONE_OF_EACH, bench_for
from tests.conformance.console_events import EXIT_CODES, send_console_event
from tests.drivers.toy import wait_until
from tests.support import COMMAND

PROGRAM = "A2S\nX+1000000 Z+1000000\nH\nA1S\n"
SCRIPTS = {
    "run": f"minilang.run({PROGRAM!r}, machine=sys.argv[1])",
    "connect": f"minilang.connect(sys.argv[1]).start({PROGRAM!r}).wait()",
}
every_event = pytest.mark.parametrize("event", EXIT_CODES)


@pytest.fixture
def bench(tmp_path):
    with bench_for(ONE_OF_EACH["mcc"], tmp_path / "machine.toml", with_other=True) as bench:
        yield bench


@contextmanager
def moving(bench, command):
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **streams) as process:
        try:
            wait_until(lambda: process.poll() is not None or bench.steps(3) > 50, 60)
            assert process.poll() is None, process.communicate()
            assert bench.is_moving(1) and bench.outputs_on() == [2]
            yield process
        finally:
            process.kill()


def assert_at_rest(bench):
    assert (bench.is_moving(1), bench.is_moving(3), bench.outputs_on()) == (False, False, [])
    assert bench.steps(1) < 1000000


@every_event
def test_the_command_stops_the_machine_and_reports_where(event, bench, tmp_path):
    program = tmp_path / "far.mlg"
    program.write_text(PROGRAM)
    with moving(bench, [*COMMAND, "run", program, "--machine", bench.path, "--json"]) as process:
        send_console_event(process, event)
        stdout, stderr = process.communicate(timeout=30)
    assert_at_rest(bench)
    result = json.loads(stdout)
    assert (result["status"], result["not_stopped"]) == ("interrupted", {})
    assert [result["axes"][name]["position"] for name in "XZ"] == [*map(bench.steps, (1, 3))]
    assert process.returncode in EXIT_CODES[event] and "Traceback" not in stderr


@every_event
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_stops_the_machine(script, event, bench):
    command = [sys.executable, "-c", f"import sys, minilang; {SCRIPTS[script]}", bench.path]
    with moving(bench, command) as process:
        send_console_event(process, event)
        process.communicate(timeout=30)
    assert_at_rest(bench)
