"""The language server on a 2000-line program: how soon it answers, and whether its memory grows.

The client is a bare pipe, so that the times are the server's and not a client library's.
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.figure import Figure, show

LINES = 2000
SAMPLES = 200
EDITS = 5000
EDITS_FOR_EACH_CHECK = 20  # as when keys come faster than checks; checking all takes minutes
MAX_GROWTH_PERCENT = 10
CAPABILITIES = {
    "textDocument": {
        "hover": {"contentFormat": ["markdown"]},
        "completion": {
            "completionItem": {"snippetSupport": True, "documentationFormat": ["markdown"]}
        },
    }
}


def program() -> list[str]:
    """Four instructions a line, few of them alike, in a hundred loops."""
    lines = ["X0- Y0- H R1S0"]
    for number in range(2, LINES + 1):
        register, loop = number % 90 + 2, number // 20
        if number % 20 == 0 and number < LINES:
            lines.append(f"*L{loop}* R1+1 A1S T{number} A1R")
        elif number % 20 == 19 and loop:
            lines.append(f"A2S A2R R1<{number} NE*L{loop}*")
        elif number % 2:
            lines.append(f"R{register}S{number} R{register}*2 YAR{register} H")
        else:
            lines.append(f"XP14S{1000 + number} XA{number} H T{number}")
    return lines


class Session:
    def __init__(self, process: subprocess.Popen[bytes], path: Path) -> None:
        assert process.stdin and process.stdout
        self.pid, self._input, self._output = process.pid, process.stdin, process.stdout
        self._document = {"uri": path.as_uri()}
        self._count = 0
        self.lines = program()
        self.ask("initialize", {"capabilities": CAPABILITIES})
        item = {"languageId": "minilog", "version": 0, "text": "\n".join(self.lines)}
        self._send("textDocument/didOpen", {"textDocument": self._document | item})
        self._version = 0
        assert self.diagnostics() == []

    def _send(self, method: str, params: object, **more: int) -> None:
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self._input.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self._input.flush()

    def _receive(self, is_it: Callable[[Any], bool]) -> Any:
        while True:
            length = int(self._output.readline().split()[1])
            while self._output.readline().strip():
                pass
            if is_it(message := json.loads(self._output.read(length))):
                return message

    def ask(self, method: str, params: object) -> Any:
        self._count += 1
        self._send(method, params, id=self._count)
        return self._receive(lambda message: message.get("id") == self._count)["result"]

    def ask_at(self, method: str, line: int, character: int) -> Any:
        position = {"line": line, "character": character}
        return self.ask(method, {"textDocument": self._document, "position": position})

    def set_line(self, line: int, text: str) -> None:
        start, end = ({"line": line, "character": at} for at in (0, len(self.lines[line])))
        self.lines[line] = text
        self._version += 1
        params = {
            "textDocument": self._document | {"version": self._version},
            "contentChanges": [{"range": {"start": start, "end": end}, "text": text}],
        }
        self._send("textDocument/didChange", params)

    def diagnostics(self) -> Any:
        message = self._receive(lambda m: m.get("params", {}).get("version") == self._version)
        return message["params"]["diagnostics"]


@contextmanager
def session() -> Iterator[Session]:
    command = [sys.executable, "-m", "minilang", "lsp"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process,
    ):
        yield Session(process, Path(folder, "big.mlg"))


def keystrokes(chance: random.Random) -> Iterator[tuple[int, str]]:
    """Types a new word into a line, key by key, and takes it out again."""
    lines = program()
    while True:
        line, number = chance.randrange(LINES), chance.randrange(1000, 40000)
        word = chance.choice([f"XP14S{number}", f"R5S{number}", f"NE*L{number % 99 + 1}*"])
        for length in range(1, len(word) + 1):
            yield line, f"{lines[line]} {word[:length]}"
        yield line, lines[line]


def timed(name: str, limit_ms: int, act: Callable[[], object]) -> Figure:
    times_ms = []
    for _ in range(SAMPLES):
        start = time.perf_counter()
        assert act() is not None
        times_ms.append((time.perf_counter() - start) * 1000)
    median, slow = statistics.median(times_ms), statistics.quantiles(times_ms, n=20)[-1]
    measured = f"{slow:.1f} ms at the 95th percentile, median {median:.1f} ms"
    return Figure(f"{name}, {LINES} lines", measured, f"under {limit_ms} ms", slow < limit_ms)


def resident_mb(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def memory(server: Session, keys: Iterator[tuple[int, str]], edits_for_each_check: int) -> Figure:
    before = resident_mb(server.pid)
    for count in range(1, EDITS + 1):
        server.set_line(*next(keys))
        if count % edits_for_each_check == 0:
            server.diagnostics()
    after = resident_mb(server.pid)
    return Figure(
        f"Language server's memory over {EDITS} edits, {EDITS // edits_for_each_check} checked",
        f"{before:.0f} MB before, {after:.0f} MB after",
        f"grows under {MAX_GROWTH_PERCENT} %",
        after < before * (1 + MAX_GROWTH_PERCENT / 100),
    )


def measure(edits_for_each_check: int = EDITS_FOR_EACH_CHECK) -> list[Figure]:
    chance = random.Random(1)
    keys = keystrokes(chance)
    with session() as server:

        def keystroke() -> object:
            server.set_line(*next(keys))
            return server.diagnostics()

        def hover() -> object:
            line = chance.randrange(LINES)
            return server.ask_at("textDocument/hover", line, len(server.lines[line]) - 1)

        def completion() -> object:
            # Lines 18 and 19 read `XP14S…` and `… NE*L1*` in every loop.
            line = chance.randrange(1, LINES // 20 - 1) * 20 + 17
            after_star = server.lines[line + 1].index("*") + 1
            place = chance.choice([(line, 0), (line, 2), (line + 1, after_star)])
            return server.ask_at("textDocument/completion", *place)["items"][0]

        return [
            timed("Keystroke to diagnostics", 45, keystroke),
            timed("Hover", 20, hover),
            timed("Completion", 20, completion),
            memory(server, keys, edits_for_each_check),
        ]


if __name__ == "__main__":
    show(measure(1 if "--check-every-edit" in sys.argv else EDITS_FOR_EACH_CHECK))
