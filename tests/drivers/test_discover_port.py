"""`minilang discover`, bare and with `--port`"""

import doctest
import json
import sys
import tomllib
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from serial.tools.list_ports_common import ListPortInfo

import minilang
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.emulator.wire import MccEmulator
from minilang.drivers.mcc.protocol import NAK
from minilang.machine.file.loader import load_machine
from tests.drivers.mcc.bench import Wire, stored
from tests.drivers.standalone import standalone_emulator
from tests.support import ROOT, UNDER_WINE, cli
from tests.test_docs import follow

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")
BAUDS = [57600, 115200, 9600, 19200, 38400, 28800, 14400]


def mcc(clock, address, axes=2, checksum=False, **firmware):
    emulator = MccEmulator(clock, address, axes, Firmware(**firmware))
    emulator.unit.controller.settings.checksum = checksum
    return emulator


def three_units(clock):
    return Bus([mcc(clock, "0"), mcc(clock, "7", 1, checksum=True), mcc(clock, "F")])


class Line(Wire):
    """A bus on a virtual clock. Each emulator hears only at its own baud rate."""

    def __init__(self, latency_s=0, echo=False):
        super().__init__()
        self.units, self.latency_s, self.echo, self.opened = {}, latency_s, echo, []
        self.own_latencies_s, self.answered = {}, []

    def write(self, data):
        self.sent.append(data)
        if self.echo:
            self.send(data)
        if unit := self.units.get(self.opened[-1].baud):
            for telegram in unit.framer().feed(data):
                for reply in unit.answer(telegram, self):
                    self.answered.append(reply)
                    self.send(reply, self.own_latencies_s.get(data[1:2], self.latency_s))
        self._replies = type(self._replies)(sorted(self._replies, key=lambda each: each[0]))

    def wait(self, seconds):
        self.time_s += min(seconds, 0.01)

    @contextmanager
    def plugged_in(self):
        def open_channel(settings, timeout_s):
            self.opened.append(settings)
            return self

        with super().plugged_in(), patch("minilang.drivers.link.open_channel", open_channel):
            yield

    def discover(self, *options):
        with self.plugged_in():
            return cli("discover", "--port", "COM3", *options)

    def found(self, *options, keys=("address", "baud")):
        return [
            tuple(map(e.get, keys)) for e in json.loads(self.discover("--json", *options).stdout)
        ]


@contextmanager
def listing(*ports):
    if UNDER_WINE:
        pytest.skip("Wine lacks a call that pyserial needs to list ports")
    with (
        patch("serial.tools.list_ports.comports", return_value=list(ports)),
        patch("serial.serial_for_url", side_effect=AssertionError),
    ):
        yield


def test_with_no_option_it_lists_the_ports_and_opens_none(monkeypatch):
    monkeypatch.setenv("MINILANG_PORT", "COM1")
    usb, plain = ListPortInfo("COM10", True), ListPortInfo("COM2", True)
    usb.description, usb.vid, usb.pid, usb.serial_number = "USB\x1b[2J", 0x403, 0x6001, "A5"
    with listing(usb, plain):
        shown, listed = cli("discover"), json.loads(cli("discover", "--json").stdout)
    assert [line.split() for line in shown.stdout.splitlines()[1:]] == [
        ["COM2"],
        ["COM10", "USB\ufffd[2J", "0403:6001", "A5"],
    ]
    assert [port["port"] for port in listed] == ["COM2", "COM10"]
    with listing():
        assert "no serial port" in cli("discover").stderr and cli("discover").exit_code == 0


@pytest.mark.parametrize("pty", [False, pytest.param(True, marks=needs_pty)])
def test_three_units_on_one_bus_one_with_checksums(pty):
    with Server(three_units(RealClock()), pty=pty, device_baud=19200 if pty else None) as server:
        rates = ["--baud", 9600, "--baud", 19200]
        found = json.loads(cli("discover", "--port", server.url, "--json", *rates).stdout)
    baud = 19200 if pty else 57600  # over TCP, it is what the unit tells
    assert found == [
        {"driver": "mcc", "version": "MCC Minilog V1.0", "address": address, "baud": baud}
        | {"axes": axes, "port": server.url, "checksum": checksum}
        for address, axes, checksum in (("0", 2, False), ("7", 1, True), ("F", 2, False))
    ]


