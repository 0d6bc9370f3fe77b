"""Machine files, commands and programs, through the real link to an emulator."""

import json
import sys
from unittest.mock import Mock

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mc1 import Mc100Client, Mc200Client
from minilang.drivers.mc1.device import Mc200NativeAxis
from minilang.drivers.mc1.settings import Mc200AxisSettings
from minilang.errors import DeviceError
from tests.drivers.script import scripted
from tests.drivers.standalone import served
from tests.support import SAMPLES, cli

AXIS = """
[axes.X]
device = "dut"
id = 0
position = "dut/P257"
moving = "dut/M2100"
"""
POSITIONER = """
[axes.X]
target = "dut/V256"
start = "dut/M2101"
stop = "dut/M2102"
position = "dut/V257"
moving = "dut/M2100"
"""
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


def axis_commands(server):
    """Each as its number, and its value if it has one."""
    frames = [each.telegram for each in server.received if each.telegram[0] in (0x9B, 0x9F)]
    return [
        (frame[3], int.from_bytes(frame[4:], "little", signed=True)) if frame[4:] else frame[3]
        for frame in frames
    ]


@pytest.mark.parametrize(
    ("driver", "keys", "options", "description"),
    [
        ("mc200", "", {}, "MC200, binary protocol"),
        pytest.param("mc200", "", {"pty": True}, "MC200", marks=needs_pty),
        ("mc100", "", {}, "MC100, binary protocol ("),
        ("mc100", "sync = true", {"sync": True}, "with sync"),
        ("mc100", 'protocol = "ascii"\nsync = true', {"sync": True}, "ASCII protocol, with sync"),
    ],
)
def test_ping_set_and_get(path, driver, keys, options, description):
    with served(driver, path, keys, **options):
        assert description in cli("ping", "--machine", path).stdout
        for signal, value in (("dut/V12", -70000), ("dut/M841", 1), ("dut/A1", 1)):
            assert cli("set", signal, value, "--machine", path).exit_code == 0
        signals = [f"dut/{address}" for address in ("V12", "M841", "M842", "A1", "E3")]
        assert cli("get", *signals, "--machine", path).stdout == "-70000\n1\n0\n1\n0\n"


def test_a_position_that_looks_like_the_echo_of_its_request(path):
    with served("mc200", path, axes=0):
        cli("set", "dut/P257", 0x0101E5, "--machine", path)  # it is read with E3 E5 01 01
        assert cli("get", "dut/P257", "--machine", path).stdout == "66021\n"


def test_what_a_program_sends(path):
    keys = AXIS + "step = 2.5\nspeed_scale = 10\nramp_scale = 100\nendless = true"
    program = "XP14S4000 XP15S80000 X+3 H X+3 H XL- XP14S2000 XS H XMD XMA XC X0- H"
    with served("mc200", path, keys) as server:
        result = minilang.run(program, machine=path)
    assert (result.status, result.axes["X"].position) == ("finished", 0)
    rates = [(0x0C, 1000), (0x0D, 2000)]
    assert axis_commands(server) == [
        (0x10, 1),
        *(*rates, (0x03, 8)),  # 7.5
        *(*rates, (0x03, 15)),  # not 16
        *(*rates, (0x05, 0), (0x0E, 500), 0x08),
        *((0x10, 0), (0x10, 1), 0x11, 0x06),
    ]


def test_a_reference_run_that_never_began_is_not_taken_for_one_that_ended_at_0(path):
    with served("mc200", path, "timeout = 0.3" + AXIS) as server:
        server.inject(Fault.DROP_REQUEST, matching=lambda request: request == b"\x9b\xa1\x00\x06")
        with pytest.raises(DeviceError, match="did not start"):
            minilang.run("X0- H", machine=path)


