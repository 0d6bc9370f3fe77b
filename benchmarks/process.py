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
    cpu_s: float
    exit_code: int


def timed(
    command: list[str], environment: dict[str, str] | None = None, folder: Path | None = None
) -> Usage:
    """The whole process, start-up included."""
    start_s = time.perf_counter()
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=environment,
        cwd=folder,
    ) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, used = os.wait4(process.pid, 0)
    seconds, cpu_s = time.perf_counter() - start_s, used.ru_utime + used.ru_stime
    return Usage(seconds, used.ru_maxrss / 1024, output, cpu_s, os.waitstatus_to_exitcode(status))


def simulate(folder: Path, text: str, *options: str) -> Usage:
    program = folder / "bench.mlg"
    program.write_text(text)
    return timed([sys.executable, "-m", "minilang", "run", str(program), "--json", *options])
