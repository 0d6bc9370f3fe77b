"""Large inputs: cost in line with size below the limits, and a quick refusal beyond them."""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.figure import Figure, show
from benchmarks.process import Usage, timed
from minilang.support.limits import MAX_FILE_LINES, MAX_INSTRUCTIONS, MAX_TOML_KEYS

GROWTH_LIMIT = 12
MEMORY_LIMIT_MB = 1000
REFUSAL_LIMIT_S = 2
Files = dict[str, str]


class Case(NamedTuple):
    name: str
    files: Callable[[int], Files]
    size: int  # the larger of the two
    commands: dict[str, int]  # each with the exit code that shows that it did the work


def _program(piece: Callable[[int], str]) -> Callable[[int], Files]:
    return lambda size: {"a.mlg": "".join(map(piece, range(size)))}


def _chain(size: int) -> Files:
    links = {f"p{number}.mlg": f"R1+1 NP[p{number + 1}]\n" for number in range(size)}
    return {"a.mlg": "R1S0 NP[p0]\n", **links, f"p{size}.mlg": "PE\n"}


def _scenario(program: Callable[[int], str], table: Callable[[int], str]) -> Callable[[int], Files]:
    def files(size: int) -> Files:
        tables = "".join(table(number) + "\n" for number in range(1, size + 1))
        head = 'program = "a.mlg"\nexpect.status = "finished"\n'
        return {"a.mlg": program(size), "a.test.toml": head + tables}

    return files


def _events(program: Callable[[int], str], when: Callable[[int], str]) -> Callable[[int], Files]:
    return _scenario(program, lambda n: f"[[event]]\nwhen = {{ {when(n)} }}\ninputs.1 = {n % 2}")


def _counting(size: int) -> str:
    return f"R1+1 A1S T5 A1R R1<{size} NE-0"


def _moving(size: int) -> str:
    return f"X+{10 * size} H"


def _lines(size: int) -> str:
    return "".join(f"R{number % 1000 + 1}+1 T5\n" for number in range(size))


def _deep_keys(size: int) -> Files:
    return {"a.test.toml": "".join(f"k{n}{'.a' * 31} = 1\n" for n in range(size // 32))}


RUN, CHECK, TEST = "run a.mlg --max-time 1e6", "check a.mlg", "test a.test.toml"
PAIRS = MAX_INSTRUCTIONS // 2
CASES = (
    Case("`X+100 H` lines", _program(lambda n: "X+100 H\n"), PAIRS, {RUN: 0, CHECK: 1}),
    Case("lines that all differ", _program(lambda n: f"R1S{n} XA{n}\n"), PAIRS, {RUN: 0, CHECK: 1}),
    Case("instructions on one line", _program(lambda n: "R1+100 "), 2 * PAIRS, {RUN: 0, CHECK: 1}),
    Case("empty lines", _program(lambda n: "\n"), MAX_FILE_LINES, {RUN: 0, CHECK: 0}),
    Case("junk words", _program(lambda n: "? "), 2 * PAIRS, {RUN: 1, CHECK: 1}),
    Case("chained files", _chain, 3000, {RUN: 0, CHECK: 0, "check .": 0}),
    Case("parts of deep TOML keys", _deep_keys, MAX_TOML_KEYS, {TEST: 2}),
    Case(
        "`when` events on a register",
        _events(_counting, "registers.1 = {}".format),
        10_000,
        {TEST: 0},
    ),
    Case(
        "`when` events on an output and a range",
        _events(_counting, "outputs.1 = true, registers.1.min = {}".format),
        10_000,
        {TEST: 0},
    ),
    Case(
        "`when` events on a position",
        _events(_moving, "positions.X = {}0".format),
        10_000,
        {TEST: 0},
    ),
    Case("`when` events on a line", _events(_lines, "line = {}".format), 10_000, {TEST: 0}),
    Case(
        "`when` events on as many registers",
        _events(_lines, "registers.{} = 1".format),
        1000,
        {TEST: 0},
    ),
    Case(
        "timed checks of a position",
        _scenario(_moving, lambda n: f"[[check]]\nat = {n / 1000}\npositions.X.min = 0"),
        10_000,
        {TEST: 0},
    ),
    Case(
        "conditional `[[always]]` tables",
        _scenario(_counting, "[[always]]\nwhen.registers.1.min = {}\ninputs.1 = false".format),
        10_000,
        {TEST: 0},
    ),
)
TOO_LARGE = (
    Case("`X+100 H` lines", _program(lambda n: "X+100 H\n"), 1_000_000, {RUN: 2, CHECK: 2}),
    Case("empty lines", _program(lambda n: "\n"), 8_000_000, {RUN: 2, CHECK: 2}),
    Case("junk words", _program(lambda n: "? "), 4_000_000, {RUN: 2, CHECK: 2}),
    Case("parts of one TOML key", lambda n: {"a.test.toml": "a." * n + "a = 1"}, 20_000, {TEST: 2}),
    Case("parts of deep TOML keys", _deep_keys, 3_000_000, {TEST: 2}),
)


def _usage(case: Case, size: int, command: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in case.files(size).items():
            Path(folder, name).write_text(text)
        usage = timed([sys.executable, "-m", "minilang", *command.split()], folder=Path(folder))
    if usage.exit_code != case.commands[command]:
        raise RuntimeError(f"`{command}` on {size} {case.name} exited with {usage.exit_code}")
    return usage


def _title(case: Case, command: str) -> str:
    return f"`{' '.join(command.split()[:2])}` on {case.size:,} {case.name}"


def _growth(case: Case, command: str) -> Figure:
    # One short run may fall into a fast moment of the computer, so four surround the long one.
    tenth = case.size // 10
    runs = [_usage(case, size, command) for size in (tenth, tenth, case.size, tenth, tenth)]
    large = runs.pop(2)
    slower = large.cpu_s / statistics.mean(small.cpu_s for small in runs)
    larger = large.peak_mb / runs[0].peak_mb
    return Figure(
        _title(case, command),
        f"{large.cpu_s:.1f} s, {large.peak_mb:.0f} MB: {slower:.1f} x and {larger:.1f} x a tenth",
        f"at most {GROWTH_LIMIT} x, and under 1 GB",
        max(slower, larger) <= GROWTH_LIMIT and large.peak_mb < MEMORY_LIMIT_MB,
    )


def _refusal(case: Case, command: str) -> Figure:
    seconds = _usage(case, case.size, command).seconds
    measured, limit = f"refused in {seconds:.2f} s", f"within {REFUSAL_LIMIT_S} s"
    return Figure(_title(case, command), measured, limit, seconds <= REFUSAL_LIMIT_S)


def _figures() -> Iterator[Figure]:
    for cases, figure in ((CASES, _growth), (TOO_LARGE, _refusal)):
        for case in cases:
            yield from (figure(case, command) for command in case.commands)


def measure() -> list[Figure]:
    return list(_figures())


if __name__ == "__main__":
    show(_figures())
