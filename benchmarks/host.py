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
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import minilang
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
THREAD_STOPS = 40
EDGES = 200
CPU_WINDOW_S = 10  # the computer's speed drifts over seconds
_STOP_OPCODE, _STOP_COMMANDS, _WRITE_BIT_OPCODE = 0x9B, (0x08, 0x09), 0x3B

_jitter = random.Random(1)


@dataclass
class _Run:
    machine: Machine
    emulation: Emulation
    server: Server
    process: subprocess.Popen[bytes]


def _is_stop(telegram: bytes) -> bool:
    return telegram[0] == _STOP_OPCODE and telegram[3] in _STOP_COMMANDS


def _delay_s(
    server: Server, cause: Callable[[], None], is_effect: Callable[[bytes], bool]
) -> float:
    time.sleep(_jitter.uniform(0.005, 0.015))  # anywhere in the polling period
    began_s = time.monotonic()
    cause()
    while time.monotonic() < began_s + 10:
        time.sleep(0.01)
        for at_s, telegram in server.received[-2000:]:
            if at_s > began_s and is_effect(telegram):
                return at_s - began_s
    raise TimeoutError("the run did not react")


@contextmanager
def _served() -> Iterator[tuple[Path, Machine, Emulation, Server]]:
    with tempfile.TemporaryDirectory() as folder:
        machine_file = Path(folder, "bench.toml")
        machine_file.write_text(MACHINE.format(url="COM1"))
        machine = load_machine(machine_file)
        emulation = Emulation(machine, ["mc"])
        with emulation.server(["mc"]) as server:
            machine_file.write_text(MACHINE.format(url=server.url))
            yield machine_file, machine, emulation, server


@contextmanager
def _running(program: str) -> Iterator[_Run]:
    with _served() as (machine_file, machine, emulation, server):
        program_file = machine_file.with_suffix(".mlg")
        program_file.write_text(program)
        command = [sys.executable, "-m", "minilang", "run", program_file, "--machine", machine_file]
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
        return _delay_s(run.server, lambda: run.process.send_signal(signal.SIGINT), _is_stop)


def _thread_stop_delays_s() -> list[float]:
    """Time `machine.stop()` while another thread waits for a move. All is in this process."""
    delays_s = []
    with (
        _served() as (machine_file, _, _, server),
        minilang.connect(machine_file) as machine,
        ThreadPoolExecutor(1) as pool,
    ):
        for _ in range(THREAD_STOPS):
            move = pool.submit(machine.axes["X"].move_by, 10000000)
            time.sleep(0.1)
            delays_s.append(_delay_s(server, machine.stop, _is_stop))
            assert isinstance(move.exception(), minilang.AbortedError)
    return delays_s


def _edge_delays_s(program: str) -> list[float]:
    with _running(program) as run:

        def toggle() -> None:
            run.emulation.poke(run.machine.inputs[1], not run.emulation.peek(run.machine.inputs[1]))

        return [
            _delay_s(run.server, toggle, lambda t: t[0] == _WRITE_BIT_OPCODE) for _ in range(EDGES)
        ]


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
    figures.append(_latency("stop() in a thread to stop telegram", _thread_stop_delays_s(), 50))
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
