"""The status words ST and SE, and the locks that PWR reports."""

from dataclasses import dataclass
from enum import IntFlag

from minilang.reference.numbers import plain_number


class SystemBit(IntFlag):
    PROGRAM_RUNNING = 1
    SOFTWARE_REMOTE = 2
    LIMIT_SWITCH = 4
    POWER_STAGE_FAILURE = 8
    PROGRAMMING_ERROR = 16  # reading the word clears it
    ENABLED = 32  # the Enable input, or a terminal
    SERVICE_REQUEST = 64
    COMPUTER_MODE = 128


class AxisBit(IntFlag):
    POWER_STAGE_ERROR = 1
    UNDERVOLTAGE = 2
    OVERTEMPERATURE = 4
    POWERED = 8
    MINUS_SWITCH = 16
    PLUS_SWITCH = 32
    STEP_FAILURE = 64
    ENCODER_ERROR = 128
    STANDING = 256
    REFERENCED = 512


class Lock(IntFlag):
    PROGRAMS = 1
    PARAMETERS = 2
    REGISTERS = 4


NO_POWER_STAGE = AxisBit.POWER_STAGE_ERROR | AxisBit.UNDERVOLTAGE | AxisBit.OVERTEMPERATURE
ENABLE_IS_OFF = (
    "the Enable input is off (or there is no terminal): with Enable off, the power stage is off"
)
FAULTS = NO_POWER_STAGE | AxisBit.ENCODER_ERROR


def in_words(bits: SystemBit | AxisBit | Lock) -> list[str]:
    if isinstance(bits, AxisBit) and NO_POWER_STAGE in bits:
        return ["no power stage", *in_words(bits & ~NO_POWER_STAGE)]
    return [name.lower().replace("_", " ") for name, on in _flags(bits).items() if on]


def _flags(bits: IntFlag) -> dict[str, bool]:
    return {name.lower(): bool(bit & bits) for name, bit in type(bits).__members__.items()}


@dataclass(frozen=True)
class AxisState:
    position: float | None  # P20, in the axis's user units; None while parameters are locked
    bits: AxisBit

    def to_json(self) -> dict[str, object]:
        position = None if self.position is None else plain_number(self.position)
        return {"position": position, "word": self.bits, **_flags(self.bits)}


@dataclass(frozen=True)
class MccStatus:
    version: str
    system: SystemBit
    axes: dict[str, AxisState]
    autostart: str

    def to_json(self) -> dict[str, object]:
        return {
            "version": self.version,
            "system": {"word": self.system, **_flags(self.system)},
            "axes": {name: axis.to_json() for name, axis in self.axes.items()},
            "autostart": self.autostart or None,
        }
