"""Programs that run, but not as meant. Each kind stands beside correct ones like it."""

import json

import pytest

import minilang
from minilang.compiler.build import compile_program
from minilang.dataflow.analysis import Analysis
from tests.lint.test_rules import found_in
from tests.support import cli

TIMES = [
    ("TT=0 NN-0", "timer-not-loaded@1"),
    ("R1STT R1W1 TTS5", "timer-not-loaded@1"),
    ("E^1S NE+1 TTS5 / TT=0 NN-0", ""),
    ("T0.5", "fractional-time@1"),
    ("TTS12.5", "fractional-time@1"),
    ("R1S1000 R1/3 TR1 T2.0 G04T0.5", ""),
]

MOVES = [
    ("XP24S1000 X-500", "beyond-limit@1"),
    ("XP23S-1000 XL+ H", "beyond-limit@1"),
    ("XP23S1000 / X+300 H NW5", "beyond-limit@2"),
    ("XP03S0.01 XP23S50 X0- H / XA50 H / XA50.5", "beyond-limit@3"),
    ("XP23S1000 G74 / G90 X900 / X1100", "beyond-limit@3"),
    ("XP23S1000 XP20S-500 X+1400", ""),
    ("XP23S1000 X+9000vvE1S", ""),
    ("XP23S1000 XP23S0 X+9000", ""),
    ("XP23S10 X+0.6 H X+2.5 H NW2", ""),
    ("XP23S100 XP24S200", "crossed-limits@1"),
    ("X+0.4", "rounded-move@1"),
    ("R1S0.4 X-R1", "rounded-move@1"),
    ("XP03S1 X+12.5", "rounded-move@1"),
    ("XP03S0.1 X+0.15", "rounded-move@1"),
    ("XP03S0.01 X+12.5 Y+12.5", "rounded-move@1"),
    ("X+0 H", "rounded-move@1"),
    ("X+5 Y+0 H", ""),
    ("XP03S0.003 X+10 H X0- H XA0.001", ""),
    ("XP03S1 R1S100 R1/3 X+R1", ""),
    ("XP02S2 X+12.5", "unit-without-factor@1"),
    ("XP02S1 X+12", ""),
]

WHILE_MOVING = [
    ("X+1000 R101SXP20", "read-while-moving@1"),
    ("X0- D1XP19", "read-while-moving@1"),
    ("*L* X+10 D1XP20 H E^1S NN*L*", "read-while-moving@1"),
    ("X+1000 D1XP21 D1YP20 D1XP14", ""),
    ("X+9000 / D1XP20 T10 NW20", ""),
    ("X+5000 XMD", "power-off-while-moving@1"),
    ("X+5000 YMD", ""),
    ("X+100 T2000 D1XP20", ""),
    ("X+20000 T2000 D1XP20", "read-while-moving@1"),
    ("XP03S0.001 X+100 T2000 D1XP20", "read-while-moving@1"),
    ("R1SAD1 XP14SR1 X+100 T2000 D1XP20", "read-while-moving@1"),
    ("XP15S40000 XL+ E1S XS T200 XMD", ""),
    ("XL+ E1S XS T200 XMD", "power-off-while-moving@1"),  # 3600 Hz at 4000 Hz/s take 0.9 s
    ("XL+ T5000 XS XMD", "power-off-while-moving@1"),
    ("X+5000 XP45S8", "set-while-moving@1"),
    ("X+100 X>99999 XP20S0", ""),
    ("X+5000 X>1000 XP20S0", "set-while-moving@1"),
    ("XL+ X>1000 XS XP20S0", "set-while-moving@1"),
    ("S1 X+100 Y+100 H", "synchronous-start@1"),
    ("S1 X+100 / H S0", "synchronous-start@2"),
    ("S1 X+1 S0 H / S1 X+1", "synchronous-start@2"),
    ("X+100 Y+100 S0", "synchronous-start@1"),
    ("S1 / T500 S0", "synchronous-start@2"),
    ("S0 S1 H X+1 S0 H", ""),
    ("X0- H / XL- H", ""),
    ("X0- H / XL+ H", "endless-wait@2"),
    ("XP01S1 XL+ H", ""),
    ("XP23S500 XL- H", "endless-wait@1"),
    ("XL+ XP14S900 XL+ T9 XS", ""),
    ("XL+ XL- XS", "endless-wait@1"),
]

VALUES = [
    ("XP14S1000.5", "fractional-frequency@1"),
    ("XP14S1000.000 XP16S2.5", ""),
    ("#vE NN-0", "enter-key@1"),
    ("E^1S1R NN-0", "on-and-off@1"),
    ("Ev1S1R NN-0", "on-and-off@1"),
    ("A1S2S1R", "on-and-off@1"),
    ("E1S1R", ""),
    ("R1S90 R1SIN R1W1", "angle-in-degrees@1"),
    ("R1S-45 R1TAN R1W1", "angle-in-degrees@1"),
    ("R1S3 R1COS R2S12.566 R2SIN R3S90 R3QW D1R1 D1R2 D1R3", ""),
    ("<123456789012345678901>W1", "text-too-wide@1"),
    ("R101W1;18.2", "text-too-wide@1"),
    ("<ok                       >W1 R101W1;17.2", ""),
    ("X+1 H / NW5", "empty-repeat@2"),
    ("NW5 X+1 H", "empty-repeat@1"),
    ("R1S5 R2S6 X+R1", "unused-register@1"),
    ("R1S5 R2S1 X+R[R2]", ""),
    ("R1S5 R2SR1 / R2*10 R2.0 X+R1", "unused-register@1"),
    ("R1S0 / X+1 H R1+1 E^1S NN-0", "unused-register@1"),
    ("R1S0 R101S0 / R1+1 R101+R1 E^1S NN-0", ""),
    ("R1S7 R1B^1 NE+1 A1S / A2S", ""),
    ("R1S20 R[R1]+1", ""),
    ("R101BT0 NE1", "bit-zero@1"),
]

