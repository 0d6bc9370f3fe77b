"""What `check` finds once it knows the controller."""

from pathlib import Path

import pytest

import minilang
from tests.machine.controller.backups import DESK, backup, findings, rules, write
from tests.support import cli

UNIT = ("--controller", "unit")


@pytest.mark.parametrize(
    ("text", "plain", "known"),
    [
        ("Z+1 H", [], ["not-on-machine"]),
        ("G74 Z", [], ["not-on-machine"]),
        ("R101SZP20", [], ["not-on-machine"]),
        ("X+0.4 H", ["rounded-move"], []),
        ("X+60 H", [], ["beyond-limit"]),
        ("Y+60 H", [], []),  # Y stood at -30 this time; it need not the next
        ("XP04S1000 X+1 H", [], ["start-above-run"]),
        ("X+R5 H", ["unset-register"], []),
        ("X+R6 H", ["unset-register"], ["unset-register"]),
        ("XP14SR7", ["unset-register"], ["parameter-value"]),
        ("R5=2 NE+2\nX+1 H\nH", ["unset-register"], []),  # R5 may differ in the next run
        ("UP[sub]", ["missing-program"], []),
        ("UP[sub]N*GONE*", ["missing-program"], ["undefined-label"]),
    ],
)
def test_findings_without_and_with_the_backup(text, plain, known):
    axes = {"X": {3: 0.01, 14: 900, 23: 50}, "Y": {20: -30, 23: 50}}
    backup(**axes, registers={5: 2, 7: 90_000}, programs={"sub": "UE\r"})
    write("a.mlg", text)
    assert (rules("a.mlg"), rules("a.mlg", *UNIT)) == (plain, known)
    assert [found.rule for found in minilang.check(Path("a.mlg"), controller="unit")] == known
    write("minilang.toml", 'controller = "unit"')
    assert rules("a.mlg") == known


def test_the_limits_of_an_mcc_still_hold():
    backup()
    assert rules(write("too_long_a_name.mlg", "H\n" * 2001), *UNIT) == [
        "file-name",
        "too-many-lines",
    ]


def test_a_stored_programs_missing_axis_shows_at_the_call():
    backup(programs={"sub": "H\rZ+1 H UE\r"})
    [found] = findings(write("a.mlg", "H\nH\nUP[sub]"), *UNIT)
    assert (found["path"], found["line"]) == ("a.mlg", 3)
    assert found["message"] == "this controller has no axis Z, on line 2 of sub"


def test_a_file_that_a_stored_program_calls_is_a_subroutine():
    backup(programs={"main": "R1S5 UP[sub]\r"})
    write("sub.mlg", "X+R1 H UE")
    assert rules("sub.mlg") and not rules("sub.mlg", *UNIT)


def test_with_a_machine_file_only_the_option_counts():
    backup(X={23: 50}, programs={"sub": "UE\r"})
    write("minilang.toml", 'controller = "unit"')
    machine = ("--machine", write("m.toml", DESK))
    assert rules(write("a.mlg", "X+60 H UP[sub]"), *machine) == ["missing-program"]
    assert rules("a.mlg", *machine, *UNIT) == ["beyond-limit"]


def test_explain_knows_the_stored_programs():
    backup(programs={"sub": "H UE\r"})
    assert "does not exist" in cli("explain", write("a.mlg", "UP[sub]")).stdout
    write("minilang.toml", 'controller = "unit"')
    assert "does not exist" not in cli("explain", "a.mlg").stdout


def test_searching_a_folder_leaves_the_backup_in_use_alone():
    backup(programs={"sub": "x+1  h\r"})
    write("a.mlg", "H\n")
    result = cli("check", "--fix", ".", *UNIT)
    assert "Controller: unit, saved" in result.stderr and "Checked 1 file:" in result.stderr
    write("minilang.toml", 'controller = "unit"')
    assert cli("fmt", ".").exit_code == 0
    assert Path("unit/sub.apr").read_bytes() == b"x+1  h\r\n"
