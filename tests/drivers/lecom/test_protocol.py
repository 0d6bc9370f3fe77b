"""LECOM frames against literal bytes from the Kübler, motrona and Lenze manuals."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.lecom.protocol import (
    MAX_FRAME_BYTES,
    ControlReply,
    LecomReplyDecoder,
    LecomRequest,
    Malformed,
    block,
    parse_code,
    parse_request,
    require_unit_address,
    split_requests,
    unknown_code_reply,
)
from minilang.drivers.link_errors import GarbledError
from minilang.errors import InputError

hexa = bytes.fromhex
READ = LecomRequest(11, ":6")
# 3A ^ 36 ^ 03 is 0F, so the check byte is 0F xor the digits.
CONTROL_CHECKS = {
    "69": 0x00, "49": 0x02, "48": 0x03, "29": 0x04, "28": 0x05, "18": 0x06,
    "14": 0x0A, "13": 0x0D, "-3": 0x11, "-1": 0x13, "-7": 0x15,
}  # fmt: skip
REQUESTS = [
    (LecomRequest(11, ":1"), "04 31 31 3A 31 05"),
    (LecomRequest(11, ":6"), "04 31 31 3A 36 05"),
    (LecomRequest(11, ":9"), "04 31 31 3A 39 05"),
    (LecomRequest(11, "00"), "04 31 31 30 30 05"),
    (LecomRequest(31, "03"), "04 33 31 30 33 05"),
    (LecomRequest(11, "!081A00"), "04 31 31 21 30 38 31 41 30 30 05"),
    (LecomRequest(11, "00", "09873"), "04 31 31 02 30 30 30 39 38 37 33 03 36"),
    (LecomRequest(11, "67", "1"), "04 31 31 02 36 37 31 03 33"),
    (LecomRequest(11, "68", "1"), "04 31 31 02 36 38 31 03 3C"),
    (LecomRequest(11, "60", "1"), "04 31 31 02 36 30 31 03 34"),
    (LecomRequest(11, "60", "0"), "04 31 31 02 36 30 30 03 35"),
    (LecomRequest(11, "63", "0"), "04 31 31 02 36 33 30 03 36"),
    (LecomRequest(34, "11", "95.2"), "04 33 34 02 31 31 39 35 2E 32 03 13"),
    (LecomRequest(11, "00", "11"), "04 31 31 02 30 30 31 31 03 03"),
    (LecomRequest(11, "00", "16"), "04 31 31 02 30 30 31 36 03 04"),
    (LecomRequest(11, "00", "17"), "04 31 31 02 30 30 31 37 03 05"),
    (LecomRequest(0, "67", "1"), "04 30 30 02 36 37 31 03 33"),
]
REPLIES = [
    ("46", "35.4", hexa("02 34 36 33 35 2E 34 03 1D")),
    ("68", "H0900", hexa("02 36 38 48 30 39 30 30 03 4C")),
    ("!081A00", "1234", hexa("02 21 30 38 31 41 30 30 31 32 33 34 03 5E")),
    *((":6", v, b"\x02:6" + v.encode() + bytes([3, c])) for v, c in CONTROL_CHECKS.items()),
]
# 30 ^ 30 ^ 31 ^ 34 ^ 03 is 06: the check byte of this write is ACK.
WRITE = LecomRequest(11, "00", "14")
ECHO = hexa("04 31 31 02 30 30 31 34 03 06")


def parse_reply(request, received):
    """The first reply, which must be the same whether the bytes come together or one by one."""
    decoder = LecomReplyDecoder(request)
    bytewise = next((reply for byte in received for reply in decoder.feed(bytes([byte]))), None)
    assert next(iter(LecomReplyDecoder(request).feed(received)), None) == bytewise
    return bytewise


def take_request(received):
    telegrams, kept = split_requests(received)
    return parse_request(telegrams[0]) if telegrams else None, kept


@pytest.mark.parametrize(("request_", "frame"), REQUESTS)
def test_requests_in_both_directions_one_byte_at_a_time(request_, frame):
    assert request_.encode() == hexa(frame)
    kept, taken = b"", []
    for byte in hexa(frame) * 2:
        found, kept = take_request(kept + bytes([byte]))
        taken.append(found)
    assert taken == ([None] * (len(hexa(frame)) - 1) + [request_]) * 2


@pytest.mark.parametrize(("code", "value", "frame"), REPLIES)
def test_replies_in_both_directions_and_cut_at_every_byte(code, value, frame):
    assert block(code, value) == frame
    assert parse_reply(LecomRequest(11, code), frame) == value
    assert {parse_reply(LecomRequest(11, code), frame[:n]) for n in range(len(frame))} == {None}


def test_an_unknown_code_a_nak_and_a_parity_fault_are_told_apart():
    read = LecomRequest(11, "46")
    assert unknown_code_reply("46") == hexa("02 34 36 04")
    assert block("46", "?") == hexa("02 34 36 3F 03 3E")
    assert parse_reply(read, hexa("02 34 36 04")) is ControlReply.UNKNOWN_CODE
    assert parse_reply(read, b"\x15") is ControlReply.NAK
    with pytest.raises(GarbledError, match="parity"):
        parse_reply(read, hexa("02 34 36 3F 03 3E"))


@pytest.mark.parametrize(("code", "value", "frame"), REPLIES)
def test_no_flipped_bit_changes_a_value(code, value, frame):
    for index in range(len(frame)):
        for bit in range(8):
            damaged = frame[:index] + bytes([frame[index] ^ 1 << bit]) + frame[index + 1 :]
            try:
                assert parse_reply(LecomRequest(11, code), damaged) in (None, value)
            except GarbledError:
                continue


def test_parity_in_bit_7_is_dropped():
    assert parse_reply(READ, hexa("82 3A 36 B1 B8 03 06")) == "18"
    assert parse_reply(WRITE, hexa("86")) is ControlReply.ACK  # odd parity


@pytest.mark.parametrize("noise", [b"11+001234\n\r", b"11 -5\n\r", b"34\n\r+0012"])
def test_cyclic_output_is_skipped(noise):
    assert parse_reply(READ, noise) is None
    assert parse_reply(READ, noise + b"\x02:618\x03\x06" + noise) == "18"
    assert parse_reply(WRITE, noise + b"\x06") is ControlReply.ACK


def test_a_reply_to_something_else_is_not_taken():
    assert parse_reply(LecomRequest(11, ":7"), b"\x02:618\x03\x06") is None
    assert parse_reply(LecomRequest(11, ":7"), b"\x02:6\x04") is None
    assert parse_reply(READ, b"\x06") is None
    assert parse_reply(WRITE, b"\x02:618\x03\x06") is None
    assert parse_reply(WRITE, b"\x02:6-7\x03\x15\x06") is ControlReply.ACK


def test_an_echo_is_no_reply():
    assert WRITE.encode() == ECHO
    assert {parse_reply(WRITE, ECHO[:n]) for n in range(len(ECHO) + 1)} == {None}
    assert parse_reply(WRITE, ECHO + b"\x06") is ControlReply.ACK
    assert parse_reply(LecomRequest(11, "00"), ECHO) is None
    assert parse_reply(READ, READ.encode() + b"\x02:618\x03\x06") == "18"


def test_a_damaged_echo_whose_check_byte_is_ack_is_no_success():
    for index in range(1, len(ECHO) - 1):  # an EOT that turns into ACK is the link's to catch
        flips = [bytes([ECHO[index] ^ 1 << bit]) for bit in range(7)]
        for substitute in (b"", *flips):
            damaged = ECHO[:index] + substitute + ECHO[index + 1 :]
            assert parse_reply(WRITE, damaged) is None, damaged


@pytest.mark.parametrize(
    "frame", [b"\x0411\x020014\x03\x07", b"\x0411\x0200\x03\x03", b"\x04110\x05", b"\x0411!08\x05"]
)
def test_malformed_requests_keep_their_address(frame):
    assert take_request(frame) == (Malformed(11), b"")


def test_eot_drops_a_request_that_was_cut_short():
    assert take_request(b"\x0411\x02001" + READ.encode()) == (READ, b"")


def test_a_reply_that_never_ends_is_given_up():
    with pytest.raises(GarbledError, match="does not end"):
        parse_reply(READ, b"\x02:6" + b"1" * 100)


@given(st.binary(max_size=300))
def test_noise_is_never_hoarded(noise):
    found, kept = take_request(b"\x0411\x02" + noise)
    assert found is not None or len(kept) <= MAX_FRAME_BYTES


@pytest.mark.parametrize(
    ("text", "code"), [(";4", ";4"), ("<0", "<0"), ("!081a", "!081A00"), ("!03EA01", "!03EA01")]
)
def test_codes(text, code):
    assert parse_code(text) == code


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6", "mean 06"),
        ("081A", "mean !081A00"),
        ("!081G", "not a LECOM code"),
        ("ä1", "not a LECOM"),
    ],
)
def test_bad_codes(text, message):
    with pytest.raises(InputError, match=message):
        parse_code(text)


@pytest.mark.parametrize("address", [-1, 0, 1, 9, 20, 100, 11.0, "11"])
def test_bad_addresses(address):
    with pytest.raises(InputError, match="11 to 99"):
        require_unit_address(address)
