"""The thousand registers, some of which may live on a device."""

from collections.abc import Mapping
from typing import Protocol

from minilang.errors import ProgramError
from minilang.reference.limits import REGISTER_BITS, REGISTERS
from minilang.reference.numbers import format_number, plain_number
from minilang.runtime.ports import Signal


class Registers(Protocol):
    def __getitem__(self, number: int, /) -> float: ...

    def __setitem__(self, number: int, value: float, /) -> None: ...


class DeviceRegisters:
    """Passes mapped registers to their signals, and remembers what it last saw of them."""

    def __init__(self, values: list[float], signals: Mapping[int, Signal]) -> None:
        self._values = values
        self._signals = signals

    def __getitem__(self, number: int) -> float:
        if number in self._signals:
            self._values[number] = float(self._signals[number].read())
        return self._values[number]

    def __setitem__(self, number: int, value: float) -> None:
        if number in self._signals:
            self._signals[number].write(value)
        self._values[number] = value


def whole(value: float, what: str) -> int:
    """The value as an int, if it prints as one."""
    number = plain_number(value)
    if not isinstance(number, int):
        raise ProgramError(f"{what} must be a whole number, not {format_number(value)}")
    return number


def pointed_to(registers: Registers, pointer: int) -> int:
    number = whole(registers[pointer], f"the register number in R{pointer}")
    if number not in REGISTERS:
        raise ProgramError(f"R{pointer} holds {number}, but the registers are R1 to R1000")
    return number


def bits_of(value: float) -> int:
    """The integer part in 32 bits; a negative one in two's complement."""
    return int(value) & ((1 << REGISTER_BITS) - 1)
