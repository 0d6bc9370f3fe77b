"""A machine that is open: surveyed, watched, stopped if need be, put back and closed."""

import threading
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.axis_group import AxisGroup, StateCache
from minilang.drivers.axis_tracker import MIN_START_TIMEOUT_S
from minilang.drivers.clock import RealClock
from minilang.drivers.contract import Warn
from minilang.drivers.signal_axis import SignalAxisSettings
from minilang.drivers.stop_report import StopReport
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.link_faults import LinkFaults, Look
from minilang.machine.host.pacing import PacedClock
from minilang.machine.host.polls import safeguard_polls, state_polls
from minilang.machine.host.safeguards import require_interlock
from minilang.machine.host.scheduler import Scheduler
from minilang.machine.host.stopping import stop_machine
from minilang.machine.host.survey import Survey, held_parameters, require_standing, survey_machine
from minilang.machine.host.watching import Watcher
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import AxisSetup, Signal
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program


class Session:
    """Use it in this order: `open`, `survey`, `prepare`, `schedule`; `restore`, `close`.

    Nothing before `prepare` changes a device. From `prepare` on, one thread gives the orders and
    runs the scheduler, and another calls `stop` if that thread fails or must be cut short.
    """

    def __init__(
        self, machine: Machine, *, emulate: bool = False, warn: Warn = lambda text: None
    ) -> None:
        self.machine = machine
        self.hardware = Hardware(machine, emulate=emulate, owns=True)
        self.clock = RealClock()
        self.watcher = Watcher(self.clock)
        self.looks: list[Look] = []  # called while a device is silent
        self.axes: dict[int, DeviceAxis] = {}
        self.group = AxisGroup(warn, while_waiting=self._while_order_waits)
        self.group.confirm_device = self._watch_device_of
        self.found = Survey()
        self._warn = warn
        self._scheduler: Scheduler | None = None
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

    def survey(self, programs: Sequence[Program], machine: Machine | None = None) -> None:
        """Look at the machine, and raise if these programs must not run on it.

        `machine` takes the file's place, if earlier orders have changed its parameters.
        """
        machine = machine or self.machine
        self.found = survey_machine(self.hardware, machine, self.axes, programs, self._warn)

    def survey_all_axes(self) -> None:
        """Look at the machine, for orders that are not known yet."""
        self.survey([parse_text(" ".join(f"{axis.name}S" for axis in self.axes.values()))])

    def prepare(self) -> None:
        """Give the first orders, and begin to watch."""
        self._watch_safeguards()  # enabling a drive may take seconds
        for axis in self.axes.values():
            axis.native.prepare()
        # Enabling a drive may shift its position, and preparing may tell more of its units.
        for number, axis in self.axes.items():
            require_standing(axis)
            if number in self.found.held:
                self.found.held[number] |= held_parameters(axis, self._warn)
        self.begin_watching()

    def begin_watching(self) -> None:
        """Start the polls, at first or after a stop. Raise if an interlock is off."""
        self._watch_safeguards()
        for poll in state_polls(self.hardware, self.axes):
            self.watcher.add(poll)
        self.group.is_watched, self.group.is_stopping = True, False
        self.looks[:] = [self._supervise_others, self.watcher.run_due]
        LinkFaults(
            self.hardware, self.axes, self.looks, self.confirm_unchanged, self._warn
        ).attach()
        for name, ref in self.machine.interlocks.items():
            require_interlock(name, self.hardware.signal(ref))

    def axis_setup(self, number: int, encoder: Signal | None) -> AxisSetup:
        """Describe an axis to the interpreter, with the parameters that its device holds."""
        axis = self.axes[number]
        return replace(axis.rules.setup(axis, encoder), held=self.found.held.get(number, {}))

    def schedule(self, clock: PacedClock) -> Scheduler:
        """Make the scheduler, which does the watching while a program runs."""
        self._scheduler = Scheduler(self.hardware, self.axes, self.group, self.watcher, clock)
        return self._scheduler

    def confirm_unchanged(self, device: str) -> None:
        """Read a device afresh, as after a gap in its link. Raise if it is not as it was left."""
        with self.watcher.uninterrupted():
            self.hardware.devices[device].watch()
            for number, axis in self.axes.items():
                if self.machine.axes[number].device == device:
                    axis.poll()

    def stop(
        self, worker: threading.Thread | None, ramps_hz_per_s: Mapping[int, float] | None = None
    ) -> StopReport:
        """Cut off the thread that gives the orders, stop every axis, and write the safe values."""
        self.group.is_watched, self.group.is_stopping = False, True
        self.looks.clear()
        ramps = ramps_hz_per_s or dict.fromkeys(self.axes, PARAMETERS[P.EMERGENCY_RAMP].default)
        return stop_machine(self.hardware, self.axes, ramps, worker, warn=self._warn)

    def restore(self, report: StopReport | None = None) -> None:
        """Put back the settings that were changed. Warn of what is left, and never raise for it."""
        self.looks.clear()
        for axis in self.axes.values():
            if report and axis.name in report.not_stopped:  # its old speed may be the higher one
                why, is_left = "it may still be moving", bool(axis.native.restoring_advice())
            else:
                try:
                    axis.native.restore()
                    continue
                except DeviceError as error:
                    why, is_left = str(error), True
            if is_left:
                advice = axis.native.restoring_advice() or "check them on the device"
                self._warn(f"axis {axis.name} keeps parameters that this run set: {why}; {advice}")

    def close(self) -> None:
        self._cleanup.close()

    def _watch_device_of(self, axis_name: str) -> None:
        self.hardware.devices[self.machine.axes[AXIS_NUMBERS[axis_name]].device].watch()

    def _while_order_waits(self) -> None:
        if self.group.is_stopping:
            return
        if self._scheduler:
            self._scheduler.while_order_waits()
        else:
            self.watcher.run_due(only_urgent=True)

    def _supervise_others(self, silent: Collection[str]) -> None:
        if self._scheduler:
            self._scheduler.supervise_others(silent)

    def _watch_safeguards(self) -> None:
        self.watcher.polls.clear()
        for poll in safeguard_polls(self.hardware, self.clock, self._warn):
            self.watcher.add(poll)

    def _build_axes(self) -> dict[int, DeviceAxis]:
        hardware, clock = self.hardware, self.clock
        caches = {name: StateCache(clock, each.poll) for name, each in hardware.devices.items()}
        signal_axis_cache = StateCache(clock, lambda native: {native: native.state()})
        axes = {}
        for number, axis in self.machine.axes.items():
            timeout_s = self.machine.devices[axis.device].settings.timeout
            start_timeout_s = max(MIN_START_TIMEOUT_S, timeout_s)
            is_made_of_signals = isinstance(axis.settings, SignalAxisSettings)
            cache = signal_axis_cache if is_made_of_signals else caches[axis.device]
            native = hardware.native_axis(number)
            axes[number] = DeviceAxis(native, axis, clock, cache, start_timeout_s, self.group)
        return axes
