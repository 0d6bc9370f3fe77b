import json

import pytest

from tests.support import cli

CONFIG = '[names]\nR12 = "points"\nR900 = "last"\nE1 = "part"\nA3 = "shutter"\nAD2 = "temp"\n'


@pytest.fixture
def program(tmp_path):
    (tmp_path / "minilang.toml").write_text(CONFIG)
    (tmp_path / "a.mlg").write_text("E1S R1SAD2 R12+1 A3S4S")
    return tmp_path / "a.mlg"


OPTIONS = ["--set", "points=5", "--input", "Part=1@2", "--analog", "temp=99"]


def test_options_take_names_and_json_keeps_numbers(program):
    result = json.loads(cli("run", *OPTIONS, "--json", program).stdout)
    assert (result["registers"], result["outputs"]) == ({"1": 99, "12": 6}, [3, 4])
    assert result["time"] == pytest.approx(2, abs=0.01)


def test_options_take_the_names_beside_a_scenario(program):
    scenario = program.with_suffix(".test.toml")
    scenario.write_text('program = "a.mlg"\nexpect.registers.12 = 6')
    assert cli("run", *OPTIONS, "--scenario", scenario).exit_code == 0


def test_the_summary_shows_names(program):
    rows = cli("run", program, *OPTIONS).stdout.splitlines()
    assert rows[1:] == ["outputs on 3 (shutter)  4", "registers  R1=99  R12=6 (points)"]
    assert "waiting for input 1 (part)" in cli("run", program).stderr


def test_a_named_register_is_never_among_those_left_out(program):
    program.write_text(" ".join(f"R{number}S1" for number in [*range(101, 160), 900]))
    assert "R900=1 (last)" in cli("run", program).stdout


@pytest.mark.parametrize(
    ("option", "value", "reason"),
    [
        ("--set", "pionts=1", "did you mean 'points'"),
        ("--set", "shutter=1", "`shutter` is output 3"),
        ("--input", "temp=1", "`temp` is analog input 2"),
        ("--analog", "part=1", "`part` is input 1"),
    ],
)
def test_a_wrong_name_is_refused(program, option, value, reason):
    done = cli("run", program, option, value)
    assert (done.exit_code, done.stdout) == (2, "")
    assert reason in done.stderr


def test_explain_takes_and_shows_the_names_of_this_folder(program, monkeypatch):
    monkeypatch.chdir(program.parent)
    assert cli("explain", "shutter").stdout.startswith("A3: shutter\n")
    assert "R12 (points)" in cli("explain", "R12+1").stdout
    (program.parent / "minilang.toml").write_text("[names")
    done = cli("explain", "R12+1")
    assert "Adds 1 to R12." in done.stdout
    assert "not valid TOML" in done.stderr
