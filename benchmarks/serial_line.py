"""What a host run achieves on a slow serial line: dwells, stop inputs and short pulses.

A real `minilang run` process drives an emulated MCC-2 whose bytes are paced at the baud rate, with
16 ms added to each reply, as by a USB adapter. Times are taken where the telegrams arrive.
"""

import json
import random
import re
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

from benchmarks.figure import Figure, show
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine
from minilang.machine.file.model import Machine

MACHINE = """
devices.mcc = {{ driver = "mcc", port = "{url}", baud = {baud} }}
axes.X = {{ device = "mcc", id = "X" }}
axes.Y = {{ device = "mcc", id = "Y" }}
inputs.1 = "mcc/E1"
outputs.1 = "mcc/A1"
"""
LATENCY_S = 0.016
DWELLS, STOPS, PULSES = 40, 20, 20
# The limits are for the first baud rate. The figures of the second are only reported.
BAUDS = (57600, 9600)
PULSE_MS = {57600: (50,), 9600: (50, 80)}


@dataclass
class _Run:
    machine: Machine
    emulation: Emulation
    server: Server
    process: subprocess.Popen[bytes]

    def arrival_s(self, pattern: bytes, after_s: float = 0) -> float:
        """Wait for the first telegram of this kind after that time, and return when it came."""
        while self.process.poll() is None:
            for at_s, telegram in self.server.received:
                if at_s > after_s and re.search(pattern, telegram):
                    return at_s
            time.sleep(0.02)
        raise ChildProcessError("the run ended early")

    def set_input(self, level: int) -> float:
        self.emulation.poke(self.machine.inputs[1], level)
        return time.monotonic()


@contextmanager
def _running(program: str, baud: int) -> Iterator[_Run]:
    with tempfile.TemporaryDirectory() as folder:
        machine_file, program_file = Path(folder, "bench.toml"), Path(folder, "bench.mlg")
        program_file.write_text(program)
        machine_file.write_text(MACHINE.format(url="COM1", baud=baud))
        machine = load_machine(machine_file)
        emulation = Emulation(machine, ["mcc"])
        command = [sys.executable, "-m", "minilang", "run", program_file, "--machine", machine_file]
        with emulation.server(["mcc"], baud=baud, latency_s=LATENCY_S) as server:
            machine_file.write_text(MACHINE.format(url=server.url, baud=baud))
            with subprocess.Popen(
                [*map(str, command), "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            ) as process:
                try:
                    yield _Run(machine, emulation, server, process)
                finally:
                    process.kill()


def _figure(name: str, baud: int, measured: str, target: str, *, met: bool) -> Figure:
    if baud != BAUDS[0]:
        target, met = "no limit", True
    return Figure(f"{name}, {baud} baud", measured, target, met)


def _p95_ms(times_s: list[float]) -> float:
    return statistics.quantiles(times_s, n=20, method="inclusive")[-1] * 1000


def _dwell(baud: int) -> list[Figure]:
    times_s, off_s = [], 0.0
    with _running("A1S T100 A1R T100 N1", baud) as run:
        for _ in range(DWELLS):
            on_s = run.arrival_s(b"A1S", off_s)
            off_s = run.arrival_s(b"A1R", on_s)
            times_s.append(off_s - on_s)
    least_ms, p95_ms = min(times_s) * 1000, _p95_ms(times_s)
    measured = f"at least {least_ms:.0f} ms, {p95_ms:.0f} ms at the 95th percentile of {DWELLS}"
    met = least_ms >= 100 and p95_ms <= 130
    return [_figure("A1S T100 A1R is on for", baud, measured, "100 to 130 ms", met=met)]


def _stop_input(baud: int, *, loses_reply: bool) -> list[Figure]:
    jitter, times_s, off_s = random.Random(1), [], 0.0
    with _running("XP15S400000\nX+900000vvE1S H E1R N2", baud) as run:
        for _ in range(STOPS):
            run.arrival_s(rb"XA\+", off_s)
            time.sleep(jitter.uniform(0.02, 0.25))  # anywhere in the round of telegrams
            if loses_reply:
                run.server.inject(Fault.DROP_REPLY)
            edge_s = run.set_input(1)
            times_s.append(run.arrival_s(b"XS", edge_s) - edge_s)
            off_s = run.set_input(0)
    name, limit_ms = ("with one reply lost", 300) if loses_reply else ("on a sound line", 80)
    p95_ms = _p95_ms(times_s)
    measured, met = f"{p95_ms:.0f} ms at the 95th percentile of {STOPS}", p95_ms <= limit_ms
    return [_figure(f"vvE edge to stop {name}", baud, measured, f"{limit_ms} ms", met=met)]


def _pulses(baud: int) -> list[Figure]:
    jitter, figures = random.Random(1), []
    for pulse_ms in PULSE_MS[baud]:
        with _running("A1S\nE1S R1+1 E1R N2", baud) as run:
            run.arrival_s(b"A1S")
            for _ in range(PULSES):
                time.sleep(jitter.uniform(1, 4) * pulse_ms / 1000)
                run.set_input(1)
                time.sleep(pulse_ms / 1000)
                run.set_input(0)
            time.sleep(0.5)
            run.process.send_signal(signal.SIGINT)
            count = json.loads(run.process.communicate()[0])["registers"].get("1", 0)
        measured, met = f"{count} of {PULSES}", count == PULSES
        figures.append(_figure(f"{pulse_ms} ms pulses counted", baud, measured, "all", met=met))
    return figures


def measure() -> list[Figure]:
    """The runs mostly wait for their lines, so they go side by side."""
    trials: list[Callable[[int], list[Figure]]] = [
        _dwell,
        lambda baud: _stop_input(baud, loses_reply=False),
        lambda baud: _stop_input(baud, loses_reply=True),
        _pulses,
    ]
    with ThreadPoolExecutor(len(trials)) as pool:
        jobs = [pool.submit(trial, baud) for baud in BAUDS for trial in trials]
    return [figure for job in jobs for figure in job.result()]


if __name__ == "__main__":
    show(measure())
