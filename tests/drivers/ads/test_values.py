"""Strings, references, and variables at a byte's address."""

import json
import struct

import pytest

from minilang.drivers.ads.addresses import Named
from minilang.errors import DeviceError, InputError
from tests.drivers.ads.bench import PATIENT_S, emulated, failure
from tests.support import cli

TEXTS = ["MAIN.text:string=Größe 5", "MAIN.short:string(3)=abc", "MAIN.wide:wstring(4)=高さ"]


@pytest.mark.parametrize("serial", [False, True])
def test_strings_are_read_written_and_watched(serial):
    with emulated(3, serial, symbol=TEXTS) as bench, bench.connect() as plc:
        names = ["MAIN.text", "MAIN.short", "MAIN.wide", "MAIN.level"]
        assert plc.get_many(names) == ["Größe 5", "abc", "高さ", 0]
        plc.set_many({"MAIN.short": "é", "MAIN.wide": "ab"})
        memory = bench.router.plc
        assert memory.read_write(0xF004, 0, 99, b"MAIN.short") == b"\xe9\0\0\0"
        assert memory.read_write(0xF004, 0, 99, b"MAIN.wide") == b"a\0b\0" + bytes(6)
        assert plc.subscribe("MAIN.short").wait(PATIENT_S).value == "é"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("short", "abcd"),
        ("short", "高"),
        ("short", "a\0"),
        ("short", 1),
        ("wide", "abcde"),
        ("level", "1"),
    ],
)
def test_a_value_that_does_not_fit_is_not_cut(name, value):
    with emulated(symbol=TEXTS) as bench, bench.connect() as plc:
        with pytest.raises(InputError, match=f"MAIN.{name} cannot be"):
            plc.set(f"MAIN.{name}", value)
        assert not bench.requests(command=3)


def test_get_prints_a_string_and_a_program_refuses_it(tmp_path):
    with emulated(symbol=[*TEXTS, "MAIN.odd:string=a\x1b[2J\nb"]) as bench:
        machine = bench.machine(tmp_path)
        assert (
            cli("get", "plc/MAIN.text", "plc/MAIN.level", "--machine", machine).stdout
            == "Größe 5\n0\n"
        )
        assert cli("get", "plc/MAIN.odd", "--machine", machine).stdout == "a\ufffd[2J b\n"
        result = cli("get", "plc/MAIN.odd", "--json", "--machine", machine)
        assert json.loads(result.stdout) == {"plc/MAIN.odd": "a\x1b[2J\nb"}
        register = '[registers]\n101 = "plc/MAIN.text"'
        code, text = failure(bench, "X+5 H R1SR101", tmp_path, rest=register)
        assert code == 3 and "is a string" in text and not bench.calls(0x21)


@pytest.mark.parametrize(
    ("target", "value"), [("level", -7), ("position", 2.5), ("ready", 1), ("text", "new")]
)
def test_a_reference_gives_the_value_that_it_refers_to(target, value):
    with emulated(3, symbol=TEXTS) as bench, bench.connect() as plc:
        bench.router.plc.declare_reference("MAIN.ref", f"MAIN.{target}")
        plc.set("MAIN.ref", value)
        assert plc.get_many(["MAIN.ref", f"MAIN.{target}"]) == [value, value]


@pytest.mark.parametrize(
    ("type_name", "advice"),
    [
        ("REFERENCE TO E_Mode", "as in MAIN.ref:int"),
        ("POINTER TO INT", r"MAIN.ref\^ is what it points to"),
        ("ST_Recipe", "elements or members$"),
    ],
)
def test_what_is_no_single_value_gets_advice_that_fits(type_name, advice):
    with emulated(3) as bench, bench.connect() as plc:
        memory = bench.router.plc
        memory.declare_reference("MAIN.ref", "MAIN.level")
        memory.symbols["MAIN.REF"] = memory.symbols["MAIN.REF"]._replace(type_name=type_name)
        with pytest.raises(DeviceError, match=advice):
            plc.get("MAIN.ref")
        if type_name.startswith("REFERENCE"):
            plc.set("MAIN.ref:int", 3)
            assert bench.router.peek(Named("MAIN.level")) == 3


@pytest.mark.parametrize(
    ("address", "group", "letter", "value"),
    [
        ("%MB3:int", 0x4020, "h", -2),
        ("%IB3:real", 0xF020, "f", 0.5),
        ("%QB3:lint", 0xF030, "q", 2**40),
    ],
)
def test_any_type_may_start_at_a_byte_address(address, group, letter, value):
    with emulated() as bench, bench.connect() as plc:
        data = struct.pack(f"<{letter}", value)
        bench.router.plc.write(group, 3, data)
        assert plc.get(address) == value
