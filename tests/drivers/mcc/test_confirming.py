"""Commands claim only what they saw, and their advice names the real cause."""

import pytest

from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.errors import DeviceError, InputError, ProgramError
from tests.drivers.mcc.bench import THREE, Wire, held
from tests.drivers.mcc.storage.mishaps import command
from tests.drivers.mcc.test_emulator import play
from tests.support import SAMPLES, cli

RESTLESS = {"run": b"A1S A3S\rX+500 H N2\r"}


def running(**firmware):
    wire = Wire(RESTLESS, **firmware)
    wire.ask("QPrun N1A")
    wire.wait(0.1)
    return wire


@pytest.mark.parametrize(
    "firmware",
    [{}, {"qpe_ends_program": False}, {"refuses": ("QPE",)}, {"refuses": ("ITR", "IAR")}],
    ids=str,
)
def test_stop_sees_the_program_end_and_names_the_outputs(firmware):
    wire = running(**firmware)
    with wire.client() as mcc:
        report = mcc.stop()
    wire.wait(1)
    assert (wire.unit.running, wire.unit.is_moving()) == (None, False)
    assert "outputs still on: A1, A3" in report.describe()
    assert (b"IFR" in wire.sent) == ("IFR" in report.describe()) == ("QPE" in str(firmware).upper())


def test_a_program_that_cannot_be_ended():
    result = command(running(refuses=("QPE", "IFR")), "stop")
    assert (result.exit_code, result.stdout, "still runs" in result.stderr) == (3, "", True)


def test_outputs_that_cannot_be_read_do_not_fail_a_stop():
    with running(refuses=("AR", "AG")).client() as mcc:
        assert "may still be on" in mcc.stop().describe()


@pytest.mark.parametrize("flags", [[], ["--start"]])
def test_an_axis_that_the_controller_lacks(flags):
    wire = Wire()
    result = command(wire, "upload", SAMPLES / "drill.din", *flags)
    assert (result.exit_code, "axis Z" in result.stderr, held(wire.emulator)) == (1, True, {})


@pytest.mark.parametrize("text", [b"Y+1", b"R1SYP20", b"2S", b"G01 Y5"])
def test_an_mcc_1_has_no_y(text):
    with Wire(axes=1).client() as mcc, pytest.raises(ProgramError, match="axis Y in line 2"):
        mcc.upload(b"H\n" + text, name="a")


def test_a_program_that_fails_at_once_is_not_called_started():
    wire = Wire({"bad": b"XL+ T50 Z+1\r", "good": b"A1S\r"}, name_padding="required")
    result = command(wire, "start", "bad")
    assert (result.exit_code, result.stdout, "programming error" in result.stderr) == (1, "", True)
    assert not wire.unit.is_moving()
    wire.ask("nonsense")  # an older error is not the program's
    assert command(wire, "start", "good").exit_code == 0


def test_no_start_while_an_axis_moves(tmp_path):
    wire = Wire({"a": b"H\r"})
    wire.ask("YL+")
    (path := tmp_path / "b.mlg").write_text("A1S")
    for arguments in (["start", "a"], ["upload", path, "--start"]):
        result = command(wire, *arguments)
        assert (result.exit_code, "is moving" in result.stderr) == (2, True)
    assert command(wire, "upload", path, "--start", "--stop-running").exit_code == 0


def test_a_start_with_enable_off_warns():
    wire = Wire({"a": b"H\r"})
    wire.unit.enabled = False
    assert "Enable input is off" in command(wire, "start", "a").stderr


def test_an_axis_that_send_leaves_running():
    with Wire().client() as mcc:
        mcc.send("XL+")
        assert "axis X is moving" in mcc.motion_warning()
        mcc.stop()
        assert mcc.motion_warning() is None


@pytest.mark.parametrize("bad_checksum", ["nak", "silent"])
@pytest.mark.parametrize("arguments", [["ls"], ["status", "--checksum", "on"], ["stop"]])
def test_a_phymotion(arguments, bad_checksum):
    result = command(Wire(model="phymotion", bad_checksum=bad_checksum), *arguments)
    assert (result.exit_code, "phyMOTION. That is not supported" in result.stderr) == (3, True)


@pytest.mark.parametrize("refuses", [(), ("ITR",)])
def test_a_controller_that_ignores_telegrams_with_no_checksum(refuses):
    wire = Wire({"a": b"H\r"}, bad_checksum="silent", refuses=refuses)
    wire.ask("ITS1")
    assert command(wire, "ls").stdout == "a\n"


@pytest.mark.parametrize("in_transfer", ["nak", "silent"])
@pytest.mark.parametrize("checksum", ["auto", "off"])
def test_a_controller_that_waits_for_blocks(in_transfer, checksum, tmp_path):
    wire = Wire(THREE, in_transfer=in_transfer)
    wire.ask("QPlong S600")
    result = command(wire, "ls", "--checksum", checksum)
    assert result.exit_code == 3 and "--checksum" not in result.stderr
    assert "off and on" in result.stderr or (in_transfer, checksum) == ("silent", "off")
    (path := tmp_path / "long.mlg").write_text("H")
    assert command(wire, "upload", path, "--checksum", checksum).exit_code == 0
    assert held(wire.emulator) == THREE | {"long": b"H\r"}


def test_a_wrong_checksum_option_is_named():
    wire = Wire(THREE)
    wire.ask("ITS1")
    assert "leave out --checksum" in command(wire, "ls", "--checksum", "off").stderr


# What real clients send


def test_the_emulator_takes_what_real_clients_send():
    play(Wire(), "XP45S64 | XP45S5 | XP45S20 | XP45S32 | XP39S0 | IC1S14400 | IC1S28800")
    play(Wire(), "XL+ | 2 s | XP14S900 | XL+ | XL-=>NAK | 2 s | XS | XL+=>NAK")
    play(Wire(), "X+9000 | XL+=>NAK")


def test_so_does_the_linter(tmp_path):
    (path := tmp_path / "a.mlg").write_text("XP45S64 XP45S5 YP45S20 YP45S32 XP39S0\nXL+ T9 XL+ XS")
    assert cli("check", path).exit_code == 0


# From Python


def test_open_and_close():
    wire = Wire()
    with wire.plugged_in():
        mcc = MccClient("COM3").open()
        assert mcc.upload("<5 µm>W1".encode("cp1252"), name="a").written == ("a",)
        with pytest.raises(InputError, match="needs a name"):
            mcc.upload(b"H")
        mcc.close()
        with pytest.raises(DeviceError, match="not open"):
            mcc.programs()
        assert mcc.open().download("a") == b"<5 \xb5m>W1\r"


@pytest.mark.parametrize(
    ("typed", "meant"), [("XA1e-05", "XA0.00001"), ("R1S-2.5E+16", "R1S-25000000000000000")]
)
def test_a_number_with_an_exponent(typed, meant):
    wire = Wire()
    with wire.client() as mcc, pytest.raises(InputError, match=f"write {meant}$"):
        mcc.send(typed)
    assert wire.sent == []


# The table of readings


def test_readings_from_the_command_line():
    typed = ["first-index=0", r"line_format={number}\t{text}", "refuses=PWR,IBR", "needs_save=true"]
    assert Firmware().having(typed) == Firmware(
        first_index=0, line_format="{number}\t{text}", refuses=("PWR", "IBR"), needs_save=True
    )


@pytest.mark.parametrize(
    "reading", ["frist_index=0", "first_index=2", "line_format={x}", "slow_block_s=nan", "stores"]
)
def test_a_bad_reading(reading):
    with pytest.raises(InputError, match=reading.partition("=")[0]):
        Firmware().having([reading])
