import json
import logging
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.emulator.wire import MccEmulator
from tests.drivers.mcc.bench import THREE, Wire, held, serving
from tests.support import COMMAND, SAMPLES, cli

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs ptys or POSIX signals")


@pytest.fixture
def scan(tmp_path):
    path = tmp_path / "scan.mlg"
    path.write_text("xp15s400000 x+120 h ; out\n\nr5sxp20 r5:10\n<5 µm>w1\n", "utf-8")
    return path


IMAGE = b"XP15S400000 X+120 H\r\rR5SXP20 R5:10\r<5 \xb5m>W1\r"


def on(wire, *arguments, input=None):
    with wire.plugged_in():
        return cli(*arguments, "--port", "COM3", "--timeout", "0.2", input=input)


def eventually(is_true):
    deadline_s = time.monotonic() + 60
    while not is_true():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


@pytest.mark.parametrize(
    "line", [{}, {"echo": True}, pytest.param({"pty": True}, marks=posix_only)], ids=str
)
def test_upload_start_and_read_the_result(line, scan):
    with serving(**line) as server:
        port = ("--port", server.url, "--timeout", 20)
        result = cli("upload", scan, "--start", "--autostart", *port)
        assert result.exit_code == 0, result.stderr
        assert result.stdout.splitlines()[0] == "scan: uploaded and verified (4 lines, 44 bytes)"

        def status():
            return json.loads(cli("status", "--json", *port).stdout)

        eventually(lambda: not status()["system"]["program_running"])
        assert (status()["axes"]["X"]["position"], status()["autostart"]) == (120, "scan")
        assert cli("send", "R5R", *port).stdout == "12\n"
        assert json.loads(cli("ls", "--json", *port).stdout) == ["scan"]
        assert cli("download", "SCAN", *port).stdout_bytes == IMAGE.replace(b"\r", b"\r\n")


def test_the_demo():
    result = cli("upload", SAMPLES / "wafer.mlg", SAMPLES / "stage.mlg", "--emulate", "--start")
    assert (result.exit_code, result.stdout.count("verified")) == (0, 2)


def test_what_is_already_there_is_left_alone(scan):
    wire = Wire({"SCAN": IMAGE})
    result = on(wire, "upload", scan)
    assert (result.exit_code, "already there" in result.stdout) == (0, True)
    assert not any(b" S" in body for body in wire.sent)


def test_a_name_that_exists_needs_overwrite(scan):
    wire = Wire(THREE)
    result = on(wire, "upload", SAMPLES / "raster.mlg", scan)
    assert (result.exit_code, "--overwrite" in result.stderr) == (2, True)
    assert held(wire.emulator) == THREE
    assert on(wire, "upload", scan, "--overwrite", "--save").exit_code == 0
    assert (held(wire.emulator), wire.sent.count(b"SA")) == (THREE | {"Scan": IMAGE}, 1)


