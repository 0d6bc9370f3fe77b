"""How long the real debug adapter takes for each of ten steps back, after 100,000 instructions."""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.figure import Figure, show
from minilang.debugger.dap.wire import encode

LIMIT_S = 0.5
STEPS_BACK = 10
# Each loop runs 100,000 instructions, and line 4 follows it.
ARITHMETIC = "R1+1 R2SR1\nR2*3\nR1<20000 NE1\nPE\n"
MOVES = "R1+1 A1S X+200 Y+50 H\nA1R XA0 H\nR1<10000 NE1\nPE\n"
CALLS = "R1+1\nU*SUB*\nR1<20 NE1\nPE\n*SUB* R2+1 NW2499\nUE\n"
SCENARIO = 'program = "bench.mlg"\nmax_time = 1e6\nalways.positions.X = { min = 0, max = 200 }\n'


class Client:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        self._requests, self._messages = process.stdin, process.stdout
        self._sequence = itertools.count(1)

    def send(self, command: str, **arguments: Any) -> None:
        request = {"seq": next(self._sequence), "command": command, "arguments": arguments}
        self._requests.write(encode(request))
        self._requests.flush()

    def seconds_until_stopped(self, command: str) -> float:
        start_s = time.perf_counter()
        self.send(command)
        while True:
            length = int(self._messages.readline().split()[1])
            message = json.loads(self._messages.read(length + 2))
            if message.get("success") is False or message.get("event") == "terminated":
                raise RuntimeError(f"the run did not stop: {message}")
            if message.get("event") == "stopped":
                return time.perf_counter() - start_s


def step_back_s(folder: Path, text: str, **launch: str) -> tuple[float, float]:
    """Time the slowest of the steps back, with no pause between them, and a reverse continue."""
    program = folder / "bench.mlg"
    program.write_text(text)
    command = [sys.executable, "-m", "minilang", "debug"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        client = Client(process)
        client.send("launch", program=str(program), **launch)
        client.send("setBreakpoints", source={"path": str(program)}, lines=[4])
        client.seconds_until_stopped("configurationDone")
        back_s = max(client.seconds_until_stopped("stepBack") for _ in range(STEPS_BACK))
        return back_s, client.seconds_until_stopped("reverseContinue")


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        scenario = folder / "bench.test.toml"
        scenario.write_text(SCENARIO)
        times = {
            "arithmetic": step_back_s(folder, ARITHMETIC),
            "long calls": step_back_s(folder, CALLS),
            "moves, with a scenario": step_back_s(folder, MOVES, scenario=str(scenario)),
        }
    return [
        Figure(
            f"slowest of {STEPS_BACK} steps back after 100,000 instructions of {kind}",
            f"{back_s:.3f} s; a reverse continue over all of them takes {reverse_s:.1f} s",
            f"under {LIMIT_S} s",
            back_s < LIMIT_S,
        )
        for kind, (back_s, reverse_s) in times.items()
    ]


if __name__ == "__main__":
    show(measure())