@pytest.mark.parametrize("baud", BAUDS)
def test_it_finds_each_usual_baud_rate_with_under_3_s_for_each(baud):
    line = Line(latency_s=0.016)
    line.units[baud] = three_units(line)
    assert line.found() == [("0", baud), ("7", baud), ("F", baud)]
    started_s = line.time_s
    assert line.found("--baud", baud) and line.time_s - started_s < 2.1


def test_it_sends_only_questions():
    line = Line()
    line.units[9600] = three_units(line)
    line.discover()
    questions = {telegram[2:-1].partition(b":")[0] for telegram in line.sent}
    assert questions == {b"IAR", b"ITR", b"IVR", b"XP02R", b"XP03R", b"YP02R", b"YP03R"}
    assert {telegram[1:2] for telegram in line.sent} == {b"%X" % n for n in range(16)}
    assert not [reply for reply in line.answered if NAK in reply]  # it may set the error bit


@pytest.mark.parametrize("latency_s", [0.05, 0.1, 0.2, 0.3, 0.4])
def test_slow_units_beside_a_quick_one_give_no_warning_of_others(latency_s):
    line = Line()
    line.units[57600] = Bus([mcc(line, address) for address in "26F"])
    line.own_latencies_s = {b"2": latency_s, b"F": latency_s}
    result = line.discover("--baud", 57600, "--json")
    assert ([e["address"] for e in json.loads(result.stdout)], result.stderr) == (list("26F"), "")


@pytest.mark.parametrize("latency_s", [0, 0.016, 0.03, 0.1])
def test_a_unit_that_ignores_a_needless_checksum_is_found(latency_s):
    line = Line(latency_s)
    strict = mcc(line, "4", takes_needless_checksum=False, bad_checksum="silent")
    line.units[57600] = Bus([mcc(line, "0"), strict])
    assert line.found("--baud", 57600, keys=["address", "checksum"]) == [("0", False), ("4", False)]


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("latency_s", [0, 0.045, 0.07, 0.13, 0.25, 0.4])
def test_a_late_reply_is_not_taken_for_the_next_address(latency_s, echo):
    line = Line(latency_s, echo)
    quiet = {"checksum": True, "bad_checksum": "silent"}
    line.units[57600] = Bus([mcc(line, "3"), mcc(line, "4", **quiet), mcc(line, "F", **quiet)])
    assert line.found("--baud", 57600, keys=["address"]) == [("3",), ("4",), ("F",)]


@pytest.mark.parametrize(
    "lack",
    [
        {"refuses": ("IVR",)},
        {"ignores": ("IVR",)},
        {"refuses": ("IAR",)},
        {"refuses": ("ITR", "X")},
    ],
)
def test_a_unit_that_lacks_a_question_is_found(lack):
    line = Line()
    line.units[57600] = mcc(line, "5", **lack)
    assert line.found("--baud", 57600, keys=["address", "axes"]) == [("5", 2)]


def test_units_at_two_baud_rates_are_both_found_and_the_file_takes_one(tmp_path):
    line = Line()
    line.units = {57600: mcc(line, "1"), 9600: mcc(line, "2")}
    result = line.discover("-o", tmp_path / "m.toml")
    assert "--address 2 --baud 9600" in result.stdout and "left out" in result.stderr
    assert [d.settings.address for d in load_machine(tmp_path / "m.toml").devices.values()] == [1]


def test_a_phymotion_is_named_as_not_supported():
    line = Line()
    line.units[115200] = mcc(line, "0", model="phymotion")
    alone = line.discover("--json")
    line.units[115200] = Bus([line.units[115200], mcc(line, "1")])
    beside = line.discover("--json")
    assert (alone.exit_code, alone.stdout, beside.exit_code) == (3, "[]\n", 0)
    assert [each["address"] for each in json.loads(beside.stdout)] == ["1"]
    assert all("phyMOTION. That is not supported" in each.stderr for each in (alone, beside))


@pytest.mark.parametrize("echo", [False, True])
def test_with_nothing_there_it_says_what_to_check_and_writes_no_file(echo, tmp_path):
    line = Line(echo=echo)
    result = line.discover("--json", "-o", tmp_path / "m.toml")
    assert (result.exit_code, result.stdout, list(tmp_path.glob("*.toml"))) == (3, "[]\n", [])
    assert "TxD and RxD" in result.stderr and "does send" not in result.stderr
    assert [settings.baud for settings in line.opened] == BAUDS


