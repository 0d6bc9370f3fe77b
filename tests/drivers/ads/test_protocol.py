import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.ads import protocol, sum_protocol
from minilang.drivers.ads.addresses import TYPES, Located, Named, declared_type, parse_address
from minilang.drivers.ads.codes import describe
from minilang.drivers.ads.nc_layout import LAYOUTS
from minilang.drivers.ads.protocol import Packet, Sample
from minilang.drivers.ads.serial_framing import (
    FrameDecoder,
    FrameKind,
    SequenceCheck,
    SerialFrame,
    crc,
)
from minilang.drivers.ads.sum_protocol import Item, ItemResult
from minilang.drivers.ads.symbols import SymbolInfo
from minilang.drivers.ads.tcp_framing import TcpDecoder, tcp_frame
from minilang.drivers.link_errors import GarbledError
from minilang.errors import InputError
from tests.drivers.ads.vectors import ACK_06, ACK_EC, REPLY, REQUEST, RESET

h = bytes.fromhex
PLC, TERMINAL = bytes([192, 168, 100, 174, 1, 1]), bytes([192, 168, 100, 156, 1, 1])
READ = Packet(PLC, 801, TERMINAL, 0x8001, 2, 4, 0, 7, h("05F00000 0400009D 02000000"))
FRAMES = [
    (REQUEST, SerialFrame(FrameKind.DATA, 0x06, READ.encode())),
    (ACK_06, SerialFrame(FrameKind.ACKNOWLEDGE, 0x06)),
    (REPLY, SerialFrame(FrameKind.DATA, 0xEC, READ.reply(h("00000000 02000000 AF27")).encode())),
    (ACK_EC, SerialFrame(FrameKind.ACKNOWLEDGE, 0xEC)),
    (RESET, SerialFrame(FrameKind.RESET)),
]


@pytest.mark.parametrize(("wire", "frame"), FRAMES)
def test_serial_frames_of_the_manual(wire, frame):
    assert frame.encode() == wire
    decoder = FrameDecoder()
    assert [each for byte in wire for each in decoder.feed(bytes([byte]))] == [frame]


def test_crc_has_the_check_value_of_modbus_with_the_high_byte_first():
    assert crc(b"123456789") == h("4B37")


