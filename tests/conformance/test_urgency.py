"""What goes over a slow line, and when. Time is virtual: each reply costs one round trip."""

import re
import threading
import time
from contextlib import contextmanager
from itertools import pairwise
from types import SimpleNamespace

import pytest

from minilang.drivers.emulation.faults import Fault
from tests.conformance.bench import ONE_OF_EACH, bench_for, drivers

TRIP_S = 0.019
MCC = ONE_OF_EACH["mcc"]


class Line:
    """Stands in for the `time` of every RealClock, and notes each telegram as it arrives."""

    def __init__(self):
        self.now_s, self.log, self.events = 0.0, [], []
        self._lock = threading.Lock()

    def perf_counter(self):
        return self.now_s

    def sleep(self, seconds):
        with self._lock:
            self.now_s += seconds + 1e-6

    def attach(self, bench, trip_s):
        self.bench, emulator = bench, bench.servers["dut"].emulator
        answer = emulator.answer

        def slow_answer(telegram, client):
            while self.events and self.events[0][0] <= self.now_s:
                self.events.pop(0)[1]()
            replies = answer(telegram, client)
            self.log.append((self.now_s, telegram, 1 in bench.outputs_on()))
            self.sleep(trip_s)
            return replies

        emulator.answer = slow_answer

    def set_input_after_output(self, *changes, output=2, number=1):
        """Set an input at these (seconds, level), counted from when the output goes on."""
        bench = self.bench

        def schedule():
            self.began_s, ref = self.now_s, bench.machine.inputs[number]
            self.events += [
                (self.now_s + at_s, lambda level=level: bench.emulation.poke(ref, level))
                for at_s, level in changes
            ]

        bench.once(lambda request: output in bench.outputs_on(), schedule)

    def times(self, pattern):
        return [at_s for at_s, telegram, _ in self.log if re.search(pattern, telegram)]

    def on_times_s(self):
        edges = [now[0] for before, now in pairwise(self.log) if before[2] != now[2]]
        return [off - on for on, off in zip(edges[::2], edges[1::2], strict=True)]


@pytest.fixture
def slow(monkeypatch, tmp_path):
    @contextmanager
    def open_line(entry=MCC, trip_s=TRIP_S, timeout_s=30):
        line = Line()
        monkeypatch.setattr("minilang.drivers.clock.time", line)
        stop_time = SimpleNamespace(monotonic=time.monotonic, sleep=line.sleep)
        monkeypatch.setattr("minilang.machine.host.stopping.time", stop_time)
        monkeypatch.setattr("minilang.drivers.link._OVERDUE_S", timeout_s)
        with bench_for(entry, tmp_path / "m.toml", timeout_s=timeout_s) as bench:
            line.attach(bench, trip_s)
            yield bench, line

    return open_line


def repeated(words, times):
    return f"{words} R9+1 R9<{times} NE-0"


def longest_gap_s(times_s):
    return max(later - earlier for earlier, later in pairwise(times_s))


@drivers("mcc", "mc200", "ads-tcp-twincat3")
@pytest.mark.parametrize("move", ["", "X+6000 Y+6000"], ids=["standing", "moving"])
def test_no_poll_overruns_a_dwell(slow, entry, move):
    with slow(entry) as (bench, line):
        code, result = bench.run(f"{move}\n{repeated('A1S T100 A1R T130', 6)}")
    assert (code, result.warnings) == (0, [])
    assert len(line.on_times_s()) == 6
    assert all(0.1 <= on_s <= 0.1 + TRIP_S + 0.003 for on_s in line.on_times_s())


def test_no_poll_overruns_the_timer(slow):
    with slow() as (bench, line):
        assert bench.run("A1S TTS130\nTT=0 NN-0\nA1R R9+1 R9<8 NE1")[0] == 0
    assert max(line.on_times_s()) <= 0.13 + TRIP_S + 0.008


