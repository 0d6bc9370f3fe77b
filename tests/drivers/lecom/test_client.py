"""The client against scripts of literal bytes."""

import pytest

from minilang.drivers.lecom.client import LecomClient, RefusedError, UnknownCodeError, scan
from minilang.drivers.link_errors import NoReplyError, ReplyError
from minilang.errors import DeviceError, InputError
from tests.drivers.script import as_bytes, scripted

ACK, NAK = "06", "15"
READ = "04 31 31 3A 36 05"
IS_18 = "02 3A 36 31 38 03 06"
WRITE_14 = "04 31 31 02 30 30 31 34 03 06"  # its check byte is ACK
ACTIVATE = "04 31 31 02 36 37 31 03 33"
STORE = "04 31 31 02 36 38 31 03 3C"
ON_60 = "04 31 31 02 36 30 31 03 34"


def test_reads():
    extended = "04 31 31 21 30 38 31 41 30 30 05", "02 21 30 38 31 41 30 30 31 32 33 34 03 5E"
    with scripted((READ, IS_18), (READ, b"\x02:6-7\x03\x15"), extended) as link:
        client = LecomClient(link)
        assert [client.read(":6"), client.read(":6"), client.read("!081A")] == [18, -7, 1234]


def test_a_value_that_is_no_whole_number_is_only_text():
    with scripted(*[("04 31 31 34 36 05", "02 34 36 33 35 2E 34 03 1D")] * 2) as link:
        client = LecomClient(link)
        assert client.read_text("46") == "35.4"
        with pytest.raises(DeviceError, match="not a whole number"):
            client.read("46")


def test_a_parameter_is_activated_a_command_is_not_and_neither_is_stored():
    off_60 = "04 31 31 02 36 30 30 03 35"
    with scripted((WRITE_14, ACK), (ACTIVATE, ACK), (ON_60, ACK), (off_60, ACK)) as link:
        client = LecomClient(link)
        client.write("00", 14)
        client.write("60", True)
        client.write("60", 0)


def test_which_codes_are_commands_can_be_told():
    with scripted((ON_60, ACK), (ACTIVATE, ACK), (b"\x0411\x02541\x033", ACK)) as link:
        client = LecomClient(link, commands=["54"])
        client.write("60", 1)
        client.write("54", 1)


def test_a_batch_is_activated_once():
    second = b"\x0411\x0201-5\x03\x1a"
    pairs = [(WRITE_14, ACK), (second, ACK), (ACTIVATE, ACK), (WRITE_14, ACK), (STORE, ACK)]
    with scripted(*pairs) as link:
        client = LecomClient(link)
        client.write_parameters({"00": 14, "01": -5})
        client.write_parameters({"00": 14}, activate=False)
        client.store()


def test_a_refused_write_is_not_activated():
    message = "unit 11 on script refused to set code 00 to 14"
    with scripted(*[(WRITE_14, NAK)] * 3) as link, pytest.raises(RefusedError, match=message):
        LecomClient(link).write_parameters({"00": 14, "01": 1})


def test_an_unknown_code_is_no_nak_and_is_not_asked_for_again():
    with scripted((READ, "02 3A 36 04"), (READ, IS_18)) as link:
        client = LecomClient(link)
        with pytest.raises(UnknownCodeError, match="has no code :6") as caught:
            client.read(":6")
        assert not isinstance(caught.value, RefusedError) and not link.in_doubt
        assert client.read(":6") == 18


@pytest.mark.parametrize(
    ("call", "frame"),
    [(lambda c: c.store(), STORE), (lambda c: c.write("60", 1), ON_60)],
)
def test_what_could_act_twice_is_sent_once(call, frame):
    with scripted((frame, "")) as link, pytest.raises(NoReplyError, match="unit 11"):
        call(LecomClient(link))


