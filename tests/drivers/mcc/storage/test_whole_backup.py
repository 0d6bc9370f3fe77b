"""A backup is whole, or it is an error, on each firmware that the manual allows."""

import pytest

from minilang.drivers.mcc.storage.backup import read_backup
from minilang.errors import DeviceError
from tests.drivers.mcc.bench import THREE, Wire, held, stored
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    NEW,
    command,
    controller,
    upload,
)


@pytest.mark.parametrize(
    ("firmware", "programs"),
    [
        ({"refuses": ("IP",)}, THREE),
        ({"refuses": ("IP", "QP")}, THREE),
        ({"max_listed": 1}, {"Scan": b"H\r", "main": b"H\r"}),
        ({"max_listed": 2}, {"main": b"UP[sub]\r", "Scan": b"H\r", "sub": b"UE\r"}),
    ],
    ids=["no list", "no list and no text", "autostart unlisted", "callee unlisted"],
)
def test_a_list_that_is_not_whole(firmware, programs, tmp_path):
    wire = controller(programs, **firmware)
    assert command(wire, "backup", tmp_path / "saved").exit_code == 3
    assert not any((tmp_path / "saved").iterdir())
    with pytest.raises(DeviceError):
        upload(wire)
    assert held(wire.emulator) == programs


def test_a_list_that_hides_the_spare_copies():
    wire = controller(max_listed=3)
    with pytest.raises(DeviceError, match="that it does not list"):
        upload(wire)
    assert DELETE not in wire.sent


@pytest.mark.parametrize("refuses", [(), ("IP",)])
@pytest.mark.parametrize("password", [[], ["--password", "key"]])
def test_activated_and_still_locked(refuses, password, tmp_path):
    wire = Wire(THREE, password_lifts_locks=False, refuses=refuses)
    wire.ask("PSkey PWS5")
    assert wire.ask("PWR") == b"\x0615"
    (tmp_path / "new.mlg").write_text("H")
    for arguments in (["backup", tmp_path / "saved"], ["upload", tmp_path / "new.mlg"]):
        result = command(wire, *arguments, *password)
        assert (result.exit_code, "PWS0" in result.stderr) == (2, True)
    assert command(wire, "send", "PWS0", "--password", "key").exit_code == 0
    assert command(wire, "download", "main").exit_code == 0


def test_locked_registers_do_not_keep_the_programs_from_being_saved(tmp_path):
    wire = Wire(THREE, password_lifts_locks=False)
    wire.ask("PSkey PWS4")
    result = command(wire, "backup", tmp_path / "saved", "--password", "key")
    assert (result.exit_code, "PWS0" in result.stderr) == (2, True)
    assert list(read_backup(tmp_path / "saved").programs) == stored(THREE)


def test_256_registers(tmp_path):
    wire = controller(registers=256)
    wire.ask("R256S7")
    result = command(wire, "backup", tmp_path / "saved")
    assert result.exit_code == 0 and "744 of the 1000 registers, from R257 on" in result.stderr
    backup = read_backup(tmp_path / "saved")
    assert (list(backup.programs), backup.manifest.registers) == (stored(THREE), {256: "7"})
    result = command(controller(registers=9), "restore", tmp_path / "saved", "--registers")
    assert (result.exit_code, "R256" in result.stderr) == (2, True)


@pytest.mark.parametrize("single_line", ["text", "formatted", "nak"])
@pytest.mark.parametrize("line_format", ["{text}", "{number}{text}", "{number:04}{text}"])
@pytest.mark.parametrize("image", [b"X0-\r", b"1+100\r2+100\r", b"N1 G90\rN2 G01 X5\r", b"N2\r\r"])
def test_the_only_program_is_read_as_it_is(image, line_format, single_line):
    wire = Wire({"only": image}, line_format=line_format, single_line=single_line)
    with wire.client() as mcc:
        assert mcc.download("only") == image


@pytest.mark.parametrize("single_line", ["text", "nak"])
@pytest.mark.parametrize("image", [b"H\rA1S\r", b"A1S\r \rA1R\r"])
def test_text_that_looks_like_the_name_or_like_filling_is_kept(image, single_line):
    wire = Wire({"H": image}, single_line=single_line)
    upload(wire, {"scan": b"T1\r"})
    upload(wire)
    assert held(wire.emulator) == {"H": image, "scan": NEW}


def test_a_hidden_program_is_not_called_a_bad_copy():
    with pytest.raises(DeviceError, match="`scan` that it does not list") as caught:
        upload(controller(refuses=("IP",)))
    assert "Do not start" not in str(getattr(caught.value, "__notes__", ""))


def test_an_overwrite_corrects_a_backup_that_had_to_guess():
    old = {"Scan": b"1 H\r", "pasted": b"1 X+100\r2 H\r"}
    wire = Wire(old)
    assert list(read_backup(upload(wire).backup).programs) == stored(old)
    assert held(wire.emulator) == old | {"Scan": NEW}


def test_numbers_in_an_unknown_format_are_not_saved_as_text():
    wire = Wire(THREE, line_format="row {number}0={text}")
    with wire.client() as mcc, pytest.raises(DeviceError, match="cannot tell from their text"):
        mcc.download("main")


BLANK_AT_EACH_END = {"main": b"X+1 \rH \rPE \r", "Scan": b"A1S \rPE \r"}


@pytest.mark.parametrize(
    ("programs", "notes"),
    [
        (BLANK_AT_EACH_END, 1),
        ({"main": b"X+1\rH\r\r", "Scan": b"A1S\r\r"}, 1),
        (BLANK_AT_EACH_END | {"other": b"H\r"}, 0),
        (THREE, 0),
    ],
    ids=["blanks", "empty last lines", "one program shows the format", "no doubt"],
)
def test_a_backup_is_exact_or_says_what_it_removed(programs, notes, tmp_path):
    result = command(controller(programs, registers=3), "backup", tmp_path / "saved")
    assert (result.exit_code, result.stderr.count("No instruction is changed")) == (0, notes)
    saved = {each.name: each.image for each in read_backup(tmp_path / "saved").programs}
    assert (saved == programs) == (notes == 0)
    assert [each.split() for each in saved.values()] == [each.split() for each in programs.values()]


def test_an_overwrite_keeps_the_blanks_at_the_end_of_each_line():
    wire = controller(BLANK_AT_EACH_END)
    assert list(read_backup(upload(wire).backup).programs) == stored(BLANK_AT_EACH_END)
    assert held(wire.emulator) == BLANK_AT_EACH_END | {"Scan": NEW}