@pytest.mark.parametrize(
    ("before", "readings", "referenced"),
    [
        (0, [(0, 0), (0, 0)], [False, False]),
        (0, [(1, -9), (0, 0), (1, 5)], [False, True, True]),
        (7, [(0, 7), (0, 0)], [False, True]),
        (7, [(1, 0), (0, 3)], [False, False]),
    ],
)
def test_homing_with_no_referenced_signal_is_judged_by_motion(before, readings, referenced):
    moving, position = (
        Mock(**{"read.side_effect": values}) for values in zip((0, before), *readings, strict=True)
    )
    axis = Mc200AxisSettings(id=0, position=position, moving=moving)
    with scripted(("9B A1 00 06", "80")) as link:
        drive = Mc200NativeAxis(Mc200Client(link), axis, lambda signal: signal)
        drive.state()
        drive.home(None)
    assert [drive.state().status.referenced for _ in readings] == referenced


def test_a_fault_signal_stops_the_run(path):
    with served("mc200", path, AXIS + 'fault = "dut/V9"\n[registers]\n9 = "dut/V9"') as server:
        result = minilang.run("X+100000 R9S17 H", machine=path)
    assert "reports a fault: dut/V9 is 17" in result.message
    assert 0x09 in axis_commands(server)


@pytest.mark.parametrize(
    ("keys", "program"),
    [("", "X0+"), ('home = "+"', "X0-"), ('home = "none"', "G74"), ("", "XP04S100"), ("", "X=E")],
)
def test_what_an_axis_cannot_do_is_refused_before_anything_is_sent(path, keys, program):
    source = path.with_name("program.mlg")
    source.write_text(program)
    with served("mc200", path, AXIS + keys) as server:
        result = cli("run", source, "--machine", path)
    assert (result.exit_code, server.received) == (1, [])
    assert "unsupported-on-machine" in result.stderr


def test_the_mc100_moves_an_axis_over_ascii_in_step_with_its_sync(path):
    with served("mc100", path, 'protocol = "ascii"\nsync = true' + POSITIONER, sync=True):
        assert minilang.run("X-30 H X-30 H", machine=path).status == "finished"
        assert cli("get", "dut/V257", "--machine", path).stdout == "-60\n"


@pytest.mark.parametrize(
    ("driver", "keys", "message"),
    [
        ("mc200", "baud = 4800", "devices.dut.baud"),
        ("mc100", "baud = 19200", "devices.dut.baud"),
        ("mc200", "variables = [9, 1]", "first number"),
        ("mc200", 'variables = [1, 9]\n[registers]\n1 = "dut/V10"', "nearest is V9"),
        ("mc200", '[outputs]\n1 = "dut/E1"', "read-only"),
        ("mc200", AXIS.replace("position", "#"), "axes.X.position"),
        ("mc100", AXIS, "no axes of its own"),
    ],
)
def test_mistakes_in_the_machine_file(path, driver, keys, message):
    with served(driver, path, keys):
        result = cli("ping", "--machine", path)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("width", [2, 4])
def test_the_address_width_is_found_out(path, width):
    with (
        served("mc200", path, address_bytes=width) as server,
        Mc200Client.open(server.url, timeout_s=1) as client,
    ):
        assert client.address_bytes() == width
        client.write_memory(0x1234, bytes(range(121)), overwrite=True)
        assert client.read_memory(0x1234, 125) == bytes(range(121)) + bytes(4)
        assert server.emulator.memory[0x1235] == 1


def test_a_block_of_outputs(path):
    with served("mc100", path) as server, Mc100Client.open(server.url, timeout_s=10) as client:
        client.write("A128", 1)
        assert client.read_block(0x90, 56) == bytes(15) + b"\x80" + bytes(40)


@pytest.mark.parametrize(
    ("name", "positions", "count"), [("mc200", [1000, 1000], 1), ("mc100", [3600], 3)]
)
def test_the_samples(name, positions, count):
    stem = SAMPLES / "machines" / name
    run = cli("run", f"{stem}.mlg", "--machine", f"{stem}.toml", "--emulate", "--json")
    result = json.loads(run.stdout)
    assert [axis["position"] for axis in result["axes"].values()] == positions
    assert (result["status"], result["registers"]["101"]) == ("finished", count)
