"""Which backup a run starts from, and what it takes from it."""

import shutil
from pathlib import Path

import pytest

import minilang
from tests.machine.controller.backups import DESK, backup, edit_manifest, run, write
from tests.support import ROOT, cli, cli_process

UNIT = ("--controller", "unit")


def test_it_has_the_backups_axes_and_no_other():
    backup(X={}, Y={20: 7})
    result = run(write("a.mlg", "X+1 H\nZ+1 H"), *UNIT)
    assert (result["status"], result["line"]) == ("error", 2)
    assert "no axis Z" in result["message"]
    assert {name: axis["position"] for name, axis in result["axes"].items()} == {"X": 1, "Y": 7}


def test_set_wins_over_the_scenario_and_that_over_the_backup():
    backup(registers={1: 1, 2: 1, 3: 1, 4: 1, 900: 1})
    write("a.mlg", "R5SR2 R5+R3 R5+R4")
    write("s.toml", 'program = "a.mlg"\ncontroller = "unit"\nregisters = {2 = 20, 3 = 20}')
    result = run("--scenario", "s.toml", "--set", "R3=300", "--set", "R4=0")
    assert result["registers"] == {"1": 1, "2": 20, "3": 300, "5": 320, "900": 1}
    assert result["warnings"] == []


def test_a_file_wins_over_a_stored_program_also_when_a_stored_one_calls():
    backup(programs={"Outer": "UP[inner] UP[NUL] UE\r", "inner": "R1S1 UE\r", "NUL": "R2S2 UE\r"})
    write("a.mlg", "UP[outer]")
    assert run("a.mlg", *UNIT)["registers"] == {"1": 1, "2": 2}
    write("INNER.mlg", "R1S9 UE")
    assert run("a.mlg", *UNIT)["registers"] == {"1": 9, "2": 2}


def test_an_error_in_a_stored_program_shows_its_file_and_line():
    backup(programs={"NUL": "R1S1\rR1/R2 UE\r"})
    result = cli("run", write("a.mlg", "UP[nul]"), *UNIT)
    assert f"{Path('unit/NUL_.apr')}:2:1: error" in result.stderr
    assert "2 | R1/R2 UE" in result.stderr and "NUL failed" in result.stdout


def test_a_missing_file_is_not_replaced_by_the_stored_program():
    backup(programs={"scan": "R1S1\r"})
    assert cli("run", "scan.mlg", *UNIT).exit_code == cli("run", "other", *UNIT).exit_code == 2


def test_precedence_and_relative_paths():
    for number, folder in enumerate(["flag", "tests/own", "tests/near", "src/far"], 1):
        backup(folder, registers={1: number})
    write("src/a.mlg", "H")
    write("src/minilang.toml", 'controller = "far"')
    head = 'program = "../src/a.mlg"\nexpect.status = "finished"\n'
    scenario = ("--scenario", write("tests/s.test.toml", head))
    assert run("src/a.mlg")["registers"] == run(*scenario)["registers"] == {"1": 4}
    assert minilang.run(Path("src/a.mlg")).registers == {1: 4}
    write("tests/minilang.toml", "controller = '.\\near'")
    assert run(*scenario)["registers"] == {"1": 3}
    write("tests/s.test.toml", head + 'controller = "own"')
    assert run(*scenario)["registers"] == {"1": 2}
    assert run(*scenario, "--controller", "flag")["registers"] == {"1": 1}
    assert f"controller: {Path('tests/own')}, saved" in cli("test", "tests").stdout
    assert "controller: flag, saved" in cli("test", "tests", "--controller", "flag").stdout


@pytest.mark.parametrize("mode", [[], ["--emulate"]])
def test_a_run_on_devices_refuses_the_option(mode):
    backup()
    result = cli("run", write("a.mlg", "H"), "--machine", write("m.toml", DESK), *mode, *UNIT)
    assert result.exit_code == 2 and "never sends a backup's values" in result.stderr
    with pytest.raises(minilang.InputError, match="dry_run=True"):
        minilang.run("H", machine="m.toml", emulate=bool(mode), controller="unit")


@pytest.mark.parametrize("folder", ["unit", "lost"])
@pytest.mark.parametrize("mode", [[], ["--emulate"], ["--dry-run"]])
def test_the_key_has_no_say_once_there_is_a_machine_file(mode, folder):
    backup(X={3: 0.5, 20: 40}, registers={1: 5}, programs={"sub": "UE\r"})
    write("minilang.toml", f'controller = "{folder}"')
    machine = ("--machine", write("m.toml", DESK), *mode)
    result = run(write("a.mlg", "R2SXP03 R3SXP20"), *machine)
    assert (result["registers"], result["controller"]) == ({"2": 1}, None)
    assert not run(write("a.mlg", "UP[sub]"), *machine)["started"]