def test_a_line_that_chatters_is_told_from_a_silent_one():
    line = Line()
    line.read = lambda: line.wait(0.01) or b"+1234\n\r"
    result = line.discover("--baud", 9600)
    assert result.exit_code == 3 and "Something does send" in result.stderr and line.time_s < 4


def test_the_machine_file_works_as_it_is_in_the_units_own_millimetres(tmp_path):
    path, emulator = tmp_path / "m.toml", mcc(RealClock(), "B", checksum=True)
    emulator.unit.controller.axis(1).write_parameter(2, 2)
    emulator.unit.controller.axis(1).write_parameter(3, 0.005)
    with Server(emulator) as server:
        assert "a step is 0.005 mm" in cli("discover", "--port", server.url, "-o", path).stdout
        result = minilang.run("XA0.1 Y+3 H", machine=path)
        assert (result.status, list(result.warnings)) == ("finished", [])
        assert cli("send", "XP20R", "YP20R", "--machine", path).stdout.split() == ["0.1", "3"]
    assert tomllib.loads(path.read_text())["axes"]["X"]["parameters"] == {"P02": 2, "P03": 0.005}
    assert path.read_text().count("#") > 5


def test_kuebler_units_are_found_only_when_asked(tmp_path):
    line = Line(latency_s=0.016)
    line.units[19200] = standalone_emulator("kuebler", line, address=(11, 47, 99))
    assert line.discover("--baud", 19200).exit_code == 3
    assert not [telegram for telegram in line.sent if b"\x04" in telegram]
    line.sent.clear()
    found = line.found("--protocol", "kuebler", "-o", tmp_path / "m.toml")
    assert found == [(11, 19200), (47, 19200), (99, 19200)] and line.opened[-1].format == "7E1"
    assert all(telegram.endswith(b"\x05") for telegram in line.sent)  # ENQ ends a read
    assert len(load_machine(tmp_path / "m.toml").devices) == 3


@pytest.mark.parametrize(("driver", "baud"), [("mc100", 9600), ("mc200", 9600), ("mc200", 38400)])
def test_an_mc1_unit_is_found_with_its_family(driver, baud, tmp_path):
    line = Line()
    line.units[baud] = standalone_emulator(driver, line)
    with patch("minilang.drivers.mc1.transport.Mc1Transport._hears_sync", return_value=False):
        found = line.found("--protocol", "mc1", "-o", tmp_path / "m.toml", keys=["driver", "baud"])
    assert found == [(driver, baud)] and not line.opened[0].rts
    assert len(set(line.sent)) == 1 and list(load_machine(tmp_path / "m.toml").devices) == [driver]


@pytest.mark.parametrize(
    "options",
    [["--host", "localhost"], ["--net-id", "1.2.3.4.1.1"], ["--baud", "0"], ["--format", "9X1"],
     ["--timeout", "0"], ["--protocol", "ads"], ["--baud", "9600", "--baud", "7"]],
)  # fmt: skip
def test_a_bad_option_opens_no_port(options):
    line = Line()
    assert line.discover(*options).exit_code == 2 and not line.opened


@pytest.mark.parametrize("options", [["-o", "m.toml"], ["--baud", "9600"], ["--add-route"]])
def test_options_of_a_search_need_a_port_or_a_host(options):
    with listing(SimpleNamespace()):
        assert "needs --" in cli("discover", *options).stderr


def test_the_first_connection_goes_as_its_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    line, port = Line(), ListPortInfo("COM3", True)
    port.description, port.vid, port.pid, port.serial_number = (
        "USB Serial Port",
        0x403,
        0x6001,
        "A5",
    )
    unit = line.units[9600] = mcc(line, "2", angles="degrees")
    unit.unit.memory.programs += stored({"old": b"H\r"})
    unit.answer(b"\x022XP02S2 XP03S0.005 XP14S2000\x03", line)
    with listing(port), line.plugged_in():
        steps = list(follow(ROOT / "docs/first-connection.md", tmp_path, "COM3"))
    assert len(steps) == 8
    for command, promised, printed in steps:
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(promised, printed, flags), (command, printed)


def test_a_kuebler_unit_is_found_behind_a_serial_server_that_is_set_to_8n1():
    line = Line()
    line.units[9600] = standalone_emulator("kuebler", line, address=(23,), parity="E")
    assert line.found("--protocol", "kuebler", "--port", "socket://127.0.0.1:1") == [(23, None)]
