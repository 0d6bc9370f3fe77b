"""A console on an emulated MCC. Tests wait for what they expect, and never for a time."""

import asyncio
import time
from contextlib import asynccontextmanager, contextmanager

from textual import events

from minilang.console import targets
from minilang.console.app import ConsoleApp
from minilang.console.control import Control
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine

MACHINE = """
[devices.mcc]
driver = "mcc"
port = "{port}"
timeout = 2  # a stop that cuts an exchange short then listens for this long

[axes.X]
device = "mcc"
id = "X"
travel = [-1000000, 1000000]
switches = [-200, 2000000]

[axes.Y]
device = "mcc"
id = "Y"
travel = [0, 15]
parameters = {{ P02 = 2, P03 = 0.01 }}

[inputs]
1 = "mcc/E1"

[outputs]
1 = {{ at = "mcc/A1", safe = false }}
2 = "mcc/A2"

[interlocks]
door = "mcc/E5"
"""
NAMES = '[names]\nA1 = "shutter"\nE1 = "part_present"\nR7 = "parts"\n'
LONG_MOVE = "X+900000"  # minutes, at the factory's 4000 Hz
PATIENCE_S = 30


class Bench:
    """The emulator's side: the truth that the screen is compared with."""

    def __init__(self, folder, machine=MACHINE):
        self.folder, self.path = folder, folder / "bench.toml"
        (folder / "minilang.toml").write_text(NAMES)
        self.path.write_text(machine.format(port="COM1"))
        self.machine = load_machine(self.path)
        self.emulation = Emulation(self.machine, ["mcc"])
        self.server = self.emulation.server(["mcc"])
        self.path.write_text(machine.format(port=self.server.url))
        self.unit = self.emulation.emulators["mcc"].unit
        self.x, self.y = self.emulation.motors[1], self.emulation.motors[2]
        self.shut_door(True)

    def shut_door(self, is_shut):
        self.emulation.poke(self.machine.interlocks["door"], is_shut)

    def output(self, number):
        return bool(self.emulation.peek(self.machine.outputs[number]))

    def moves(self):
        with self.emulation.wired():
            return self.x.is_moving()

    def telegrams(self):
        return [telegram for _, telegram in self.server.received]

    def program(self, text):
        path = self.folder / "job.mlg"
        path.write_text(text, encoding="utf-8")
        return path

    def console(self, text=None):
        program = self.program(text) if text else None
        return shown(targets.machine_file(self.path, program, emulate=False), program)


class Screen:
    """The user's side."""

    def __init__(self, pilot, control):
        self.pilot, self.app, self.control = pilot, pilot.app, control

    @property
    def rows(self):
        return [strip.text for strip in self.app.screen._compositor.render_strips()]

    @property
    def text(self):
        return "\n".join(self.rows)

    def burst(self, *keys):
        """Press keys with no pause between them, as a held key or a fast typist does."""
        for key in keys:
            self.app.post_message(events.Key(key, key if len(key) == 1 else None))

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def send(self, text):
        await self.until(lambda: not self.control.refusal() or self.control.panel.wants_number)
        self.burst(*text)
        await self.shows(f"> {text}")
        self.burst("enter")

    async def until(self, holds):
        deadline_s = time.monotonic() + PATIENCE_S
        while not holds():
            assert time.monotonic() < deadline_s, f"it did not happen:\n{self.text}"
            await asyncio.sleep(0.02)

    async def shows(self, *texts):
        """Wait for texts. Any run of blanks counts as one."""
        await self.until(lambda: all(text in " ".join(self.text.split()) for text in texts))


@contextmanager
def opened(target, program=None):
    control = Control(target, program)
    try:
        control.open()
        yield control
    finally:
        control.close()


@asynccontextmanager
async def shown(target, program=None, size=(80, 24)):
    with opened(target, program) as control:
        async with ConsoleApp(control).run_test(size=size) as pilot:
            yield Screen(pilot, control)


def wait_for(holds):
    deadline_s = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
