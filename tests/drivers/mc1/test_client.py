"""The clients against scripts of literal bytes."""

from functools import partial

import pytest

from minilang.drivers.link_errors import GarbledError, NoReplyError, ReplyError
from minilang.drivers.mc1.addresses import Model
from minilang.drivers.mc1.client import Mc100AsciiClient, Mc100Client, port_settings_for
from minilang.drivers.mc1.mc200 import Mc200Client
from minilang.drivers.mc1.protocol import (
    AxisCommand,
    DisplayFunction,
    Op,
    RefusedError,
    WrongModelError,
)
from minilang.errors import DeviceError, InputError
from tests.drivers.mc1 import vectors
from tests.drivers.mc1.vectors import ACK, AXIS_COMMANDS, IS_MC100, IS_MC200
from tests.drivers.script import as_bytes, scripted

READ_V12 = "C3 CF 0C 00"
SEVEN = "05 0C 07 00 00 00"
script = partial(scripted, echo=False)


def bytewise(reply):
    return [bytes([byte]) for byte in as_bytes(reply)]


@pytest.mark.parametrize("pieces", [as_bytes, bytewise])
@pytest.mark.parametrize(
    ("client_type", "steps"),
    [
        (Mc200Client, vectors.MC200),
        (partial(Mc200Client, address_bytes=4), vectors.MC200_WIDE),
        (Mc100Client, vectors.MC100),
    ],
)
def test_every_telegram(client_type, steps, pieces):
    with script(*((sent, pieces(reply)) for _, sent, reply, _ in steps)) as link:
        client = client_type(link)
        assert [step[0](client) for step in steps] == [step[3] for step in steps]


def test_the_vectors_leave_nothing_out():
    frames = [step[1] for step in vectors.MC200 + vectors.MC100] + [c[2] for c in AXIS_COMMANDS]
    assert {as_bytes(frame)[0] for frame in frames} == set(Op)
    assert [command for command, *_ in AXIS_COMMANDS] == list(AxisCommand)


@pytest.mark.parametrize(("command", "value", "frame", "idempotent"), AXIS_COMMANDS)
def test_an_axis_command_is_repeated_only_if_that_is_harmless(command, value, frame, idempotent):
    with script((frame, ACK), (frame, ""), *[(frame, ACK)] * idempotent) as link:
        send = partial(Mc200Client(link).axis_command, 1, command, value)
        send()
        if idempotent:
            send()
        else:
            with pytest.raises(NoReplyError):
                send()


@pytest.mark.parametrize(
    ("call", "frame"),
    [
        (lambda c: c.step_program(), "92 95 03"),
        (lambda c: c.reset(), "93 98 05 00"),
        (lambda c: c.write("P300", -2), "EF 17 2C 01 FE FF FF FF"),
        (lambda c: c.write("M2327", 1, once=True), "3B 9D 22 40"),
    ],
)
@pytest.mark.parametrize("reply", ["", "87", "81"])
def test_what_could_act_twice_is_sent_once(call, frame, reply):
    with script(IS_MC200, (frame, reply)) as link, pytest.raises(ReplyError):
        client = Mc200Client(link)
        client.identify()
        call(client)


@pytest.mark.parametrize(
    "bad",
    ["87", "05 0D 07 00 00 00", "E5 EC 07 00 00 00", ACK, *(SEVEN[:n] for n in range(0, 17, 3))],
)
def test_a_read_is_repeated_after_a_bad_reply(bad):
    with script((READ_V12, bad), (READ_V12, SEVEN)) as link:
        assert Mc200Client(link).read("V12") == 7


def test_no_flipped_bit_changes_a_value():
    good = as_bytes(SEVEN)
    for bit in range(8 * len(good)):
        damaged = (int.from_bytes(good) ^ 1 << bit).to_bytes(len(good))
        with script((READ_V12, damaged), (READ_V12, SEVEN)) as link:
            assert Mc200Client(link).read("V12") == 7


