"""A backup of a tuned emulator predicts what a stored program does on that emulator."""

import shutil

import pytest

import minilang
from tests.drivers.mcc.bench import Wire
from tests.machine.controller.backups import backup, run, write
from tests.support import ROOT, cli

PROGRAMS = {"main": b"XA30 H\rUP[row] NWR101\rXE-2 YAR5 H\r", "row": b"X+R102 Y-1.5 H T50\rUE\r"}
TUNING = "XP03S0.001 XP14S6000 XP15S8000 YP03S0.0025 YP04S100 YP14S900 R101S3 R102S0.75 R5S-4"
FEW_REGISTERS = 110  # reading them all would take most of the time


def assert_predicted(programs, history):
    wire = Wire(programs, registers=FEW_REGISTERS if history else 1000)
    for telegram in (TUNING, *history):
        assert wire.ask(telegram) == b"\x06"
        wire.wait(20)
    with wire.client() as mcc:
        mcc.backup("unit")
    wire.ask("ST")  # clears the error bit, which a missing register has set
    assert wire.ask("QPmain N1A") == b"\x06"
    start_s = wire.time_s
    while wire.unit.running:
        wire.wait(0.02)
    predicted = run("main", "--controller", "unit")
    assert (predicted["status"], wire.unit.programming_error) == ("finished", False)
    assert predicted["time"] == pytest.approx(wire.time_s - start_s, rel=0.01)
    for name in "XY":
        assert predicted["axes"][name]["position"] == float(wire.ask(f"{name}P20R")[1:])
    return wire


@pytest.mark.parametrize(
    "history",
    [[], ["X+25"], ["X0-"], ["X0-", "X+25"], ["XP12S2 X0-", "X+25", "XP20S3"]],
    ids=["fresh", "never homed", "at home", "far from home", "offset and own zero"],
)
def test_the_time_of_a_reference_run(history):
    assert_predicted({"main": b"X0- H\rXA5 H\r"}, history)


@pytest.mark.parametrize(
    "history",
    [
        [],
        ["X+7 Y-2", "XP19S1.5"],
        ["XP23S31 YP24S-3 XP25S40 YP25S-15 XP16S300"],
        ["XP39S0.0005 XP34S1 YP39S0 YP34S1", "X-3 Y+1", "YP20S9"],
    ],
    ids=["tuned", "moved", "limits and backlash", "encoders"],
)
def test_end_positions_time_and_counters(history):
    wire = assert_predicted(PROGRAMS, history)
    write("counters.mlg", "UP[main] R1SXP19 R2SXP21 R3SXP22 R4SYP21 R6SYP22")
    write("main.mlg", PROGRAMS["main"].decode() + "UE")
    registers = run("counters.mlg", "--controller", "unit")["registers"]
    assert [registers.get(number, 0) for number in "12346"] == [
        float(value) for value in wire.ask("XP19R XP21R XP22R YP21R YP22R")[1:].split()
    ]


@pytest.mark.parametrize("reading", ["refuses", "ignores"])
def test_a_controller_that_does_not_tell_what_is_homed_is_still_backed_up(reading):
    with Wire(PROGRAMS, registers=FEW_REGISTERS, **{reading: ("SE",)}).client() as mcc:
        assert mcc.backup("unit") == ["main", "row"]


def test_the_time_follows_from_the_trapezoid():
    # 30,000 steps. Two ramps of 0.9 s cover 3960, the rest goes at 4000 Hz, and it settles 20 ms.
    result = minilang.run("XA30 H", controller=backup(X={3: 0.001}))
    assert result.time == pytest.approx(1.8 + 26_040 / 4000 + 0.02, abs=0.005)


def test_a_reset_keeps_the_tuning_and_clears_positions_and_low_registers():
    backup(X={3: 0.5, 15: 2000, 20: 10}, registers={1: 1, 101: 2})
    result = minilang.run("XP15S8000 CR\nR102SXP15 R103SXP03", controller="unit")
    assert (result.status, result.axes["X"].position) == ("finished", 0)
    assert (result.registers.get(1), result.registers[101]) == (None, 2)


def test_a_backup_of_version_1():
    shutil.copytree(ROOT / "tests/drivers/mcc/storage/fixtures/backup-v1", "unit")
    result = run(write("a.mlg", "X+1 H R999SXP03"), "--controller", "unit")
    assert (result["registers"]["999"], result["warnings"]) == (0.01, [])
    assert result["controller"] == {
        "backup": "unit",
        "created": "2026-12-18T20:52:27+00:00",
        "version": "MCC Minilog V1.0",
        "port": "COM3",
        "address": "0",
    }
    assert "controller unit, saved 2026-12-18" in cli("run", "a.mlg", "--controller", "unit").stdout
