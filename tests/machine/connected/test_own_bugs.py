"""A bug in the thread that stands by to stop the machine still leaves it at rest."""

import threading
from contextlib import suppress

import pytest

import minilang
from minilang.machine.host.job import HostJob
from minilang.machine.host.worker import Worker
from tests.conformance.bench import ONE_OF_EACH, bench_for
from tests.drivers.toy import wait_until


@pytest.fixture
def bench(tmp_path):
    with bench_for(ONE_OF_EACH["mcc"], tmp_path / "machine.toml", timeout_s=1) as bench:
        yield bench


def bug(*arguments):
    raise ZeroDivisionError


@pytest.mark.parametrize("method", ["emergency_ramps", "note_stop"])
def test_the_axes_are_stopped_all_the_same(bench, monkeypatch, method):
    machine = minilang.connect(bench.path)
    machine.set("A2", True)
    machine.axes["X"].move_to(1000000, wait=False)
    monkeypatch.setattr(Worker, method, bug)
    machine.stop()
    with pytest.raises(ZeroDivisionError):
        machine.close()
    monkeypatch.undo()
    with minilang.connect(bench.path) as again:  # a moving axis would be refused
        assert not again.get("A2")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_run_that_cannot_make_its_result_does_not_hang(desk_file, monkeypatch):
    monkeypatch.setattr(HostJob, "end", bug)
    with pytest.raises(RuntimeError, match="no result"):
        minilang.run("A1S", machine=desk_file, emulate=True, inputs=[(5, 1, 0)])


def test_a_stop_while_python_starts_no_more_threads(bench, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    machine = minilang.connect(bench.path)
    machine.set("A2", True)
    machine.axes["X"].move_to(1000000, wait=False)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    machine.stop()
    monkeypatch.undo()
    assert "closed" in repr(machine)
    with minilang.connect(bench.path) as again:
        assert not again.get("A2")


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("place", ["_LinkStop._round", "_run_side_by_side"])
def test_a_bug_inside_the_stop_sends_it_once_and_claims_no_success(bench, monkeypatch, place):
    machine = minilang.connect(bench.path)
    machine.set("A2", True)
    machine.axes["X"].move_to(1000000, wait=False)
    monkeypatch.setattr(f"minilang.machine.host.stopping.{place}", bug)
    with pytest.raises(minilang.DeviceError, match="bug"):
        machine.stop()
    monkeypatch.undo()
    machine.close()

    def is_at_rest():
        with suppress(minilang.DeviceError), minilang.connect(bench.path) as again:
            return not again.get("A2")

    wait_until(is_at_rest)