@pytest.mark.parametrize(
    ("name", "text", "code", "message"),
    [
        ("bad", "X+1\nN*gone*", 1, "bad.mlg:2:1"),
        ("bad", "XP14S50000", 1, "bad.mlg:1:"),
        ("bad", "H\n" * 2001, 1, "2000"),
        ("bad", "; nothing", 1, "no instruction"),
        ("too_long_a_name", "H", 2, "--name"),
        ("SCAN.x", "H", 2, "--name"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_nothing_is_sent_if_any_file_is_wrong(name, text, code, message, scan):
    wire, path = Wire(), scan.with_name(f"{name}.mlg")
    path.write_text(text)
    result = on(wire, "upload", scan, path)
    assert (result.exit_code, message in result.stderr, wire.sent) == (code, True, [])


def test_a_called_program_may_be_on_the_controller(tmp_path):
    (main := tmp_path / "main.mlg").write_text("UP[sub] R1S")
    result = on(Wire({"SUB": b"UE\r"}), "upload", main, "--start")
    assert (result.exit_code, "sub`" in result.stderr) == (0, False)
    assert "warning[" in result.stderr  # about R1S
    wire = Wire()
    assert "calls `sub`" in on(wire, "upload", main, "--name", "other").stderr
    assert on(wire, "upload", main, "--start").exit_code == 1
    assert not any(body.endswith(b"N1A") for body in wire.sent)


def test_a_mismatch_shows_the_first_line_that_differs(scan):
    wire = Wire()
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda t: b"\x17" in t, byte=26, mask=1)
    result = on(wire, "upload", scan, "--start")
    assert result.exit_code == 3
    assert "line 1" in result.stderr
    assert "X+120 H`" in result.stderr
    assert "X+130 H`" in result.stderr
    assert not wire.unit.running


@pytest.mark.parametrize("checksum", ["auto", "on"])
def test_checksums(checksum, scan):
    wire = Wire(THREE)
    wire.ask("ITS1")
    assert on(wire, "upload", scan, "--overwrite", "--checksum", checksum).exit_code == 0
    assert held(wire.emulator) == THREE | {"Scan": IMAGE}
    assert on(wire, "send", "IAR", "--checksum", "off").exit_code == 3
    assert on(wire, "send", "ITS0", "R1S25", "R1:10", "R1R").stdout.split() == ["2.5"]


def test_passwords(scan, tmp_path):
    wire = Wire()
    wire.ask("PSkey PWS7")
    for command in (["upload", scan], ["download", "scan"], ["ls"], ["backup", tmp_path / "b"]):
        result = on(wire, *command)
        assert (result.exit_code, "--password" in result.stderr) == (2, True)
    assert "position locked" in on(wire, "status").stdout
    assert on(wire, "upload", scan, "--password", "key").exit_code == 0


@pytest.mark.parametrize("echo", [False, True])
def test_the_log_shows_no_password(echo, caplog):
    with serving(echo=echo) as server, caplog.at_level(logging.DEBUG, "minilang"):
        with MccClient(server.url, timeout=20) as mcc:
            mcc.send("R1S1 psSesame")
        with MccClient(server.url, timeout=20, password="Sesame") as mcc:
            mcc.send("IAR")
        with MccClient(server.url, "@") as mcc:
            mcc.send("PASesame")
    assert "|.0IAR.|" in caplog.text
    assert "Sesame" not in caplog.text
    assert "53 65 73" not in caplog.text


def test_download_keeps_a_source_file(scan):
    wire, source = Wire({"scan": IMAGE}), scan.read_bytes()
    assert on(wire, "download", "scan", "-o", scan).exit_code == 2
    assert scan.read_bytes() == source
    assert on(wire, "download", "scan", "-o", scan, "--force").exit_code == 0
    assert "already there" in on(wire, "upload", scan).stdout
    assert "did you mean 'scan'" in on(wire, "download", "scam").stderr


def test_status():
    wire = Wire(autostart="main")
    wire.ask("XP03S0.5 X0- YMD")
    wire.wait(9)
    wire.ask("XA-2 oops")
    wire.ask("XA-2")
    wire.wait(1)
    assert on(wire, "status").stdout.splitlines()[1:] == [
        "system      idle, programming error, enabled, computer mode",
        "autostart   main",
        "axis X      at -2, standing, powered, minus switch, referenced",
        "axis Y      at 0, standing, power stage off",
    ]


def test_what_a_controller_lists_cannot_steer_the_terminal():
    assert "\x1b" not in on(Wire({"\x1b[2J": b"H\r"}), "ls").stdout


def test_start():
    wire = Wire({"Loop": b"R1S1\rR2+1 E1S\r"})
    assert on(wire, "start", "gone").exit_code == 2
    assert on(wire, "start", "loop", "--line", 0).exit_code == 2
    wire.inject(Fault.DROP_REPLY, matching=lambda telegram: b"N2A" in telegram)
    assert on(wire, "start", "loop", "--line", 2).exit_code == 0
    assert on(wire, "start", "loop").exit_code == 2
    assert on(wire, "send", "QPloop N1A").exit_code == 3
    assert (wire.ask("R1R R2R ST"), wire.sent.count(b"QPLoop N2A")) == (b"\x060 1 161", 1)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("lost", [0, 1, 2, 3, 4])
def test_stop(axes, lost):
    wire = Wire({"run": b"XL+ N1\r"}, axes=axes)
    wire.ask(f"QPrun N1A {axes}L-")
    wire.wait(2)
    wire.inject(Fault.DROP_REQUEST, lost, times=bool(lost))
    assert on(wire, "stop").exit_code == 0
    assert (wire.unit.running, wire.unit.is_moving(), wire.sent[-3]) == (None, False, b"SH")


@pytest.mark.parametrize("checksum", ["ITS0", "ITS1"])
def test_stop_gets_through_when_no_reply_does(checksum):
    wire = Wire()
    wire.ask(f"XL+ YL+ {checksum}")
    wire.inject(Fault.DROP_REPLY, times=1000)
    result = on(wire, "stop")
    assert (result.exit_code, "not confirmed" in result.stderr) == (3, True)
    wire.wait(2)
    assert not wire.unit.is_moving()


def test_addresses_and_broadcast(scan):
    units = [MccEmulator(RealClock(), address) for address in "3B"]
    units[1].unit.controller.settings.checksum = True
    with Server(Bus(units)) as server:
        port = ("--port", server.url, "--timeout", 20)
        assert cli("upload", scan, "--address", "b", *port).exit_code == 0
        assert [list(held(unit)) for unit in units] == [[], ["scan"]]
        assert cli("send", "XL+", "--address", "@", "--checksum", "on", *port).stdout == ""
        eventually(lambda: all(unit.unit.is_moving() for unit in units))
        assert cli("stop", "--address", "@", *port).exit_code == 0
        eventually(lambda: not any(unit.unit.is_moving() for unit in units))
        for command in (["ls"], ["status"], ["start", "a"], ["upload", scan], ["download", "a"]):
            assert cli(*command, "--address", "@", *port).exit_code == 2


def test_silence_names_what_to_check():
    result = on(Wire(), "ls", "--address", 5, "--baud", 9600)
    assert result.exit_code == 3
    assert all(part in result.stderr for part in ("COM3", "address 5", "9600"))


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--emulate", "--port", "COM3"],
        ["--emulate", "--address", "G"],
        ["--emulate", "--timeout", "nan"],
    ],
)
def test_wrong_usage(options):
    assert cli("ls", *options).exit_code == 2


