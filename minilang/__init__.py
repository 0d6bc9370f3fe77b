"""The toolchain for MiniLog, the motion language of phytron's MCC stepper controllers."""

from importlib import import_module
from typing import TYPE_CHECKING

from minilang.api import check, compile, connect, parse, run
from minilang.errors import AbortedError, DeviceError, InputError, MinilangError, ProgramError

__all__ = [
    "AbortedError",
    "ConnectedAxis",
    "ConnectedMachine",
    "DeviceError",
    "InputError",
    "Job",
    "MinilangError",
    "ProgramError",
    "check",
    "compile",
    "connect",
    "parse",
    "run",
]

if TYPE_CHECKING:
    from minilang.machine.connected.axis import ConnectedAxis
    from minilang.machine.connected.job import Job
    from minilang.machine.connected.machine import ConnectedMachine
else:

    def __getattr__(name: str) -> object:
        """Import the classes of `connect` when they are first used, to keep start-up short."""
        if name in __all__:
            return getattr(import_module("minilang.machine.connected.machine"), name)
        raise AttributeError(f"module 'minilang' has no attribute {name!r}")
