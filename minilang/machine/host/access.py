"""Reading and writing signals, and reaching devices, outside a run."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import SignalAxisSettings
from minilang.drivers.signals import DeviceSignal
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine
from minilang.machine.host.hardware import Hardware


class PingResult(NamedTuple):
    device: str
    ok: bool
    text: str  # what it says of itself, or why it was not reached
    seconds: float


@contextmanager
def open_signals(
    machine: Machine, refs: Sequence[SignalRef], *, emulate: bool = False, to_write: bool = False
) -> Iterator[list[DeviceSignal]]:
    """Open the signals, and only the devices that hold them."""
    with Hardware(machine, emulate=emulate, extra=refs) as hardware:
        for name in dict.fromkeys(ref.device for ref in refs):
            hardware.connect(name)
            if to_write and name in hardware.links:
                hardware.links[name].claim()
        yield [hardware.signal(ref) for ref in refs]


def ping_all(machine: Machine, *, emulate: bool = False) -> Iterator[PingResult]:
    with Hardware(machine, emulate=emulate) as hardware:
        for name in machine.devices:
            began_s = time.perf_counter()
            try:
                ok, text = True, hardware.connect(name)
                _confirm_parts(hardware, name)
            except DeviceError as error:
                ok, text = False, str(error).removeprefix(f"{name}: ")
            yield PingResult(name, ok, text, time.perf_counter() - began_s)


def _confirm_parts(hardware: Hardware, name: str) -> None:
    machine = hardware.machine
    axes = [axis.settings for axis in machine.axes.values() if axis.device == name]
    hardware.devices[name].confirm_parts(
        [settings for settings in axes if not isinstance(settings, SignalAxisSettings)],
        [ref.address.target for ref in machine.signals() if ref.device == name],
    )