def test_a_nak_is_seen_without_waiting_for_a_whole_reply():
    with script(("92 95 03", "87")) as link, pytest.raises(RefusedError, match="NAK"):
        Mc200Client(link, timeout_s=1e9).step_program()


def test_a_late_reply_is_not_taken_for_the_next_variable():
    silence = [(READ_V12, "")] * 3
    with script(*silence, ("C3 D0 0D 00", [SEVEN, "05 0E 09 00 00 00"])) as link:
        client = Mc200Client(link)
        with pytest.raises(NoReplyError):
            client.read("V12")
        assert client.read("V13") == 9


@pytest.mark.parametrize(
    ("client_type", "found", "message"),
    [(Mc100Client, IS_MC200, 'use the driver "mc200"'), (Mc200Client, IS_MC100, "is an MC100")],
)
@pytest.mark.parametrize("address", ["V1", "A1"])
def test_nothing_is_written_to_the_other_family(client_type, found, message, address):
    with script(found) as link, pytest.raises(WrongModelError, match=message):
        client_type(link).write(address, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.write("V1", 2**31), "2147483647"),
        (lambda c: c.write("V1", 1.5), "whole number"),
        (lambda c: c.write("V501", 1), "variables are 1-500"),
        (lambda c: c.write("A1", 2), "0 to 1"),
        (lambda c: c.write("E1", 1), "is an input"),
        (lambda c: c.read("M3585"), "no M3585"),
        (lambda c: c.write_byte(0xE0, 1), "unchecked=True"),
        (lambda c: c.write_byte(0, 256), "0 to 255"),
        (lambda c: c.erase_program(), "erase=True"),
        (lambda c: c.erase_program(erase="no"), "erase=True"),
        (lambda c: c.reset(erase=1), "erase=True"),
        (lambda c: c.reset(erase="no"), "erase=True"),
        (lambda c: c.begin_program_transfer(), "overwrite=True"),
        (lambda c: c.save_program_to_flash(), "overwrite=True"),
        (lambda c: c.load_program_from_flash(), "overwrite=True"),
        (lambda c: c.write_memory(0, b"a"), "overwrite=True"),
        (lambda c: c.write_memory(0, bytes(122), overwrite=True), "1 to 121"),
        (lambda c: c.read_memory(0, 126), "1 to 125"),
        (lambda c: c.read_memory(0xFFFF, 2), "0 to 65534"),
        (lambda c: c.axis_command(256, AxisCommand.STOP), "axis number"),
        (lambda c: c.axis_command(0, AxisCommand.STOP, 1), "takes no value"),
        (lambda c: c.axis_command(0, AxisCommand.MOVE_ABSOLUTE), "takes a value"),
        (lambda c: c.axis_command(0, AxisCommand.RUN, -1), "0 to 1"),
        (lambda c: c.axis_command(0, AxisCommand.SET_SPEED, 0), "from 1"),
        (lambda c: c.axis_command(0, 0x0F, 0), "not an AxisCommand"),
        (lambda c: c.display(DisplayFunction.SOUND, 10), "1 to 9"),
        (lambda c: c.display(DisplayFunction.SELECT_PAGE, 1, 1), "one argument"),
        (lambda c: c.display(4, 1), "not a DisplayFunction"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_sent(call, message):
    with script() as link, pytest.raises(InputError, match=message):
        call(Mc200Client(link, variables=range(1, 501), address_bytes=2))


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.write("V1", 2**23),
        lambda c: c.read_block(0, 57),
        lambda c: c.read_block(0xFF, 2),
        lambda c: c.write_byte(0x21, 0),
    ],
)
def test_the_limits_of_the_mc100(call):
    with script() as link, pytest.raises(InputError):
        call(Mc100Client(link))


