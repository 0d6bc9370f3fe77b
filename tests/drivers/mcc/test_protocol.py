"""Literal bytes, worked out from the manual's 1.5 and 2.13, against the client and the emulator."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.link_errors import GarbledError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import FrameReader, StoredProgram
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.errors import InputError
from tests.drivers.mcc.bench import Wire, held
from tests.drivers.script import scripted

ACK = b"\x02\x06\x03"
NAK = b"\x02\x15\x03"
READY = b"\x02\x06O\x03"
LINES = b"A1S T500 A1R\r" * 18  # 234 bytes; the name, ETB and EOT add 10

UPLOADS = {
    255: (
        LINES + b"X+100000 H\r",
        [
            (b"\x020QPscan     S255\x03", READY),
            (b"\x020scan    \x17" + LINES + b"X+100000 H\r\x04\x04\x03", ACK),
        ],
    ),
    256: (
        LINES + b"X+1000000 H\r",
        [
            (b"\x020QPscan     S256\x03", READY),
            (b"\x020scan    \x17" + LINES + b"X+1000000 H\r\x04\x03", ACK),
        ],
    ),
    257: (
        LINES + b"X+10000000 H\r",
        [
            (b"\x020QPscan     S257\x03", READY),
            (b"\x020scan    \x17" + LINES + b"X+10000000 H\r\x03", ACK),
            (b"\x020" + b"\x04" * 256 + b"\x03", ACK),
        ],
    ),
}


def memory_on(link, header="name-first"):
    direct = DirectMode(MccConnection(link, "0", 0.2, checksum=False))
    return ProgramMemory(direct, Progress(), header)


def first_line(name, text):
    return b"\x020QP%s N1R\x03" % name, b"\x02\x06%s\x03" % text


@pytest.mark.parametrize("size", UPLOADS)
def test_an_upload_at_the_edge_of_a_block(size):
    image, dialogue = UPLOADS[size]
    assert all(len(block) == 2 + 256 + 1 for block, _ in dialogue[1:])
    with scripted(*dialogue, first_line(b"scan", b"A1S T500 A1R")) as link:
        memory_on(link).writer.write(StoredProgram("scan", image))
    wire = Wire()
    for request, reply in dialogue:
        assert wire.emulator.answer(request, wire) == [reply]
    assert held(wire.emulator) == {"scan": image}


def test_the_other_header_begins_with_etb():
    block = b"\x020\x17go      H\r" + b"\x04" * 245 + b"\x03"
    with scripted(
        (b"\x020QPgo       S12\x03", READY), (block, ACK), first_line(b"go", b"H")
    ) as link:
        memory_on(link, "etb-first").writer.write(StoredProgram("go", b"H\r"))


def test_a_checksummed_telegram():
    # 31^58=69 ^2B=42 ^31=73 ^30=43 ^30=73 ^3A=49
    assert protocol.request("1", b"X+100", checksum=True) == bytes.fromhex(
        "02 31 58 2B 31 30 30 3A 34 39 03"
    )
    wire = Wire()
    wire.ask("ITS1")
    # 30^49=79 ^54=2D ^52=7F ^3A=45
    assert wire.emulator.answer(b"\x020ITR:45\x03", wire) == [b"\x02\x061\x03"]
    assert wire.emulator.answer(b"\x020ITR:XX\x03", wire) == [b"\x02\x061\x03"]
    assert wire.emulator.answer(b"\x020ITR:46\x03", wire) == [NAK]
    assert wire.emulator.answer(b"\x020ITR\x03", wire) == [NAK]


def test_the_checksum_is_detected():
    dialogue = [
        (b"\x020ITR\x03", NAK),
        (b"\x020ITR:45\x03", b"\x02\x061\x03"),
        (b"\x020SH:11\x03", b"\x02\x06E\x03"),  # 30^53=63 ^48=2B ^3A=11
    ]
    with scripted(*dialogue) as link:
        assert MccClient(link).send("SH") == "E"


@pytest.mark.parametrize(
    "reply",
    [
        "02 06 31 30 03",  # as captured from an MCC-1
        b"\x02\x0610\x03\r\n",
        b"\x02\x0610:3D\x03",  # 06^31=37 ^30=07 ^3A=3D
        [b"\xff\x03\x02noise", b"\x02\x06", b"1", b"0\x03"],
    ],
)
def test_a_position(reply):
    with scripted(("02 30 58 50 32 30 52 03", reply)) as link:
        assert MccClient(link, checksum="off").send("XP20R") == "10"


@pytest.mark.parametrize(
    ("count", "replies", "image"),
    [
        (b"O3", [b"1+100", b"", b"H\x04"], b"1+100\r\rH\r"),
        (b"O3", [b"0001 1+100\r", b"0002\r\n", b"3 H\r\x04"], b"0001 1+100\r0002\r3 H\r"),
        # 52^31=63 ^3A=59: this division ends in what would be its checksum.
        (b"O2", [b"R1:59", b"\x04"], b"R1:59\r\r"),
        # 06^4F^31^3A=42, and 48^04^3A=76
        (b"O1:42", [b"H\x04:76"], b"H\r"),
        (b"O3", [b"0J", b"R10J", b"H\x04"], b"0J\rR10J\rH\r"),  # as an echo of J would look
        (b"O 0001", [b"\x06H\x04\x04\r\n"], b"H\r"),
        (b"01", [b"H", b"\x04"], b"H\r"),  # a zero for the O, and an EOT of its own
        (b"O1", [b"scan    \x17H\x04"], b"H\r"),
    ],
)
def test_reading_a_program(count, replies, image):
    dialogue = [(b"\x020QPscan     R\x03", b"\x02\x06" + count + b"\x03")]
    dialogue += [(b"\x020J\x03", b"\x02" + reply + b"\x03") for reply in replies]
    with scripted(*dialogue) as link:
        assert protocol.image_from(memory_on(link).catalog.lines("scan", "reading")) == image


@pytest.mark.parametrize("content", [b"H\x04H", b"\x15", b"H\rH"])
def test_a_garbled_line(content):
    with pytest.raises(GarbledError):
        protocol.parse_line(content, has_checksum=False)


def test_addresses():
    assert [protocol.parse_address(a) for a in (0, "9", 10, "15", "b", "@")] == list("09AFB@")
    for wrong in (16, -1, "G", "", "01", True):
        with pytest.raises(InputError):
            protocol.parse_address(wrong)


@given(st.lists(st.lists(st.sampled_from(b"\x02\x03ab"), max_size=9).map(bytes), max_size=9))
def test_frames_do_not_depend_on_how_bytes_arrive(pieces):
    whole, piecewise = FrameReader(4), FrameReader(4)
    frames = whole.feed(b"".join(pieces))
    assert [frame for piece in pieces for frame in piecewise.feed(piece)] == frames
    assert all(len(frame) <= 4 and not set(frame) & {2, 3} for frame in frames)
    assert piecewise.feed(b"\x02good\x03") == [b"good"]
