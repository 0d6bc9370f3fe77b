import json

import pytest

import minilang
from minilang.runtime.warnings import MAX_WARNINGS, RunWarnings
from tests.support import cli


def test_a_place_gives_one_warning_of_each_kind():
    heard = []
    warnings = RunWarnings(heard.append)
    for steps in range(3):
        warnings.add(f"{steps} steps", place="a.mlg:1", kind="short")
        warnings.add(f"{steps} steps", place="a.mlg:2", kind="short")
        warnings.add("not homed")
    assert heard == warnings.texts == ["a.mlg:1: 0 steps", "a.mlg:2: 0 steps", "not homed"]


def test_their_number_is_bounded():
    warnings = RunWarnings()
    for number in range(3 * MAX_WARNINGS):
        warnings.add(str(number))
    assert len(warnings.texts) == MAX_WARNINGS + 1
    assert warnings.texts[-1] == "there are more than 100 warnings; the rest are left out"


@pytest.mark.parametrize("mode", ["", "--machine m.toml --dry-run", "--machine m.toml --emulate"])
def test_every_mode_prints_them_and_lists_them(mode, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.mlg").write_text("T1\nS1 X+5\n")
    (tmp_path / "m.toml").write_text('[devices.d]\ndriver = "sim"\n[axes.X]\ndevice = "d"\n')
    result = cli("run", "a.mlg", "--json", *mode.split())
    expected = "a.mlg:2: S1 held a move of X, and no S0 started it"
    assert json.loads(result.stdout)["warnings"] == [expected]
    assert result.stderr == f"warning: {expected}\n"


@pytest.mark.parametrize(
    ("program", "line", "phrase"),
    [
        ("T1\nX+0.4", 2, "0.4 is less than half a step"),
        ("XP03S0.01\nG01 X-0.004 Y5", 2, "0.004 is less than half a step"),
        ("R1+0.01\nX+R1 R1<0.3 NE1", 2, "axis X does not move"),
        ("XP24S1000\nX-500", 2, "does not move: it is already at or past its software limit P24"),
        ("XP23S100\nXA500", 2, "stops short of its target, at its software limit P23 = 100"),
        ("S1 X+500\nXP23S100\nS0", 1, "stops short"),
        ("X+5000\nXMD", 2, "goes off while it moves"),
        ("X+5 H\nR1SXP22", 2, "has no encoder"),
        ("R1S12345\nR1W1;18", 2, "only `123` of `12345`"),
        ("T1\n<Position reached>W1;10", 2, "only `Position re` of"),
    ],
)
def test_what_nobody_can_have_meant(program, line, phrase):
    [warning] = minilang.run(program).warnings
    assert warning.startswith(f"<program>:{line}: ") and phrase in warning


@pytest.mark.parametrize(
    "program",
    [
        "X+0 H X+0.5 H XA1.2",
        "XP23S100 XL+ H XA50 H X+9999vE1S",
        "X+50 H XMD",
        "R1S123 R1W1;18 <ok                  >W2;5",
    ],
)
def test_what_is_meant_draws_nothing(program):
    assert minilang.run(program).warnings == []


@pytest.mark.parametrize(
    ("program", "start"),
    [
        ("T1\nR28S3 X+R28", "<program>:2: this line sets R28 before"),
        ("R1S28\nR[R1]S3 X+R28", "<program>:2: this line sets R28 before"),
        ("N3\nX+R28\nR28SXP20", "<program>:3: this line sets R28 before"),
        ("X+R27", "the first value of R28 has no effect"),
        ("X+R28 R28S3", None),
        ("R28+1 R28S3", None),
        ("R28SR28", None),
        ("R1S27\nR2SR[R1] R1+1 R1<29 NE-0\nR28S0", None),
        ("R28>0 NE3\nR28S10\nX+R28", None),  # a default
        ("N3\nR28S10\nX+R28", None),
    ],
)
def test_a_first_value_with_no_effect(program, start):
    warnings = minilang.run(program, registers={28: 5}).warnings
    assert [warning[: len(start or "")] for warning in warnings] == ([start] if start else [])


def test_an_input_that_is_set_and_never_read():
    changes = [(1, 1, 0), (2, 1, 0), (3, 1, 0)]
    result = minilang.run("E1S G04T1 R1SAD2", inputs=changes, analog=changes[:2])
    assert [warning.partition(" has no effect")[0] for warning in result.warnings] == [
        "setting input 3",
        "setting analog input 1",
    ]
