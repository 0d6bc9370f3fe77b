"""A link whose other end is a list of (sent, reply) pairs. It fails on leftovers."""

from collections import deque
from contextlib import contextmanager
from unittest.mock import patch

from minilang.drivers.link import Link
from minilang.drivers.port import PortSettings


class Script:
    """Each side of a pair is bytes, or hex as text. A reply may be a list of pieces."""

    local_host = None

    def __init__(self, pairs):
        self.pairs = deque(pairs)
        self.pieces = deque()
        self.now_s = 0.0

    def write(self, data):
        assert self.pairs, f"{data.hex(' ')} was sent after the script had ended"
        sent, reply = self.pairs.popleft()
        assert data.hex(" ") == as_bytes(sent).hex(" ")
        self.pieces.extend(map(as_bytes, reply if isinstance(reply, list) else [reply]))

    def read(self):
        self.now_s += 0.001
        return self.pieces.popleft() if self.pieces else b""

    def has_input(self):
        return bool(self.pieces)

    def close(self):
        pass


def as_bytes(data):
    return bytes.fromhex(data) if isinstance(data, str) else data


@contextmanager
def scripted(*pairs, **line):
    """Its clock moves only when it reads, so timeouts cost nothing and ignore the load."""
    script = Script(pairs)
    with (
        patch("minilang.drivers.link.open_channel", return_value=script),
        patch("minilang.drivers.link.monotonic", lambda: script.now_s),
        Link(PortSettings("script", **line)) as link,
    ):
        yield link
    assert not script.pairs, f"never sent: {list(script.pairs)}"
