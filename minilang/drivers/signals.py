"""Signals on devices: one bit of a word, inverted or scaled, and checked before it is written."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from minilang.drivers.settings import SignalRef
from minilang.errors import DeviceError, ProgramError
from minilang.reference.numbers import format_number
from minilang.runtime.counters import without_noise


class Memory(Protocol):
    """The part of a Device that signals need."""

    def read(self, target: Any) -> float: ...

    def write(self, target: Any, value: float, *, idempotent: bool = True) -> None: ...


def from_raw(ref: SignalRef, raw: float) -> float:
    if not math.isfinite(raw):
        raise DeviceError(f"{ref.text} holds {raw}, which is not a usable number")
    if ref.bit is not None:
        raw = int(raw) >> ref.bit & 1
    if ref.invert:
        return int(not raw)
    return raw if ref.scale == 1 else without_noise(raw * ref.scale)


def to_raw(ref: SignalRef, value: float, present: Callable[[], float] = lambda: 0) -> float:
    """Compute what to store, or raise ProgramError. `present` reads the word around a bit."""
    values = ref.address.values
    if ref.bit is not None or ref.invert:
        if value not in (0, 1):
            raise ProgramError(f"{ref.text} takes 0 or 1, not {format_number(value)}")
        level = int(bool(value) != ref.invert)
        if ref.bit is None:
            return level
        word = int(present()) & ~(1 << ref.bit) | level << ref.bit
        # The top bit of a signed word is its sign.
        return int((word - values.low) % (values.high - values.low + 1) + values.low)
    raw = value if ref.scale == 1 else without_noise(value / ref.scale)
    what = "the value" if ref.scale == 1 else "the raw value"
    values.require_in_range(raw, f"{what} of {ref.text}")
    if not values.whole:
        return raw
    if abs(raw - round(raw)) > 1e-6:
        kind = "whole numbers" if ref.scale == 1 else f"multiples of {ref.scale:.15g}"
        raise ProgramError(f"{ref.text} holds {kind}, so it cannot be {format_number(value)}")
    return round(raw)


class DeviceSignal:
    """The Signal port. Writing a `bit` reads its word first, and so is not atomic."""

    def __init__(self, ref: SignalRef, memory: Memory) -> None:
        self.ref = ref
        self._memory = memory

    def read(self) -> float:
        return from_raw(self.ref, self._read_raw())

    def write(self, value: float, *, idempotent: bool | None = None) -> None:
        """Check the value and write it. By default, the address tells whether it is idempotent."""
        if not self.ref.address.writable:
            raise ProgramError(f"{self.ref.text} is read-only")
        raw = to_raw(self.ref, value, self._read_raw)
        if idempotent is None:
            idempotent = raw == 0 or not self.ref.address.triggers
        self._memory.write(self.ref.address.target, raw, idempotent=idempotent)

    def _read_raw(self) -> float:
        return self._memory.read(self.ref.address.target)
