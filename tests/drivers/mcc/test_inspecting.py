"""`params`, `diff`, `--machine` in place of `--port`, and the message for silence."""

import json
import re
from unittest.mock import Mock

import pytest

from minilang.drivers import link
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.emulator.wire import MccEmulator
from tests.drivers.mcc.bench import Wire, held
from tests.support import cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.mlg").write_text("; a scan\nx+100 h  ; go\n\nA1S\n\n")
    return tmp_path


def on(wire, *arguments):
    with wire.plugged_in():
        return cli(*arguments, "--port", "COM3")


def tuned(**firmware):
    wire = Wire(**firmware)
    for instruction in ("XP02S2", "XP03S0.005", "XP14S2000", "XP20S12.5", "YP41S12"):
        wire.ask(instruction)
    return wire


def test_params_shows_name_value_and_unit_and_marks_what_is_not_the_factorys():
    lines = [" ".join(line.split()) for line in on(tuned(), "params").stdout.splitlines()]
    assert [line for line in lines if line.startswith(("*", "Axis"))] == [
        "Axis X",
        "* P02 unit 2 (mm) factory: 1",
        "* P03 conversion factor 0.005 mm/step factory: 1",
        "* P14 run frequency 2000 Hz factory: 4000",
        "Axis Y",
        "* P41 run current 12 x 0.1 A factory: 6",
    ]
    assert {"P20 mechanical zero counter 12.5 mm", "P15 run ramp 4000 Hz/s"} < set(lines)


def test_params_as_json():
    changed = json.loads(on(tuned(), "params", "--changed", "--json").stdout)
    assert changed == {"X": {"2": 2, "3": 0.005, "14": 2000}, "Y": {"41": 12}}
    whole = json.loads(on(tuned(parameters=45, axes=1), "params", "--json").stdout)
    assert list(whole) == ["X"] and whole["X"]["15"] == 4000 and "46" not in whole["X"]
    assert on(Wire(), "params", "--changed").stdout.count("All settings are the factory's") == 2


@pytest.mark.parametrize("command", [["params"], ["diff", "scan.mlg"]])
def test_a_lock_is_an_error_that_a_password_lifts(command):
    wire = Wire({"scan": b"\rX+100 H\r\rA1S\r"})
    wire.ask("PSsecret PWS7")
    refused = on(wire, *command)
    assert refused.exit_code == 2 and "--password" in refused.stderr
    assert on(wire, *command, "--password", "secret").exit_code == 0


@pytest.mark.parametrize(
    "firmware", [{}, {"line_format": "{number:04}{text}\r\n", "extra_line": True}]
)
def test_diff_ignores_what_build_drops(firmware):
    result = on(Wire({"SCAN": b"\rX+100 H\r\rA1S\r"}, **firmware), "diff", "scan.mlg")
    assert (result.exit_code, result.stdout) == (
        0,
        "scan.mlg: the same as SCAN on the controller\n",
    )


def test_diff_shows_the_lines(folder):
    (folder / "new.mlg").write_text("H")
    wire = Wire({"scan": b"\rX+200 H\r\rA1S\r<\x1b\xb5>W1\r"})
    result = on(wire, "diff", "scan.mlg", "new.mlg")
    assert result.exit_code == 1 and result.stdout.splitlines() == [
        "scan.mlg: differs from scan on the controller",
        "--- scan (on the controller)",
        "+++ scan.mlg",
        "@@ -1,5 +1,4 @@",
        " ",
        "-X+200 H",
        "+X+100 H",
        " ",
        " A1S",
        "-<\ufffdµ>W1",
        "new.mlg: the controller has no program new; `minilang ls` lists those that it has",
    ]
    assert all(re.fullmatch(rb"I[VTP].*|PWR|J|QP.*R", body) for body in wire.sent)


@pytest.mark.parametrize(
    ("image", "is_respelled"),
    [(b"\rx+100  H\r\rA1S\r", True), (b"\rX+100 H\r\rA1S\r\r", True), (b"X+100 H\rA1S\r", False)],
)
def test_diff_tells_another_spelling_from_lines_that_moved(image, is_respelled):
    result = on(Wire({"other": image}), "diff", "scan.mlg", "--name", "other")
    assert result.exit_code == 1 and ("only in spelling" in result.stdout) == is_respelled


def test_what_was_uploaded_together_or_downloaded_is_the_same(folder):
    (folder / "main.mlg").write_text("UP[scan]N5 UP[scan]")
    wire = Wire()
    assert on(wire, "upload", "main.mlg", "scan.mlg").exit_code == 0
    assert on(wire, "download", "main", "-o", "main.apr").exit_code == 0
    assert on(wire, "diff", "main.mlg", "scan.mlg", "main.apr").exit_code == 0


# --machine

MACHINE = """
[devices.left]
driver = "mcc"
port = "{url}"
[devices.right]
driver = "mcc"
port = "{url}"
address = "B"
checksum = "on"
[devices.fake]
driver = "sim"
"""