def test_no_flipped_bit_passes_or_hides_the_next_frame():
    for bit in range(8 * len(REPLY)):
        damaged = bytearray(REPLY)
        damaged[bit // 8] ^= 1 << bit % 8
        decoder = FrameDecoder()
        frames = decoder.feed(bytes(damaged) + ACK_06) + decoder.flush()
        assert frames == [SerialFrame(FrameKind.ACKNOWLEDGE, 6)], bit


def test_sequence_numbers():
    check = SequenceCheck(strict=True)

    def judge(number, at_s=0):
        return tuple(check.check(SerialFrame(FrameKind.DATA, number, b"x"), at_s))

    assert judge(255) == (True, True)  # the first may have any number
    assert judge(255) == (True, False)
    assert judge(0) == (True, True)
    assert judge(2) == (False, False)
    check.check(SerialFrame(FrameKind.RESET), 0)
    assert judge(77) == (True, True)
    assert judge(9, at_s=60) == (True, True)


def test_tcp_prefix():
    assert tcp_frame(READ.encode()) == h("0000 2C000000") + REQUEST[6:-2]
    assert protocol.decode_packet(REQUEST[6:-2]) == READ


@given(st.binary(max_size=60), st.integers(1, 120))
def test_tcp_decoder_finds_packets_after_noise_however_they_are_cut(noise, size):
    stream, decoder = noise + 2 * tcp_frame(READ.encode()), TcpDecoder()
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert [frame[6:] for chunk in chunks for frame in decoder.feed(chunk)] == [READ.encode()] * 2
    assert decoder.skipped_bytes == len(noise)


@given(st.integers(1, 120))
def test_router_frames_among_packets_are_no_noise(size):
    note, registered = h("0110 04000000 01000000"), h("0010 08000000 0A0000050101 0081")
    stream, decoder = (
        note + tcp_frame(READ.encode()) + registered + tcp_frame(READ.encode()),
        TcpDecoder(),
    )
    chunks = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert [p for chunk in chunks for p in decoder.feed_for_packets(chunk)] == [READ.encode()] * 2
    assert decoder.skipped_bytes == 0


def test_notification_times_count_100_ns_from_1601():
    # 116444736000000000 is the Unix epoch; this is 1.5 s later.
    stamp = (116444736015000000).to_bytes(8, "little")
    body = h("23000000 01000000") + stamp + h("02000000 05000000 03000000 AABBCC 06000000 00000000")
    assert protocol.decode_samples(body) == [Sample(5, 1.5, h("AABBCC")), Sample(6, 1.5, b"")]
    single = h("19000000 01000000") + stamp + h("01000000 05000000 01000000 AA")
    assert protocol.encode_samples([Sample(5, 1.5, h("AA"))]) == single
    assert protocol.to_ticks(0.01) == 100_000
    with pytest.raises(GarbledError):
        protocol.decode_samples(body[:-5])


@pytest.mark.parametrize(
    ("kind", "items", "sent", "outcomes", "reply"),
    [
        (
            0xF080,
            [Item(1, 2, 2), Item(3, 4, 1)],
            "01000000 02000000 02000000 03000000 04000000 01000000",
            [ItemResult(0x703), ItemResult(0, b"\x99")],
            "03070000 00000000 0000 99",
        ),
        (
            0xF084,
            [Item(1, 2, 2), Item(3, 4, 1)],
            "01000000 02000000 02000000 03000000 04000000 01000000",
            [ItemResult(0x703), ItemResult(0, b"\x99")],
            "03070000 00000000 00000000 01000000 99",
        ),
        (
            0xF081,
            [Item(1, 2, 0, b"ab"), Item(3, 4, 0, b"c")],
            "01000000 02000000 02000000 03000000 04000000 01000000 616263",
            [ItemResult(0), ItemResult(0x705)],
            "00000000 05070000",
        ),
        (
            0xF082,
            [Item(1, 2, 4, b"ab"), Item(3, 4, 8, b"c")],
            "01000000 02000000 04000000 02000000 03000000 04000000 08000000 01000000 616263",
            [ItemResult(0, b"x"), ItemResult(0, b"yz")],
            "00000000 01000000 00000000 02000000 78797A",
        ),
    ],
)
def test_sum_commands(kind, items, sent, outcomes, reply):
    assert sum_protocol.encode_sum_request(kind, items) == h(sent)
    assert sum_protocol.decode_sum_request(kind, 2, h(sent)) == items
    assert sum_protocol.encode_sum_reply(kind, items, outcomes) == h(reply)
    assert sum_protocol.decode_sum_reply(kind, items, h(reply)) == outcomes
    with pytest.raises(GarbledError):
        sum_protocol.decode_sum_reply(kind, items, h(reply)[:-1])


def test_structure_sizes():
    sizes = {n: [s.size for s in vars(layout).values()] for n, layout in LAYOUTS.items()}
    assert sizes == {2: [20, 56, 12, 112], 3: [24, 72, 16, 256]}


@pytest.mark.parametrize(
    ("text", "type_name", "group", "offset", "kind", "port"),
    [
        ("%IX0.0", None, 0xF021, 0, "bool", None),
        ("%qx3.7", None, 0xF031, 31, "bool", None),
        ("%M10.1", None, 0x4021, 81, "bool", None),
        ("%IB5", None, 0xF020, 5, "byte", None),
        ("%QW4", None, 0xF030, 4, "word", None),
        ("%QW4", "INT", 0xF030, 4, "int", None),
        ("%MD8", None, 0x4020, 8, "dword", None),
        ("%MD8:real", None, 0x4020, 8, "real", None),
        ("500:0x4101:0x10002", "lreal", 0x4101, 0x10002, "lreal", 500),
        ("14000:4096:010:byte", None, 0x1000, 10, "byte", 14000),
        ("801:0xF021:9", None, 0xF021, 9, "bool", 801),
        ("900:1:2", None, 1, 2, "dint", 900),
    ],
)
def test_addresses(text, type_name, group, offset, kind, port):
    assert parse_address(text, type_name) == Located(group, offset, TYPES[kind], port)


@pytest.mark.parametrize("name", ["MAIN.level", ".global", "GVL.a[1,-2].b", "p^.x", "MAIN.Höhe"])
def test_symbol_names(name):
    assert parse_address(name) == Named(name)


@pytest.mark.parametrize(
    ("text", "type_name", "message"),
    [
        ("%IX0.8", None, "bit from 0 to 7"),
        ("%IW4.1", None, "process image"),
        ("%ZW4", None, "process image"),
        ("%QW4", "real", "is a word"),
        ("%QX0.0", "byte", "is a bool"),
        ("%MD8:real", "dint", "names another"),
        ("MAIN.x", "lrael", "did you mean 'lreal'"),
        ("MAIN.x", "string", "not a scalar type"),
        ("0:1:2", None, "port from 1"),
        ("500:4294967296:0", None, "32-bit"),
        ("500:1", None, "port:group:offset"),
        ("MAIN..x", None, "not an ADS address"),
        ("", None, "not an ADS address"),
        ("MAIN.高", None, "cannot take"),
    ],
)
def test_bad_addresses(text, type_name, message):
    with pytest.raises(InputError, match=message):
        parse_address(text, type_name)


@pytest.mark.parametrize(
    ("name", "value", "data"),
    [
        ("bool", 1, "01"),
        ("sint", -128, "80"),
        ("int", -2, "FEFF"),
        ("word", 65535, "FFFF"),
        ("dint", -(2**31), "00000080"),
        ("time", 1000, "E8030000"),
        ("ulint", 2**64 - 1, "FF" * 8),
        ("real", 1.5, "0000C03F"),
        ("real", 0.1, "CDCCCC3D"),
        ("lreal", 100.0, "0000000000005940"),
    ],
)
def test_types(name, value, data):
    assert TYPES[name].encode(value) == h(data)
    assert TYPES[name].decode(h(data)) == value


@pytest.mark.parametrize(
    ("name", "value"),
    [("bool", 2), ("int", 32768), ("uint", -1), ("dint", 1.5), ("lint", 2.0**63), ("real", 1e39),
     ("lreal", math.inf), ("lreal", math.nan), ("int", math.nan)],
)  # fmt: skip
def test_a_value_is_never_clamped_or_rounded_to_fit(name, value):
    with pytest.raises(InputError, match=f"the type {name} holds"):
        TYPES[name].encode(value)


def test_an_enumeration_is_a_scalar_and_an_array_is_not():
    assert declared_type(SymbolInfo("a", "E_Mode", 2, 0, 0, 2)) == TYPES["int"]
    assert declared_type(SymbolInfo("a", "ARRAY [0..0] OF INT", 2, 0, 0, 2)) is None
    assert declared_type(SymbolInfo("a", "T_Name", 30, 0, 0, 2)).name == "string(1)"


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (0x7, "0x7 ERR_TARGETMACHINENOTFOUND (no route"),
        (0x1E, "ERR_ACCESSDENIED"),
        (0x50D, "ROUTERERR_TOBEREMOVED"),
        (0x710, "ADSERR_DEVICE_SYMBOLNOTFOUND"),
        (0x724, "ADSERR_DEVICE_LICENSENOTFOUND"),
        (0x739, "ADSERR_DEVICE_FORWARD_RT"),
        (0x749, "ADSERR_CLIENT_NOAMSADDR"),
        (0x755, "ADSERR_CLIENT_SYNCPORTLOCKED"),
        (0x101A, "RTERR_VMXENABLEFAILS"),
        (0x4260, "owns the enable"),
        (0x4550, "following error"),
        (0x44FE, "NC error 0x44FE (see Beckhoff's list of NC encoder errors)"),
        (0x123456, "ADS error 0x123456"),
    ],
)
def test_codes_have_their_names(code, text):
    assert text in describe(code)


def test_a_device_cannot_put_escape_codes_into_a_message():
    assert protocol.decode_text(b"a\x1b[2Jb\0junk") == "a?[2Jb"
