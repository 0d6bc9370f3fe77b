"""A driver's entry, put on the wire: its emulator, and a machine file that leads there."""

import re
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

import minilang
from minilang.drivers.emulation.server import Server
from minilang.errors import DeviceError
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine
from minilang.machine.file.model import Machine
from tests.conformance.entry import all_entries

every_driver = pytest.mark.parametrize("entry", all_entries(), ids=lambda entry: entry.name)
# For what does not depend on the transport or the generation.
ONE_OF_EACH = {
    entry.name: entry
    for entry in all_entries()
    if entry.name not in ("ads-tcp-twincat2", "ads-serial")
}


def drivers(*names):
    entries = [ONE_OF_EACH[name] for name in names or ONE_OF_EACH]
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


@dataclass
class Bench:
    path: Path
    machine: Machine
    emulation: Emulation
    servers: dict[str, Server]

    def steps(self, number):
        """Where the emulated motor really is."""
        with self.emulation.wired():
            return self.machine.axes[number].steps(self.emulation.motors[number].position)

    def is_moving(self, number):
        with self.emulation.wired():
            return self.emulation.motors[number].is_moving()

    def outputs_on(self):
        return [number for number, ref in self.machine.outputs.items() if self.emulation.peek(ref)]

    def register(self, number):
        return self.emulation.peek(self.machine.registers[number])

    def telegrams(self, matching, device="dut"):
        return [each for each in self.servers[device].received if matching(each.telegram)]

    @contextmanager
    def motor(self, number=1):
        """An emulated motor, to change from outside."""
        with self.emulation.wired():
            yield self.emulation.motors[number]

    def once(self, condition, action, undo=None):
        """Act before the first reply at which the condition holds, and `undo` after that reply."""
        emulator, done = self.servers["dut"].emulator, []
        answer = emulator.answer

        def answer_after_action(telegram, client):
            if done or not condition(telegram):
                return answer(telegram, client)
            done.append(telegram)
            with self.emulation.wired():
                action()
            replies = answer(telegram, client)
            if undo:
                undo()
            return replies

        emulator.answer = answer_after_action
        return done

    def after_output_1(self, action):
        return self.once(lambda telegram: 1 in self.outputs_on(), action)

    def add(self, tables):
        self.path.write_text(self.path.read_text(encoding="utf-8") + tables, encoding="utf-8")

    def run(self, program, **options):
        """The exit code that the command would give, and the result."""
        try:
            result = minilang.run(program, machine=self.path, max_time=60, **options)
        except DeviceError as error:
            return 3, error.result
        return int(result.status != "finished"), result


def machine_text(entry, url="socket://127.0.0.1:1", timeout_s=5, axis_keys=""):
    text = entry.machine.replace("{url}", url).replace("{host_port}", url.removeprefix("socket://"))
    text = re.sub(r"(?m)^\s*\[axes\..\]$", lambda header: f"{header[0]}\n{axis_keys}", text)
    return text.replace("{timeout}", str(timeout_s))


def as_other_device(text):
    """The same device again, called `other`, with axes Z and W and no further signals."""
    tables = re.split(r"(?m)^\s*(?=\[[a-z])", text)
    text = "\n".join(table for table in tables if table.startswith(("[devices", "[axes")))
    return text.replace("dut", "other").replace("axes.X", "axes.Z").replace("axes.Y", "axes.W")


@contextmanager
def bench_for(entry, path, *, with_other=False, **keys):
    def write(dut, other):
        second = as_other_device(machine_text(entry, other, **keys)) if with_other else ""
        path.write_text(f"{machine_text(entry, dut, **keys)}\n{second}", encoding="utf-8")

    write("socket://127.0.0.1:1", "socket://127.0.0.1:2")
    machine = load_machine(path)
    emulation = Emulation(machine, list(machine.devices))
    with ExitStack() as stack:
        servers = {
            bus[0]: stack.enter_context(emulation.server(bus, pty=entry.pty))
            for bus in emulation.buses()
        }
        write(servers["dut"].url, servers["other"].url if with_other else "")
        yield Bench(path, machine, emulation, servers)
