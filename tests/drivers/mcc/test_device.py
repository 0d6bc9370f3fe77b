"""What is special about an MCC in a machine file. tests/conformance has what all drivers share."""

import json
import subprocess
from contextlib import contextmanager
from dataclasses import replace

import pytest

from minilang.drivers.clock import RealClock
from minilang.drivers.contract import Speeds
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReplyError
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.device import MccDevice, MccNativeAxis
from minilang.drivers.mcc.emulator.wire import MccEmulator
from minilang.drivers.mcc.signals import MccAddress
from minilang.drivers.port import PortSettings
from minilang.errors import DeviceError
from minilang.simulation.axis import SimulatedAxis
from tests.drivers.mcc.bench import Wire, serving
from tests.support import COMMAND, SAMPLES, cli

SPEEDS = Speeds(400, 4000, 4000, 0, None, interpolated=False)


@pytest.fixture
def machine(tmp_path):
    def write(port="COM3", device="", axis='id = "X"'):
        path = tmp_path / "bench.toml"
        path.write_text(
            f'[devices.m]\ndriver = "mcc"\nport = "{port}"\ntimeout = 20\n{device}\n'
            f'[axes.X]\ndevice = "m"\nparameters = {{ P15 = 400000 }}\n{axis}\n'
        )
        return path

    return write


def run(path, text, *options):
    program = path.with_name("go.mlg")
    program.write_text(text)
    result = cli("run", program, "--machine", path, "--json", *options)
    return result.exit_code, json.loads(result.stdout)


@contextmanager
def drive_on(wire):
    with wire.plugged_in(), Link(PortSettings("COM3")) as link:
        yield MccNativeAxis(MccDevice(MccConnection(link, "0", 0.2, checksum=False)), 1)


def orders(server):
    bodies = (each.telegram[2:-1].decode() for each in server.received)
    return [body for body in bodies if body[0] in "XY" and body[-1] != "R" and "=" not in body]


def test_the_sample():
    folder = SAMPLES / "machines"
    result = cli("run", folder / "mcc.mlg", "--machine", folder / "mcc.toml", "--emulate", "--json")
    outcome = json.loads(result.stdout)
    assert (outcome["axes"]["X"]["position"], outcome["registers"]["101"]) == (2500, 4)


def test_the_controllers_own_unit_and_limit_switches_stay(machine):
    with serving() as server:
        server.emulator.poke(MccAddress("P", 3, 2), 0.0025)
        server.emulator.poke(MccAddress("P", 1, 2), 1)
        code, outcome = run(machine(server.url, axis="id = 2"), "XP41S9 X+100 X-300 H R1SXP48")
        assert (code, outcome["axes"]["X"]["position"], outcome["registers"]) == (0, -200, {"1": 1})
        assert orders(server) == [
            *("YP41S9", "YP15S400000", "YA+0.25", "YA-0.5"),
            *("YP15S4000", "YP41S6"),
        ]


def test_a_limit_switch_is_an_emergency(machine):
    clock = RealClock()
    with Server(MccEmulator(clock, axes={1: SimulatedAxis(clock, (-100, 100))})) as server:
        code, outcome = run(machine(server.url), "XP01S1 X+5000 H")
    assert (code, "+ limit switch" in outcome["message"]) == (1, True)


def test_a_drive_fault_is_named(machine):
    with serving() as server:
        server.emulator.unit.machine.axes[1].fail("overcurrent")
        assert "power stage error" in failure_of(machine(server.url), "X+5 H")


def failure_of(path, text):
    path.with_name("go.mlg").write_text(text)
    result = cli("run", path.with_name("go.mlg"), "--machine", path)
    assert result.exit_code != 0
    return result.output


def test_a_run_toward_the_end_of_travel_changes_speed_and_keeps_its_target(machine):
    with serving() as server:
        path = machine(server.url, axis="id = 1\ntravel = [0, 3000]")
        code, outcome = run(path, "XP14S50 XL+ T20 XP14S20000 H")
        assert (code, outcome["axes"]["X"]["position"]) == (0, 3000)
        assert orders(server)[3:7] == ["XA+3000", "XP14S20000", "XS", "XA+3000"]


