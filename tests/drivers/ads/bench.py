"""An emulated TwinCAT system on loopback, and the ways to talk to it."""

import struct
from contextlib import contextmanager
from dataclasses import dataclass

import minilang
from minilang.drivers.ads import connect
from minilang.drivers.ads.driver import AdsDriver
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from tests.support import cli

NET_ID = "127.0.0.1.1.1"
PATIENT_S = 20
FAST = "parameters = { P14 = 40000, P15 = 400000, P16 = 0, P08 = 20000, P10 = 10000 }"


@dataclass
class Bench:
    server: Server
    twincat: int
    serial: bool

    @property
    def router(self):
        return self.server.emulator.router

    @property
    def place(self):
        return {"port" if self.serial else "host": self.server.url}

    def connect(self, **keys):
        defaults = {"net_id": NET_ID, "twincat": self.twincat, "timeout": PATIENT_S}
        return connect(**self.place, **defaults | keys)

    def requests(self, command=None, group=None, offset=None):
        """The AMS packets received so far. TCP and RS232 both put six bytes before them."""
        packets = [each.telegram[6:] for each in self.server.received if len(each.telegram) > 8]
        return [
            packet[:-2] if self.serial else packet
            for packet in packets
            if command in (None, packet[16])
            and (group is None or packet[32:36] == struct.pack("<I", group))
            and (offset is None or packet[36:40] == struct.pack("<I", offset))
        ]

    def calls(self, function, axis_id=1):
        """The data of each call of an axis function."""
        return [packet[44:] for packet in self.requests(3, 0x4200 + axis_id, function)]

    def machine(self, folder, axis="", rest="", **keys):
        keys = self.place | {"twincat": self.twincat} | keys
        return machine_file(folder, axis, rest, **keys)

    def run(self, program, folder, axis="", rest="", **keys):
        return minilang.run(program, machine=self.machine(folder, axis, rest, **keys), max_time=60)

    def on_request(self, action):
        """Call `action(telegram, client)` just before each telegram is answered."""
        answer = self.server.emulator.answer

        def answer_after_action(telegram, client):
            action(telegram, client)
            return answer(telegram, client)

        self.server.emulator.answer = answer_after_action


def machine_file(folder, axis="", rest="", **keys):
    """One device, `plc`. Its axis X has these further keys, or is left out if they are None."""
    keys = {"net_id": NET_ID, "twincat": 2, "timeout": PATIENT_S} | keys
    device = "\n".join(f"{key} = {value!r}" for key, value in keys.items())
    axes = "" if axis is None else f'[axes.X]\ndevice = "plc"\nid = 1\nstep = 0.001\n{axis}'
    path = folder / "machine.toml"
    path.write_text(f'[devices.plc]\ndriver = "ads"\n{device}\n{axes}\n{rest}', "utf-8")
    return path


def failure(bench, program, folder, axis=FAST, rest="", **keys):
    """The exit code and all that is printed."""
    path = folder / "program.mlg"
    path.write_text(program)
    result = cli("run", path, "--machine", bench.machine(folder, axis, rest, **keys))
    return result.exit_code, " ".join(result.output.split())


def standalone(clock=None, **options):
    defaults = {o.name: () if o.multiple else o.default for o in AdsDriver.emulate_options}
    return AdsDriver.standalone_emulator(
        clock or RealClock(), pty=False, options=defaults | options
    )


@contextmanager
def emulated(twincat=2, serial=False, clock=None, **options):
    with Server(standalone(clock, twincat=twincat, serial=serial, **options)) as server:
        yield Bench(server, twincat, serial)


class ManualClock:
    def __init__(self):
        self.time_s = 0.0

    def now_s(self):
        return self.time_s


def is_start(telegram):
    return telegram[22] == 3 and telegram[39:42] == b"\x42\0\0" and telegram[42] in (0x20, 0x21)
