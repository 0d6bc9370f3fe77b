import re

import pytest

from minilang.drivers.mc1.addresses import Bit, Model, locate, parse_address, writable_bytes
from minilang.errors import InputError
from tests.drivers.mc1 import mc100_tables

MC100, MC200 = Model.MC100, Model.MC200


def place(model, text):
    return locate(model, parse_address(model, text))


def existing(model, letter, numbers):
    found = {}
    for number in numbers:
        try:
            found[number] = place(model, f"{letter}{number}")
        except InputError:
            continue
    return found


@pytest.mark.parametrize(
    ("letter", "table", "count"),
    [("M", mc100_tables.MARKERS, 384), ("E", mc100_tables.SPECIAL_INPUTS, 80)],
    ids=["markers", "special inputs"],
)
def test_the_mc100_has_exactly_what_its_tables_list(letter, table, count):
    listed = {
        int(number): Bit(int(byte, 16), 1 << bit)
        for byte, numbers in re.findall(r"(\w\w):((?: +[-\d]+){8})", table)
        for bit, number in enumerate(numbers.split())
        if number != "-"
    }
    assert len(listed) == count
    assert existing(MC100, letter, range(500, 2000)) == listed


@pytest.mark.parametrize(("model", "page"), [(MC100, 0x7F), (MC200, 0)])
def test_external_markers_fill_their_page_exactly(model, page):
    bits = [bit for bit in existing(model, "M", range(4000)).values() if bit.page is not None]
    assert bits == [Bit(byte, 1 << bit, page) for byte in range(256) for bit in range(8)]


@pytest.mark.parametrize(
    ("model", "text", "bit"),
    [
        (MC200, "M2049", Bit(0x00, 0x01)),
        (MC200, "M3584", Bit(0xBF, 0x80)),
        (MC200, "a256", Bit(0xDF, 0x80)),
        (MC200, "E256", Bit(0xFF, 0x80)),
        (MC100, "A1", Bit(0x90, 0x01)),
        (MC100, "A128", Bit(0x9F, 0x80)),
        (MC100, "E1", Bit(0xA0, 0x01)),
        (MC100, "E192", Bit(0xB7, 0x80)),
    ],
)
def test_the_ends_of_each_area(model, text, bit):
    assert place(model, text) == bit


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (MC200, "M0", "markers are 1-3584; the nearest is M1"),
        (MC200, "M3585", "nearest is M3584"),
        (MC200, "A257", "nearest is A256"),
        (MC200, "E0", "nearest is E1"),
        (MC200, "V65536", "nearest is V65535"),
        (MC200, "Q3", "did you mean A3"),
        (MC200, "V-1", "not an MC200 address"),
        (MC200, "V١", "not an MC200 address"),
        (MC100, "M723", "nearest is M656"),
        (MC100, "E193", "inputs are 1-192, 500-579"),
        (MC100, "A129", "nearest is A128"),
        (MC100, "P257", "no parameters"),
    ],
)
def test_bad_addresses(model, text, message):
    with pytest.raises(InputError, match=message):
        parse_address(model, text)


def test_a_byte_that_holds_system_bits_or_inputs_is_not_writable():
    assert {byte for page, byte in writable_bytes(MC200) if page is None} == set(range(0xE0))
    assert (None, 0x2B) in writable_bytes(MC100)
    assert not {(None, 0x09), (None, 0x21), (None, 0xA0), (0, 0)} & writable_bytes(MC100)
