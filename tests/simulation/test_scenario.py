import json
import math
from xml.etree import ElementTree

import pytest

from minilang.machine.scenarios import judge
from minilang.simulation.scenario.schema import find_scenarios, load_scenario
from minilang.support.files import PROGRAM_SUFFIXES
from tests.support import SAMPLES, cli

# With the factory's values, X+10000 ramps for 0.9 s over 1980 steps and cruises at 4000 Hz.
WAITING, POLLING = "X+10000 H", "X+10000\nX=H NN-0"
MACHINE = """
[devices.sim]
driver = "mcc"
port = "COM1"
[axes.X]
device = "sim"
id = 1
travel = [0, 500]
[inputs]
1 = "sim/E1"
[registers]
101 = "sim/R1"
"""


@pytest.fixture
def write(tmp_path):
    def write(program, scenario, name="demo"):
        (tmp_path / "demo.mlg").write_text(program, encoding="utf-8")
        (tmp_path / "machine.toml").write_text(MACHINE)
        path = tmp_path / f"{name}.test.toml"
        path.write_text(f'program = "demo.mlg"\n{scenario}', encoding="utf-8")
        return path

    return write


@pytest.fixture
def play(write):
    """The verdict on events alone, each given as the inside of an inline table."""

    def play(program, *events):
        tables = ", ".join(f"{{ {event} }}" for event in events)
        return judge(write(program, f'event = [{tables}]\nexpect.status = "finished"'))

    return play


@pytest.mark.parametrize("path", find_scenarios([SAMPLES]), ids=lambda path: path.name)
def test_a_sample_scenario_passes(path):
    verdict = judge(path)
    assert (verdict.failures, verdict.notes) == ([], [])


def test_every_sample_program_has_a_scenario():
    tested = {load_scenario(path).program for path in find_scenarios([SAMPLES])}
    assert tested == {path for path in SAMPLES.rglob("*") if path.suffix in PROGRAM_SUFFIXES}


# When events happen


@pytest.mark.parametrize("program", [WAITING, POLLING])
@pytest.mark.parametrize(
    ("condition", "steps"),
    [("5001", 5001), ("{ min = 777.5 }", 778), ("{ near = 9000, within = 10 }", 8990)],
)
def test_a_position_event_happens_on_its_very_step(play, program, condition, steps):
    result = play(program, f'when.positions.X = {condition}, faults.X = "hot"').result
    assert (result.axes["X"].position, result.status) == (steps, "error")
    assert "reports a fault: hot" in result.message