def test_a_stop_cancels_that_change(machine):
    with serving() as server:
        path = machine(server.url, axis="id = 1\ntravel = [0, 3000]")
        assert run(path, "XP16S500 XP14S50 XL+ XP14S60 XS H")[0] == 0
        assert [order for order in orders(server) if "P" not in order] == ["XA+3000", "XS", "XS"]
        assert server.emulator.peek(MccAddress("P", 20, 1)) < 3000


@pytest.mark.parametrize("overtaken", [b"XP14S900", b"XS", None])
def test_an_abort_during_that_change_does_not_restart_the_move(overtaken):
    wire = Wire()
    with drive_on(wire) as drive:
        drive.move_to(9000, SPEEDS)

        def abort_at(body):
            if body == overtaken:
                wire.before = lambda body: None
                drive.stop(None)

        wire.before = abort_at
        drive.change_speed(900)
        if overtaken is None:
            drive.stop(None)
        wire.wait(2)
        assert not drive.state().moving
    assert wire.sent.count(b"XA+9000") == 1


@pytest.mark.parametrize("lost", [b"XP03R", b"XP14S", b"XA+"])
def test_only_the_start_itself_may_have_been_taken(lost):
    wire = Wire()
    wire.inject(Fault.DROP_REPLY, matching=lambda telegram: lost in telegram, times=9)
    with drive_on(wire) as drive, pytest.raises(DeviceError, match="no reply") as caught:
        drive.move_to(9000, replace(SPEEDS, run=2000))
    assert isinstance(caught.value, ReplyError) == (lost == b"XA+")


def test_a_stored_program_keeps_the_host_out(machine):
    with serving({"own": b"E1S\r"}) as server:
        server.emulator.unit.start("own", 1)
        assert "stored program is running" in failure_of(machine(server.url), "X+5")
        assert "XA+5" not in orders(server)


def test_a_missing_axis(machine):
    with serving() as server:
        assert "has no axis Z" in failure_of(machine(server.url, axis='id = "z"'), "X+5")


def test_signals(machine):
    with serving() as server:
        path = machine(server.url)
        server.emulator.poke(MccAddress("AD", 2), 700)
        for signal, value in {"m/A3": 1, "m/r5": 2.5, "m/YP14": 900}.items():
            assert cli("set", signal, value, "--machine", path).exit_code == 0
        result = cli("get", "m/A3", "m/E1", "m/R5", "m/AD2", "m/2P14", "--machine", path)
        assert result.stdout.split() == ["1", "0", "2.5", "700", "900"]
        for signal, value in {"m/E1": 1, "m/XP48": 0, "m/XP14": 50000, "m/XP45": 3}.items():
            assert cli("set", signal, value, "--machine", path).exit_code in (1, 2)
        assert orders(server) == ["YP14S900"]


@pytest.mark.parametrize(
    ("keys", "signal", "message"),
    [
        ({"device": 'address = "@"'}, "m/E1", "broadcast"),
        ({"device": "address = 16"}, "m/E1", "A to F"),
        ({"axis": "id = 0"}, "m/E1", '"X" or 1'),
        ({}, "m/R1001", "R1 to R1000"),
        ({}, "m/ADC1", "did you mean 'AD1'"),
    ],
)
def test_mistakes_in_the_file(machine, keys, signal, message):
    result = cli("get", signal, "--machine", machine(**keys))
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_address_and_checksum_shape_the_emulator(machine):
    path = machine(device='address = "c"\nchecksum = "on"')
    assert run(path, "X+7 H", "--emulate")[1]["axes"]["X"]["position"] == 7


def test_the_emulate_command():
    options = ["--address", "0", "--address", "A", "--axes", "1", "--checksum", "on"]
    with subprocess.Popen(
        [*COMMAND, "emulate", "mcc", *options], stdout=subprocess.PIPE
    ) as process:
        try:
            port = ("--port", process.stdout.readline().split()[-1].decode(), "--timeout", 20)
            assert cli("send", "R1S5", "IAR", "ITR", "--address", "A", *port).stdout == "\n1\n1\n"
            assert cli("send", "R1R", *port).stdout == "0\n"
        finally:
            process.terminate()
