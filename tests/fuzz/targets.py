"""What the fuzzer feeds: each function takes any bytes, and raises only if it has found a fault.

A fuzzer rarely guesses a checksum, so each wire target also frames pieces of its input.
"""

import json
from contextlib import suppress
from functools import partial

import minilang
from minilang.drivers.ads import protocol as ads
from minilang.drivers.ads import serial_framing, symbols, tcp_framing
from minilang.drivers.lecom import protocol as lecom
from minilang.drivers.mc1 import ascii as mc1_ascii
from minilang.drivers.mc1 import protocol as mc1
from minilang.drivers.mc1 import requests as mc1_requests
from minilang.drivers.mc1.addresses import AddressKind, Mc1Address, Model
from minilang.drivers.mcc import protocol as mcc
from minilang.drivers.mcc.storage.line_format import LineFormats, most_likely
from minilang.ide.formatter import format_program
from minilang.simulation.clock import VirtualClock
from minilang.syntax.printer import print_program
from tests.drivers.standalone import standalone_emulator
from tests.fuzz.ads_udp import ads_udp
from tests.fuzz.debugger import debugger
from tests.fuzz.discovery import port_search

SEPARATOR = b"\xfe"


def nodes(program):
    return [(word.line, word.node) for word in program.words()]


def program(data):
    try:
        parsed = minilang.parse(data)
    except minilang.InputError:
        return
    for finding in minilang.check(parsed):
        assert finding.span.line >= 1
    formatted = minilang.parse(format_program(parsed))
    assert nodes(formatted) == nodes(parsed)
    assert format_program(formatted) == formatted.text
    if not parsed.diagnostics:
        assert nodes(minilang.parse(print_program(parsed))) == nodes(parsed)
    with suppress(minilang.ProgramError):
        assert minilang.compile(parsed) == minilang.compile(formatted)
    json.dumps(minilang.run(parsed, max_time=0.2, seed=0).to_json(), allow_nan=False)


class Listener:
    def send(self, data):
        assert isinstance(data, bytes)

    def close(self):
        pass


def feed_emulator(driver, chunks, *, pty=False):
    clock, client = VirtualClock(), Listener()
    emulator = standalone_emulator(driver, clock, pty=pty)
    emulator.connected(client)
    framer = emulator.framer()
    for chunk in chunks:
        for telegram in (*framer.feed(chunk), *framer.expire()):
            assert all(isinstance(reply, bytes) for reply in emulator.answer(telegram, client))
        clock.advance_to(clock.now_s() + 0.03)
        emulator.tick()
    emulator.disconnected(client)


def feed_decoder(new_decoder, data, parse=lambda frame: frame):
    """A client's decoder may call bytes garbled. Any other error is a fault."""
    for chunks in ([data], [data[i : i + 1] for i in range(len(data))]):
        decoder = new_decoder()
        with suppress(minilang.DeviceError):
            for chunk in chunks:
                for frame in decoder.feed(chunk):
                    parse(frame)


def mcc_wire(data):
    feed_decoder(partial(mcc.FrameReader, 300), data, mcc.parse_reply)
    for has_checksum in (False, True):
        line = partial(mcc.parse_line, has_checksum=has_checksum)
        feed_decoder(partial(mcc.FrameReader, 300), data, line)
    pieces = data.split(SEPARATOR)
    formats = LineFormats().fitting(pieces)
    assert most_likely(formats, pieces, trims=True).text_of(pieces) is not None
    feed_emulator("mcc", [*(mcc.frame(b"0" + piece) for piece in pieces), data])


def mc1_wire(data):
    for request in (
        mc1_requests.read_variable(Model.MC200, 1),
        mc1_requests.read_memory(0, 4, 2),
        mc1_requests.write_byte(0, None, 0),
    ):
        feed_decoder(partial(mc1.Mc1ReplyDecoder, partial(mc1.parse_reply, request)), data)
    text = partial(mc1_ascii.parse_value, Mc1Address(AddressKind.VARIABLE, 1))
    feed_decoder(partial(mc1.Mc1ReplyDecoder, text), data)
    framed = [mc1.telegram(piece[0], piece[1:]) for piece in data.split(SEPARATOR) if piece]
    for driver in ("mc100", "mc200"):
        feed_emulator(driver, [*framed, data])


def lecom_wire(data):
    for request in (lecom.LecomRequest(11, ":6"), lecom.LecomRequest(11, "!081A00", "5")):
        feed_decoder(partial(lecom.LecomReplyDecoder, request), data)
    blocks = (lecom.block("", piece.decode("ascii", "ignore")) for piece in data.split(SEPARATOR))
    feed_emulator("kuebler", [*(lecom.EOT + b"11" + block for block in blocks), data])


def _decode_symbol_table(data):
    return symbols.decode_symbol_table(data[8:], data[:8].ljust(8, b"\0"))


def _decode_ams_frame(frame):
    return tcp_framing.router_frame(frame) or ads.decode_packet(frame[6:])


def ads_wire(data):
    feed_decoder(tcp_framing.TcpDecoder, data, _decode_ams_frame)
    feed_decoder(serial_framing.FrameDecoder, data)
    for decode in (ads.decode_samples, symbols.decode_symbol_info, _decode_symbol_table):
        with suppress(minilang.DeviceError):
            decode(data)
    net_id, ports = ads.parse_net_id("127.0.0.1.1.1"), (500, 501, 801, 10000)
    packets = [
        ads.Packet(net_id, ports[p[0] >> 4 & 3], bytes(6), 1, p[0] & 15, 4, 0, 1, p[1:200]).encode()
        for p in data.split(SEPARATOR)
        if p
    ]
    feed_emulator("ads", [*map(tcp_framing.tcp_frame, packets), data])
    frames = (
        serial_framing.SerialFrame(serial_framing.FrameKind.DATA, count % 256, packet).encode()
        for count, packet in enumerate(packets)
    )
    feed_emulator("ads", [*frames, data], pty=True)


TARGETS = {
    "program": program,
    "mcc": mcc_wire,
    "mc1": mc1_wire,
    "lecom": lecom_wire,
    "ads": ads_wire,
    "ads-udp": ads_udp,
    "debugger": debugger,
    "port-search": port_search,
}
