"""How long `minilang check` takes from a cold start, how that scales, and a warm re-check."""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import minilang
from benchmarks.figure import Figure, show

REPEATS = 5
EDITS = 40
_EXPECTED_RULES = {"too-many-lines", "too-many-labels", "program-too-large", "unused-label"}


def machine_program(count: int) -> str:
    """Four instructions a line: moves, arithmetic, outputs, tests, calls. Most numbers differ."""
    chance = random.Random(1)
    lines = ["X0- Y0- H R1S0", "R2S0 R3S1 R4S0 A1R"]
    while len(lines) < count - 2:
        number, register = chance.randrange(1, 30000), chance.randrange(1, 5)
        lines.append(
            chance.choice(
                [
                    f"X+{number} Y-{number % 700} H A{register}S",
                    f"XP14S{number + 1000} XA{number} H T{number % 500}",
                    f"R{register}+{number % 90} R{register}W1 R{register}>{number} NE+1",
                    f"R{101 + number % 50}SR{register} A{register}R E^{register}S UE*SHOW*",
                ]
            )
        )
    return "\n".join([*lines, "XA0 YA0 H PE", "*SHOW* <Count>W2 R1W2;7 T10 UE", ""])


def jumping_program(count: int) -> str:
    """A label on every line, and a jump to any other."""
    chance = random.Random(1)
    lines = (
        f"*L{number}* R{101 + number % 20}+1 E^1S NE*L{chance.randrange(count)}*\n"
        for number in range(count)
    )
    return "".join(lines)


def _seconds(*arguments: str) -> tuple[float, str]:
    start_s = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    return time.perf_counter() - start_s, done.stdout


def _cold_check_s(folder: Path, make: Callable[[int], str], count: int) -> float:
    program = folder / f"{make.__name__}-{count}" / "bench.mlg"
    program.parent.mkdir(exist_ok=True)
    program.write_text(make(count))
    seconds, output = _seconds("-m", "minilang", "check", str(program), "--format", "json")
    if unexpected := {found["rule"] for found in json.loads(output) if not _is_expected(found)}:
        raise RuntimeError(f"the benchmark's program has findings: {unexpected}")
    return seconds


def _is_expected(found: dict[str, object]) -> bool:
    """Tell whether the finding comes only from the program's size, or from its many labels."""
    if found["rule"] == "too-many-findings":
        return found["severity"] == "hint"  # it has the severity of the worst that it leaves out
    return found["rule"] in _EXPECTED_RULES


def _cold(folder: Path) -> Figure:
    pairs = [
        (_cold_check_s(folder, machine_program, 2000), _seconds("-c", "import lark, click")[0])
        for _ in range(2 * REPEATS)
    ]
    check_s, import_s = map(min, zip(*pairs, strict=True))
    return Figure(
        "cold check of 2000 lines",
        f"{check_s * 1000:.0f} ms, {check_s / import_s:.1f} x importing lark and click",
        f"at most 5 x {import_s * 1000:.0f} ms",
        check_s <= 5 * import_s,
    )


def _scaling(folder: Path, make: Callable[[int], str], name: str) -> Figure:
    small_s = min(_cold_check_s(folder, make, 2000) for _ in range(REPEATS))
    large_s = min(_cold_check_s(folder, make, 20000) for _ in range(2))
    measured = f"{large_s:.2f} s, {large_s / small_s:.1f} x 2000 lines"
    return Figure(name, measured, "at most 12 x", large_s <= 12 * small_s)


def _chain(folder: Path) -> Figure:
    def folder_check_s(count: int) -> float:
        chain = folder / f"chain-{count}"
        chain.mkdir()
        for number in range(count):
            call = f"UP[p{number + 1}]" if number + 1 < count else ""
            (chain / f"p{number}.mlg").write_text(f"X+1 H {call} {'UE' if number else 'PE'}\n")
        return min(_seconds("-m", "minilang", "check", str(chain))[0] for _ in range(2))

    small_s, large_s = folder_check_s(300), folder_check_s(3000)
    measured = f"{large_s:.2f} s, {large_s / small_s:.1f} x 300 files"
    name = "check of a folder with a chain of 3000 called files"
    return Figure(name, measured, "at most 12 x", large_s <= 12 * small_s)


def _warm() -> Figure:
    text, times_ms = machine_program(2000), []
    for edit in range(EDITS):
        start_s = time.perf_counter()
        minilang.check(text.replace("R3S1", f"R3S{edit}", 1))
        times_ms.append((time.perf_counter() - start_s) * 1000)
    median_ms = statistics.median(times_ms)
    return Figure("re-check after an edit", f"{median_ms:.0f} ms", "under 100 ms", median_ms < 100)


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        return [
            _cold(folder),
            _scaling(folder, machine_program, "check of 20,000 lines"),
            _scaling(folder, jumping_program, "check of 20,000 labels and jumps"),
            _chain(folder),
            _warm(),
        ]


if __name__ == "__main__":
    show(measure())
