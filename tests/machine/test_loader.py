import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.errors import InputError
from minilang.machine.file.loader import load_machine
from minilang.machine.host.hardware import Hardware
from tests.machine.bench import MIXED, written

SECOND_UNIT = '[devices.second]\ndriver = "kuebler"\nport = "socket://127.0.0.1:4002"\n'


def test_every_kind_of_entry_is_read(tmp_path):
    machine = load_machine(written(tmp_path, MIXED))
    x, y, z = machine.axes.values()
    assert [axis.device for axis in (x, y, z)] == ["plc", "mc", "counter"]
    assert (x.settings.step, x.settings.travel) == (0.001, (-5000, 200000))
    assert x.settings.parameters == {14: 20000}
    assert (z.settings.moving.text, z.settings.moving.bit) == ("counter/;1", 0)
    assert machine.inputs[2].invert and machine.outputs[1].safe == 0
    assert machine.registers[101].scale == 0.0001
    assert machine.port_settings("mc").baud == 19200


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_encoding_makes_no_difference(tmp_path, encoding):
    path = tmp_path / "windows.toml"
    path.write_bytes(f"# Kübler\n{MIXED}".replace("\n", "\r\n").encode(encoding))
    assert load_machine(path).axes == load_machine(written(tmp_path, MIXED)).axes


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("[inputs]", "[input]", ["input: unknown key", "'inputs'"]),
        ("[inputs]", "[inputs", ["not valid TOML", "line 40"]),
        ('"mc200"', "mc200", ["line 8", "quotes"]),
        ('"mc200"', "“mc200”", ["line 8", "curly"]),
        ("baud = ", "baud\xa0= ", ["line 10", "no-break"]),
        ("0.001", "0,001", ["decimal point"]),
        ("socket://127.0.0.1:4001", r"\\.\COM10", ["line 9", "single quotes"]),
        ('"mc200"', '"mc20"', ["devices.mc.driver", "'mc200'"]),
        ('driver = "mc200"', 'drvier = "mc200"', ["devices.mc.drvier", "'driver'"]),
        ('driver = "mc200"', "", ["devices.mc.driver", "missing"]),
        ("baud", "baudrate", ["devices.mc.baudrate", "'baud'"]),
        ("19200", '"fast"', ["devices.mc.baud", "a whole number, not 'fast'"]),
        ("19200", "0", ["devices.mc.baud"]),
        ("timeout = 5", "timeout = 0", ["devices.mc.timeout", "> 0"]),
        ("timeout = 5", "timeout = nan", ["devices.mc.timeout", "finite"]),
        ('port = "socket://127.0.0.1:4001"', "", ["devices.mc.port", "missing"]),
        ("socket://127.0.0.1:4001", "tcp://x:1", ["devices.mc.port", "socket://host:port"]),
        ("[axes.X]", "[axes.Q]", ["axes.Q", "X, Y, Z"]),
        ("[axes.Y]", "[axes.1]", ["axes.1", "already"]),
        ('device = "plc"', 'device = "plcc"', ["axes.X.device", "'plc'"]),
        ('device = "plc"', 'devise = "plc"', ["axes.X.devise", "'device'"]),
        ('device = "plc"', 'device = "counter"', ["axes.X.device", "target, start"]),
        ("step = 0.001", "step = 0", ["axes.X.step"]),
        ("step = 0.001", "stepp = 1", ["axes.X.stepp", "'step'"]),
        ("[-5000, 200000]", "[5, 1]", ["axes.X.travel", "[lowest, highest]"]),
        ("[-5000, 200000]", "[5]", ["axes.X.travel", "length 2"]),
        ("P14 = 20000", "P14 = 50000", ["axes.X.parameters.P14", "40000"]),
        ("P14 = 20000", "P99 = 1", ["axes.X.parameters.P99", "P01 to P49"]),
        ("P14 = 20000", "P41 = 1", ["axes.X.parameters.P41", "no effect"]),
        ('moving = "mc/M2100"', "", ["axes.Y.moving", "missing"]),
        ('stop = "counter/61"', 'stop = "counter/60"', ["axes.Z.stop", "two signals"]),
        ('start = "counter/60"', 'start = "mc/E1"', ["axes.Z.start", "read-only"]),
        ("bit = 0", "bit = 99", ["axes.Z.moving.bit", "bits 0 to"]),
        ('1 = "plc/%IX0.0"', '65 = "mc/E1"', ["inputs.65", "1 to 64"]),
        ('"plc/%IX0.0"', '"E1"', ["inputs.1", "device/address"]),
        ('"plc/%IX0.0"', "7", ["inputs.1", "device/address"]),
        ("mc/E3", "mcc/E3", ["inputs.2", "'mc'"]),
        ("mc/E3", "mc/E0", ["inputs.2", "E1"]),
        ("invert", "inverted", ["inputs.2.inverted", "'invert'"]),
        ("invert = true", "safe = true", ["inputs.2.safe", "only outputs"]),
        ("mc/A1", "mc/E1", ["outputs.1", "read-only"]),
        ("safe = false", "safe = 2", ["outputs.1.safe"]),
        ("scale = 0.0001", "scale = 0", ["registers.101", "scale"]),
        ("[axes.X]", f"{SECOND_UNIT}[axes.X]", ["devices.second", "same unit"]),
        ("[axes.X]", f"{SECOND_UNIT}address = 12\nbaud = 600\n[axes.X]", ["devices.second.baud"]),
        ("[axes.Y]", '[axes.W]\ndevice = "plc"\nid = 1\n[axes.Y]', ["axes.W", "same axis"]),
    ],
)
def test_a_mistake_names_its_key(tmp_path, old, new, parts):
    assert old in MIXED
    with pytest.raises(InputError) as caught:
        load_machine(written(tmp_path, MIXED.replace(old, new, 1)))
    for part in ["machine.toml", *parts]:
        assert part in str(caught.value)


ODD_VALUES = ["-1", "1e308", "9" * 400, "true", '""', '"a/"', '"\\u0000"', "[]", "[[1]]", "{}"]
ODD_VALUES += ["{ at = 1 }", "1979-05-27", "inf", '"mc/²"', '"counter/!"', '"plc/1:2:"']


@given(
    st.sampled_from([line for line in MIXED.splitlines() if " = " in line]),
    st.sampled_from(ODD_VALUES),
)
def test_no_value_crashes_the_loader(tmp_path_factory, line, value):
    text = MIXED.replace(line, f"{line.partition(' = ')[0]} = {value}", 1)
    try:
        load_machine(written(tmp_path_factory.getbasetemp(), text))
    except InputError as error:
        assert "machine.toml" in str(error)


def test_units_on_one_port_share_a_link_and_keep_their_own_values(tmp_path):
    text = f'{MIXED}103 = "second/00"\n{SECOND_UNIT}address = 12\n'
    machine = load_machine(written(tmp_path, text))
    with Hardware(machine, emulate=True) as hardware:
        assert hardware.links["counter"] is hardware.links["second"] is not hardware.links["mc"]
        hardware.connect("counter"), hardware.connect("second")
        first, second = (hardware.signal(machine.registers[number]) for number in (101, 103))
        first.write(0.5), second.write(7)
        assert (first.read(), second.read()) == (0.5, 7)