PATHS = [
    ("R1SAD1 NR1 / A1S UE", "return-without-call@2"),
    ("R1SAD1 U4 NR1 / A1S UE / PE / A2S UE", "return-without-call@2"),
    ("R1SAD1 U2 PE / NR1 / A1S UE", ""),
    ("R1S3 U2 PE / R1-1 R1>0 UE2 UE", ""),
    ("R1SAD1 U2 PE / R1<1 NE+1 R1/2 U2 / UE", ""),
    ("R1S3 U2 PE / R2SR1 R1-1 R2>0 UE2 UE", ""),
    ("R1SAD1 U2 PE / R1<1 NE+1 U2 / UE", "recursion@2"),
    ("R1S0 / U3 R1+1 R1<9 NE2 PE / E^1S NE2 UE", "recursion@2"),
    ("R1S1 U2 PE / R1+1 R1>0 UE2 UE", "calls-too-deep@2"),
]

GCODE = [
    ("G91 / M03 S1 / X5 / M05 S0", "cnc-meaning@2"),
    ("M03 S1 X+5 Y+5 S0 H", ""),
    ("T1 / G91 G00 X5", "cnc-meaning@1"),
    ("G91 G00 X5 / T0101 / X5", "cnc-meaning@2"),
    ("G91 G00 X5 / T200 / M10 T5 M11 / A1S T1 A1R", ""),
    ("G91 G01 X100 M03", "cnc-meaning@1"),
    ("G91 G01 / X100 M04", "cnc-meaning@2"),
    ("G91 G00 X100 M03 / M08 G01 X5 M05", ""),
    ("G01 X10 Y10 / X20", "missing-g90@1"),
    ("G74 / G00 X10 / G90", "missing-g90@2"),
    ("G01 X+10 / X+20", ""),
    ("G01 X10 Y20", ""),
]


@pytest.mark.parametrize(
    ("text", "expected"), TIMES + MOVES + WHILE_MOVING + VALUES + PATHS + GCODE
)
def test_findings(text, expected):
    assert found_in(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("X0- H X-5000 H", "through-switch@1"),
        ("X0- H X+8998 H / X+1", "through-switch@2"),
        ("X0+ H XA-8998 H / XA1", "through-switch@2"),
        ("XP12S100 X0- H X-100 H / X-1", "through-switch@2"),
        ("X-599 H / X-1", "through-switch@2"),
        ("XL+ T5 XS H X+8999 H / XL+ T5 XS H X+9000", "through-switch@2"),
        ("X0- H / X+1000 H NW9", "through-switch@2"),
        ("X0- H X+20000vvE1S", "not-on-machine@1"),
        ("XL+ H", ""),
        ("XP24S1000 X-500", "beyond-limit@1"),
        ("X+12.5", "rounded-move@1"),
    ],
)
def test_findings_with_switches(text, expected, tmp_path):
    machine = tmp_path / "machine.toml"
    machine.write_text(
        '[devices.desk]\ndriver = "sim"\n[axes.X]\ndevice = "desk"\nswitches = [-600, 8400]'
    )
    assert found_in(text, machine=machine) == expected


def test_bit_zero_can_be_stored():
    assert compile_program(minilang.parse("R1BT0 NE1")) == b"R1BT0 NE1\r"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raster_1", "file-name@1"),
        ("ninechars", "file-name@1"),
        ("Maß", "file-name@1"),
        ("Raster12", ""),
    ],
)
def test_a_file_name_must_fit_a_controller(name, expected, tmp_path):
    (path := tmp_path / f"{name}.mlg").write_text("X+1 H")
    assert found_in(path) == expected


def test_findings_show_names(tmp_path):
    (tmp_path / "minilang.toml").write_text('[names]\nR1 = "holes"\nE2 = "door"')
    (path := tmp_path / "a.mlg").write_text("R1S5 E^2S2R NE+1\n*L* X+1 H R1>0 NE*L*")
    first, second = (found.message for found in minilang.check(path))
    assert "input 2 (door)" in first
    assert "R1 (holes)" in second


def test_only_the_most_severe_of_very_many_findings_are_shown(tmp_path):
    (path := tmp_path / "a.mlg").write_text("T0.5\n" * 600 + "XP14S0")
    result = cli("check", path, "--format", "json")
    shown = json.loads(result.stdout)
    assert (len(shown), result.exit_code) == (501, 1)
    assert [each["rule"] for each in shown[-2:]] == ["parameter-value", "too-many-findings"]
    assert shown[-1]["message"].startswith("101 more findings")


def test_each_file_of_a_chain_is_followed_only_a_little_way(tmp_path):
    for number in range(30):
        (tmp_path / f"p{number}.mlg").write_text(f"UP[p{number + 1}] {'UE' if number else 'PE'}")
    (tmp_path / "p30.mlg").write_text("UE")
    first, middle = (minilang.parse(tmp_path / name) for name in ("p0.mlg", "p9.mlg"))
    assert [len(Analysis(each).graph.programs) for each in (first, middle)] == [31, 6]
    assert cli("check", tmp_path, "--strict").exit_code == 0