def test_a_dry_run_takes_what_the_machine_file_leaves_open():
    backup(X={14: 900, 15: 8000, 20: 40}, Z={}, registers={9: 5}, programs={"sub": "R3SXP20 UE\r"})
    write("m.toml", DESK + 'parameters = {P14 = 700}\n[axes.Y]\ndevice = "d"')
    write("a.mlg", "R1SXP14 R2SXP15 R4SYP14 UP[sub]")
    result = run("a.mlg", "--machine", "m.toml", "--dry-run", *UNIT)
    assert result["registers"] == {"1": 700, "2": 8000, "4": 4000, "9": 5}
    assert list(result["axes"]) == ["X", "Y"]


def test_a_backup_with_only_programs_warns():
    backup(programs={"sub": "Z+5 H UE\r"})
    edit_manifest(lambda manifest: [manifest.pop("parameters"), manifest.pop("registers")])
    result = run(write("a.mlg", "UP[sub]"), *UNIT)
    assert result["axes"]["Z"]["position"] == 5
    assert "no parameters" in result["warnings"][0] and "no registers" in result["warnings"][1]


def test_the_backup_of_an_overwrite_warns():
    shutil.copytree(ROOT / "tests/drivers/mcc/storage/fixtures/job-v1", "unit")
    assert "before an upload" in run(write("a.mlg", "H"), *UNIT)["warnings"][0]


def test_what_old_firmware_lacks_and_what_exceeds_the_manual():
    backup(X={15: 2000, 45: 3, 36: 1, 48: 0})
    edit_manifest(lambda manifest: [manifest["parameters"]["X"].pop(n) for n in ("25", "47")])
    result = run(write("a.mlg", "R1SXP15 R2SXP45 R3SXP48 X+10 H"), *UNIT)
    assert (result["status"], result["registers"]) == ("finished", {"1": 2000, "2": 3})
    lacking, beyond = result["warnings"]
    assert "lacks XP25," in lacking and "XP15 = 2000, outside" in beyond


def set_x(number, text):
    return lambda: edit_manifest(
        lambda manifest: manifest["parameters"]["X"].update({number: text})
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: shutil.rmtree("unit"), "not a backup"),
        (lambda: write("unit/manifest.json", '{"format": "mini'), "damaged"),
        (lambda: Path("unit/sub.apr").unlink(), "cannot read"),
        (lambda: write("unit/sub.apr", "X+2 UE"), "has changed"),
        (lambda: edit_manifest(lambda manifest: manifest.update(version=99)), "update minilang"),
        (set_x("3", "0"), "P03 (conversion factor) cannot be 0"),
        (set_x("14", "0"), "P14"),
        (set_x("15", "-4000"), "P15"),
        (set_x("39", "0.00000000000000001"), "too many counts"),
        (set_x("1", "2"), "P01"),
        (set_x("35", "9999"), "P35"),
        (set_x("20", "99999999999"), "too many steps"),
        (set_x("16", "9" * 300), "no controller holds"),
        (set_x("14", "1,5"), "damaged"),
    ],
)
def test_a_damaged_backup_is_refused(damage, message):
    backup(programs={"sub": "UE\r"})
    damage()
    write("a.mlg", "X+1 H")
    write("a.test.toml", 'program = "a.mlg"\nexpect.status = "finished"')
    for command in (("run", "a.mlg"), ("check", "a.mlg"), ("test", "a.test.toml")):
        result = cli(*command, *UNIT)
        assert result.exit_code == 2 and message in result.stderr


def test_the_trace_and_the_report_show_the_start():
    backup(X={3: 0.5, 20: 10}, Y={}, registers={7: 3})
    outputs = {"trace": "t.csv", "report": "r.html", "trace_registers": True}
    assert minilang.run("X+R7 H", controller="unit", **outputs).axes["X"].position == 13
    assert "starting from the backup unit" in Path("r.html").read_text("utf-8")
    rows = [row.split(",") for row in Path("t.csv").read_text("utf-8").splitlines()]
    assert any({"7", "3"} <= set(row) or {"R7", "3"} <= set(row) for row in rows)


def test_without_a_controller_no_driver_is_imported(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    for command in ("run", "check"):
        imports = cli_process(command, write("a.mlg", "H")).stderr
        assert "minilang.syntax" in imports and "minilang.drivers" not in imports