@pytest.mark.parametrize(
    "instruction",
    [
        *("QDP*.*", "qdr", "QDX", "R1S1 QDR", "QPa S12", "XP14S50000", "R0S1"),
        *("X+1,5", "XA 100", "XA", "XL++", "XP14S2OOO", "SAVE", "1100", "A1S BOGUS"),
    ],
)
def test_send_needs_force(instruction):
    wire = Wire()
    result = on(wire, "send", "A1S", instruction)
    assert (result.exit_code, "--force" in result.stderr, wire.sent) == (2, True, [])
    on(wire, "send", instruction, "--force")
    assert wire.sent[1].upper() == instruction.upper().encode()


@pytest.mark.parametrize("word", ["BOGUS", "XQ99", "nonsense"])
def test_an_unknown_word_is_for_the_controller_to_judge(word):
    wire = Wire()
    result = on(wire, "send", word)
    assert (result.exit_code, "NAK" in result.stderr, wire.sent[1:]) == (3, True, [word.encode()])


@pytest.mark.parametrize("instruction", ["", "H\nH", "X+1 X+1", "<\x03>W1", "\u4e2d"])
def test_send_refuses(instruction):
    wire = Wire()
    assert (on(wire, "send", instruction, "--force").exit_code, wire.sent) == (2, [])


def test_send_retries_reads_and_nothing_else():
    wire = Wire()
    wire.inject(Fault.DROP_REPLY, matching=lambda telegram: b"R1+1" in telegram)
    wire.inject(Fault.DROP_REPLY, matching=lambda telegram: b"R1R" in telegram)
    assert on(wire, "send", "R1+1").exit_code == 3
    assert on(wire, "send", "R1R").stdout == "1\n"


def test_send_waits_where_it_must():
    lines = "x+5000\nX+5000\n\n; both\nH\nXP20R\nT2000\nSA\nCR\nXP20R\n"
    assert on(Wire(), "send", input=lines).stdout.split() == ["10000", "0"]


def test_send_stops_what_it_started_if_it_fails():
    wire = Wire()
    assert on(wire, "send", input="XL+\nZ+1\nA1S\n").exit_code == 3
    assert (wire.unit.is_moving(), wire.ask("AR1")) == (False, b"\x060")


@posix_only
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_stops_what_send_started(name, code):
    with serving() as server:
        command = [*COMMAND, "send", "XP15S400000", "XL+", "H", "--port", server.url]
        with subprocess.Popen([*command, "--timeout", "20"], stdout=subprocess.DEVNULL) as process:
            eventually(lambda: any(b"SH" in each.telegram for each in server.received))
            os.kill(process.pid, getattr(signal, name))
            assert process.wait(60) == code
        assert not server.emulator.unit.is_moving()


@pytest.mark.parametrize(
    "babble",
    [
        random.Random(2).randbytes(4096),
        b"\x02\x06" + b"9" * 200_000 + b"\x03",
        b"\x02" + b"x" * 4096,
        b"x" * 4096,
        b"\x02\x06O99999\x03",
    ],
    ids=["noise", "oversized", "unended", "no frame", "one answer"],
)
def test_an_endless_babbler_is_a_device_error(babble, scan):
    def serve(listener):
        with suppress(OSError), listener.accept()[0] as stream:
            for _ in range(100_000):
                stream.sendall(babble)
                time.sleep(0.001)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        babbler = threading.Thread(target=serve, args=[listener], daemon=True)
        babbler.start()
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
        assert cli("upload", scan, "--port", port, "--timeout", 0.05).exit_code == 3
        babbler.join()
