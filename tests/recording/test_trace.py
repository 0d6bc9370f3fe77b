import csv
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from itertools import pairwise

import pytest

import minilang
from minilang.recording import events
from minilang.recording.assembly import build_interpreter
from minilang.recording.recorder import Recorder
from minilang.runtime.controller import Options
from minilang.semantics.folder import finder_for
from minilang.simulation.machine import Change, SimulatedMachine
from minilang.simulation.runner import run_simulated, simulate
from tests.support import COMMAND, SAMPLES, cli


@pytest.fixture
def traced(tmp_path):
    def run(text, *options, exit_code=0):
        (tmp_path / "demo.mlg").write_text(text, encoding="utf-8")
        done = cli("run", tmp_path / "demo.mlg", "--trace", tmp_path / "out.csv", *options)
        assert done.exit_code == exit_code, done.stderr
        with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as stream:
            return list(csv.DictReader(stream))

    return run


def of(rows, event, *columns):
    return [tuple(row[column] for column in columns) for row in rows if row["event"] == event]


def numbers(rows, event, *columns):
    return [tuple(map(float, cells)) for cells in of(rows, event, *columns)]


def trapezoid(t):
    """X+10000 with the factory's values: 0.9 s from 400 to 4000 Hz, and 1.51 s at that speed."""
    if t > 2.41:
        steps, hz = trapezoid(3.31 - t)
        return 10000 - steps, hz
    return (400 * t + 2000 * t * t, 400 + 4000 * t) if t < 0.9 else (1980 + 4000 * (t - 0.9), 4000)


@pytest.mark.parametrize("waiting", ["H", "\nX=H NN-0"])
def test_samples_lie_on_the_trapezoid_and_include_its_corners(traced, waiting):
    samples = numbers(traced(f"X+10000 {waiting}"), "position", "time_s", "steps", "speed_hz")
    moving = [sample for sample in samples if sample[2]]
    for time_s, steps, hz in moving:
        assert (steps, hz) == pytest.approx(trapezoid(time_s), abs=1)
    corners = {(0, 0, 400), (0.9, 1980, 4000), (2.41, 8020, 4000), (3.31, 10000, 400)}
    assert corners <= set(moving)
    assert samples[-1] == (3.31, 10000, 0)
    for (t0, s0, _), (t1, s1, _) in pairwise(moving):
        assert (s0 + s1) / 2 == pytest.approx(trapezoid((t0 + t1) / 2)[0], abs=10)


def test_every_kind_of_event_has_its_time_and_line(traced):
    text = "XP03S0.5 A3S\nE1S R1SAD2\n<Hi>W2 D1<ok> A3S A3R\nG01 X10\nXL- XSN H"
    rows = traced(text, "--input", "1=1@0.25", "--input", "7=1@0.2505", "--analog", "2=99")
    assert ",".join(rows[0]) == "time_s,event,name,value,steps,speed_hz,program,line"
    assert numbers(rows, "output", "time_s", "name", "value", "line") == [
        (0.001, 3, 1, 1),
        (0.255, 3, 0, 3),
    ]
    # Input 7 is never read, and changes in the middle of an instruction.
    inputs = [(0.002, 1, 0), (0.25, 1, 1), (0.2505, 7, 1)]
    assert numbers(rows, "input", "time_s", "name", "value") == inputs
    assert of(rows, "analog", "name", "value") == [("2", "99")]
    assert of(rows, "display", "name", "value") == [("2", "Hi")]
    assert of(rows, "serial", "name", "value") == [("1", "ok")]
    assert of(rows, "move", "value", "steps", "line") == [("G01", "20", "4"), ("free", "", "5")]
    assert ("10", "20") in of(rows, "position", "value", "steps")
    assert of(rows, "stop", "name", "value") == [("X", "emergency")]
    assert of(rows, "line", "program", "line") == [("demo", str(n)) for n in range(1, 6)]
    assert (rows[-1]["event"], rows[-1]["name"]) == ("end", "finished")
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s == sorted(times_s)


def test_g92_and_homing_change_p20_as_the_program_sees_it(traced):
    rows = traced("X+100 H\nG92 X7\nX0- H")
    positions = numbers(rows, "position", "value", "steps")
    assert (7, 100) in positions
    assert positions[-1] == (0, 0)


