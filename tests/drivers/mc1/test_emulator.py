"""The emulators against literal bytes, on a virtual clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.mc1 import requests
from minilang.drivers.mc1.addresses import Model, parse_address
from minilang.drivers.mc1.protocol import AxisCommand, Op, request_length, telegram
from minilang.simulation.clock import VirtualClock
from tests.drivers.mc1 import vectors
from tests.drivers.script import as_bytes
from tests.drivers.standalone import standalone_emulator

ACK, NAK = b"\x80", b"\x87"


class Bench:
    """An emulator and the client at the other end of its line."""

    def __init__(self, driver, **options):
        self.clock, self.unasked = VirtualClock(), b""
        self.emulator = standalone_emulator(driver, self.clock, **options)
        self.framer = self.emulator.framer()
        self.emulator.connected(self)

    def send(self, data):
        self.unasked += data

    def answer(self, telegrams):
        return b"".join(reply for each in telegrams for reply in self.emulator.answer(each, self))

    def ask(self, data):
        return self.answer(self.framer.feed(as_bytes(data)))

    def command(self, command, value=None):
        return self.ask(requests.axis(0, command, value).frame)

    def wait(self, seconds):
        self.clock.advance_to(self.clock.now_s() + seconds)

    def shown(self, *addresses):
        self.emulator.plc_cycle()
        return [self.emulator.peek(parse_address(Model.MC200, text)) for text in addresses]


@pytest.fixture
def mc200():
    """Its axis runs at 1000 units a second, and reaches that speed in 5 units and 0.01 s."""
    bench = Bench("mc200")
    bench.command(AxisCommand.SET_SPEED, 1000)
    bench.command(AxisCommand.SET_RAMP, 100_000)
    return bench


@pytest.mark.parametrize(
    ("driver", "options", "steps"),
    [
        ("mc200", {"axes": 2}, vectors.MC200),
        ("mc200", {"address_bytes": 4}, vectors.MC200_WIDE),
        ("mc100", {}, vectors.MC100),
    ],
)
def test_every_telegram_one_byte_at_a_time(driver, options, steps):
    bench = Bench(driver, **options)
    for _, sent, reply, _ in steps:
        answers = [bench.ask(bytes([byte])) for byte in as_bytes(sent)]
        assert answers == [b""] * (len(answers) - 1) + [as_bytes(reply)], sent


@pytest.mark.parametrize("frame", [frame for _, _, frame, _ in vectors.AXIS_COMMANDS])
def test_every_axis_command_is_taken(frame):
    bench = Bench("mc200", axes=2)
    assert bench.ask("9F A7 01 02 05 00 00 00") + bench.ask(frame) == ACK * 2


@pytest.mark.parametrize(
    ("driver", "frame"),
    [
        ("mc200", "22 75 52"),  # the checksum
        ("mc200", "00 01 02"),
        ("mc200", "CE DA 0C 00 00 00 00"),  # the MC100's
        ("mc200", b"V1=?\r"),
        ("mc200", "3B 60 22 03"),  # two bits
        ("mc200", "9B A4 01 08"),  # there is no axis 1
        ("mc200", "9B 9E 00 03"),  # a move with no target
        ("mc200", "9F AE 00 0F 00 00 00 00"),
        ("mc200", "9B A2 00 07"),  # nothing is preloaded
        ("mc200", "92 97 05"),  # a reset with no flags
        ("mc200", "93 9F 0A 02"),  # the flash is empty
        ("mc200", "D6 54 00 00 7E"),
        ("mc100", "9B A3 00 08"),
        ("mc100", "E3 E5 01 01"),
        ("mc100", "D5 0E 00 00 00 39"),
        ("mc100", b"E1=1\r"),
        ("mc100", b"M723=?\r"),
        ("mc100", b"V1=8388608\r"),
        ("mc100", b"V" * 40),
    ],
)
def test_what_gets_one_nak(driver, frame):
    bench = Bench(driver)
    assert bench.ask(frame) == NAK
    assert bench.ask("22 11 EF") == as_bytes("02 02 00")


def test_an_unfinished_telegram_gets_a_nak_after_a_pause():
    bench = Bench("mc200", address_bytes=4)
    assert bench.ask("D5 D5 00 00") == b""
    assert bench.answer(bench.framer.expire()) == NAK


@given(st.sampled_from(Op), st.binary(min_size=130, max_size=130), st.sampled_from(Model))
def test_any_telegram_gets_one_reply(op, data, model):
    bench = Bench(model)
    for body in (data, bytes(byte % 20 for byte in data), b"\0" + data):
        length = request_length(telegram(op, body), model, 2)
        assert len(bench.emulator.answer(telegram(op, body[: length - 2]), bench)) == 1


def test_ascii_and_binary_share_one_memory_and_a_line_may_be_typed_slowly():
    bench = Bench("mc100")
    assert bench.ask(b"V12=") + bench.answer(bench.framer.expire()) == b""
    assert bench.ask(b"-2\r\nM801=1\r\nA1=1\r") == b"OK\r" * 3
    assert bench.ask("C3 CF 0C 00") == as_bytes("04 00 FE FF FF")
    assert bench.ask(b"V12=?\rE500=?\rA1=?\rM1=?\r") == b"-2\r1\r1\r0\r"


def test_with_sync_one_telegram_is_heard_in_the_window_after_each_ff():
    bench = Bench("mc100", sync=True, sync_window=0.004)
    read, reply = vectors.IS_MC100
    assert bench.ask(read) == b""
    bench.emulator.tick()
    bench.wait(0.003)
    assert (bench.unasked, bench.ask(read), bench.ask(read)) == (b"\xff", as_bytes(reply), b"")
    bench.emulator.tick()
    bench.wait(0.005)
    assert bench.ask(read) == b""


def test_axis_0_shows_at_p257_and_m2100(mc200):
    mc200.command(AxisCommand.MOVE_ABSOLUTE, 1000)
    mc200.wait(0.505)
    assert mc200.ask("E3 E5 01 01") == as_bytes("E5 DA F4 01 00 00")  # 500
    assert mc200.ask("22 28 06") == as_bytes("02 0A 08")
    assert mc200.command(AxisCommand.MOVE_ABSOLUTE, 0) == NAK
    mc200.wait(0.506)
    assert mc200.shown("P257", "M2100") == [1000, 0]


def test_relative_and_preloaded_moves(mc200):
    steps = [
        (AxisCommand.MOVE_RELATIVE, 100, 100),
        (AxisCommand.PRELOAD_RELATIVE, -30, 100),
        (AxisCommand.START_PRELOADED, None, 70),
        (AxisCommand.PRELOAD_ABSOLUTE, -5, 70),
        (AxisCommand.START_PRELOADED, None, -5),
        (AxisCommand.INTERPOLATE_RELATIVE, -5, -10),
        (AxisCommand.INTERPOLATE_ABSOLUTE, 20, 20),
        (AxisCommand.HOME, None, 0),
    ]
    for command, value, position in steps:
        assert mc200.command(command, value) == ACK
        mc200.wait(5)
        assert mc200.shown("P257", "M2100") == [position, 0]


def test_speed_changes(mc200):
    axis = mc200.emulator.axes[0]

    def speed_after(command, value, seconds=0.1):
        mc200.command(command, value)
        mc200.wait(seconds)
        mc200.emulator.tick()
        mc200.wait(0.05)
        return axis.motor.speed

    assert speed_after(AxisCommand.RUN, 0) == -1000
    assert speed_after(AxisCommand.CHANGE_SPEED, 2000) == -2000
    assert speed_after(AxisCommand.SET_OVERRIDE, 50) == -1000
    assert speed_after(AxisCommand.SET_SPEED, 500) == -1000
    assert speed_after(AxisCommand.CHANGE_SPEED_AT, -2000) == -1000
    assert speed_after(AxisCommand.SET_RAMP, 100_000, seconds=2) == -250
    assert speed_after(AxisCommand.STOP, None) == 0


@pytest.mark.parametrize(
    ("command", "braking"), [(AxisCommand.STOP, 500), (AxisCommand.STOP_HARD, 50)]
)
def test_the_two_stops(mc200, command, braking):
    mc200.command(AxisCommand.SET_RAMP, 1000)
    mc200.command(AxisCommand.RUN, 1)
    mc200.wait(2)
    mc200.command(command)
    mc200.wait(2)
    assert mc200.shown("P257", "M2100") == [1500 + braking, 0]


def test_an_axis_with_no_power_or_with_a_fault_does_not_start(mc200):
    mc200.command(AxisCommand.SET_POWER, 0)
    assert mc200.command(AxisCommand.RUN, 1) == NAK
    mc200.command(AxisCommand.SET_POWER, 1)
    mc200.emulator.axes[0].motor.fail("overheated")
    assert mc200.command(AxisCommand.RUN, 1) == NAK
    mc200.command(AxisCommand.CLEAR_FAULT)
    assert mc200.command(AxisCommand.RUN, 1) == ACK


def test_the_plain_mc100_has_a_positioner():
    bench = Bench("mc100")
    bench.ask(b"V256=-700\rM2101=1\r")
    assert bench.ask(b"M2100=?\r") == b"1\r"
    bench.wait(5)
    assert bench.ask(b"M2100=?\rV257=?\r") == b"0\r-700\r"
