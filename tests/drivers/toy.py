"""A line protocol just big enough to test the link and the server: `?a?` is answered by `=a`."""

import time

from minilang.drivers.emulation.emulator import Emulator, Framer
from minilang.drivers.link_errors import GarbledError


class Lines(Framer):
    def __init__(self):
        self.buffer = b""

    def feed(self, data):
        *lines, self.buffer = (self.buffer + data).split(b"\n")
        self.buffer = self.buffer[-1000:]
        return [line + b"\n" for line in lines]


class Replies(Lines):
    def feed(self, data):
        lines = super().feed(data)
        if any(not line.startswith(b"=") for line in lines):
            raise GarbledError("it does not begin with =")
        return [line[1:-1] for line in lines]


class Parrot(Emulator):
    def __init__(self):
        self.heard = []
        self.clients = []

    def framer(self):
        return Lines()

    def answer(self, telegram, client):
        self.heard.append(telegram)
        return [b"=%b\n" % telegram[1:-2]] if telegram.startswith(b"?") else []

    def connected(self, client):
        self.clients.append(client)

    def disconnected(self, client):
        self.clients.remove(client)

    def peek(self, target):
        raise NotImplementedError

    poke = peek


def ask(link, word, timeout_s=10):
    return link.exchange(b"?%b?\n" % word, Replies, timeout_s)


def wait_until(condition, timeout_s=30):
    deadline_s, pause_s = time.monotonic() + timeout_s, 0.002
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(pause_s)
        pause_s = min(1.1 * pause_s, 0.01)
