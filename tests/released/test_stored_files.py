"""The files in stored/, written for a released version, still mean what they meant."""

import csv
import json
import shutil
from pathlib import Path

import pytest
import serial

import minilang
from minilang.drivers.ads import connect
from minilang.drivers.lecom import LecomClient
from minilang.drivers.mc1 import Mc100Client, Mc200Client
from minilang.drivers.mcc.client import MccClient
from tests.support import cli

STORED = Path(__file__).parent / "stored"
MACHINE = STORED / "machine.toml"
VARIANTS = STORED / "variants.toml"
TIMEOUT_S = 30


@pytest.fixture
def machine(emulators, tmp_path):
    """machine.toml, with the ports of running emulators."""
    text = MACHINE.read_text().replace("127.0.0.1:1", emulators["ads"].removeprefix("socket://"))
    for driver, port in emulators.items():
        text = text.replace(f"/no/{driver}", port)
    (tmp_path / "machine.toml").write_text(text)
    return tmp_path / "machine.toml"


@pytest.fixture
def plc(emulators):
    host = emulators["ads"].removeprefix("socket://")
    with connect(host=host, net_id="127.0.0.1.1.1", twincat=2, timeout=TIMEOUT_S) as client:
        yield client


@pytest.fixture
def counter(emulators):
    with LecomClient.open(emulators["kuebler"], timeout_s=TIMEOUT_S) as client:
        yield client


@pytest.fixture
def feeder(emulators):
    with Mc100Client.open(emulators["mc100"], sync=False, timeout_s=TIMEOUT_S) as client:
        yield client


@pytest.fixture
def mc(emulators):
    with Mc200Client.open(emulators["mc200"], timeout_s=TIMEOUT_S) as client:
        yield client


@pytest.fixture
def stage(emulators):
    with MccClient(emulators["mcc"], timeout=TIMEOUT_S) as client:
        yield client


def test_each_axis_moves_its_motor_in_the_devices_units(machine, plc, counter, feeder, mc, stage):
    counter.write("02", 77)
    result = minilang.run("XA150 YA20 ZA30 WA40 5A50 6A60 H R1SXP22", machine=machine)
    assert (result.status, result.message) == ("finished", None)
    assert plc.axis(2).status().position == pytest.approx(0.15)
    assert mc.read("P257") == 20 * 2
    assert counter.read(":8") == 30
    assert stage.send("YP20R") == "40"
    assert [feeder.read(v) for v in ("V257", "V20", "V21")] == [50 * 3, 5000 * 3, 100000 * 3]
    assert result.axes["6"].position == 60
    assert result.registers == {1: 77}


def test_signals_and_their_options(machine, plc, counter, feeder, mc, stage):
    plc.set("%MX200.1", 1)
    mc.write("V30", 0b100)
    mc.write("V31", 600)
    feeder.write("A2", 1)
    program = "E1S2S64S R1SAD1 A1S2S3S R101S0.9873 R102S1.5 R103S70000 R104S-2.5 R1000S4"
    result = minilang.run(program, machine=machine, max_time=TIMEOUT_S)
    assert (result.status, result.registers[1]) == ("finished", 300)
    assert (mc.read("A1"), feeder.read("A2"), stage.send("AR3")) == (1, 0, "1")
    assert (counter.read("00"), stage.send("R5R")) == (9873, "4")
    assert plc.get_many(["%MD208:real", "MAIN.count", "%MD212:real"]) == [1.5, 70000, -2.5]


def test_an_abort_writes_the_safe_values(machine, feeder, mc, stage):
    result = minilang.run("A1S2S3S R1000S4 R1SR103 R1*0 R2/R1", machine=machine)
    assert (result.status, result.started) == ("error", True)
    assert (mc.read("A1"), feeder.read("A2"), stage.send("R5R")) == (0, 1, "9")
    assert stage.send("AR3") == "1"  # it has no safe value


@pytest.mark.parametrize(
    ("path", "allowed", "refused"),
    [
        (MACHINE, "XA2000 H XA-100 H", "XA2001 H"),  # travel
        (MACHINE, "YL+ YS H", "WL+ WS H"),  # endless
        (MACHINE, "Y0+ H", "Y0- H"),  # home
        (MACHINE, "5P14S100 5P15S8000", "ZP14S100"),  # speed and ramp
        (MACHINE, "E64S", "E63S"),
        (VARIANTS, "YMD", "XMD"),  # enable
        (VARIANTS, "70- H", "80- H"),  # home
    ],
)
def test_what_a_machine_allows(path, allowed, refused):
    assert minilang.check(allowed, machine=path, select=["target"]) == []
    assert minilang.check(refused, machine=path, select=["target"]) != []


def test_a_dry_run_takes_parameters_and_switches():
    result = minilang.run("R1SXP14 R2SYP14 X0- H", machine=MACHINE, dry_run=True)
    assert result.registers == {1: 20000, 2: 9000}
    assert -1000 < result.axes["X"].min <= -300


def test_variables_limits_the_addresses():
    options = ["--machine", MACHINE, "--emulate"]
    assert cli("get", "mc/V400", "feeder/V500", *options).exit_code == 0
    assert cli("get", "mc/V401", *options).exit_code == 2
    assert cli("get", "feeder/V501", *options).exit_code == 2


