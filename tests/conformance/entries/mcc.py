import re

from tests.conformance.entry import Entry

MACHINE = """
[devices.dut]
driver = "mcc"
port = "{url}"
timeout = {timeout}

[axes.X]
device = "dut"
id = "X"

[axes.Y]
device = "dut"
id = 2

[inputs]
1 = "dut/E1"
2 = "dut/E2"

[outputs]
1 = "dut/A1"
2 = { at = "dut/A2", safe = false }

[registers]
101 = "dut/R5"
102 = "dut/R1000"
"""
QUESTION = re.compile(rb"\x020(S[ET]|I[ATV]R|[AE]R[\d;]+|([XY]P|R)\d+R|[XY]=N)(:..)?\x03")
ENTRIES = [
    Entry(
        "mcc",
        MACHINE,
        is_start=lambda request: bool(re.match(rb"\x020[XY][AL0][+-]", request)),
        is_stop=lambda request: bool(re.match(rb"\x020[XY]SN?\x03", request)),
        is_order=lambda request: not QUESTION.fullmatch(request),
    )
]