def test_a_failed_run_is_traced_until_the_axis_has_braked(traced):
    rows = traced("XL+ T2000\nR1/0", exit_code=1)
    (before, _), (last, hz) = numbers(rows, "position", "steps", "speed_hz")[-2:]
    # 1980 steps of ramp, 1.102 s at 4000 Hz, and (4000² - 400²) / (2 x 100000) to stop.
    assert (before, last, hz) == (6468, 6468, 0)
    assert of(rows, "end", "name", "value", "line") == [("error", "division by zero", "2")]


def test_a_run_that_ends_in_mid_move_ends_with_its_last_position(traced):
    rows = traced("XL+ T9000", "--max-time", "2")
    assert numbers(rows, "position", "time_s", "steps", "speed_hz")[-1] == (2, 6380, 4000)


def test_text_cannot_become_a_formula(traced):
    rows = traced('<=1+1>W1 D1<@a,"b> D1<-2> R1S-5 XAR1 H <Maß>W2')
    assert of(rows, "display", "value") == [("'=1+1",), ("Maß",)]
    assert of(rows, "serial", "value") == [("'@a,\"b",), ("'-2",)]
    assert of(rows, "position", "value")[-1] == ("-5",)


@pytest.mark.parametrize(
    "source",
    [
        *(SAMPLES / name for name in ("drill.din", "pick.mlg", "raster.mlg", "wafer.mlg")),
        "XL+ E9S",
        "XP25S50 X+500 Y+77\nR1+1 X=H NN-0",
        "XP01S1 X0- H FN3 X-5000\nR1+1 N-0\nR2SXP20",
        "X+3000 Y+9000 T700 XMD R1/0",
    ],
    ids=lambda source: getattr(source, "name", source),
)
def test_recording_changes_nothing(source):
    program, inputs = minilang.parse(source), [Change(1, 1, 2.5004), Change(2, 1, 2.8)]
    recorder = Recorder([len])
    recorded = run_simulated(program, Options(), inputs=inputs, recorder=recorder)
    recorder.finish(recorded)
    assert recorded == run_simulated(program, Options(), inputs=inputs)
    tallied_s = sum(tally.time_s for tally in recorder.lines.tallies.values())
    assert tallied_s == pytest.approx(recorded.time)


class Spy:
    """Notes each call on a port, as a device would see its telegram."""

    def __init__(self, port, calls):
        self.port, self.calls = port, calls

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, arguments))
            return getattr(self.port, name)(*arguments)

        return call


def run_on_foreign_ports(text, recorder):
    """As on devices: the recorder gets no samples from the simulation."""
    machine, calls, program = SimulatedMachine([1, 2]), [], minilang.parse(text)
    ports = replace(
        machine.ports,
        axes={n: replace(s, port=Spy(s.port, calls)) for n, s in machine.ports.axes.items()},
        inputs={n: Spy(port, calls) for n, port in machine.inputs.items()},
        outputs={n: Spy(port, calls) for n, port in machine.outputs.items()},
    )
    interpreter = build_interpreter(program, ports, Options(), finder_for(program), recorder)
    return simulate(machine, interpreter, 100), calls


def test_the_recorder_asks_the_ports_nothing_of_its_own():
    text = "X0- Y+50 H A1S E^1S\nX+900 T100 XS H\nXL+ T50 R1/R2"
    recorder = Recorder([len])
    result, calls = run_on_foreign_ports(text, recorder)
    recorder.finish(result)
    assert (result, calls) == run_on_foreign_ports(text, None)


def test_speeds_are_estimated_from_the_positions_that_the_program_reads():
    heard = []
    recorder = Recorder([heard.extend])
    recorder.finish(run_on_foreign_ports("X+10000\nR1SXP20 X=H NN-0", recorder)[0])
    samples = [event for event in heard if event.kind == "position" and event.name == "X"]
    cruising = [event.speed_hz for event in samples if 1 < event.time_s < 2.4]
    assert len(cruising) > 20
    assert cruising == pytest.approx([4000] * len(cruising), rel=0.01)
    assert samples[-1][-2:] == (10000, 0)