@pytest.mark.parametrize(
    "bad", [NAK, "02 3A 36 31 39 03 06", b"\x02:6?\x030", *(IS_18[:n] for n in range(0, 20, 3))]
)
def test_a_read_is_repeated_after_a_bad_reply(bad):
    with scripted((READ, bad), (READ, IS_18)) as link:
        assert LecomClient(link).read(":6") == 18


def test_endless_cyclic_output_does_not_defeat_the_deadline():
    with scripted(*[(READ, [b"11+12\n\r"] * 30)] * 3) as link, pytest.raises(NoReplyError):
        LecomClient(link, timeout_s=0.01).read(":6")


def test_a_late_reply_from_another_unit_is_not_taken():
    other = (b"\x0412:6\x05", [IS_18, b"\x02:669\x03\x00"])
    with scripted(*[(READ, "")] * 3, other) as link:
        with pytest.raises(NoReplyError):
            LecomClient(link, 11).read(":6")
        assert LecomClient(link, 12).read(":6") == 69


@pytest.mark.parametrize("echo", [None, True, False])
@pytest.mark.parametrize("size", [1, 4, 100])
def test_an_echo_whole_or_in_pieces(echo, size):
    def echoed(sent, reply):
        data = as_bytes(sent) + as_bytes(reply)
        return sent, [data[start : start + size] for start in range(0, len(data), size)]

    with scripted(
        echoed(WRITE_14, ACK), echoed(ACTIVATE, ACK), echoed(READ, IS_18), echo=echo
    ) as link:
        client = LecomClient(link)
        client.write("00", 14)
        assert client.read(":6") == 18


@pytest.mark.parametrize("echo", [None, True])
@pytest.mark.parametrize(
    "heard", [WRITE_14, WRITE_14[3:], "06" + WRITE_14[2:], WRITE_14[:-6] + " 06"]
)
def test_an_echo_with_no_unit_is_no_success(echo, heard):
    with scripted(*[(WRITE_14, heard)] * 3, echo=echo) as link, pytest.raises(ReplyError):
        LecomClient(link).write("00", 14)


@pytest.mark.parametrize("echoes", [False, True])
def test_a_group_gets_no_reply_and_its_echo_is_not_taken_for_one(echoes):
    frames = [b"\x0410\x020014\x03\x06", b"\x0410\x02671\x033"]
    read = b"\x041100\x05"
    pairs = [(frame, frame * echoes) for frame in frames]
    with scripted(*pairs, (read, read * echoes + b"\x02007\x034")) as link:
        LecomClient(link, 10, timeout_s=1e9).write("00", 14)
        assert LecomClient(link, 11).read("00") == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda link: LecomClient(link, 5), "11 to 99"),
        (lambda link: LecomClient(link, 0).read("00"), "is a group address"),
        (lambda link: LecomClient(link).read("0"), "did you mean 00"),
        (lambda link: LecomClient(link).write("00", 0.9873), "written as 9873"),
        (lambda link: LecomClient(link).write("00", 2**31), "2147483647"),
        (lambda link: LecomClient(link).write("60", 2), "0 or 1"),
        (lambda link: LecomClient(link).write_parameters({"00": 1, "68": 1}), "is a command"),
        (lambda link: scan(link, [11, 20]), "is a group address"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_sent(call, message):
    with scripted() as link, pytest.raises(InputError, match=message):
        call(link)


def test_scan_takes_any_answer_but_not_a_slow_one_from_the_address_before():
    replies = {
        11: [b"\x02007\x034"] * 2,
        12: [b""],
        13: [b"\x02007\x034", b""],
        14: [b"\x0200\x04"] * 2,
        99: [NAK] * 2,
    }
    addresses = [10 * tens + ones for tens in range(1, 10) for ones in range(1, 10)]
    pairs = [(b"\x04%d00\x05" % a, reply) for a in addresses for reply in replies.get(a, [b""])]
    with scripted(*pairs) as link:
        assert scan(link) == [11, 14, 99]
