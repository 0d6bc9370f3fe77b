import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import Origin, read_backup, write_backup
from minilang.errors import InputError
from tests.drivers.mcc.bench import THREE, Wire, held
from tests.support import cli

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(tmp_path):
    """Made by release 0.1. Never write it again: later releases must open it as it is."""
    return Path(shutil.copytree(FIXTURES / "backup-v1", tmp_path / "saved"))


def edit(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def restore(wire, *arguments):
    with wire.plugged_in():
        return cli("restore", *arguments, "--port", "COM3")


def files(folder):
    manifest = json.loads((folder / "manifest.json").read_text("utf-8")) | {"created": None}
    return {path.name: path.read_bytes() for path in folder.glob("*.apr")}, manifest


def test_backup_then_restore_is_the_identity(tmp_path):
    first, second = Wire(THREE | {"empty": b""}, "odd"), Wire({"main": b"H\r", "extra": b"PE\r"})
    first.ask("XP03S0.0025 YP14S1234 YP41S9 R1S-0.5 R1000S54142.188405")
    second.ask("XP25S4 R7S7 ITS1")
    first.stand_still()
    second.stand_still()
    first.inject(Fault.CORRUPT_REPLY, matching=lambda telegram: b"R1000R" in telegram, mask=1)
    with first.client() as mcc:
        mcc.backup(tmp_path / "first")
    with second.client() as mcc:
        mcc.restore(tmp_path / "first", parameters=True, registers=True, exact=True)
        mcc.backup(tmp_path / "second")
    assert list(held(second.emulator).items()) == [*THREE.items(), ("empty", b"")]
    assert second.ask("YP14R R1000R R7R XP25R IBR:XX") == b"\x061234 54142.188405 0 0 odd"
    assert files(tmp_path / "first") == files(tmp_path / "second")


@settings(max_examples=25)
@given(st.lists(st.sampled_from([b"\r", b"\n", b"$1,1", b"\x1a", b"\x81\xff", b" ", b"\0"])))
def test_any_bytes_survive_on_disk(tmp_path_factory, pieces):
    programs = (StoredProgram("a", b"".join(pieces) + b"\r"), StoredProgram("A", b"H\r"))
    folder = tmp_path_factory.mktemp("backup")
    write_backup(folder, Origin("COM3", "0", "MCC"), programs, "")
    assert read_backup(folder).programs == programs


def test_format_1_opens(saved):
    wire = Wire()
    result = restore(wire, saved, "--parameters", "--registers")
    assert result.stdout.splitlines()[:-1] == [
        "add program main",
        "add program NUL",
        "autostart: (none) -> main",
        "XP03: 1 -> 0.01",
        "YP14: 4000 -> 2000",
        "R5: 0 -> -2.5",
    ]
    assert held(wire.emulator) == {"main": b"X+100 H\r\r<5 \xb5m>W1\r", "NUL": b"PE\r"}
    assert wire.ask("XP03R YP14R R5R XP20R") == b"\x060.01 2000 -2.5 0"


def test_an_unfinished_job_in_format_1_is_finished(backups):
    shutil.copytree(FIXTURES / "job-v1", backups / "job")
    wire = Wire({"main": b"X+100 H\r"})
    with wire.client() as mcc:
        mcc.upload(minilang.parse("A2S"), name="scan", overwrite=True)
    assert held(wire.emulator) == {"main": b"X+100 H\r", "scan": b"A2S\r", "park": b"XA0\r"}
    assert wire.settings.autostart == "main"


def test_values_are_written_only_on_request(saved):
    wire = Wire({"extra": b"H\r"})
    assert restore(wire, saved).exit_code == 0
    assert wire.ask("XP03R R5R") == b"\x061 0"
    assert list(held(wire.emulator)) == ["extra", "main", "NUL"]
    assert b"QDP*.*" not in wire.sent
    assert restore(wire, saved, "--parameters").exit_code == 0
    assert wire.ask("XP03R R5R") == b"\x060.01 0"


def test_counters_and_read_only_parameters_are_never_written(saved, backups):
    edit(saved, lambda m: m["parameters"]["X"].update(dict.fromkeys([19, 20, 21, 22, 48, 49], "7")))
    wire = Wire()
    wire.ask("YP14S999")
    assert restore(wire, saved, "--parameters").exit_code == 0
    writes = [body for body in wire.sent if body[1:2] == b"P" and body[4:5] == b"S"]
    assert writes == [b"XP03S0.01", b"YP14S2000"]
    (before,) = backups.iterdir()
    assert read_backup(before).manifest.parameters["Y"][14] == "999"


def test_a_dry_run_only_shows_the_difference(saved):
    wire = Wire({"main": b"H\r", "extra": b"H\r"})
    result = restore(wire, saved, "--dry-run", "--exact", "--parameters", "--save")
    assert {"replace program main", "remove program extra"} < set(result.stdout.splitlines())
    assert held(wire.emulator) == {"main": b"H\r", "extra": b"H\r"}
    assert (wire.ask("XP03R"), b"SA" in wire.sent) == (b"\x061", False)


def test_values_are_not_written_under_a_moving_axis(saved):
    wire = Wire()
    wire.ask("XL+")
    assert restore(wire, saved, "--parameters").exit_code == 2
    assert restore(wire, saved, "--parameters", "--stop-running").exit_code == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(version=2), "update minilang"),
        (lambda m: m.update(format="other"), "not a backup of an MCC"),
        (lambda m: m.pop("programs"), "damaged"),
        (lambda m: m.pop("parameters"), "holds no parameters"),
        (lambda m: m["programs"][0].update(file="../main.apr"), "damaged"),
        (lambda m: m["programs"][0].update(file="gone.apr"), "cannot read"),
        (lambda m: m["programs"][0].update(sha256="0"), "has changed"),
        (lambda m: m["programs"][0].update(name="a QDR"), "could not be written"),
        (lambda m: m["programs"][0].update(name="nul"), "same name"),
        (lambda m: m["registers"].update({"1": "1 X+100"}), "damaged"),
        (lambda m: m["parameters"]["Y"].update({"41": "99"}), "run current"),
        (lambda m: m["parameters"].update(Z={"14": "1"}), "lacks"),
    ],
)
def test_a_bad_backup_changes_nothing(saved, change, message):
    edit(saved, change)
    wire = Wire()
    result = restore(wire, saved, "--parameters")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert (held(wire.emulator), wire.ask("XP03R")) == ({}, b"\x061")