@pytest.mark.parametrize("words", ["A1S T10 A1R T10", "A1S A1R"])
def test_a_program_that_leaves_no_gap_does_not_starve_the_polls(slow, words):
    with slow() as (bench, line):
        bench.add('[interlocks]\ndoor = { at = "dut/E7", invert = true }\n')
        assert bench.run(repeated(words, 100))[0] == 0
    began_s = line.times(b"A1S")[0]
    for telegram, bound_s in ((b"ER7", 0.25), (b"YP20R", 2.1), (b"ST", 2.5)):
        times_s = [began_s, *(at_s for at_s in line.times(telegram) if at_s > began_s)]
        assert longest_gap_s(times_s) < bound_s + 12 * TRIP_S, telegram


@pytest.mark.parametrize("late_reply", [b"A1S", b"SE", b"A1R"])
def test_a_dwell_that_came_out_long_is_a_warning(slow, late_reply):
    with slow() as (bench, line):
        bench.once(
            lambda request: late_reply in request and (late_reply == b"A1S" or bench.outputs_on()),
            lambda: line.sleep(0.6),
        )
        code, result = bench.run("R1S1\nA1S T300 A1R")
    [warning] = result.warnings
    assert code == 0 and ":2: a dwell of 300 ms took up to" in warning
    assert int(re.search(r"up to (\d+)", warning)[1]) >= 600


@drivers("mcc", "mc200", "ads-tcp-twincat3")
@pytest.mark.parametrize("edge_s", [0.5, 0.513, 0.527])
def test_a_stop_input_is_heeded_within_four_round_trips(slow, entry, edge_s):
    with slow(entry) as (bench, line):
        line.set_input_after_output((edge_s, 1))
        assert bench.run("Y+5000 X+900000vvE1S A2S H")[0] == 0
    stop_s = next(at_s for at_s, telegram, _ in line.log if entry.is_stop(telegram))
    assert 0 < stop_s - line.began_s - edge_s <= 4 * TRIP_S


def test_a_stop_input_is_read_between_all_other_telegrams(slow):
    with slow() as (bench, line):
        line.set_input_after_output((2, 1))
        assert bench.run("X+900000vvE1S A2S YP14S900 Y+50 R1SR101 T200 R101S3 H")[0] == 0
    [start_s], [stop_s] = line.times(rb"XA\+"), line.times(b"XS")
    between = [telegram for at_s, telegram, _ in line.log if start_s <= at_s <= stop_s]
    assert any(b"YA+50" in telegram for telegram in between)
    assert all(b"ER1" in first + second for first, second in pairwise(between))


def test_an_input_that_comes_while_the_move_is_set_up_still_ends_it(slow):
    with slow() as (bench, _):
        ref = bench.machine.inputs[1]
        bench.once(lambda request: b"XP14S" in request, lambda: bench.emulation.poke(ref, 1))
        assert bench.run("XP14S900 XP15S8000 X+900000vvE1S H")[0] == 0
        assert bench.steps(1) < 500


def test_an_axis_stops_if_its_stop_input_cannot_be_read(slow):
    with slow(timeout_s=1.2) as (bench, _):

        def is_blind(request):
            return b"ER1" in request and bench.steps(1) > 100

        bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=is_blind, times=100)
        code, result = bench.run("X+900000vvE1S H A1S")
        assert (code, bench.is_moving(1), bench.outputs_on()) == (3, False, [])
    assert "the stop input of axis X cannot be read" in result.message
    assert "within 0.6 s (3 tries)" in result.message and result.not_stopped == {}


def test_one_lost_reply_does_not_end_a_move_with_a_stop_input(slow):
    with slow(timeout_s=1.8) as (bench, line):
        line.set_input_after_output((0.5, 1))
        lost = bench.servers["dut"].inject(
            Fault.DROP_REPLY, matching=lambda request: b"XP20R" in request and bench.outputs_on()
        )
        code, result = bench.run("X+900000vvE1S A2S H")
        assert (code, lost.hits, result.axes["X"].position) == (0, 1, bench.steps(1))


