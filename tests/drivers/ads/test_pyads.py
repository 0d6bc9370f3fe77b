"""Against someone else's ADS. pyads runs in a process of its own, since its library can crash."""

import importlib.util
import json
import subprocess
import sys

import pytest

from minilang.drivers.ads import connect, udp
from minilang.drivers.ads.addresses import Named
from tests.drivers.ads.bench import NET_ID, PATIENT_S, emulated
from tests.drivers.ads.udp_target import ACCEPTED, reply_to

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not importlib.util.find_spec("pyads"),
    reason="needs pyads, whose own router runs only on Linux",
)

CLIENT = """
import ctypes, json, queue, struct, sys, time
import pyads

net_id, port, twincat = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
address, seen = f"127.0.0.1:{port}", {}
plc = pyads.Connection(net_id, {2: 801, 3: 851}[twincat], address)
nc = pyads.Connection(net_id, 500, address)
for connection in (plc, nc):
    connection.open()
    connection.set_timeout(20000)

name, version = plc.read_device_info()
seen["device"] = [name, version.version, plc.read_state()[0]]
plc.write(pyads.INDEXGROUP_MEMORYBYTE, 4, -2, pyads.PLCTYPE_INT)
seen["bit"] = plc.read(pyads.INDEXGROUP_MEMORYBIT, 4 * 8 + 1, pyads.PLCTYPE_BOOL)
plc.write_by_name("MAIN.level", 12, pyads.PLCTYPE_INT)
seen["by handle"] = plc.read_by_name("MAIN.level", pyads.PLCTYPE_INT)
seen["typed by the PLC"] = plc.read_by_name("MAIN.gap")
seen["symbol"] = plc.get_symbol("MAIN.gap").symbol_type
seen["listed"] = [[s.name, s.symbol_type, s.comment] for s in plc.get_all_symbols()][::5]
plc.write_list_by_name({"MAIN.count": 70000, "MAIN.ready": True})
seen["sum"] = plc.read_list_by_name(["MAIN.count", "MAIN.ready"])
try:
    plc.read_by_name("MAIN.nothing", pyads.PLCTYPE_INT)
except pyads.ADSError as error:
    seen["unknown"] = error.err_code

notes = queue.Queue()

@plc.notification(pyads.PLCTYPE_INT, timestamp_as_filetime=True)
def on_change(handle, name, filetime, value):
    notes.put((value, abs(filetime / 1e7 - 11644473600 - time.time()) < 60))

handles = plc.add_device_notification("MAIN.level", pyads.NotificationAttrib(2), on_change)
plc.write_by_name("MAIN.level", 13, pyads.PLCTYPE_INT)
while (note := notes.get(timeout=20))[0] != 13:
    pass
seen["notified"] = note
plc.del_device_notification(*handles)

def start():
    data = struct.pack({2: "<Idd", 3: "<I4xdd"}[twincat], 1, 12.5, 200)
    nc.write(0x4202, 0x20, list(data), ctypes.c_ubyte * len(data))

try:
    start()
except pyads.ADSError as error:
    seen["not enabled"] = error.err_code
for offset in (2, 3, 4):
    nc.write(0x4302, offset, 1, pyads.PLCTYPE_UINT)
nc.write(0x4302, 0x21, 1_000_000, pyads.PLCTYPE_UDINT)
start()
while nc.read(0x4302, 0x9B, pyads.PLCTYPE_UINT):
    time.sleep(0.005)
seen["position"] = nc.read(0x4102, 0x10002, pyads.PLCTYPE_LREAL)
print(json.dumps(seen), flush=True)
"""

