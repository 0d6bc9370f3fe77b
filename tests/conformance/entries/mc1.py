from minilang.drivers.mc1.protocol import Op
from tests.conformance.entry import Entry

PORTS = """
[inputs]
1 = "dut/E1"
2 = "dut/E122"

[outputs]
1 = "dut/A1"
2 = { at = "dut/A122", safe = false }

[registers]
101 = "dut/V12"
102 = "dut/V13"
"""
MC200 = """
[devices.dut]
driver = "mc200"
port = "{url}"
timeout = {timeout}

[axes.X]
device = "dut"
id = 0
position = "dut/P257"
moving = "dut/M2100"
fault = "dut/M2200"

[axes.Y]
device = "dut"
id = 1
position = "dut/V258"
moving = "dut/M841"
referenced = "dut/M842"
"""
MC100 = """
[devices.dut]
driver = "mc100"
port = "{url}"
timeout = {timeout}

[axes.X]
target = "dut/V20"
speed = "dut/V21"
ramp = "dut/V22"
position = "dut/V23"
start = "dut/M1"
stop = "dut/M9"
moving = "dut/M601"

[axes.Y]
target = "dut/V30"
speed = "dut/V31"
ramp = "dut/V32"
position = "dut/V33"
start = "dut/M2"
stop = "dut/M10"
moving = "dut/M2100"
"""


def axis_command(*commands):
    return lambda request: request[0] in (0x9B, 0x9F) and request[3] in commands


def sets_marker(byte):
    return lambda request: request[0] == 0xBB and request[2] == byte and request[3] in (1, 2)


def is_order(request):
    return not Op(request[0]).name.startswith("RD")


ENTRIES = [
    Entry(
        "mc200", MC200 + PORTS, axis_command(0x03, 0x05, 0x06), axis_command(0x08, 0x09), is_order
    ),
    Entry("mc100", MC100 + PORTS, sets_marker(0), sets_marker(1), is_order),
]
