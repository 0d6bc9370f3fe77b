"""Uploading and verifying 2000 lines on a line paced at 57,600 baud, beside their wire time."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure, show
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.emulator.wire import MccEmulator

BAUD = 57600
BITS_PER_BYTE = 10
LINES = 2000
LIMIT = 1.05
COMMAND_LIMIT = 1.1  # it adds Python's start and the checker


def measure() -> list[Figure]:
    lines = [f"XA{37 * n} YA{-11 * n} H A1S T{n % 50 + 5} A1R R1+1" for n in range(LINES)]
    emulator = MccEmulator(RealClock())
    with TemporaryDirectory() as folder, Server(emulator, baud=BAUD) as server:
        path = Path(folder, "scan.mlg")
        path.write_text("\n".join(lines))
        command = ["upload", str(path), "--port", server.url, "--backup-dir", folder]
        started_s = time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "minilang", *command], check=True, capture_output=True
        )
        command_s = time.monotonic() - started_s
        link_s = server.received[-1].at_s - server.received[0].at_s
    assert emulator.unit.memory.programs[0].lines == [line.encode() for line in lines]
    size_bytes = server.bytes_received + server.bytes_replied
    wire_s = size_bytes * BITS_PER_BYTE / BAUD
    target = f"times the {wire_s:.1f} s that its {size_bytes} bytes take"
    return [
        Figure(
            f"upload and verify {LINES} lines at {BAUD} baud, {part}",
            f"{seconds:.1f} s, {seconds / wire_s:.3f} times the wire time",
            f"at most {limit} {target}",
            seconds <= limit * wire_s,
        )
        for part, seconds, limit in (
            ("on the line", link_s, LIMIT),
            ("the whole command", command_s, COMMAND_LIMIT),
        )
    ]


if __name__ == "__main__":
    show(measure())
