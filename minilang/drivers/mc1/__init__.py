"""MICRO DESIGN MC100 and MC200 over the MC-1 protocol."""

from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mc1.client import Mc100AsciiClient, Mc100Client
from minilang.drivers.mc1.mc200 import Mc200Client
from minilang.drivers.mc1.protocol import (
    AxisCommand,
    DisplayFunction,
    PlcFlags,
    Sound,
    WrongModelError,
)

__all__ = [
    "AxisCommand",
    "DisplayFunction",
    "Mc100AsciiClient",
    "Mc100Client",
    "Mc200Client",
    "PlcFlags",
    "RefusedError",
    "Sound",
    "WrongModelError",
]
