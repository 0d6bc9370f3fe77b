"""Machine files for the tests of this folder."""

MIXED = """\
[devices.plc]
driver = "ads"
host = "127.0.0.1:48898"
net_id = "127.0.0.1.1.1"
twincat = 2

[devices.mc]
driver = "mc200"
port = "socket://127.0.0.1:4001"
baud = 19200
timeout = 5

[devices.counter]
driver = "kuebler"
port = "socket://127.0.0.1:4002"
address = 11

[axes.X]
device = "plc"
id = 1
step = 0.001
travel = [-5000, 200000]
encoder = "counter/:6"
parameters = { P14 = 20000 }
switches = [-6000, 201000]

[axes.Y]
device = "mc"
id = 0
position = "mc/P257"
moving = "mc/M2100"

[axes.Z]
target = "counter/01"
start = "counter/60"
stop = "counter/61"
position = "counter/:8"
moving = { at = "counter/;1", bit = 0 }

[inputs]
1 = "plc/%IX0.0"
2 = { at = "mc/E3", invert = true }

[outputs]
1 = { at = "mc/A1", safe = false }

[analog]
1 = { at = "plc/MAIN.level", type = "int" }

[registers]
101 = { at = "counter/00", scale = 0.0001 }
102 = "mc/V12"
"""

SIMULATED = """\
[devices.desk]
driver = "sim"

[axes.X]
device = "desk"
switches = [-50, 5000000]

[axes.Y]
device = "desk"
step = 0.25
switches = [-50, 60]

[inputs]
1 = "desk/E1"

[outputs]
1 = { at = "desk/A1", safe = false }
2 = { at = "desk/A2", safe = true }
3 = "desk/A3"

[registers]
101 = { at = "desk/heater", safe = 20 }
"""


def written(folder, text, name="machine.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path
