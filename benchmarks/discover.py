"""`discover` over one baud rate's 16 addresses, and the error for a wrong address."""

import subprocess
import sys
import time

from benchmarks.figure import Figure, show
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.emulator import Bus
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.emulator.wire import MccEmulator

BAUD = 57600
USB_LATENCY_S = 0.016
LIMIT_S = 3


def measure() -> list[Figure]:
    units = [MccEmulator(RealClock(), address) for address in "07F"]
    units[1].unit.controller.settings.checksum = True
    commands = {
        "discover three MCCs among 16 addresses": (["discover"], 0),
        "the error for a wrong MCC address": (["ls", "--address", "3"], 3),
    }
    figures = []
    with Server(Bus(units), baud=BAUD, latency_s=USB_LATENCY_S) as server:
        for title, (arguments, exit_code) in commands.items():
            command = [sys.executable, "-m", "minilang", *arguments, "--port", server.url]
            started_s = time.monotonic()
            done = subprocess.run(command, capture_output=True)
            seconds = time.monotonic() - started_s
            assert done.returncode == exit_code
            assert done.stdout.count(b"MCC at address") == (0 if exit_code else len(units))
            figures.append(
                Figure(title, f"{seconds:.1f} s", f"under {LIMIT_S} s", seconds < LIMIT_S)
            )
    return figures


if __name__ == "__main__":
    show(measure())
