"""The size of an hour's report, and the memory that writing it and the trace takes."""

import json
import tempfile
from pathlib import Path

from benchmarks.figure import Figure, show
from benchmarks.process import Usage, simulate

# Moves of two axes to random places, with eight outputs that change at random.
RESTLESS = """XP14S8000 YP14S8000 XP15S80000 YP15S80000
R1RAND R1/1000000 R2RAND R2/1000000 XAR1 YAR2
R3RAND R3BA1-8 H N2
"""
# The same, and all thousand registers change to long numbers while the axes move.
BUSY = """XP14S8000 YP14S8000 XP15S80000 YP15S80000 R5S6
R1RAND R1/1000000 R2RAND R2/1000000 XAR1 YAR2 R3RAND R3BA1-8
R[R5]RAND R[R5]/7 T10 R5+1 R5>1000 NN+2
R5S6
X=H NN3
H N2
"""


def _an_hour(text: str) -> tuple[float, Usage]:
    """Return the report's size in MB, and what writing it and the trace took."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        report, trace = folder / "out.html", folder / "out.csv"
        options = ("--seed", "1", "--report", str(report), "--trace", str(trace))
        usage = simulate(folder, text, *options)
        if json.loads(usage.output)["time"] < 3600:
            raise RuntimeError("the run ended before its time")
        return report.stat().st_size / 1e6, usage


def measure() -> list[Figure]:
    (size_mb, usage), (busy_mb, _) = _an_hour(RESTLESS), _an_hour(BUSY)
    return [
        Figure("report of an hour of random moves", f"{size_mb:.1f} MB", "under 5 MB", size_mb < 5),
        Figure(
            "memory for that report and its trace",
            f"{usage.peak_mb:.0f} MB, in {usage.seconds:.0f} s",
            "under 100 MB",
            usage.peak_mb < 100,
        ),
        Figure("the same with 1000 busy registers", f"{busy_mb:.1f} MB", "under 5 MB", busy_mb < 5),
    ]


if __name__ == "__main__":
    show(measure())