# Its sockets are replaced, so that no datagram leaves the process.
DATAGRAMS = """
import json, socket, sys
from unittest.mock import MagicMock
from pyads import pyads_ex

socket.socket = MagicMock()
channel = socket.socket.return_value
channel.recvfrom.side_effect = [(bytes.fromhex(reply), None) for reply in sys.argv[1:]]
answers = [
    pyads_ex.adsGetNetIdForPLC("target"),
    pyads_ex.adsAddRouteToPLC("10.0.0.7.1.1", "10.0.0.7", "target", "Administrator", "12"),
]
print(json.dumps([answers, [call.args[0].hex() for call in channel.sendto.call_args_list]]))
"""
IDENTIFY = bytes.fromhex("03661471 00000000 01000000 010101010101 1027 00000000")
ADD_ROUTE = (
    bytes.fromhex("03661471 00000000 06000000 0a0000070101 1027 05000000")
    + b"\x0c\x00\x09\x0010.0.0.7\x00"
    + b"\x07\x00\x06\x00\x0a\x00\x00\x07\x01\x01"
    + b"\x0d\x00\x0e\x00Administrator\x00"
    + b"\x02\x00\x03\x0012\x00"
    + b"\x05\x00\x09\x0010.0.0.7\x00"
)

SERVER = """
from pyads import constants, testserver

handler = testserver.AdvancedHandler()
for variable in (
    testserver.PLCVariable("MAIN.level", -7, constants.ADST_INT16, "INT"),
    testserver.PLCVariable("MAIN.gap", 2.5, constants.ADST_REAL64, "LREAL"),
    testserver.PLCVariable("a", 513, constants.ADST_UINT16, "WORD", 0x4020, 4),
    testserver.PLCVariable("b", 3, constants.ADST_UINT8, "BYTE", 0xF030, 0),
):
    handler.add_variable(variable)
server = testserver.AdsTestServer(handler, "127.0.0.1", 0, logging=False)
server.server.listen()
print(server.server.getsockname()[1], flush=True)
server.run()
"""


@pytest.mark.parametrize("twincat", [2, 3])
def test_pyads_drives_our_emulator(twincat):
    with emulated(twincat, symbol=["MAIN.gap:lreal=2.5"]) as bench:
        port = bench.server.url.rpartition(":")[2]
        command = [sys.executable, "-c", CLIENT, NET_ID, port, str(twincat)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=100)
        assert done.stdout, done.stderr
        assert json.loads(done.stdout.splitlines()[-1]) == {
            "device": ["PLC Server", twincat, 5],
            "bit": True,
            "by handle": 12,
            "typed by the PLC": 2.5,
            "symbol": "LREAL",
            "listed": [["MAIN.level", "INT", "Fill level"], ["MAIN.gap", "LREAL", ""]],
            "sum": {"MAIN.count": 70000, "MAIN.ready": True},
            "unknown": 0x710,
            "notified": [13, True],
            "not enabled": 0x4223,
            "position": 12.5,
        }
        assert bench.router.peek(Named("MAIN.count")) == 70000
        assert bench.router.axes[2].motor.position == 12.5


def test_the_datagrams_of_pyads_equal_ours():
    replies = [
        reply_to(request, "5.1.2.3.1.1", ACCEPTED).hex() for request in (IDENTIFY, ADD_ROUTE)
    ]
    command = [sys.executable, "-c", DATAGRAMS, *replies]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.stdout, done.stderr
    assert json.loads(done.stdout) == [["5.1.2.3.1.1", True], [IDENTIFY.hex(), ADD_ROUTE.hex()]]
    assert udp.identify_request() == IDENTIFY
    route = udp.Route("10.0.0.7.1.1", "10.0.0.7")
    assert udp.add_route_request(route, "Administrator", "12") == ADD_ROUTE


def test_our_client_reads_and_writes_the_test_server_of_pyads():
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE) as server:
        try:
            host = f"127.0.0.1:{int(server.stdout.readline())}"
            with connect(host=host, net_id=NET_ID, twincat=3, timeout=PATIENT_S) as plc:
                assert plc.client.device_info(851) == ("TestServer", 1, 2, 3)
                assert plc.client.read_state(851).ads_state == 5
                assert [plc.get(name) for name in ("MAIN.level", "MAIN.gap")] == [-7, 2.5]
                assert plc.get_many(["%MW4", "%QB0"]) == [513, 3]
                plc.set("MAIN.gap", -0.125)
                plc.set_many({"%MW4": 9, "%QB0": 8})
                assert [plc.get(name) for name in ("MAIN.gap", "a", "%QB0")] == [-0.125, 9, 8]
        finally:
            server.kill()
