"""Reads a second: our ADS client against pyads, taking turns at the same server."""

import importlib.util
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from benchmarks.figure import Figure, show

NET_ID, PLC_PORT, GROUP = "127.0.0.1.1.1", 801, 0x4020
ROUNDS, READS = 101, 300  # many short turns, so that a change in load hits both alike

PYADS_SERVER = f"""
from pyads import constants, testserver
handler = testserver.AdvancedHandler()
handler.add_variable(
    testserver.PLCVariable("value", 1.5, constants.ADST_REAL64, "LREAL", {GROUP}, 0)
)
server = testserver.AdsTestServer(handler, "127.0.0.1", 0, logging=False)
server.server.listen()
print(f"listening on socket://127.0.0.1:{{server.server.getsockname()[1]}}", flush=True)
server.run()
"""
SERVERS = {
    "the test server of pyads": ["-c", PYADS_SERVER],
    "our emulator": ["-m", "minilang", "emulate", "ads"],
}


@contextmanager
def _process(*arguments: str) -> Iterator["subprocess.Popen[str]"]:
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, *arguments], stdin=pipe, stdout=pipe, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def _ask(child: "subprocess.Popen[str]", *, prompt: bool = True) -> str:
    assert child.stdin and child.stdout
    if prompt:
        print(file=child.stdin, flush=True)
    return child.stdout.readline().strip()


def _time_rounds(read: Callable[[], object]) -> None:
    """One round for each line on stdin. Each client has a process of its own."""
    for _ in sys.stdin:
        started_s = time.perf_counter()
        for _ in range(READS):
            read()
        print(READS / (time.perf_counter() - started_s), flush=True)


def _serve_as_client(client: str, address: str, name: str = "") -> None:
    """Both read the same eight bytes, and turn them into a number."""
    if client == "pyads":
        pyads = importlib.import_module("pyads")
        plc = pyads.Connection(NET_ID, PLC_PORT, address)
        plc.open()
        read = partial(plc.read_by_name, name) if name else partial(plc.read, GROUP, 0)
        _time_rounds(partial(read, pyads.PLCTYPE_LREAL))
    else:
        from minilang.drivers.ads import connect

        with connect(host=address, net_id=NET_ID, twincat=2, timeout=5) as system:
            _time_rounds(partial(system.get, name or "%ML0:lreal"))


def _compare(name: str, server_arguments: list[str], symbol: str = "") -> Figure:
    with _process(*server_arguments) as server:
        # Given anything less, pyads would look for the target by itself.
        if not (found := re.search(r"127\.0\.0\.1:\d+$", _ask(server, prompt=False))):
            raise RuntimeError(f"{name} did not start")
        address = found[0]
        with (
            _process("-m", __spec__.name, "minilang", address, symbol) as ours,
            _process("-m", __spec__.name, "pyads", address, symbol) as theirs,
        ):
            rounds = [(float(_ask(ours)), float(_ask(theirs))) for _ in range(1 + ROUNDS)]
    our_rate, their_rate = map(statistics.median, zip(*rounds[1:], strict=True))
    return Figure(
        f"ADS reads of 8 bytes{' by name' if symbol else ''} from {name}",
        f"{our_rate:,.0f} a second",
        f"pyads {their_rate:,.0f} a second",
        our_rate >= their_rate,
    )


def measure() -> list[Figure]:
    if not importlib.util.find_spec("pyads"):
        return [Figure("ADS reads of 8 bytes", "not measured", "pyads", None)]
    figures = [_compare(name, arguments) for name, arguments in SERVERS.items()]
    return [*figures, _compare("our emulator", SERVERS["our emulator"], "MAIN.position")]


if __name__ == "__main__":
    if sys.argv[1:]:
        _serve_as_client(*sys.argv[1:])
    else:
        show(measure())
