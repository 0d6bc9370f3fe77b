"""A machine's devices with their links open."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Self

from minilang.drivers.contract import Device, Driver, NativeAxis
from minilang.drivers.link import CONNECT_TIMEOUT_S, RECONNECT_TIMEOUT_S, Link
from minilang.drivers.ownership import PortUse
from minilang.drivers.port import PortSettings
from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import SignalAxisSettings, SignalNativeAxis
from minilang.drivers.signals import DeviceSignal, from_raw
from minilang.drivers.table import driver_name
from minilang.errors import DeviceError
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import require_same_port_settings
from minilang.machine.file.model import Machine, port_key
from minilang.support.toml import located


class Hardware:
    """A machine's devices, or with `emulate` their emulators. No link opens until `connect`.

    With `owns`, connecting makes it the only owner of a device. Set `on_stop_request` before the
    block to stop the machine yourself when `minilang stop` asks; else the links are cut off.
    """

    def __init__(
        self,
        machine: Machine,
        *,
        emulate: bool = False,
        extra: Iterable[SignalRef] = (),
        owns: bool = False,
    ) -> None:
        self.machine = machine
        self.devices: dict[str, Device] = {}
        self.links: dict[str, Link] = {}  # by device; units on one port have the same
        names = [name for name in machine.devices if emulate or not machine.port_settings(name)]
        self.emulation = Emulation(machine, names, extra)
        self.on_stop_request: Callable[[], None] | None = None
        self.is_stopping = False
        self._session = os.urandom(8).hex() if owns else ""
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
                    link = self.links.get(first) or self._new_link(port, private=bool(urls))
                    link.use.drivers.append(driver_name(self.machine.devices[name]))
                    self.links[name] = link
                    cleanup.callback(link.close)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._cleanup, self.stopping():
            for name, device in self.devices.items():
                if link := self.links.get(name):
                    with suppress(DeviceError), link.fail_fast():
                        device.close()

    def connect(self, name: str) -> str:
        """Open a device's link and ping it. Returns the device's description of itself."""
        try:
            return self.attach(name).ping()
        except DeviceError as error:
            raise DeviceError(f"{name}: {error}") from error

    def attach(self, name: str) -> Device:
        """Open a device's link, and send nothing."""
        driver = self.machine.devices[name]
        if isinstance(driver, Driver):
            link = self.links[name].open(max(CONNECT_TIMEOUT_S, driver.settings.timeout))
            self.devices[name] = driver.connect(link)
        else:
            self.devices[name] = self.emulation.simulated[name]
        return self.devices[name]

    def signal(self, ref: SignalRef) -> DeviceSignal:
        if ref.device not in self.devices:
            raise DeviceError(f"{ref.text} is on a device that was not reached")
        return DeviceSignal(ref, self.devices[ref.device])

    def read_back(self, ref: SignalRef) -> float | None:
        """Read a signal that is there to be written. None if that is not safe or possible."""
        raw = self.devices[ref.device].read_back(ref.address.target)
        return None if raw is None else from_raw(ref, raw)

    def native_axis(self, number: int) -> NativeAxis:
        """Make an axis, whose device must be connected. Nothing is sent."""
        axis = self.machine.axes[number]
        if isinstance(axis.settings, SignalAxisSettings):
            return SignalNativeAxis(axis.settings, self.signal)
        return self.devices[axis.device].native_axis(axis.settings, self.signal)

    def devices_by_link(self) -> dict[Link, list[str]]:
        names: dict[Link, list[str]] = {}
        for name, link in self.links.items():
            names.setdefault(link, []).append(name)
        return names

    def reopen(self, link: Link) -> None:
        """Open a lost link again, and ask nothing of its devices."""
        link.open(RECONNECT_TIMEOUT_S)
        self.note_reconnection(link)

    def note_reconnection(self, link: Link) -> None:
        for name in self.devices_by_link()[link]:
            self.devices[name].reconnected()

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """Mark the time in which nothing is watched, and no link reconnects by itself."""
        self.is_stopping = True
        try:
            yield
        finally:
            self.is_stopping = False

    def _new_link(self, port: PortSettings, *, private: bool) -> Link:
        use = PortUse(port, session=self._session, private=private)
        use.on_stop_request = self.on_stop_request
        return Link(port, use)
