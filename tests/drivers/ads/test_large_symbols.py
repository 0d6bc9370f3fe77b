"""The symbols of a large project: long comments, and a table of many megabytes."""

import struct

from minilang.drivers.ads.addresses import TYPES
from minilang.drivers.ads.inventory import read_symbols
from tests.drivers.ads.bench import PATIENT_S, emulated


def test_a_long_comment_does_not_hide_the_type():
    with emulated(3) as bench, bench.connect() as plc:
        bench.router.plc.declare("MAIN.gap", TYPES["real"], 2.5, "why " * 1000)
        assert plc.get("MAIN.gap") == 2.5


def test_a_table_of_20_megabytes_is_read_and_given_more_time():
    with emulated(3) as bench, bench.connect() as plc:
        size, timeouts_s = 20_000_000, []
        table = bench.router.plc.read(0xF00B, 0, size).ljust(size, b"\0")
        bench.router.plc.cells[0xF00B, 0] = table
        bench.router.plc.cells[0xF00F, 0] = struct.pack("<II56x", 5, size)
        bench.on_request(lambda *_: timeouts_s.append(plc.client.timeout_s))
        assert read_symbols(plc.client, 851)[0].name == "MAIN.level"
        assert timeouts_s == [PATIENT_S, PATIENT_S + 80] and plc.client.timeout_s == PATIENT_S
