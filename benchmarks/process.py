"""The time and memory that a whole process takes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def timed(command: list[str], environment: dict[str, str] | None = None) -> Usage:
    """The whole process, start-up included."""
    start_s = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        peak_kb = os.wait4(process.pid, 0)[2].ru_maxrss
    return Usage(time.perf_counter() - start_s, peak_kb / 1024, output)


def simulate(folder: Path, text: str, *options: str) -> Usage:
    program = folder / "bench.mlg"
    program.write_text(text)
    return timed([sys.executable, "-m", "minilang", "run", str(program), "--json", *options])