def test_a_stuck_disk_costs_a_real_run_events_but_no_time(monkeypatch):
    monkeypatch.setattr(events, "BACKLOG_EVENTS", 200)
    released, heard = threading.Event(), []
    recorder = Recorder([lambda batch: released.wait() and heard.extend(batch)])
    try:
        result, _ = run_on_foreign_ports("R1+1\nR1<1000 NE1\nA1S", recorder)
    finally:
        released.set()
    recorder.finish(result)
    kinds = [event.kind for event in heard]
    # Where the gap stands depends on when the listener took its one batch.
    assert "gap" in kinds and [kind for kind in kinds if kind != "gap"][-2:] == ["output", "end"]
    assert kinds.count("line") + sum(e.value for e in heard if e.kind == "gap") == 2001


def test_a_simulation_waits_for_its_listeners(monkeypatch, traced):
    monkeypatch.setattr(events, "BACKLOG_EVENTS", 400)
    assert len(of(traced("R1+1\nR1<1000 NE1"), "line")) == 2000


@pytest.mark.parametrize("option", ["--trace", "--report"])
@pytest.mark.parametrize("name", ["missing/out", ".", "demo", "other.mlg", "machine.toml"])
def test_a_bad_path_is_refused_before_the_run(tmp_path, option, name):
    (tmp_path / "demo").write_text("X+1")
    done = cli("run", tmp_path / "demo", "--json", option, tmp_path / name)
    assert (done.exit_code, done.stdout) == (2, "")
    assert "write" in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"demo": "X+1"}


def test_a_mistake_in_the_command_leaves_the_last_files(tmp_path):
    files = [tmp_path / "old.csv", tmp_path / "old.html"]
    for file in files:
        file.write_text("old")
    run = ("run", SAMPLES / "stage.mlg", "--trace", files[0], "--report")
    assert cli(*run, files[1], "--input", "99=1").exit_code == 2
    assert cli(*run, files[0]).exit_code == 2
    assert [file.read_text() for file in files] == ["old", "old"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_costs_neither_the_result_nor_the_report(tmp_path):
    report = tmp_path / "out.html"
    done = cli("run", SAMPLES / "raster.mlg", "--trace", "/dev/full", "--report", report)
    assert done.exit_code == 2
    assert "incomplete: No space left" in done.stderr
    assert "raster finished" in done.stdout
    assert "Scan done" in report.read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("on_devices", [False, True])
def test_the_trace_streams_and_an_interrupted_run_ends_both_files(tmp_path, on_devices):
    program, trace, report = (tmp_path / name for name in ("demo.mlg", "out.csv", "out.html"))
    program.write_text("A1S XL+\nR1+1 N-0")
    command = [*COMMAND, "run", program, "--trace", trace, "--report", report, "--max-time", "1e8"]
    if on_devices:
        machine = tmp_path / "machine.toml"
        machine.write_text(
            '[devices.mcc]\ndriver = "mcc"\nport = "COM1"\n'
            '[axes.X]\ndevice = "mcc"\nid = 1\ntravel = [0, 1000000]\n'
            '[outputs]\n1 = { at = "mcc/A1", safe = false }\n'
        )
        command += ["--machine", machine, "--emulate"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            deadline_s = time.monotonic() + 60
            while not (trace.exists() and trace.read_text().count("position") > 3):
                assert process.poll() is None and time.monotonic() < deadline_s
                time.sleep(0.02)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 143
        finally:
            process.kill()
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert of(rows, "end", "name") == [("interrupted",)]
    assert ">Interrupted<" in report.read_text(encoding="utf-8")
    if on_devices:
        assert of(rows, "output", "value") == [("1",), ("0",)]
        steps, hz = numbers(rows, "position", "steps", "speed_hz")[-1]
        assert steps > 0 and hz == 0


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        (";=2+2", ";'=2+2"),
        ("a;@b;+c;-d;", "a;'@b;'+c;'-d;"),
        (';"=2+2', ";'\"=2+2"),
        ("x; =1;", "x;' =1;"),
        ("=1;=2;", "'=1;'=2;"),
        ("a;b,c", "a;b,c"),
    ],
)
def test_a_semicolon_is_quoted_and_starts_no_formula(traced, tmp_path, text, cell):
    assert of(traced(f"D1<{text}>"), "serial", "value") == [(cell,)]
    written = (tmp_path / "out.csv").read_text()
    assert ',"{}",'.format(cell.replace('"', '""')) in written
    in_germany = [part for row in csv.reader(written.splitlines(), delimiter=";") for part in row]
    assert not [part for part in in_germany if part.lstrip().startswith(tuple("=+-@"))]
