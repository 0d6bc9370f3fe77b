"""A machine file once it has been checked."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import DeviceDefinition
from minilang.drivers.port import PortSettings
from minilang.drivers.settings import SignalRef
from minilang.semantics.names import Prefix


@dataclass(frozen=True)
class MachineAxis(AxisRules):
    device: str  # for an axis made of signals, the one that starts and stops it


@dataclass(frozen=True)
class Heartbeat:
    signal: SignalRef
    period_s: float  # between two edges


@dataclass(frozen=True)
class Machine:
    path: Path
    devices: Mapping[str, DeviceDefinition[Any]]
    axes: Mapping[int, MachineAxis]
    inputs: Mapping[int, SignalRef]
    outputs: Mapping[int, SignalRef]
    analog: Mapping[int, SignalRef]
    registers: Mapping[int, SignalRef]
    interlocks: Mapping[str, SignalRef] = field(default_factory=dict)
    heartbeat: Heartbeat | None = None
    has_panel_keys: bool = False  # no key of the file: the console lends the machine its keys

    @property
    def by_prefix(self) -> Mapping[Prefix, Mapping[int, SignalRef]]:
        """Return the signals that a program can name, as in `by_prefix["E"][1]` for E1."""
        return {"E": self.inputs, "A": self.outputs, "AD": self.analog, "R": self.registers}

    def signals(self) -> Iterator[SignalRef]:
        for section in self.by_prefix.values():
            yield from section.values()
        for axis in self.axes.values():
            yield from axis.settings.signals().values()
        yield from self.interlocks.values()
        if self.heartbeat:
            yield self.heartbeat.signal

    def port_settings(self, device: str) -> PortSettings | None:
        settings: PortSettings | None = self.devices[device].settings.port_settings()
        return settings


def port_key(settings: PortSettings) -> str:
    """Return a key that is equal for two spellings of one port."""
    return (
        os.path.realpath(settings.port) if settings.port.startswith("/") else settings.port.lower()
    )
