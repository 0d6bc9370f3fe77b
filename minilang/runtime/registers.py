"""The thousand registers, some of which may live on a device."""

from collections.abc import Mapping
from typing import Protocol

from minilang.reference.arithmetic import register_number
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


def pointed_to(registers: Registers, pointer: int) -> int:
    return register_number(registers[pointer], pointer)
