"""One owner for a device, and `status` and `stop` for a whole machine."""

import json

import pytest

import minilang
from minilang.drivers import takeover
from minilang.errors import DeviceError
from tests.conformance.background import result_of, running
from tests.conformance.bench import bench_for, every_driver
from tests.drivers.others import OTHER_OWNER, owned_by_another_process
from tests.support import cli

WAITING = "A2S E1S X+50 H"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


def push(bench, number):
    with bench.emulation.wired():
        bench.emulation.motors[number].push(10**7, 300)


@every_driver
def test_a_second_run_is_refused_and_names_the_first(entry, path):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as first:
        other_spelling = path.with_name("other.toml")
        other_spelling.write_text(path.read_text().replace("127.0.0.1:", "localhost:"))
        with pytest.raises(DeviceError, match=r"busy: .*\(process \d+, since") as refusal:
            minilang.run("Y+10 H", machine=other_spelling)
        assert not refusal.value.result.started
        assert bench.outputs_on() == [2]
        bench.emulation.poke(bench.machine.inputs[1], 1)
        assert first.result().status == "finished"
        assert minilang.run("Y+10 H", machine=path).status == "finished"
        assert (bench.steps(1), bench.steps(2)) == (50, 10)


@every_driver
def test_beside_another_process_only_reading_works_and_only_over_tcp(entry, path):
    with bench_for(entry, path) as bench, owned_by_another_process(bench.servers["dut"].url):
        with pytest.raises(DeviceError, match=OTHER_OWNER):
            minilang.run("A1S", machine=path)
        assert bench.servers["dut"].received == []
        written = cli("set", "A1", "on", "--machine", path)
        assert (written.exit_code, bench.outputs_on()) == (3, [])
        for command in (["get", "E1", "R102"], ["ping"], ["status"]):
            read = cli(*command, "--machine", path)
            assert read.exit_code == (3 if entry.pty else 0), read.output
            assert ("other.mlg" in read.stderr) == entry.pty


@every_driver
def test_stop_ends_a_run_that_is_only_waiting(entry, path):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as run:
        stop = cli("stop", "--machine", path)
        assert stop.exit_code == 0, stop.output
        assert stop.stdout.startswith("ended `")
        assert stop.stdout.endswith("all axes stand (X, Y)\nsafe values written: output 2\n")
        bench.emulation.poke(bench.machine.inputs[1], 1)
        result = result_of(run)
        assert (result.status, result.message) == ("interrupted", "stopped by `minilang stop`")
        assert (bench.steps(1), bench.outputs_on()) == (0, [])


@every_driver
def test_stop_by_port_stops_the_whole_machine_of_the_run(entry, path):
    with (
        bench_for(entry, path, with_other=True) as bench,
        running("A2S X+999999 Z+999999 H", bench, lambda: bench.is_moving(3)) as run,
    ):
        server = bench.servers["dut"]
        stop = cli("stop", "--port", server.url, "--timeout", 20)
        assert (stop.exit_code, "stopped: all axes" in stop.stdout) == (0, True), stop.output
        assert not (bench.is_moving(1) or bench.is_moving(3) or bench.outputs_on())
        assert any(b"QPE" in each.telegram for each in server.received) == (entry.name == "mcc")
        result_of(run)


@every_driver
def test_stop_needs_no_owner_and_one_dead_device_does_not_keep_it_from_the_rest(entry, path):
    with bench_for(entry, path, with_other=True) as bench:
        push(bench, 1)
        bench.emulation.poke(bench.machine.outputs[1], 1)
        bench.emulation.poke(bench.machine.outputs[2], 1)
        bench.servers["other"].close()
        stop = cli("stop", "--machine", path)
        assert (stop.exit_code, bench.is_moving(1), bench.outputs_on()) == (3, False, [1])
        assert "these axes stand (X, Y)" in stop.stdout and "all axes" not in stop.output
        assert "axis Z MAY STILL BE MOVING" in stop.stderr


@every_driver
def test_stop_does_not_claim_success_past_an_owner_that_does_not_react(entry, path, monkeypatch):
    monkeypatch.setattr(takeover, "ANSWER_TIMEOUT_S", 0.05)
    with bench_for(entry, path) as bench, owned_by_another_process(bench.servers["dut"].url):
        push(bench, 1)
        stop = cli("stop", "--machine", path)
        assert (stop.exit_code, bench.is_moving(1)) == (3, False)
        assert "(process 1, since" in stop.stderr and "does not react" in stop.stderr


@every_driver
def test_status_shows_what_the_device_holds_and_changes_nothing(entry, path):
    with bench_for(entry, path, with_other=True, axis_keys="parameters = { P03 = 0.5 }") as bench:
        minilang.run("X+20 A1S R101S-7 H", machine=path)
        bench.emulation.poke(bench.machine.inputs[2], 1)
        push(bench, 2)
        bench.servers["other"].close()
        shown = cli("status", "--machine", path, "--json")
        status = json.loads(shown.stdout)
        x, y = status["axes"]["X"], status["axes"]["Y"]
        assert (x["position"], x["steps"], x["moving"], y["moving"]) == (20, 40, False, True)
        assert (status["inputs"], status["outputs"], status["registers"]) == (
            {"1": False, "2": True},
            {"1": True, "2": False},
            {"101": -7, "102": 0},
        )
        assert (shown.exit_code, status["axes"]["Z"], status["devices"]["other"]) == (3, None, None)
        assert bench.is_moving(2) and not bench.telegrams(entry.is_stop)
