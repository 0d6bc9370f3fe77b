"""A machine that is open: surveyed, watched, stopped if need be, put back and closed."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Self

from minilang.drivers.axis import MIN_START_TIMEOUT_S, DeviceAxis, StateCache
from minilang.drivers.clock import RealClock
from minilang.drivers.contract import NativeAxis
from minilang.drivers.signal_axis import SignalAxisSettings, SignalNativeAxis
from minilang.machine.file.model import Machine
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.probing import probe_signals
from minilang.machine.host.stopping import StopReport, stop_machine
from minilang.machine.host.watching import Poll, Watcher
from minilang.reference.parameters import PARAMETERS, P
from minilang.syntax.program import Program

PING_PERIOD_S = 0.5


class Session:
    """Use it in this order: `open`, `survey`, `prepare`, then `watch` often; `restore`, `close`.

    Nothing before `prepare` changes a device. From `prepare` on, one thread gives the orders and
    calls `watch`, and another calls `stop` if that thread fails or must be cut short.
    """

    def __init__(self, machine: Machine, *, emulate: bool = False) -> None:
        self.machine = machine
        self.hardware = Hardware(machine, emulate=emulate)
        self.clock = RealClock()
        self.watcher = Watcher(self.clock)
        self.axes: dict[int, DeviceAxis] = {}
        self.on_drive_fault: Callable[[], None] = lambda: None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(self) -> None:
        """Connect every device."""
        with ExitStack() as cleanup:
            cleanup.enter_context(self.hardware)
            for device in self.machine.devices:
                self.hardware.connect(device)
            self.axes = self._build_axes()
            self._cleanup = cleanup.pop_all()

    def survey(self, programs: Iterable[Program]) -> None:
        """Look at the machine, and raise if these programs must not run on it."""
        probe_signals(self.hardware, programs)

    def prepare(self) -> None:
        """Give the first orders, and begin to watch."""
        for axis in self.axes.values():
            axis.native.prepare()
        for name in self.hardware.links:  # polling an axis does not show that its PLC runs
            self.watcher.add(Poll("ping", PING_PERIOD_S, self.hardware.devices[name].ping, name))

    def watch(self) -> None:
        """Do the background work that is due. Raise if the machine is not as it should be."""
        self.watcher.run_due()

    def confirm_unchanged(self, device: str) -> None:
        """Read a device afresh, after a gap in its link. Raise if it is not as it was left."""
        self.hardware.devices[device].ping()

    def stop(
        self, worker: threading.Thread, ramps_hz_per_s: Mapping[int, float] | None = None
    ) -> StopReport:
        """Cut off the thread that gives the orders, stop every axis, and write the safe values."""
        ramps = ramps_hz_per_s or dict.fromkeys(self.axes, PARAMETERS[P.EMERGENCY_RAMP].default)
        return stop_machine(self.hardware, self.axes, ramps, worker)

    def close(self) -> None:
        self._cleanup.close()

    def _build_axes(self) -> dict[int, DeviceAxis]:
        hardware, clock = self.hardware, self.clock
        caches = {name: StateCache(clock, each.poll) for name, each in hardware.devices.items()}
        signal_axis_cache = StateCache(clock, lambda native: {native: native.state()})
        axes = {}
        for number, axis in self.machine.axes.items():
            timeout_s = self.machine.devices[axis.device].settings.timeout
            start_timeout_s = max(MIN_START_TIMEOUT_S, timeout_s)
            if isinstance(axis.settings, SignalAxisSettings):
                native: NativeAxis = SignalNativeAxis(axis.settings, hardware.signal)
                cache = signal_axis_cache
            else:
                native = hardware.devices[axis.device].native_axis(axis.settings, hardware.signal)
                cache = caches[axis.device]
            axes[number] = DeviceAxis(
                native, axis, clock, cache, start_timeout_s, lambda: self.on_drive_fault()
            )
        return axes