def test_a_current_that_the_controller_held_goes_back(tmp_path):
    wire = Wire(registers=3)
    reply_to, current = wire.emulator._reply_to, [b"30"]

    def with_a_stronger_power_stage(content, client):
        if content.startswith(b"0XP41S"):
            current[0] = content.removeprefix(b"0XP41S")
            return b"\x06"
        return b"\x06" + current[0] if content == b"0XP41R" else reply_to(content, client)

    wire.emulator._reply_to = with_a_stronger_power_stage
    with wire.client() as mcc:
        mcc.backup(tmp_path / "saved")
    current[0] = b"6"
    result = restore(wire, tmp_path / "saved", "--parameters")
    assert (result.exit_code, current, "run current" in result.stderr) == (0, [b"30"], True)


def test_a_backup_that_went_through_version_control_and_notepad(saved):
    before = read_backup(saved).programs
    (saved / "main.apr").write_bytes((saved / "main.apr").read_bytes().replace(b"\r\n", b"\n"))
    manifest = saved / "manifest.json"
    manifest.write_text(manifest.read_text("utf-8"), "utf-16")
    assert read_backup(saved).programs == before


def test_a_backup_never_replaces_another(saved):
    before = files(saved)
    with Wire(THREE).client() as mcc, pytest.raises(InputError, match="not empty"):
        mcc.backup(saved)
    assert files(saved) == before
