"""A machine's devices with their links open."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Self

from minilang.drivers.contract import Device, Driver
from minilang.drivers.link import CONNECT_TIMEOUT_S, Link
from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import DeviceSignal
from minilang.errors import DeviceError
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import require_same_port_settings
from minilang.machine.file.model import Machine, port_key
from minilang.support.toml import located


class Hardware:
    """A machine's devices, or with `emulate` their emulators. No link opens until `connect`."""

    def __init__(
        self, machine: Machine, *, emulate: bool = False, extra: Iterable[SignalRef] = ()
    ) -> None:
        self.machine = machine
        self.devices: dict[str, Device] = {}
        self.links: dict[str, Link] = {}  # by device; units on one port have the same
        names = [name for name in machine.devices if emulate or not machine.port_settings(name)]
        self.emulation = Emulation(machine, names, extra)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        urls: dict[str, str] = {}
        with ExitStack() as cleanup:
            for bus in self.emulation.buses():
                urls |= dict.fromkeys(bus, cleanup.enter_context(self.emulation.server(bus)).url)
            first_on_port: dict[str, str] = {}
            for name in self.machine.devices:
                if port := self.machine.port_settings(name):
                    port = replace(port, port=urls[name], echo=False) if urls else port
                    first = first_on_port.setdefault(port_key(port), name)
                    with located(self.machine.path):
                        require_same_port_settings(self.machine, name, first)
                    self.links[name] = self.links.get(first) or Link(port)
                    cleanup.callback(self.links[name].close)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._cleanup:
            for name, device in self.devices.items():
                if link := self.links.get(name):
                    with suppress(DeviceError), link.fail_fast():
                        device.close()

    def connect(self, name: str) -> str:
        """Open a device's link and ping it. Returns the device's description of itself."""
        driver = self.machine.devices[name]
        try:
            if isinstance(driver, Driver):
                link = self.links[name].open(max(CONNECT_TIMEOUT_S, driver.settings.timeout))
                self.devices[name] = driver.connect(link)
            else:
                self.devices[name] = self.emulation.simulated[name]
            return self.devices[name].ping()
        except DeviceError as error:
            raise DeviceError(f"{name}: {error}") from error

    def signal(self, ref: SignalRef) -> DeviceSignal:
        return DeviceSignal(ref, self.devices[ref.device])