def test_memory_is_not_written_until_the_address_width_is_known():
    long_form = ("D5 D5 00 00 00 00", "D7 D7 00 00 00 00 00 00")
    write = ("DE E9 02 01 00 00 01 07", ACK)
    with script(IS_MC200, *[("D5 D5 00 00", "87")] * 3, long_form, write) as link:
        client = Mc200Client(link)
        with pytest.raises(InputError, match="not known yet"):
            client.write_memory(0x102, b"\7", overwrite=True)
        assert client.address_bytes() == 4
        client.write_memory(0x102, b"\7", overwrite=True)


def test_silence_proves_no_address_width():
    with script(IS_MC200, *[("D5 D5 00 00", "")] * 3) as link, pytest.raises(NoReplyError):
        Mc200Client(link).address_bytes()


def test_a_memory_reply_may_have_any_opcode_from_d0_to_d7():
    with script(IS_MC200, ("D6 D7 00 00 01", "D2 D9 07")) as link:
        assert Mc200Client(link, address_bytes=2).read_memory(0, 1) == b"\7"


def test_only_the_mc200_gets_rts_low():
    assert [
        (port_settings_for(m, "COM1").dtr, port_settings_for(m, "COM1").rts) for m in Model
    ] == [
        (True, True),
        (True, False),
    ]


def test_ff_is_skipped_before_a_reply_and_is_data_inside_one():
    with script(IS_MC100, ("22 B2 90", "FF FF 02 FF FD FF")) as link:
        assert Mc100Client(link, sync=False).read_byte(0x90) == 0xFD


def test_nothing_is_sent_without_a_fresh_sync_byte():
    with script((b"?", "FF")) as link, pytest.raises(NoReplyError, match="no sync byte"):
        link.write(b"?")  # leaves a stale FF waiting
        Mc100Client(link, sync=True).read("V1")


@pytest.mark.parametrize("sync_bytes", [0, 200])
def test_it_finds_out_whether_the_mc100_sends_the_sync_byte(sync_bytes):
    with script((b"?", ["FF"] * sync_bytes), IS_MC100) as link:
        link.write(b"?")
        client = Mc100Client(link)
        client.identify()
        assert client.uses_sync == bool(sync_bytes)


def test_endless_ff_does_not_defeat_the_deadline():
    with script(*[(READ_V12, ["FF"] * 25)] * 3) as link, pytest.raises(NoReplyError):
        Mc100Client(link, sync=False, timeout_s=0.01).read("V12")


def test_ascii_lines():
    pairs = [
        (b"V12=-5\r", b"OK\r"),
        *[(b"V12=?\r", [b"\xff-", b"5\r"])] * 2,
        (b"M841=1\r", b"OK\r"),
        (b"A3=0\r", b"OK\r"),
        *[(b"E500=?\r", b"1\r")] * 2,
    ]
    with script(*pairs) as link:
        client = Mc100AsciiClient(link)
        client.write("V12", -5)
        client.write("M841", True)
        client.write("A3", 0)
        assert client.read("E500") == 1


@pytest.mark.parametrize(
    ("replies", "value"),
    [([920, 120, 120], 120), ([120, 20, 120], 120), ([100, 110, 120], 110), ([100, 910, 120], 120)],
)
def test_ascii_outvotes_one_damaged_digit(replies, value):
    with script(*[(b"V1=?\r", b"%d\r" % reply) for reply in replies]) as link:
        assert Mc100AsciiClient(link).read("V1") == value


def test_ascii_notices_a_damaged_digit_in_a_write():
    pairs = [(b"V12=500\r", b"OK\r"), *[(b"V12=?\r", b"540\r")] * 2]
    with script(*pairs) as link, pytest.raises(DeviceError, match="V12 holds 540 after 500"):
        Mc100AsciiClient(link).write("V12", 500)


@pytest.mark.parametrize("reply", [b"2\r", b"OK\r", b"\r", b"1" * 40])
def test_ascii_nonsense_is_no_value(reply):
    with script(*[(b"E1=?\r", reply)] * 3) as link, pytest.raises(GarbledError):
        Mc100AsciiClient(link).read("E1")
