"""Against npm's ads-client, unmodified and in its default mode."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from minilang.drivers.ads.addresses import Named
from tests.drivers.ads.bench import NET_ID, emulated
from tests.support import ROOT

PEERS = ROOT / "tests" / "peers"
NODE = shutil.which("node", path=Path(sys.executable).parent) or shutil.which("node")

pytestmark = pytest.mark.skipif(
    not (NODE and (PEERS / "node_modules" / "ads-client").is_dir()),
    reason="needs Node and ads-client, which `make test` installs",
)


@pytest.mark.parametrize(("twincat", "plc_port", "is_local"), [(2, 801, False), (3, 851, True)])
def test_ads_client_lists_reads_and_writes_our_emulator(twincat, plc_port, is_local):
    declared = ["MAIN.gap:lreal=2.5", "MAIN.text:string(20)"]
    with emulated(twincat, symbol=declared, local_router=is_local) as bench:
        bench.router.plc.declare_reference("MAIN.ref", "MAIN.level")
        port = bench.server.url.rpartition(":")[2]
        command = [NODE, PEERS / "ads_client.js", NET_ID, str(plc_port), port]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=100)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout) == {
            "warnings": [],
            "system": ["Run", twincat, 1],
            "plc": "Run",
            "values": [-12, True, 2.5, "Grüße"],
            "unknown": 0x710,
            "symbols": [
                ["MAIN.level", "INT", "Fill level"],
                ["MAIN.count", "DINT", "Parts made"],
                ["MAIN.ready", "BOOL", "The machine may start"],
                ["MAIN.speed", "REAL", "Belt speed in mm/s"],
                ["MAIN.position", "LREAL", "Belt position in mm"],
                ["MAIN.gap", "LREAL", ""],
                ["MAIN.text", "STRING(20)", ""],
                ["MAIN.ref", "REFERENCE TO INT", ""],
            ],
            "types": ["bool", "dint", "int", "lreal", "real", "reference to int", "string(20)"],
            "byPath": 70000,
            "byReference": -12,
            "handles": [[2, "INT"], [8, "LREAL"]],
            "byHandle": 2.5,
            "sum": 7,
            "notified": 13,
            "stateChange": "Stop",
        }
        assert bench.router.peek(Named("MAIN.count")) == 70000 and not bench.router.plc.handles