@pytest.mark.parametrize(
    ("steps", "time_s"), [(5980, 1.9), (700, (math.sqrt(400**2 + 8000 * 700) - 400) / 4000)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_position_event_ends_a_wait_at_the_time_of_the_formula(play, steps, time_s, sign):
    program = f"XL{'+' if sign > 0 else '-'} E1S XMD"
    result = play(program, f"when.positions.X = {sign * steps}, after = 0.25, inputs.1 = 1").result
    assert result.time == pytest.approx(time_s + 0.25 + 0.002, abs=1e-6)


@pytest.mark.parametrize(
    ("program", "condition", "steps"),
    [
        ("XP03S0.01 X+100 H", "12.34", 12.34),
        ("X+100 H XP20S1000 X+100 H", "1050", 1050),
        ("X0- H", "-700", -700),
        # 1000 steps to the switch and as many to brake; then back at 400 Hz after a pause.
        ("X0- X<-1950 R2S1 H", "-1900, when.registers.2 = 1", -1900),
    ],
)
def test_positions_are_p20_in_user_units(play, program, condition, steps):
    result = play(program, f'when.positions.X = {condition}, faults.X = "hot"').result
    assert result.axes["X"].position == steps


@pytest.mark.parametrize(
    ("cause", "condition"),
    [
        ("A5S", "outputs.5 = true"),
        ("R7S3", "registers.7 = { min = 2 }"),
        ("<Go>W3", 'display.3 = "Go"'),
        ("R7S3", "line = 2"),
        ("X+1", "moving.X = true"),
        ("XP20S9", "positions.X = 9"),
    ],
)
def test_a_condition_counts_from_the_start_of_the_instruction_that_meets_it(play, cause, condition):
    result = play(f"T100\n{cause}\nE1S", f"when.{condition}, after = 0.5, inputs.1 = true").result
    assert result.time == 0.101 + 0.5 + 0.001


@pytest.mark.parametrize(("repeat", "count"), [("true", 3), ("false", 1)])
def test_an_event_repeats_only_if_told_to(play, repeat, count):
    event = f"when.outputs.1 = true, repeat = {repeat}, after = 0.1, inputs.1 = 1, duration = 0.2"
    assert play("A1S E1S E1R A1R R1+1 NW2", event).result.registers == {1: count}


def test_keys_entries_analog_values_and_step_failures(play):
    verdict = play(
        "#VF2 NN-0\n#VF2 NE-0\nR1ST R2ST R3SAD2\nX=M NN-0",
        "at = 1, keys.F2 = true, duration = 0.5",
        "at = 2, enter = 0",
        "at = 2, enter = -1.5, analog.2 = 1023, registers.9 = 4",
        "at = 3, step_failures.X = true",
    )
    assert verdict.result.registers == {2: -1.5, 3: 1023, 9: 4}
    assert verdict.result.time == pytest.approx(3, abs=0.005)


def test_events_that_undo_each_other_do_not_stop_the_clock(play):
    flips = [f"when.inputs.1 = {on}, repeat = true, inputs.1 = {1 - on}" for on in (0, 1)]
    assert play("T50", *flips).result.status == "finished"


def test_a_condition_that_cannot_come_leaves_a_stall_and_a_note(play):
    verdict = play("X+10 E1S", "when.positions.X = 11, inputs.1 = true")
    assert verdict.result.status == "stalled"
    assert verdict.notes == ["event[1] never happened: its condition was never met"]


# Judging

PROGRAM = "X+10000 H\nA2S R1S0.1 R1+0.2\n<Done>W1 D1<ok>\nX-4000 H\nPE\nA3S"
# X-4000 takes 1.8 + 40 / 4000 + 0.02 s, and 8 instructions fall outside the moves.
TIME_S = 3.33 + 1.83 + 0.008


@pytest.mark.parametrize(
    ("key", "right", "wrong", "actual", "line"),
    [
        ("expect.positions.X", "6000", "6001", "6000", 4),
        ("expect.positions.X", "{ near = 5990, within = 10 }", "{ min = 6000.5 }", "6000", 4),
        ("expect.moving.X", "false", "true", "no", 4),
        ("expect.outputs.2", "true", "false", "on", 2),
        ("expect.outputs.3", "0", "1", "off", 5),
        ("expect.inputs.1", "false", "true", "off", 5),
        ("expect.registers.1", "0.3", "0.3000001", "0.3", 2),
        ("expect.display.1", '"Done  "', '"done"', '"Done"', 3),
        ("expect.serial", '"ok"', '""', '"ok"', 5),
        ("expect.line", "5", "6", "5", 5),
        ("expect.status", '"finished"', '"stalled"', "finished", 5),
        ("expect.time", f"{TIME_S}", f"{TIME_S + 0.001}", "5.168 s", 5),
        ("expect.time", "{ max = 5.168 }", "{ max = 5.1679 }", "5.168 s", 5),
        ("always.positions.X", "{ min = 0, max = 10000 }", "{ max = 9999 }", "10000", 1),
        ("always.registers.1", "{ max = 0.3 }", "{ max = 0.05 }", "0.3", 2),
    ],
)
def test_each_expectation_can_pass_and_fail(write, key, right, wrong, actual, line):
    assert judge(write(PROGRAM, f"{key} = {right}")).failures == []
    [failure] = judge(write(PROGRAM, f"{key} = {wrong}")).failures
    assert (failure.key, failure.actual, failure.line.number) == (key, actual, line)


@pytest.mark.parametrize("program", [WAITING, POLLING])
def test_a_timed_check_sees_the_position_of_its_own_moment(write, program):
    [failure] = judge(write(program, "check = [{ at = 1.9005, positions.X = 0 }]")).failures
    assert (failure.subject, failure.actual) == ("the position of X at 1.9005 s", "5982")


def test_always_catches_what_lasts_one_instruction_or_one_step(write):
    scenario = "always = { outputs.1 = false, positions.X = { max = 5979 } }"
    pulse, overshoot = judge(write("A1S A1R XP25S1 X+5979 H", scenario)).failures
    assert (pulse.actual, pulse.role) == ("on", "first broken at 0 s")
    assert overshoot.actual == "5980"


def test_always_covers_braking_after_an_error_but_no_reference_run(write):
    scenario = 'always.positions.X = { min = 0, max = 6400 }\nexpect.status = "error"'
    assert judge(write("XP20S50 X0- H R1/0", scenario)).failures == []
    [failure] = judge(write("XL+ T2000 R1/0", scenario)).failures
    assert failure.actual == "6468"  # 6388 when it fails, and 80 steps to brake


@pytest.mark.parametrize(
    ("program", "scenario", "key", "actual"),
    [
        ("R1/0", "expect.registers.1 = 0", "expect.status", "error (division by zero)"),
        ("N1", "max_time = 1\nexpect.line = 1", "expect.status", "time-limit (still running"),
        ("R1/0", 'expect = { status = "error", message = "root" }', "expect.message", '"division'),
        ("XQQ", 'expect = { status = "error", positions.X = 0 }', "program", "1 error"),
        ("T5", "check = [{ at = 1, outputs.1 = false }]", "check[1]", "the run ended at 0.006 s"),
        ("T5", "check = [{ when.outputs.1 = 1, line = 1 }]", "check[1]", "its condition was never"),
    ],
)
def test_nothing_passes_by_not_happening(write, program, scenario, key, actual):
    [failure] = judge(write(program, scenario)).failures
    assert failure.key == key
    assert failure.actual.startswith(actual)


def test_a_machine_file_brings_its_travel_registers_and_refusals(write):
    head = 'machine = "machine.toml"\nevent = [{ at = 0, registers.101 = 501 }]\n'
    outside = 'expect = { status = "error", message = "outside its travel of 0 to 500" }'
    assert judge(write("XAR101", head + outside)).failures == []
    refused = judge(write("A1S", head + outside))
    assert "no output 1" in refused.result.message
    assert refused.failures


# The file


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("", "this scenario expects nothing"),
        ("[expect]\n[always]\n[[event]]\nat = 0\ninputs.1 = 1", "this scenario expects nothing"),
        ("expcet.line = 1", "expcet: unknown key; did you mean 'expect'?"),
        ("expect.position.X = 1", "expect.position: unknown key; did you mean 'positions'?"),
        ("expect.positions.x = 1", "positions.x: unknown key; did you mean 'X'?"),
        ("expect.positions.Y = 1", "expect.positions.Y: this machine has no axis Y"),
        ("expect.positions.X = {}", "expect.positions.X: give a number, or min, max"),
        ("expect.positions.X = { near = 1 }", "or near with within"),
        ("expect.positions.X = { min = 2, max = 1 }", "min is above max"),
        ("expect.positions.X = nan", "not a finite number"),
        ("expect.positions.X = true", "expected a number, not true"),
        ("expect.outputs.65 = true", "expect.outputs.65: expected a whole number <= 64"),
        ('expect.outputs.1 = "on"', "expected true or false, not 'on'"),
        ('expect.status = "finish"', "did you mean 'finished'?"),
        ("expect.line = 2", "expect.line: demo has no instruction on line 2"),
        ("check = [{ at = 1 }]", "check[1]: it expects nothing"),
        ("event = [{ at = 1 }]", "event[1]: it does nothing"),
        ("event = [{ enter = 1 }]", "event[1]: give either a time"),
        ("event = [{ when = {}, enter = 1 }]", "when names no condition"),
        ("event = [{ at = 1, repeat = true, enter = 1 }]", "go with when"),
        ("event = [{ at = 1, duration = 1, enter = 1 }]", "duration is for inputs and keys"),
        ("event = [{ at = -1, enter = 1 }]", "event[1].at: expected a number >= 0"),
        ("event = [{ at = 1, keys.F7 = true }]", "keys.F7: unknown key"),
        ("event = [{ at = 1, analog.1 = 1024 }]", "event[1].analog.1: expected a whole number"),
        ("version = 2\nnew_key = 1", "version 2 needs a newer minilang"),
        ('machine = "a\\tb"', "write / in place of \\"),
        ('machine = "none.toml"\nexpect.line = 1', "cannot read"),
        ('machine = "machine.toml"\nexpect.inputs.2 = 0', "inputs.2: this machine has no input 2"),
        ("[expect", "is not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(write, scenario, message):
    done = cli("test", write("X+1\n; a comment", scenario))
    assert done.exit_code == 2
    assert "demo.test.toml" in done.stderr
    assert message in done.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_reads_the_same(write, encoding):
    path = write("<Maß>W1", 'expect.display.1 = "Maß"\n')
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert judge(path).failures == []


# The commands


def test_a_wrong_expectation_exits_1_with_expected_actual_and_line(write):
    done = cli("test", write(PROGRAM, "expect.positions.X = 5"))
    assert done.exit_code == 1
    rows = [" ".join(row.split()) for row in done.stdout.splitlines()]
    assert rows[1:4] == [
        "expect.positions.X: the position of X at the end",
        "expected 5",
        "actual 6000",
    ]
    assert rows[4].endswith("demo.mlg:4 (changed it last)")
    assert rows[5] == "4 | X-4000 H"
    assert rows[-1] == "1 failed"


def test_coverage_adds_up_over_a_folder(write, tmp_path):
    program = "R1=1 NE4\nA1S PE\n*L*\nA2S PE\nA3S\n; gap\nA4S"
    write(program, "expect.outputs.1 = true", "one")
    write(program, "registers.1 = 1\nexpect.outputs.2 = true", "two")
    done = cli("test", tmp_path)
    assert done.exit_code == 0
    assert "demo.mlg 3 of 5 60 % never run: 5-7 2 passed" in " ".join(done.stdout.split())


def test_junit_has_each_outcome_and_a_broken_scenario_stops_no_other(write, tmp_path):
    program = "<a&b>W1 ; ]]> \x1b[2J"
    write(program, "nonsense = 1", "a")
    write(program, 'expect.display.1 = "<\\u0001"', "b")
    write(program, 'expect.display.1 = "a&b"', "c")
    done = cli("test", tmp_path, "--junit", tmp_path / "out.xml")
    assert done.exit_code == 2
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [[child.tag for child in case] for case in suite] == [["error"], ["failure"], []]
    assert 'actual "a&b"' in suite.find("*/failure").get("message")


def test_a_folder_with_no_scenario_is_an_error(tmp_path):
    (tmp_path / "minilang.toml").write_text("")
    done = cli("test", tmp_path)
    assert done.exit_code == 2
    assert "their names end in .test.toml" in done.stderr


def test_run_plays_a_scenario_and_the_command_line_wins(write, tmp_path):
    scenario = "registers = { 1 = 1, 2 = 2 }\nevent = [{ at = 1, enter = 7 }]"
    path = write("R3ST E1S", scenario)
    done = cli("run", "--scenario", path, "--json", "--set", "R2=5", "--input", "1=1@2")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["registers"] == {"1": 1, "2": 5, "3": 7}
    (tmp_path / "other.mlg").write_text("R4ST")
    done = cli("run", tmp_path / "other.mlg", "--scenario", path, "--json")
    assert json.loads(done.stdout)["registers"]["4"] == 7


def test_run_fails_on_a_wrong_expectation_and_keeps_its_json_clean(write):
    done = cli("run", "--scenario", write("R1S2", "expect.registers.1 = 3"), "--json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (1, "finished")
    assert "expected  3" in done.stderr


@pytest.mark.parametrize("flags", [[], ["--emulate"]])
def test_a_scenario_never_runs_on_devices(write, tmp_path, flags):
    run = ("run", "--scenario", write("X+1", ""), "--machine", tmp_path / "machine.toml")
    done = cli(*run, *flags)
    assert done.exit_code == 2
    assert "simulator only" in done.stderr
    assert cli(*run, "--dry-run").exit_code == 0