@drivers("mcc", "mc200")
@pytest.mark.parametrize("program", ["E1S R1+1 E1R", "E^1S NN-0\nR1+1\nE^1R NN-0"])
@pytest.mark.parametrize("period_s", [0.1, 0.173])
def test_short_pulses_are_all_counted(slow, entry, program, period_s):
    with slow(entry) as (bench, line):
        starts_s = [0.2 + index * period_s for index in range(20)]
        edges = [(at_s + late_s, on) for at_s in starts_s for late_s, on in ((0, 1), (0.05, 0))]
        line.set_input_after_output(*edges)
        code, result = bench.run(f"A2S\n{program}\nR1<20 NE2")
    assert (code, result.status) == (0, "finished")


def test_what_is_read_after_an_order_is_from_after_it(slow):
    with slow() as (bench, line):
        # Each pulse is over before the next order has been acknowledged.
        starts_s = [0.2 + index * 0.231 for index in range(12)]
        line.set_input_after_output(
            *[(at_s + late_s, on) for at_s in starts_s for late_s, on in ((0, 1), (0.04, 0))]
        )
        code, result = bench.run("A2S\nE1S A1S A1R E^1S NN+2\nR1+1\nR9+1 R9<8 NE2")
    assert (code, result.registers) == (0, {9: 8})


def test_a_controller_that_takes_no_input_twice_is_asked_twice(slow):
    with slow() as (bench, line):
        emulator = bench.servers["dut"].emulator
        answer = emulator.answer
        emulator.answer = lambda request, client: answer(request.replace(b";", b"?"), client)
        line.set_input_after_output((0.2, 1))
        assert bench.run("A2S E1S")[0] == 0
    assert len(line.times(rb"ER1\?1")) == 1


def test_one_flipped_bit_is_no_edge(slow):
    with slow(timeout_s=3) as (bench, _):
        server = bench.servers["dut"]
        flip = server.inject(Fault.CORRUPT_REPLY, 3, matching=lambda r: b";" in r, byte=2, mask=1)
        assert bench.run("E^1S NE+3\nR9+1 R9<9 NE1\nPE\nA1S")[1].outputs == []
        assert flip.hits == 1


@drivers("kuebler", "mc100")
def test_an_interlock_is_heeded_during_a_start_pulse(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys="pulse = 0.2") as bench:
        door, start = bench.machine.outputs[1], bench.machine.axes[1].settings.start
        bench.add(f'[interlocks]\ndoor = "{door.text}"\n')
        bench.emulation.poke(door, 1)
        bench.once(entry.is_start, lambda: bench.emulation.poke(door, 0))
        stop_in_pulse = bench.once(
            lambda request: entry.is_stop(request) and bench.emulation.peek(start), lambda: None
        )
        code, result = bench.run("X+900000 H")
        assert (code, "interlock `door`" in result.message, bench.is_moving(1)) == (1, True, False)
        assert stop_in_pulse and not bench.emulation.peek(start)


@drivers("ads-tcp-twincat3")
def test_the_heartbeat_and_the_interlocks_go_on_while_a_drive_is_enabled(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        text = re.sub(r"(?m)^enable = .*", "", bench.path.read_text())
        keys = '[axes.X]\nenable = "external"\nenable_timeout = 30'
        bench.path.write_text(text.replace("[axes.X]", keys))
        door, beat = bench.machine.inputs[1], bench.machine.outputs[1]
        bench.add(f'[interlocks]\ndoor = "{door.text}"\n[heartbeat]\nat = "{beat.text}"\n')
        bench.path.write_text(re.sub(r"(?m)^(\[outputs\]\n)1 = .*", r"\1", bench.path.read_text()))
        bench.emulation.poke(door, 1)
        bench.after_output_1(lambda: bench.emulation.poke(door, 0))
        code, result = bench.run("X+5 H")
        assert (code, "interlock `door`" in result.message) == (1, True), result.message


@pytest.mark.parametrize("trip_s", [TRIP_S, 0.03])
def test_overdue_polls_spare_the_exposures_of_a_long_series(slow, trip_s):
    with slow(trip_s=trip_s) as (bench, line):
        assert bench.run(repeated("A1S T100 A1R T100", 40))[0] == 0
    assert max(line.on_times_s()) <= 0.1 + trip_s + 0.003
