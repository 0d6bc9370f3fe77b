import csv

import pytest

import minilang
from minilang.recording.recorder import Recorder
from minilang.recording.register_tap import RegisterTap
from minilang.runtime.controller import Options
from minilang.simulation.runner import run_simulated
from tests.support import cli


@pytest.fixture
def register_rows(tmp_path):
    def run(text, *options):
        (tmp_path / "a.mlg").write_text(text)
        done = cli("run", tmp_path / "a.mlg", "--trace", tmp_path / "a.csv", *options)
        assert done.exit_code == 0, done.stderr
        with (tmp_path / "a.csv").open(newline="") as stream:
            rows = [row for row in csv.DictReader(stream) if "register" in row["event"]]
        assert all(row["event"] == "register" for row in rows)
        return [(float(row["time_s"]), row["name"], row["value"], row["line"]) for row in rows]

    return run


def test_the_trace_has_each_change_on_request(register_rows):
    text = "R1S5 R1S5\nR[R1]S0.25 R1*R7"
    assert register_rows(text, "--trace-registers", "--set", "R7=-2") == [
        (0, "7", "-2", ""),
        (0, "1", "5", "1"),
        (0.002, "5", "0.25", "2"),
        (0.003, "1", "-10", "2"),
    ]


def test_the_registers_that_a_reset_clears_are_recorded(register_rows):
    rows = register_rows("R1S5 R101S6\nCR", "--trace-registers")
    assert rows == [(0, "1", "5", "1"), (0.001, "101", "6", "1"), (0.002, "1", "0", "2")]


def test_a_report_adds_no_rows_to_the_trace(register_rows, tmp_path):
    assert register_rows("R1S5", "--report", tmp_path / "a.html") == []


def test_what_a_scenario_sets_is_recorded(register_rows, tmp_path):
    scenario = tmp_path / "a.test.toml"
    scenario.write_text('program = "a.mlg"\n[[event]]\nat = 0.5\nregisters.3 = 9')
    assert register_rows("T900", "--trace-registers", "--scenario", scenario)[0][:3] == (
        0.5,
        "3",
        "9",
    )


def test_a_register_on_a_device_is_recorded_once(register_rows, tmp_path):
    machine = tmp_path / "m.toml"
    machine.write_text('[devices.mc]\ndriver = "mc100"\nport = "COM1"\n[registers]\n101 = "mc/V12"')
    rows = register_rows("R101S4 R1SR101", "--trace-registers", "--machine", machine, "--emulate")
    assert [row[1:3] for row in rows] == [("101", "4"), ("1", "4")]


def test_a_run_that_records_no_registers_keeps_the_bare_list():
    recorder = Recorder([lambda events: None])
    recorder.finish(run_simulated(minilang.parse("R1S1"), Options(), recorder=recorder))
    assert recorder.controller.registers is recorder.controller.register_values


def test_a_dropped_value_is_recorded_when_there_is_room_again():
    recorded, room = [], [False]
    tap = RegisterTap([0.0] * 4, (), lambda *pair: room[0] and not recorded.append(pair))
    tap[1] = 5
    tap[1] = 6
    tap[2] = 7
    room[0] = True
    tap[2] = 8
    tap.catch_up()
    assert recorded == [(2, 8), (1, 6)]
