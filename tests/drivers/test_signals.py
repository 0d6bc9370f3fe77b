import pytest

from minilang.drivers.settings import Address, SignalRef, ValueRange
from minilang.drivers.signals import DeviceSignal
from minilang.errors import DeviceError, ProgramError

INT16 = ValueRange.of_bits(16, signed=True)


class Words(dict):
    read = dict.__getitem__

    def write(self, target, value, *, idempotent=True):
        self[target] = value


def signal_on(raw, values=INT16, writable=True, **options):
    memory = Words(w=raw)
    ref = SignalRef("d", "d/w", Address("w", values, writable), **options)
    return DeviceSignal(ref, memory), memory


@pytest.mark.parametrize(
    ("options", "before", "value", "after"),
    [
        ({"scale": 0.0001}, 0, 0.9873, 9873),
        ({"scale": -0.1}, 0, 0.3, -3),
        ({"invert": True}, 1, 1, 0),
        ({"bit": 1}, 0b101, 1, 0b111),
        ({"bit": 2, "invert": True}, 0b101, 1, 0b001),
        ({"bit": 15}, 1, 1, -32767),
        ({"bit": 15}, -1, 0, 32767),
        ({"bit": 0}, -1, 0, -2),
    ],
)
def test_a_value_is_stored_raw_and_read_back(options, before, value, after):
    signal, memory = signal_on(before, **options)
    signal.write(value)
    assert (memory["w"], signal.read()) == (after, value)


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({}, 32768, "-32768 to 32767"),
        ({}, 1.5, "whole numbers"),
        ({"scale": 0.01}, 0.015, "multiples of 0.01"),
        ({"bit": 0}, 2, "0 or 1"),
        ({"writable": False}, 1, "read-only"),
    ],
)
def test_a_value_that_does_not_fit_is_not_written(options, value, message):
    signal, memory = signal_on(7, **options)
    with pytest.raises(ProgramError, match=message):
        signal.write(value)
    assert memory["w"] == 7


def test_a_reading_that_is_no_number_is_a_device_error():
    with pytest.raises(DeviceError, match="d/w holds nan"):
        signal_on(float("nan"), ValueRange())[0].read()
