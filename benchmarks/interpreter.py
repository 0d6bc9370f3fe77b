"""The interpreter's speed beside LinuxCNC's rs274, and its memory on long runs."""

import json
import os
import tempfile
from pathlib import Path

from benchmarks.figure import Figure, show
from benchmarks.process import simulate, timed

ITERATIONS = 1_000_000
REPEATS = 3
TIMES_RS274 = 8
PEERS = Path(__file__).parent.parent / ".peers"  # see unpack-rs274
G_CODE_LOOP = f"""#1 = 0
o100 do
#1 = [#1 + 1]
o100 while [#1 LT {ITERATIONS}]
(debug, counted #1)
M2
"""


def _rs274_rate(folder: Path) -> float | None:
    binary = PEERS / "usr/bin/rs274"
    if not binary.exists():
        return None
    program = folder / "bench.ngc"
    program.write_text(G_CODE_LOOP)
    libraries = os.pathsep.join(map(str, [PEERS / "usr/lib", *PEERS.glob("usr/lib/*-linux-gnu")]))
    tools = folder / "no-tools.tbl"
    tools.touch()
    command = [str(binary), "-t", str(tools), "-g", str(program)]
    usage = timed(command, {"HOME": str(folder), "LD_LIBRARY_PATH": libraries})
    if f"counted {ITERATIONS}" not in usage.output:
        raise RuntimeError("rs274 did not finish its loop")
    return ITERATIONS / usage.seconds


def _counting(folder: Path) -> Figure:
    runs, peer_rates = [], []
    for _ in range(REPEATS):  # in turns, because the computer's speed drifts
        runs += [simulate(folder, f"R1+1 R1<{ITERATIONS} NE-0") for _ in range(REPEATS)]
        peer_rates.append(_rs274_rate(folder))
    if json.loads(runs[0].output)["registers"] != {"1": ITERATIONS}:
        raise RuntimeError("minilang did not finish its loop")
    rate = ITERATIONS / min(run.seconds for run in runs)
    peer_rate = max(filter(None, peer_rates), default=None)
    limit = f"at least {TIMES_RS274} x rs274"
    if peer_rate is None:
        return Figure("counting loop", f"{rate:,.0f} iterations/s", limit, None)
    return Figure(
        "counting loop",
        f"{rate:,.0f} iterations/s, {rate / peer_rate:.1f} x rs274",
        f"{limit}'s {peer_rate:,.0f}",
        rate >= TIMES_RS274 * peer_rate,
    )


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        counting = _counting(folder)
        polling = simulate(folder, "XL+\nX=H NN-0")
        busy = "X+100 D1<a hundred steps further> A1S X-100 R1+1 R1W1 A1R N-0"
        long_run = simulate(folder, busy, "--max-time", "36000")
    for usage in (polling, long_run):
        if json.loads(usage.output)["status"] != "time-limit":
            raise RuntimeError("a run ended before its time")
    return [
        counting,
        Figure("an hour of polling", f"{polling.seconds:.2f} s", "under 5 s", polling.seconds < 5),
        Figure(
            "memory for ten hours of moves and output",
            f"{long_run.peak_mb:.0f} MB",
            "under 100 MB",
            long_run.peak_mb < 100,
        ),
    ]


if __name__ == "__main__":
    show(measure())
