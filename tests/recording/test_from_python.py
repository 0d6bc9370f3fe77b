"""`minilang.run` writes what `minilang run` writes."""

from pathlib import Path

import pytest

import minilang
from minilang.recording.trace import TraceWriter
from tests.machine.controller.backups import backup
from tests.support import cli


@pytest.fixture(autouse=True)
def program(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.mlg").write_text("R1S5 X+R1 H A1S")


def test_the_files_are_those_of_the_command():
    minilang.run(Path("a.mlg"), trace="py.csv", trace_registers=True, report=Path("py.html"))
    cli("run", "a.mlg", "--trace", "cli.csv", "--trace-registers", "--report", "cli.html")
    for suffix in ("csv", "html"):
        assert Path(f"py.{suffix}").read_bytes() == Path(f"cli.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trace": "a.mlg"}, "will not write"),
        ({"report": "lost/r.html"}, "cannot write"),
        ({"trace": "x", "report": "x"}, "cannot both"),
        ({"trace_registers": True}, "needs a trace"),
        ({"trace": 5}, "a path must be a str or a Path"),
        ({"max_time": "5"}, "max_time must be a number"),
        ({"registers": [5]}, "a value for each number"),
        ({"registers": {"R1": 5}}, "must be a whole number, not 'R1'"),
        ({"registers": {1: "5"}}, "R1 must be a number"),
        ({"registers": {1: 10**400}}, "R1 must be a number"),
        ({"inputs": (1, 1, 0)}, "inputs takes a list of"),
        ({"inputs": [(1, "1", 0)]}, "a value in inputs must be a number"),
        ({"analog": [(1, 5, None)]}, "a time in analog must be a number"),
    ],
)
def test_a_bad_argument_raises(arguments, message):
    with pytest.raises(minilang.InputError, match=message):
        minilang.run(Path("a.mlg"), **arguments)


@pytest.mark.parametrize(("text", "status"), [("R1S5", "finished"), ("R1S5 R1/R2", "error")])
def test_a_write_that_fails_after_the_run_raises_with_the_result(monkeypatch, text, status):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(minilang.InputError, match="No space left") as caught:
        minilang.run(text, report="r.html")
    assert (caught.value.result.status, caught.value.result.registers) == (status, {1: 5})


@pytest.mark.parametrize(("p02", "unit"), [(0, "units"), (7, "units"), (3, "in"), (1, "steps")])
def test_the_report_names_any_unit_that_a_backup_holds(p02, unit):
    minilang.run("X+5 H", controller=backup(X={2: p02}), report="r.html")
    assert f"<b>X</b> <small>{unit}</small>" in Path("r.html").read_text("utf-8")


def test_a_report_and_a_trace_that_both_fail_are_both_named(monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    def incomplete(writer, close=TraceWriter.close):
        close(writer)
        raise minilang.InputError("the trace is incomplete")

    monkeypatch.setattr("os.fsync", full_disk)
    monkeypatch.setattr(TraceWriter, "close", incomplete)
    with pytest.raises(minilang.InputError, match=r"No space left.*; the trace is incomplete"):
        minilang.run("R1S5", report="r.html", trace="t.csv")
