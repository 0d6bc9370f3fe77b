"""Emulators in the shape of a machine file, wired to each other as the machine would be."""

import threading
from collections.abc import Collection, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from minilang.drivers.clock import RealClock
from minilang.drivers.contract import Driver
from minilang.drivers.emulation.emulator import Bus, Emulator, EmulatorSpec
from minilang.drivers.emulation.motor import Motor
from minilang.drivers.emulation.server import Server
from minilang.drivers.emulation.wiring import Wiring
from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import SignalAxisSettings
from minilang.drivers.sim import SimDevice
from minilang.drivers.table import driver_class
from minilang.errors import InputError
from minilang.machine.file.model import Machine, MachineAxis, port_key


class Emulation:
    """Stands in for the named devices. `extra` are signals that the file does not mention."""

    def __init__(
        self, machine: Machine, names: Collection[str], extra: Iterable[SignalRef] = ()
    ) -> None:
        self.names = names
        self.motors: dict[int, Motor] = {}
        self.emulators: dict[str, Emulator] = {}
        self.simulated: dict[str, SimDevice] = {}
        self._machine = machine
        self._lock = threading.RLock()
        self._clock = RealClock()
        memories: dict[str, Emulator | SimDevice] = {}
        self._wiring = Wiring(memories)
        for number, axis in machine.axes.items():
            if axis.device in names:
                self.motors[number] = self._motor(axis)
                wired = [ref for key, ref in axis.settings.signals().items() if key != "encoder"]
                if all(ref.device in names for ref in wired):
                    self._wiring.attach(axis.settings, self.motors[number])
        signals = [*machine.signals(), *extra]
        for name in names:
            device, spec = machine.devices[name], self._spec(name, signals)
            if isinstance(device, Driver):
                memories[name] = self.emulators[name] = device.emulator(spec)
            else:
                memories[name] = self.simulated[name] = SimDevice(spec, self.wired)
        # An inverted signal starts off, like any other.
        pulsed = [
            ref
            for axis in machine.axes.values()
            for key, ref in axis.settings.signals().items()
            if key in ("start", "stop", "reset")
        ]
        for ref in (*machine.inputs.values(), *machine.outputs.values(), *pulsed):
            if ref.invert and ref.device in names:
                self._wiring.poke(ref, 0)

    def buses(self) -> list[list[str]]:
        """Group the emulated devices by the port that they share."""
        buses: dict[Hashable, list[str]] = {}
        for name in self.emulators:
            if port := self._machine.port_settings(name):
                bus = type(self._machine.devices[name]), port_key(port)
                buses.setdefault(bus, []).append(name)
        return list(buses.values())

    def server(self, bus: list[str], **options: Any) -> Server:
        units = [self.emulators[name] for name in bus]
        emulator = Bus(units) if len(units) > 1 else units[0]
        return Server(emulator, lock=self._lock, wiring=self._wiring, **options)

    @contextmanager
    def wired(self) -> Iterator[None]:
        """Lock the emulation and update its wiring, to touch an emulator or a motor."""
        with self._lock:
            self._wiring()
            yield
            self._wiring()

    def peek(self, ref: SignalRef) -> float:
        with self.wired():
            return self._wiring.peek(ref)

    def poke(self, ref: SignalRef, value: float) -> None:
        with self.wired():
            self._wiring.poke(ref, value)

    def restart(self, name: str) -> None:
        """Take an emulated device, and the motors that it drives, through a power cycle."""
        with self.wired():
            for number, motor in self.motors.items():
                if self._machine.axes[number].device == name:
                    motor.restart()
            self.emulators[name].restart()

    def _motor(self, axis: MachineAxis) -> Motor:
        step, switches = axis.settings.step, axis.settings.switches
        unit = 1 if axis.abilities.positions.whole else step
        if switches:
            switches = round(switches[0] * step / unit), round(switches[1] * step / unit)
        return Motor(self._clock, unit, switches)

    def _spec(self, name: str, signals: list[SignalRef]) -> EmulatorSpec:
        axes = [
            (axis.settings, self.motors[number])
            for number, axis in self._machine.axes.items()
            if axis.device == name and not isinstance(axis.settings, SignalAxisSettings)
        ]
        addresses = dict.fromkeys(ref.address for ref in signals if ref.device == name)
        return EmulatorSpec(self._clock, axes, list(addresses))


def server_for(machine: Machine, driver: str, device: str | None, **options: Any) -> Server:
    """Serve a device of the file and the others on its bus. With None, there must be one bus."""
    names = [name for name, each in machine.devices.items() if type(each) is driver_class(driver)]
    emulation = Emulation(machine, list(machine.devices))
    buses = [bus for bus in emulation.buses() if bus[0] in names and device in (None, *bus)]
    if len(buses) == 1:
        return emulation.server(buses[0], **options)
    if not names:
        raise InputError(f'{machine.path} has no device with driver = "{driver}"')
    raise InputError(f"choose one of {', '.join(names)} in {machine.path} with --device")
