"""The emulator against literal bytes, on a virtual clock."""

from unittest.mock import Mock, call

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.lecom.emulator import KueblerEmulator
from minilang.drivers.lecom.protocol import LecomRequest, block
from minilang.simulation.clock import VirtualClock

ACK, NAK = b"\x06", b"\x15"
ACTIVATE, STORE = b"\x0411\x02671\x033", b"\x0411\x02681\x03<"
WRITE, READ = b"\x0411\x020009873\x036", b"\x041100\x05"


def unit(address=11, clock=None, **options):
    return KueblerEmulator(clock or VirtualClock(), {"00": 5, ":6": -7}, address, **options)


def ask(emulator, data):
    telegrams = emulator.framer().feed(data)
    return b"".join(reply for each in telegrams for reply in emulator.answer(each, None))


def test_a_write_waits_in_the_buffer_and_only_a_stored_one_outlasts_a_power_cut():
    emulator = unit()
    assert ask(emulator, WRITE + STORE + READ) == ACK * 2 + b"\x02005\x036"
    assert ask(emulator, ACTIVATE + READ) == ACK + b"\x02009873\x03\x06"
    emulator.restart()
    assert emulator.peek("00") == 5
    ask(emulator, WRITE + ACTIVATE + STORE)
    emulator.restart()
    assert (emulator.peek("00"), emulator.stores) == (9873, 2)
    assert ask(emulator, b"\x041167\x05") == b"\x02670\x032"


@pytest.mark.parametrize(("value", "check"), [(11, b"\x03"), (16, b"\x04"), (17, b"\x05")])
def test_a_check_byte_may_be_a_control_character(value, check):
    emulator = unit()
    assert ask(emulator, b"\x0411\x0200%d\x03%b" % (value, check) + ACTIVATE) == ACK * 2
    assert ask(emulator, READ) == b"\x0200%d\x03%b" % (value, check)


def test_a_command_acts_at_once_stays_on_and_is_ored_with_its_input():
    emulator = unit()
    on, off = b"\x0411\x02601\x034", b"\x0411\x02600\x035"
    assert (ask(emulator, on), emulator.peek("60")) == (ACK, 1)
    emulator.restart()
    assert emulator.peek("60") == 0
    emulator.hardware_inputs["60"] = 1
    assert (ask(emulator, off), emulator.peek("60")) == (ACK, 1)


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        (b"\x041146\x05", b"\x0246\x04"),
        (b"\x0411!081A00\x05", b"\x02!081A00\x04"),
        (b"\x04110\x05", NAK),
        (WRITE[:-1] + b"7", NAK),
        (b"\x0411" + block("46", "1"), NAK),
        (b"\x0411" + block("00", "1.5"), NAK),
        (b"\x0411" + block("00", "9" * 11), NAK),
        (b"\x0411" + block("60", "2"), NAK),
        (b"\x0411" + block("00", "+007"), ACK),
        (b"\x041200\x05", b""),
        (b"\x041000\x05", b""),
        (bytes.fromhex("84 B1 B1 3A 36 05"), b"\x02:6-7\x03\x15"),  # with even parity in bit 7
    ],
)
def test_replies(request_, reply):
    assert ask(unit(), request_) == reply


@pytest.mark.parametrize(("group", "values"), [(10, [8, 8, 5]), (20, [5, 5, 8]), (0, [8, 8, 8])])
def test_a_group_acts_in_silence(group, values):
    bus = Bus([unit(11), unit(19), unit(21)])
    assert (
        ask(bus, LecomRequest(group, "00", "8").encode() + LecomRequest(group, "67", "1").encode())
        == b""
    )
    assert [each.peek("00") for each in bus.units] == values


def test_a_request_pauses_cyclic_output_for_20_s():
    clock, client = VirtualClock(), Mock()
    emulator = unit(clock=clock, cyclic_s=0.1)
    emulator.connected(client)
    emulator.tick()
    ask(emulator, READ)
    for time_s in (1, 19.9, 20):
        clock.advance_to(time_s)
        emulator.tick()
    assert client.send.call_args_list == [call(b"11-7\n\r")] * 2


@given(
    st.lists(st.sampled_from([b"\x0411", b"\x02", b"\x03", b"\x05", b"00", b"!", b"\xff", b"\0"]))
)
def test_it_recovers_from_any_noise(pieces):
    emulator = unit()
    framer = emulator.framer()
    for telegram in framer.feed(b"".join(pieces)):
        assert len(emulator.answer(telegram, None)) <= 1
    framer.expire()
    assert framer.feed(READ) == [READ]
