"""Stops a machine that this process did not set in motion: `minilang stop --machine`."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

from minilang.drivers.contract import NativeAxis, Warn
from minilang.drivers.link import Link
from minilang.drivers.registry import Holder
from minilang.drivers.retrying import keep_trying
from minilang.drivers.stop_report import StopReport
from minilang.drivers.takeover import Takeover, taking_over
from minilang.errors import DeviceError
from minilang.machine.file.model import Machine, MachineAxis
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.stopping import safe_values, stop_machine
from minilang.reference.parameters import PARAMETERS, P


@dataclass
class MachineStop:
    """What a stop has confirmed, and what it has not."""

    ended: list[Holder] = field(default_factory=list)
    standing: list[str] = field(default_factory=list)  # axes
    safe: list[str] = field(default_factory=list)  # "output 1" or "register 101"
    failures: list[str] = field(default_factory=list)


class _UnknownAxis:
    """An axis of which nothing is known, so it counts as moving until it is seen to stand."""

    def __init__(self, axis: MachineAxis, native: NativeAxis) -> None:
        self.name = axis.name
        self.native = native
        self.may_be_moving = True
        self._axis = axis

    def begin_stop(self, ramp: float | None) -> None:
        self.native.stop(None if ramp is None else self._axis.units(ramp))

    def is_moving(self) -> bool:
        self.may_be_moving = self.native.state().moving
        return self.may_be_moving


def stop_from_outside(machine: Machine, warn: Warn, *, emulate: bool = False) -> MachineStop:
    """End the owners, stop every axis and write the safe values. No port waits for another."""
    with (
        ExitStack() as ownership,
        Hardware(machine, emulate=emulate) as hardware,
        ThreadPoolExecutor(max(1, len(hardware.links))) as pool,
    ):

        def stop_port(link: Link, devices: list[str]) -> tuple[Takeover, StopReport]:
            takeover = ownership.enter_context(taking_over(link.settings.port))
            return takeover, _stop_devices(hardware, devices, warn)

        for name in machine.devices.keys() - hardware.links.keys():
            hardware.attach(name)  # a simulated one may hold a signal of a real axis
        jobs = [pool.submit(stop_port, *port) for port in hardware.devices_by_link().items()]
        results = [job.result() for job in jobs]
    return _summary(hardware, results)


def _stop_devices(hardware: Hardware, devices: list[str], warn: Warn) -> StopReport:
    machine, unreached = hardware.machine, StopReport()
    own_axes = {number: axis for number, axis in machine.axes.items() if axis.device in devices}
    values = [name for name, ref, _ in safe_values(machine) if ref.device in devices]
    try:
        for name in devices:
            attach = partial(hardware.attach, name)
            if own_axes or values:
                keep_trying(attach, name, warn)
            else:
                attach()
    except DeviceError as error:
        unreached.not_stopped = {axis.name: str(error) for axis in own_axes.values()}
        unreached.not_safe = dict.fromkeys(values, str(error))
        if not (own_axes or values):
            warn(f"{', '.join(devices)} has no axis or safe value, and was not reached: {error}")
        return unreached
    axes, ramps = {}, {}
    for number, axis in own_axes.items():
        axes[number] = _UnknownAxis(axis, hardware.native_axis(number))
        default = PARAMETERS[P.EMERGENCY_RAMP].default
        ramps[number] = axis.settings.parameters.get(P.EMERGENCY_RAMP, default)
    return stop_machine(hardware, axes, ramps, None, warn=warn, taken_over=devices)


def _summary(hardware: Hardware, results: list[tuple[Takeover, StopReport]]) -> MachineStop:
    machine, total, stop = hardware.machine, StopReport(), MachineStop()
    for _, report in results:
        total.not_stopped |= report.not_stopped
        total.not_safe |= report.not_safe
    stop.standing = [
        axis.name
        for axis in machine.axes.values()
        if axis.device in hardware.links and axis.name not in total.not_stopped
    ]
    stop.safe = [
        name
        for name, ref, _ in safe_values(machine)
        if ref.device in hardware.links and name not in total.not_safe
    ]
    takeovers = [takeover for takeover, _ in results]
    stop.ended = list({(h.pid, h.command): h for each in takeovers for h in each.ended}.values())
    # What an owner could not do counts only if it was not done here.
    settled = {*stop.standing, *stop.safe, *total.not_stopped, *total.not_safe}
    failures = total.failures()
    failures += [line for each in takeovers for line in each.failures(but=settled)]
    stop.failures = list(dict.fromkeys(failures))
    return stop
