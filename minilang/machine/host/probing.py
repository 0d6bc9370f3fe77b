"""Makes sure of a machine's signals before a run."""

from collections.abc import Iterable

from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import WRITTEN_KEYS
from minilang.errors import DeviceError
from minilang.machine.host.hardware import Hardware
from minilang.semantics.usage import nodes_in, usage_of
from minilang.syntax.program import Program


def probe_signals(hardware: Hardware, programs: Iterable[Program]) -> None:
    """Check that the signals exist: a wrong address must show now, and not in mid-move."""
    machine = hardware.machine
    read: list[SignalRef | None] = []
    written: list[SignalRef | None] = []
    for usage in map(usage_of, nodes_in(programs)):
        read += [*map(machine.inputs.get, usage.inputs), *map(machine.analog.get, usage.analog)]
        read += map(machine.registers.get, usage.registers_read)
        written += map(machine.outputs.get, usage.outputs)
        if usage.register_written:
            written.append(machine.registers.get(usage.register_written.number))
    for axis in machine.axes.values():
        for key, ref in axis.settings.signals().items():
            signals = written if key in WRITTEN_KEYS else read
            signals.append(ref)
    written += [ref for ref in machine.signals() if ref.safe is not None]
    checked = set()
    for ref in machine.signals():
        if ref.place not in checked and (ref in read or ref in written):
            checked.add(ref.place)
            device = hardware.devices[ref.device]
            probe = device.read if ref in read else device.confirm
            try:
                probe(ref.address.target)
            except DeviceError as error:
                raise DeviceError(f"{ref.text}: {error}") from error
