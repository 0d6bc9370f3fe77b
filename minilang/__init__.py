"""The toolchain for MiniLog, the motion language of phytron's MCC stepper controllers."""

from minilang.api import check, compile, parse, run
from minilang.errors import DeviceError, InputError, MinilangError, ProgramError

__all__ = [
    "DeviceError",
    "InputError",
    "MinilangError",
    "ProgramError",
    "check",
    "compile",
    "parse",
    "run",
]