def test_the_variants_run_on_emulators():
    program = "YA5 7A6 8A7 H R101S1 R102S2 R103S3 R104S4.5 R1SR101 R2SR102 R3SR103 R4SR104"
    result = minilang.run(program, machine=VARIANTS, emulate=True)
    assert (result.status, result.message) == ("finished", None)
    assert [result.axes[name].position for name in "Y78"] == [5, 6, 7]
    assert [result.registers[number] for number in (1, 2, 3, 4)] == [1, 2, 3, 4.5]


@pytest.mark.parametrize(
    ("path", "signal", "line"),
    [
        (MACHINE, "counter/00", "/no/kuebler 9600 7E1"),
        (MACHINE, "feeder/V1", "/no/mc100 9600 8N1"),
        (MACHINE, "mc/V1", "/no/mc200 9600 8N1"),
        (MACHINE, "stage/R1", "/no/mcc 57600 8N1"),
        (VARIANTS, "plc/%MB0", "/no/ads 38400 8E1"),
        (VARIANTS, "left/00", "/no/kuebler 4800 7O2"),
        (VARIANTS, "mc/V1", "/no/mc200 19200 8N1"),
        (VARIANTS, "stage/R1", "/no/mcc 115200 8N1"),
    ],
)
def test_line_settings_and_their_defaults(path, signal, line, monkeypatch):
    opened = set()

    def refuse(port):
        opened.add(f"{port.port} {port.baudrate} {port.bytesize}{port.parity}{port.stopbits}")
        raise serial.SerialException("no such port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert cli("get", signal, "--machine", path).exit_code == 3
    assert opened == {line}


@pytest.mark.parametrize("name", ["every-key.test.toml", "on-machine.test.toml"])
def test_a_scenario_passes(name):
    result = cli("test", STORED / name)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("max_time = 20", "max_time = 1"),
        ('angles = "degrees"', 'angles = "radians"'),
        ("duration = 0.1\n", ""),
        ("repeat = true\ninputs.64 = 1", "inputs.64 = 1"),
        ("line = 2", "line = 3"),
        ("min = 0, max = 100", "min = 1, max = 100"),
        ('status = "error"', 'status = "finished"'),
        ('message = "zero"', 'message = "other"'),
        ("near = 2.1", "near = 2.8"),
        ('serial = "done;"', 'serial = "done"'),
        ('display.1 = "Ready"', 'display.2 = "Ready"'),
        ("moving.X = false", "moving.X = true"),
    ],
)
def test_the_keys_of_a_scenario_are_not_ignored(old, new):
    shutil.copy(STORED / "every-key.mlg", ".")
    text = (STORED / "every-key.test.toml").read_text()
    Path("changed.test.toml").write_text(text.replace(old, new))
    assert cli("test", "changed.test.toml").exit_code == 1


def test_a_scenarios_seed_is_that_of_the_option():
    result = json.loads(cli("run", "--scenario", STORED / "every-key.test.toml", "--json").stdout)
    assert result["registers"]["2"] == minilang.run("R2RAND", seed=7).registers[2]


@pytest.mark.parametrize(
    ("name", "program", "rules"),
    [
        ("a.mlg", "X0- XP20S0", []),  # select
        ("a.mlg", "*IDLE* T1", []),  # ignore
        ("a.mlg", "X+R1 X+R2 H", []),  # host-registers
        ("a.mlg", "X+R3 H", ["unset-register"]),
        ("old/a.mlg", "PE\nT1", []),  # per-file-ignores
        ("a.mlg", "PE\nT1", ["unreachable-code"]),
    ],
)
def test_minilang_toml(name, program, rules):
    shutil.copy(STORED / "project" / "minilang.toml", ".")
    Path("old").mkdir()
    Path(name).write_text(program)
    assert minilang.check(program), "with no settings, there is a finding"
    result = cli("check", name, "--format", "json")
    assert [finding["rule"] for finding in json.loads(result.stdout)] == rules
    assert result.exit_code == (1 if rules else 0)  # strict: these are warnings


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return [row[:8] for row in csv.reader(stream)]  # columns may be added on the right


def test_a_trace_has_the_released_rows_in_their_order():
    options = "--input 2=1@4 --analog 1=512 --trace trace.csv"
    assert cli("run", STORED / "trace.mlg", *options.split()).exit_code == 0
    header, *released = rows_of(STORED / "trace.csv")
    rows = iter(rows_of("trace.csv"))
    assert next(rows) == header
    for row in released:
        # Only the ends of a ramp are promised, at P04 and P14, and not the points between.
        if row[1] != "position" or row[5] in ("0", "400", "4000"):
            assert row in rows


def test_a_trace_names_the_other_events_as_released():
    cli("run", "--scenario", STORED / "every-key.test.toml", "--trace", "trace.csv")
    assert {tuple(row[1:4]) for row in rows_of("trace.csv")} >= {
        ("entry", "", "12.5"),
        ("key", "F1", "1"),
        ("fault", "Y", "overheated"),
        ("stop", "X", "emergency"),
    }
