"""How fast a host run reacts, and what it costs while it waits.

A real `minilang run` process drives an emulated MC200 on loopback. Times are taken in the
emulator's process, from the signal or the edge to the arrival of the telegram.
"""

import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks.figure import Figure, show
from minilang.drivers.emulation.server import Server
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine
from minilang.machine.file.model import Machine

MACHINE = """
[devices.mc]
driver = "mc200"
port = "{url}"

[axes.X]
device = "mc"
id = 0
position = "mc/P257"
moving = "mc/M2100"

[inputs]
1 = "mc/E1"

[outputs]
1 = "mc/A1"
"""
INTERRUPTS = 20
EDGES = 200
CPU_WINDOW_S = 2.5
_STOP_OPCODE, _STOP_COMMANDS, _WRITE_BIT_OPCODE = 0x9B, (0x08, 0x09), 0x3B

_jitter = random.Random(1)


@dataclass
class _Run:
    machine: Machine
    emulation: Emulation
    server: Server
    process: subprocess.Popen[bytes]

    def delay_s(self, cause: Callable[[], None], is_effect: Callable[[bytes], bool]) -> float:
        time.sleep(_jitter.uniform(0.005, 0.015))  # anywhere in the polling period
        began_s = time.monotonic()
        cause()
        while time.monotonic() < began_s + 10:
            time.sleep(0.01)
            for at_s, telegram in self.server.received[-200:]:
                if at_s > began_s and is_effect(telegram):
                    return at_s - began_s
        raise TimeoutError("the run did not react")


@contextmanager
def _running(program: str) -> Iterator[_Run]:
    with tempfile.TemporaryDirectory() as folder:
        machine_file, program_file = Path(folder, "bench.toml"), Path(folder, "bench.mlg")
        program_file.write_text(program)
        machine_file.write_text(MACHINE.format(url="COM1"))
        machine = load_machine(machine_file)
        emulation = Emulation(machine, ["mc"])
        command = [sys.executable, "-m", "minilang", "run", program_file, "--machine", machine_file]
        with emulation.server(["mc"]) as server:
            machine_file.write_text(MACHINE.format(url=server.url))
            with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
                try:
                    while len(server.received) < 30:
                        if process.poll() is not None:
                            raise ChildProcessError("the run ended early")
                        time.sleep(0.02)
                    yield _Run(machine, emulation, server, process)
                finally:
                    process.kill()


def _interrupt_delay_s() -> float:
    with _running("X+10000000 H") as run:
        return run.delay_s(
            lambda: run.process.send_signal(signal.SIGINT),
            lambda telegram: telegram[0] == _STOP_OPCODE and telegram[3] in _STOP_COMMANDS,
        )


def _edge_delays_s(program: str) -> list[float]:
    with _running(program) as run:

        def toggle() -> None:
            run.emulation.poke(run.machine.inputs[1], not run.emulation.peek(run.machine.inputs[1]))

        return [run.delay_s(toggle, lambda t: t[0] == _WRITE_BIT_OPCODE) for _ in range(EDGES)]


def _core_share(program: str) -> float:
    with _running(program) as run:

        def cpu_s() -> float:
            threads = Path(f"/proc/{run.process.pid}/task").glob("*/schedstat")
            return sum(int(path.read_text().split()[0]) for path in threads) / 1e9

        before_s = cpu_s()
        time.sleep(CPU_WINDOW_S)
        return (cpu_s() - before_s) / CPU_WINDOW_S


def _latency(name: str, delays_s: list[float], limit_ms: int) -> Figure:
    p95_ms = statistics.quantiles(delays_s, n=20, method="inclusive")[-1] * 1000
    measured = f"{p95_ms:.1f} ms at the 95th percentile of {len(delays_s)}"
    return Figure(name, measured, f"under {limit_ms} ms", p95_ms < limit_ms)


def measure() -> list[Figure]:
    """It needs Linux, for a process's CPU time."""
    stops_s = [_interrupt_delay_s() for _ in range(INTERRUPTS)]
    figures = [_latency("Ctrl-C to stop telegram", stops_s, 50)]
    for how, program in (
        ("waiting", "E1S A1S E1R A1R N1"),
        ("polling while an axis moves", "X+10000000\nE^1S NN-0\nA1S\nE^1R NN-0\nA1R N2"),
    ):
        figures.append(_latency(f"input edge to output, {how}", _edge_delays_s(program), 10))
    for what, program in (
        ("an input", "E1S"),
        ("an input in a polling loop", "E^1S NN-0"),
        ("a move", "X+10000000 H"),
    ):
        share = _core_share(program)
        measured = f"{share:.1%} of a core"
        figures.append(Figure(f"waiting for {what}", measured, "under 10%", share < 0.1))
    return figures


if __name__ == "__main__":
    show(measure())