@pytest.fixture
def units(folder):
    left, right = MccEmulator(RealClock(), "0"), MccEmulator(RealClock(), "B")
    right.unit.controller.settings.checksum = True
    with Server(Bus([left, right])) as server:
        (folder / "m.toml").write_text(MACHINE.format(url=server.url))
        yield left, right, server


def test_every_mcc_command_takes_a_device_of_a_machine_file(units, folder, monkeypatch):
    monkeypatch.setenv("MINILANG_PORT", "nowhere")
    (folder / "p.mlg").write_text("R1S5")
    (folder / "b").mkdir()
    commands = ["upload p.mlg", "ls", "download p", "diff p.mlg", "start p", "stop", "status",
                "send R1R", "params", "probe", "backup b", "restore b"]  # fmt: skip
    results = [cli(*each.split(), "--machine", "m.toml", "--device", "right") for each in commands]
    assert [result.stderr for result in results if result.exit_code] == []
    assert "`minilang send SA --machine m.toml --device right`" in results[0].stderr
    assert (held(units[0]), held(units[1])) == ({}, {"p": b"R1S5\r"})
    assert {each.telegram[1:2] for each in units[2].received} == {b"B"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--machine m.toml", "choose one with --device: left, right"),
        ("--machine m.toml --device rihgt", "did you mean 'right'"),
        ("--machine m.toml --device fake", "`fake` is not an MCC"),
        ("--machine m.toml --device left --port COM9", "takes the place of --port"),
        ("--machine m.toml --device left --address 1", "takes the place of --address"),
        ("--device left", "needs --machine"),
        ("--machine none.toml", "none.toml"),
    ],
)
def test_a_device_that_is_unclear_gets_no_telegram(options, message, units):
    result = cli("ls", *options.split())
    assert result.exit_code == 2 and message in result.stderr and not units[2].received


def test_the_only_mcc_needs_no_name_and_gets_the_files_line_settings(folder):
    (folder / "m.toml").write_text('[devices.a]\ndriver="mcc"\nport="COM3"\nbaud=9600\nrts=false')
    wire = Wire({"p": b"H\r"})
    with wire.plugged_in():
        assert cli("ls", "--machine", "m.toml").stdout == "p\n"
        line = link.open_channel.call_args[0][0]
    assert (line.port, line.baud, line.rts) == ("COM3", 9600, False)


# Silence


@pytest.mark.parametrize("options", ["", "--checksum on", "--checksum off --password abc"])
@pytest.mark.parametrize(
    "command",
    ["ls", "status", "send XP20R", "send X+5", "start a", "download a", "upload scan.mlg",
     "diff scan.mlg", "params", "probe", "backup b"],
)  # fmt: skip
def test_silence_is_reported_soon_with_its_true_time_and_points_to_discover(command, options):
    wire = Wire()
    result = on(wire, *command.split(), "--address", "3", *options.split())
    told_s = float(re.search(r"no reply from address 3 on COM3 within (\S+) s", result.stderr)[1])
    assert result.exit_code == 3 and "`minilang discover --port COM3`" in result.stderr
    assert wire.time_s < 2.5 and told_s == pytest.approx(wire.time_s, abs=0.15)


@pytest.mark.parametrize("latency_s", [0.2, 0.6, 0.75, 0.85, 0.99])
@pytest.mark.parametrize("options", [(), ("--checksum", "on")])
def test_a_slow_unit_that_ignores_the_first_try_is_still_understood(latency_s, options):
    wire = Wire({"p": b"H\r"}, bad_checksum="silent")
    wire.settings.checksum, send = True, wire.send
    wire.send = lambda data, delay_s=0: wire.time_s > 0.5 and send(data, latency_s)
    assert on(wire, "ls", *options).stdout == "p\n"


def test_a_stop_that_meets_silence_says_why_before_it_tries_again(monkeypatch):
    wire, warnings = Wire(), []
    monkeypatch.setattr("minilang.drivers.retrying.KEEP_TRYING_S", 15)
    monkeypatch.setattr("minilang.drivers.retrying.time", Mock(monotonic=wire.now_s))
    monkeypatch.setattr(
        "minilang.cli.mcc.control.echo_warning",
        lambda text: warnings.append((wire.time_s, text)),
    )
    assert on(wire, "stop", "--address", "3").exit_code == 3
    assert "minilang discover" in warnings[-1][1] and warnings[-1][0] < 2.5, warnings


@pytest.mark.parametrize("spelling", ["padded", "binary"])
def test_the_status_byte_in_another_spelling(spelling):
    wire = Wire({"p": b"N1\r"}, refuses=("ST",) if spelling == "binary" else ())
    send = wire.send
    wire.send = lambda data, delay_s=0: send(
        data.replace(b"\x06", b"\x060") if wire.sent[-1] in (b"ST", b"IAR") else data
    )
    assert on(wire, "start", "p").exit_code == 0
    status = json.loads(on(wire, "status", "--json").stdout)
    assert (status["system"]["word"], list(status["axes"])) == (128 + 32 + 1, ["X", "Y"])
