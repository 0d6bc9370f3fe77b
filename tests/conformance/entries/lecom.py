from tests.conformance.entry import Entry

MACHINE = """
[devices.dut]
driver = "kuebler"
port = "{url}"
timeout = {timeout}

[axes.X]
target = "dut/01"
speed = "dut/02"
ramp = "dut/03"
start = "dut/60"
stop = "dut/61"
position = "dut/:8"
moving = { at = "dut/;1", bit = 0 }

[axes.Y]
target = "dut/!081A00"
speed = "dut/!081A01"
ramp = "dut/!081A02"
start = "dut/62"
stop = "dut/63"
position = "dut/:9"
moving = { at = "dut/;1", bit = 1 }

[inputs]
1 = { at = "dut/;2", bit = 0 }
2 = { at = "dut/;2", bit = 1 }

[outputs]
1 = "dut/64"
2 = { at = "dut/65", safe = false }

[registers]
101 = "dut/00"
102 = "dut/!03EA00"
"""


def switches_on(*codes):
    return lambda request: any(b"\x02%b1\x03" % code in request for code in codes)


def is_write(request):
    return b"\x02" in request


ENTRIES = [
    Entry("kuebler", MACHINE, switches_on(b"60", b"62"), switches_on(b"61", b"63"), is_write)
]
