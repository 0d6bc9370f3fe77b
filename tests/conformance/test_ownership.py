"""One owner for a device, and the status and the stop of a whole machine."""

import pytest

import minilang
from minilang.drivers import takeover
from minilang.errors import DeviceError
from minilang.machine.file.loader import load_machine
from minilang.machine.host.outside_stop import stop_from_outside
from minilang.machine.host.status import read_status
from tests.conformance.background import result_of, running, side_by_side
from tests.conformance.bench import bench_for, every_driver
from tests.drivers.others import OTHER_OWNER, owned_by_another_process
from tests.support import cli

WAITING = "A2S E1S X+50 H"


def push(bench, number):
    with bench.emulation.wired():
        bench.emulation.motors[number].push(10**6, 300)


def stop(path):
    return stop_from_outside(load_machine(path), warn=lambda text: None)


@side_by_side
def test_a_second_run_is_refused_and_names_the_first(entry, path):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as first:
        other_spelling = path.with_suffix(".other")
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
def test_beside_another_process_only_reading_works_and_only_over_tcp(entry, tmp_path):
    path = tmp_path / "machine.toml"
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


@side_by_side
def test_stop_ends_a_run_that_is_only_waiting(entry, path):
    with bench_for(entry, path) as bench, running(WAITING, bench, bench.outputs_on) as run:
        done = stop(path)
        assert (len(done.ended), done.standing, done.safe) == (1, ["X", "Y"], ["output 2"])
        bench.emulation.poke(bench.machine.inputs[1], 1)
        result = result_of(run)
        assert (result.status, result.message) == ("interrupted", "stopped by `minilang stop`")
        assert (bench.steps(1), bench.outputs_on(), done.failures) == (0, [], [])


@side_by_side
def test_stop_needs_no_owner_and_one_dead_device_does_not_keep_it_from_the_rest(entry, path):
    with bench_for(entry, path, with_other=True) as bench:
        push(bench, 1)
        bench.emulation.poke(bench.machine.outputs[1], 1)
        bench.emulation.poke(bench.machine.outputs[2], 1)
        bench.servers["other"].close()
        done = stop(path)
        assert (done.standing, bench.is_moving(1), bench.outputs_on()) == (["X", "Y"], False, [1])
        assert [line.partition(":")[0] for line in done.failures] == [
            f"axis {name} MAY STILL BE MOVING" for name in "ZW"
        ]


class TestAnOwnerThatDoesNotReact:
    @pytest.fixture(autouse=True)
    def impatient(self, monkeypatch):
        monkeypatch.setattr(takeover, "ANSWER_TIMEOUT_S", 0.05)

    @staticmethod
    @side_by_side
    def test_is_named_and_the_axes_are_stopped_all_the_same(entry, path):
        with bench_for(entry, path) as bench, owned_by_another_process(bench.servers["dut"].url):
            push(bench, 1)
            (failure,) = stop(path).failures
            assert not bench.is_moving(1)
            assert "(process 1, since" in failure and "does not react" in failure


@side_by_side
def test_status_shows_what_the_device_holds_and_changes_nothing(entry, path):
    with bench_for(entry, path, axis_keys="parameters = { P03 = 0.5 }") as bench:
        minilang.run("X+20 A1S R101S-7 H", machine=path)
        bench.emulation.poke(bench.machine.inputs[2], 1)
        push(bench, 2)
        status = read_status(load_machine(path))
        x, y = status.axes["X"], status.axes["Y"]
        assert (x.position, x.steps, x.moving, y.moving) == (20, 40, False, True)
        assert (status.inputs, status.outputs) == ({1: False, 2: True}, {1: True, 2: False})
        assert (status.registers, status.errors) == ({101: -7, 102: 0}, [])
        assert bench.is_moving(2) and not bench.telegrams(entry.is_stop)
