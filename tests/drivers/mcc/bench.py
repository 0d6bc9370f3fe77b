"""An emulated MCC for tests: on a real socket or pty, or on a wire whose time costs nothing."""

from collections import deque
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.faults import Fault, Injection
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.emulator.wire import MccEmulator
from minilang.drivers.mcc.protocol import StoredProgram

# One calls for two blocks; one is text that our parser rejects; all have lines that look like
# something else: empty ones, a number at the start, a checksum at the end.
THREE = {
    "main": b"1+100\r\rR1:10\r<5 \xb5m>W1\r",
    "Scan": b"X+1 H\r",
    "odd": b"this is; no program\r" + b"T100 " * 50 + b"\r\r",
}


def stored(programs):
    return [StoredProgram(name, image) for name, image in programs.items()]


def held(emulator):
    return {program.name: program.image for program in emulator.unit.memory.programs}


def loaded(clock, programs=(), autostart="", axes=2, **firmware):
    emulator = MccEmulator(clock, axes=axes, firmware=Firmware(**firmware))
    emulator.unit.memory.programs += stored(dict(programs))
    emulator.unit.controller.settings.autostart = autostart
    return emulator


@contextmanager
def serving(programs=(), autostart="", *, pty=False, echo=False, **firmware):
    with Server(loaded(RealClock(), programs, autostart, **firmware), pty=pty, echo=echo) as server:
        yield server


class Wire:
    """A channel that leads straight into an emulator, and the clock of both ends."""

    local_host = None

    def __init__(self, programs=(), autostart="", **options):
        self.time_s = 0.0
        self.emulator = loaded(self, programs, autostart, **options)
        self.unit = self.emulator.unit
        self.settings = self.unit.controller.settings
        self.sent = []  # the telegrams, without STX, address and ETX
        self.before = lambda body: None  # to change the world at a certain telegram
        self._injections = []
        self._replies = deque()

    def now_s(self):
        return self.time_s

    def wait(self, seconds):
        self.time_s += seconds
        self.emulator.tick()

    def stand_still(self):
        """For long tests in which nothing moves: no simulation."""
        self.unit.advance_to = lambda time_s: None
        self.emulator._plan_tick = lambda: None
        return self

    def inject(self, fault, at=1, **details):
        self._injections.append(Injection(fault, at, **details))
        return self._injections[-1]

    @contextmanager
    def plugged_in(self):
        with ExitStack() as stack:
            stack.enter_context(patch("minilang.drivers.link.open_channel", return_value=self))
            for module in ("link", "mcc.connection"):
                stack.enter_context(patch(f"minilang.drivers.{module}.monotonic", self.now_s))
            stack.enter_context(patch("minilang.drivers.mcc.connection.sleep", self.wait))
            yield

    @contextmanager
    def client(self, port="COM3", **options):
        with self.plugged_in(), MccClient(port, **{"timeout": 0.2} | options) as client:
            yield client

    def ask(self, body, address=b"0"):
        """What lies between the reply's STX and ETX, or None."""
        body = body.encode() if isinstance(body, str) else body
        replies = self.emulator.answer(b"\x02" + address + body + b"\x03", self)
        return replies[0][1:-1] if replies else None

    # The emulator's client, and the link's channel

    def send(self, data, delay_s=0):
        self._replies.append((self.time_s + delay_s, data))

    def write(self, data):
        self.sent.append(data[2:-1])
        self.before(data[2:-1])
        faults = {each.fault: each for each in self._injections if each.fires(data)}
        if Fault.CUT_BEFORE in faults:
            raise OSError("cut")
        if Fault.GARBLE_REQUEST in faults:
            data = faults[Fault.GARBLE_REQUEST].damaged(data)
        telegrams = [] if Fault.DROP_REQUEST in faults else self.emulator.framer().feed(data)
        replies = [reply for each in telegrams for reply in self.emulator.answer(each, self)]
        if Fault.CUT_AFTER in faults:
            raise OSError("cut")
        for reply in [] if Fault.DROP_REPLY in faults else replies:
            if Fault.CORRUPT_REPLY in faults:
                reply = faults[Fault.CORRUPT_REPLY].damaged(reply)
            self.send(
                reply, faults[Fault.DELAY_REPLY].seconds if Fault.DELAY_REPLY in faults else 0
            )

    def read(self):
        if self.has_input():
            return self._replies.popleft()[1]
        self.wait(0.02)
        return b""

    def has_input(self):
        return bool(self._replies) and self._replies[0][0] <= self.time_s

    def close(self):
        self._replies.clear()
