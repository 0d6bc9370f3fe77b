"""Discovery on a line that answers each question with the next piece of the fuzzer's input."""

import json
import tomllib
from contextlib import suppress
from unittest.mock import patch

import minilang
from minilang.drivers.lecom.discovery import KueblerSearch
from minilang.drivers.mc1.discovery import Mc1Search
from minilang.drivers.mc1.protocol import telegram
from minilang.drivers.mcc.discovery import MccSearch
from minilang.drivers.mcc.protocol import ACK, frame
from minilang.machine.file.writer import machine_file_text

SEPARATOR = b"\xfe"
ANSWERS = [b"2", b"0", b"2", b"2", *[b"MCC Minilog V1"] * 2, b"2", b"2", b"0.01", b"0.01"]
PORT_SEARCH_SEEDS = [
    SEPARATOR.join([ANSWERS[0], *[b""] * 30, *ANSWERS[1:], *[b"1"] * 8]),
    SEPARATOR.join([b"\x0200123\x033", *[b""] * 80, b"\x15"]),
    telegram(0x05, bytes(4)),
]


class ScriptedLine:
    """A channel and its clock. An empty piece is silence."""

    local_host = None

    def __init__(self, replies):
        self.replies, self.unread, self.time_s = iter(replies), b"", 0.0

    def write(self, data):
        self.unread += next(self.replies, b"")

    def read(self):
        data, self.unread = self.unread, b""
        self.time_s += 0.001 if data else 1
        return data

    def has_input(self):
        return bool(self.unread)

    def close(self):
        pass


def search(kind, replies):
    line = ScriptedLine(replies)
    with (
        patch("minilang.drivers.link.open_channel", lambda *_: line),
        patch("minilang.drivers.link.monotonic", lambda: line.time_s),
        patch("minilang.drivers.mcc.connection.monotonic", lambda: line.time_s),
        patch("minilang.drivers.link.PortUse.begin"),
        suppress(minilang.DeviceError),
    ):
        devices = kind("fuzzed", [9600]).run(lambda *_: None, lambda _: None)
        json.dumps([device.as_json() for device in devices], allow_nan=False)
        assert len(tomllib.loads(machine_file_text(devices))["devices"]) == len(devices)
        return devices
    return []


def port_search(data):
    pieces = data.split(SEPARATOR)
    found = search(MccSearch, [piece and frame(ACK + piece) for piece in pieces])
    for kind in (MccSearch, KueblerSearch, Mc1Search):
        found += search(kind, pieces)
    return found
