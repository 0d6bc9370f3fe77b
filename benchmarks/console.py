"""What the console costs while it idles, and how soon its stop key acts.

A real `minilang console --port` process, on a pseudo-terminal of 80 x 24, drives an emulated MCC-2
in this process. It shows two axes and 18 signals. It needs Linux, for a process's CPU time.
"""

import os
import statistics
import time
from pathlib import Path

from benchmarks.figure import Figure, show
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.emulator.wire import MccEmulator
from tests.console.terminal import console_process

SETTLING_S = 1.0
CPU_WINDOW_S = 5.0
STOPS = 10


def _cpu_s(pid: int) -> float:
    """Add up user and system time, also of threads that have ended."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure() -> list[Figure]:
    with (
        Server(MccEmulator(RealClock())) as server,
        console_process("--port", server.url) as terminal,
    ):

        def idle(seconds: float) -> None:
            end_s = time.monotonic() + seconds
            terminal.until(lambda: time.monotonic() > end_s)

        def stop_delay_s() -> float:
            terminal.type("X+100000\r")
            idle(0.4)
            pressed_s = time.monotonic()
            terminal.type("\x1b")
            idle(0.8)
            stops_s = (at_s for at_s, sent in server.received if b"XSN" in sent)
            return next(at_s for at_s in stops_s if at_s > pressed_s) - pressed_s

        idle(SETTLING_S)
        before_s = _cpu_s(terminal.process.pid)
        idle(CPU_WINDOW_S)
        share = (_cpu_s(terminal.process.pid) - before_s) / CPU_WINDOW_S
        delay_ms = statistics.median(stop_delay_s() for _ in range(STOPS)) * 1000
    return [
        Figure("idle console", f"{share:.1%} of a core", "under 15%", share < 0.15),
        Figure("Esc to stop telegram", f"{delay_ms:.0f} ms", "under 200 ms", delay_ms < 200),
    ]


if __name__ == "__main__":
    show(measure())
