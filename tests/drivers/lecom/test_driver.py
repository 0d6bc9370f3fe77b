"""Machine files, commands and programs, through the real link to an emulator."""

import json
import sys

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.lecom import LecomClient, scan
from tests.drivers.standalone import served
from tests.support import SAMPLES, cli

POSITIONER = """
[axes.Z]
target = "dut/01"
start = "dut/60"
stop = "dut/61"
position = "dut/:8"
moving = { at = "dut/;1", bit = 0 }
"""
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


def writes(server):
    return [each.telegram[4:-2].decode() for each in server.received if each.telegram[3] == 2]


@pytest.mark.parametrize("pty", [False, pytest.param(True, marks=needs_pty)])
@pytest.mark.parametrize("options", [{}, {"echo": True}, {"cyclic": 0.001}])
def test_set_and_get_each_on_a_new_connection(path, pty, options):
    with served("kuebler", path, pty=pty, **options) as server:
        assert "LECOM unit 11" in cli("ping", "--machine", path).stdout
        for signal, value in (("dut/00", 16), ("dut/!081A", -7), ("dut/63", 1)):
            assert cli("set", signal, value, "--machine", path).exit_code == 0
        result = cli("get", "dut/00", "dut/!081A00", "dut/63", "--machine", path)
    assert result.stdout == "16\n-7\n1\n"
    assert writes(server) == ["0016", "671", "!081A00-7", "671", "631"]
    assert server.emulator.units[0].stores == 0


def test_the_eeprom_is_stored_on_request(path):
    with served("kuebler", path) as server:
        cli("set", "dut/00", 9873, "--machine", path)
        cli("set", "dut/68", 1, "--machine", path)
    assert server.emulator.units[0].eeprom["00"] == 9873


def test_an_unknown_code_is_a_device_error(path):
    with served("kuebler", path, code=("A0",)):
        assert cli("get", "dut/A0", "--machine", path).stdout == "0\n"
        result = cli("get", "dut/A1", "--machine", path)
    assert result.exit_code == 3 and "has no code A1" in result.stderr


def test_a_move_activates_its_target_and_then_pulses_the_start(path):
    with served("kuebler", path, POSITIONER) as server:
        assert minilang.run("Z+40 H", machine=path).axes["Z"].position == 40
    assert writes(server) == ["600", "610", "0140", "671", "601", "600"]


@pytest.mark.parametrize(
    ("program", "lost", "times", "exit_code"),
    [("A1S", "641", 1, 3), ("ZC", "621", 1, 3), ("A1R", "640", 2, 0), ("ZS", "611", 2, 0)],
)
def test_a_command_is_switched_on_only_once_unless_it_stops(path, program, lost, times, exit_code):
    source = path.with_name("p.mlg")
    source.write_text(program)
    keys = f'timeout = 0.5{POSITIONER}reset = "dut/62"\n[outputs]\n1 = "dut/64"'
    with served("kuebler", path, keys) as server:
        server.inject(Fault.DROP_REPLY, matching=lambda request: request[4:-2] == lost.encode())
        assert cli("run", source, "--machine", path).exit_code == exit_code
    assert writes(server).count(lost) == times


def test_a_group_and_a_scan_on_an_echoing_bus(path):
    with (
        served("kuebler", path, echo=True, address=(11, 12, 21)) as server,
        LecomClient.open(server.url, timeout_s=10) as client,
    ):
        client.ping()
        LecomClient(client.link, 10).write("00", 14)
        units = [LecomClient(client.link, address, timeout_s=10) for address in (11, 12, 21)]
        assert [unit.read("00") for unit in units] == [14, 14, 0]
        assert scan(client.link, [12, 21, 13], timeout_s=1) == [12, 21]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("address = 5", "devices.dut.address"),
        ("address = 20", "is a group address"),
        ('commands = ["6"]', "did you mean 06"),
        ('[registers]\n1 = "dut/081A"', "did you mean !081A00"),
    ],
)
def test_mistakes_in_the_machine_file(path, keys, message):
    with served("kuebler", path, keys):
        result = cli("ping", "--machine", path)
    assert result.exit_code == 2 and message in result.stderr


def test_the_sample():
    stem = SAMPLES / "machines" / "kuebler"
    run = cli("run", f"{stem}.mlg", "--machine", f"{stem}.toml", "--emulate", "--json")
    result = json.loads(run.stdout)
    assert (result["status"], result["axes"]["Z"]["position"]) == ("finished", 4000)
    assert result["registers"] == {"2": 4000, "101": 0.9873}
