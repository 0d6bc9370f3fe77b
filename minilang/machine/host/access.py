"""Reading and writing signals, and reaching devices, outside a run."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import DeviceSignal
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine
from minilang.machine.host.rig import Rig


class Pinged(NamedTuple):
    device: str
    ok: bool
    text: str  # what it says of itself, or why it was not reached
    seconds: float


@contextmanager
def open_signals(
    machine: Machine, refs: Sequence[SignalRef], *, emulate: bool = False
) -> Iterator[list[DeviceSignal]]:
    """Only the devices that hold them are opened."""
    with Rig(machine, emulate=emulate, extra=refs) as rig:
        for name in dict.fromkeys(ref.device for ref in refs):
            rig.connect(name)
        yield [rig.signal(ref) for ref in refs]


def ping_all(machine: Machine, *, emulate: bool = False) -> Iterator[Pinged]:
    with Rig(machine, emulate=emulate) as rig:
        for name in machine.devices:
            began_s = time.perf_counter()
            try:
                ok, text = True, rig.connect(name)
            except DeviceError as error:
                ok, text = False, str(error.__cause__)
            yield Pinged(name, ok, text, time.perf_counter() - began_s)
