"""`minilang stop` and `minilang status` beside a run, and for a whole machine."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import StoppedError
from minilang.drivers.mcc.client import MccClient
from minilang.syntax.parser import parse_text
from tests.conformance.background import result_of, running
from tests.conformance.bench import bench_for
from tests.conformance.entry import all_entries
from tests.drivers.toy import wait_until
from tests.support import cli

ENTRIES = {entry.name: entry for entry in all_entries()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


@pytest.mark.parametrize("name", ["mcc", "mc200"])
def test_stop_by_port_stops_the_whole_machine_of_a_run(name, path):
    with (
        bench_for(ENTRIES[name], path, with_other=True) as bench,
        running("A2S X+999999 Z+999999 H", bench, lambda: bench.is_moving(3)) as run,
    ):
        server = bench.servers["dut"]
        stop = cli("stop", "--port", server.url, "--timeout", 20)
        assert stop.exit_code == 0, stop.output
        assert stop.stdout.startswith("ended `") and "stopped: all axes" in stop.stdout
        assert not (bench.is_moving(1) or bench.is_moving(3) or bench.outputs_on())
        assert any(b"QPE" in each.telegram for each in server.received) == (name == "mcc")
        result_of(run)


def test_stop_by_port_passes_on_what_the_run_could_not_stop(path):
    with (
        bench_for(ENTRIES["mcc"], path, with_other=True) as bench,
        running("Z+999999 H", bench, lambda: bench.is_moving(3)) as run,
    ):
        other = bench.servers["other"].emulator
        answer, is_stop = other.answer, ENTRIES["mcc"].is_stop
        other.answer = lambda sent, peer: [b"\x02\x15\x03"] if is_stop(sent) else answer(sent, peer)
        stop = cli("stop", "--port", bench.servers["dut"].url, "--timeout", 20)
        assert (stop.exit_code, "axes stand" in stop.stdout) == (3, False)
        assert "axis Z MAY STILL BE MOVING" in stop.stderr
        result_of(run)


def test_stop_ends_a_script_and_the_stored_program_that_it_started(path):
    with bench_for(ENTRIES["mcc"], path) as bench:
        with MccClient(bench.servers["dut"].url, timeout=20) as mcc:
            mcc.upload(parse_text("A2S X+500 H X-500 H N1"), name="loop")
            mcc.start("loop")
            wait_until(lambda: bench.is_moving(1))
            stop = cli("stop", "--machine", path)
            with pytest.raises(StoppedError):
                mcc.send("X+5")
        assert stop.stdout.endswith("all axes stand (X, Y)\nsafe values written: output 2\n")
        assert not (stop.exit_code or bench.is_moving(1) or bench.outputs_on())
        assert "idle" in cli("status", "--port", bench.servers["dut"].url).stdout


def test_status_prints_what_it_can_read_and_fails_for_the_rest(path):
    path.with_name("minilang.toml").write_text('[names]\nA1 = "shutter"')
    with bench_for(ENTRIES["mcc"], path, with_other=True) as bench:
        assert cli("set", "shutter", "on", "--machine", path).exit_code == 0
        bench.servers["other"].close()
        text, as_json = (cli("status", "--machine", path, *flag) for flag in ([], ["--json"]))
    rows = dict(re.split("  +", line) for line in text.stdout.splitlines())
    assert rows["axis X"] == "at 0, standing, not referenced"
    assert (rows["axis Z"], rows["A1 (shutter)"], rows["R101"]) == ("unknown", "on", "0")
    status = json.loads(as_json.stdout)
    assert (status["outputs"], status["axes"]["Z"]) == ({"1": True, "2": False}, None)
    assert (text.exit_code, as_json.exit_code, "other: cannot open" in text.stderr) == (3, 3, True)


@pytest.mark.parametrize("command", ["stop", "status"])
def test_a_machine_file_excludes_the_options_of_one_controller(command, path):
    result = cli(command, "--machine", path, "--address", "3")
    assert (result.exit_code, "takes the place of --address" in result.stderr) == (2, True)


def test_send_and_stop_say_what_is_left_on(path):
    with bench_for(ENTRIES["mcc"], path) as bench:
        port = ["--port", bench.servers["dut"].url, "--timeout", 20]
        assert "`minilang stop` stops that" in cli("send", *port, "A1S", "XL+").stderr
        assert "outputs still on: A1" in cli("stop", *port).stdout


def test_stop_reaches_an_upload_that_waits_for_a_reply(path):
    with bench_for(ENTRIES["mcc"], path) as bench, ThreadPoolExecutor(1) as pool:
        server = bench.servers["dut"]
        lost = server.inject(Fault.DROP_REPLY, matching=lambda sent: b"X+123" in sent)
        with MccClient(server.url, timeout=100) as mcc:
            upload = pool.submit(mcc.upload, parse_text("X+123 H"), name="new")
            wait_until(lambda: lost.hits or upload.done())
            stop = cli("stop", "--port", server.url, "--timeout", 20)
            assert (stop.exit_code, stop.stdout.count("ended `")) == (0, 1), stop.output
            assert "stopped by `minilang stop`" in str(upload.exception(30))
