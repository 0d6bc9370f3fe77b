"""Pulse counts, conditional `[always]`, names, and text with accents."""

import unicodedata

import pytest

from minilang.errors import InputError
from minilang.machine.scenarios import judge
from tests.support import cli

NAMES = '[names]\nR12 = "points"\nE1 = "part_present"\nA3 = "shutter"\nAD1 = "Höhe"\n'


@pytest.fixture
def write(tmp_path):
    def write(program, scenario):
        (tmp_path / "minilang.toml").write_text(NAMES, encoding="utf-8")
        (tmp_path / "a.mlg").write_text(program, encoding="utf-8")
        path = tmp_path / "a.test.toml"
        path.write_text(f'program = "a.mlg"\n{scenario}', encoding="utf-8")
        return path

    return write


@pytest.fixture
def failures(write):
    return lambda program, scenario: list(map(str, judge(write(program, scenario)).failures))


@pytest.mark.parametrize(
    ("program", "count"),
    [("A1S T5 A1R NW14", 15), ("A1S A1S A1R A1R A1S", 2), ("R1S1 R1BA1-1 A2S", 1), ("A1R", 0)],
)
def test_a_pulse_is_a_change_from_off_to_on(failures, program, count):
    assert failures(program, f"expect.pulses.1 = {count}") == []
    assert failures(program, "expect.pulses.1 = { min = 99 }") == [
        f"the pulse count of output 1 at the end: expected at least 99, actual {count}"
    ]


def test_pulses_work_in_conditions_and_at_all_times(write):
    scenario = "[[event]]\nwhen.pulses.1 = 3\ninputs.1 = true\n[always]\npulses.1 = { max = 2 }"
    verdict = judge(write("H\nA1S A1R E^1S NN-0", scenario))
    [failure] = verdict.failures
    assert (verdict.result.status, failure.actual, failure.line.number) == ("finished", "3", 2)


SHUT_WHILE_MOVING = "[always]\nwhen.moving.X = true\noutputs.3 = false"


@pytest.mark.parametrize(
    ("program", "line"),
    [("A3S T9 A3R X+99 H A3S", None), ("X+99\nA3S A3R\nH", 2), ("A3S\nT9\nX+99 H", 3)],
)
def test_always_holds_only_while_its_condition_does(write, program, line):
    found = judge(write(program, SHUT_WHILE_MOVING)).failures
    assert [(str(failure), failure.line.number) for failure in found] == (
        [("output 3 (shutter) while X moves: expected off, actual on", line)] if line else []
    )


def test_each_always_table_has_its_own_condition(write):
    scenario = """
    [[always]]
    when.positions.X = { min = 5000, max = 5001 }
    positions.Z = { min = 100 }
    [[always]]
    positions.Z = { max = 100 }
    [[always]]
    when.inputs.2 = true
    moving.X = false
    """
    assert judge(write("ZA100 H XA9000 H ZA0", scenario)).failures == []
    verdict = judge(write("ZA99 H XA9000 H", scenario))
    [failure] = verdict.failures
    assert (failure.key, failure.actual) == ("always[1].positions.Z", "99")
    assert verdict.notes == ["always[3] never applied: its condition was never met"]


def test_names_stand_for_numbers_everywhere(failures):
    scenario = """
    registers.points = 2
    [[event]]
    when.outputs.shutter = true
    inputs.PART_PRESENT = true
    analog."Höhe" = 10
    [[check]]
    when.inputs.part_present = true
    registers.R12 = 2
    [expect]
    pulses.shutter = 2
    registers.points = 15
    outputs.shutter = false
    """
    assert failures("A3S E1S R1SAD1 R12+R1", scenario) == [
        "output 3 (shutter) at the end: expected off, actual on",
        "the pulse count of output 3 (shutter) at the end: expected 2, actual 1",
        "R12 (points) at the end: expected 15, actual 12",
    ]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("expect.registers.point = 1", "expect.registers.point: no register .* 'points'"),
        ("expect.outputs.points = true", "is register 12, and no output"),
        ("expect.registers = { points = 1, 12 = 2 }", "registers.12 is given twice"),
        ("expect.registers.points = true", "expect.registers.points: expected a number"),
        ("expect.outputs.A99 = true", "expect.outputs.A99: expected a whole number <= 64"),
        ("always.when.inputs.1 = true", "always: it expects nothing"),
        ("always = [{ line = 1 }, { when = {}, line = 1 }]", r"always\[2\]: when names no"),
        ("always = []", "expects nothing"),
        ("always = 3", "always: expected a table"),
    ],
)
def test_mistakes(write, scenario, message):
    with pytest.raises(InputError, match=message):
        judge(write("H", scenario))


@pytest.mark.parametrize("program_form", ["NFC", "NFD"])
@pytest.mark.parametrize("scenario_form", ["NFC", "NFD"])
def test_an_accent_counts_with_its_letter(failures, program_form, scenario_form):
    text = "Tür öffnen, Füße weg"  # 20 columns
    program = unicodedata.normalize(program_form, f"<{text}>W1 D1<{text}>")
    scenario = f'expect.display.1 = "{text}"\nexpect.serial = "{text}"'
    assert failures(program, unicodedata.normalize(scenario_form, scenario)) == []


def test_a_condition_follows_a_change_of_p03(failures):
    scenario = "[[check]]\nwhen.positions.X = { min = 100 }\nregisters.1 = 1"
    assert failures("X+5 H XP03S10 R1S1 X+50 H R1S2 X+5000 H", scenario) == []


def test_a_passing_test_shows_its_warnings(write):
    result = cli("test", write("R12S1", 'registers.points = 5\nexpect.status = "finished"'))
    assert result.exit_code == 0 and "a.mlg:1: this line sets R12 (points) before" in result.stdout
