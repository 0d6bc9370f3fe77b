"""What is watched in the background, how often, and how long each may wait for the line."""

from collections.abc import Iterator, Mapping
from functools import partial

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.axis_tracker import MOVING_STATE_AGE_S, RESTING_STATE_AGE_S
from minilang.drivers.contract import Warn
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.pacing import POLL_S
from minilang.machine.host.safeguards import INTERLOCK_PERIOD_S, Pulse, require_interlock
from minilang.machine.host.watching import Poll
from minilang.runtime.ports import Clock

DEVICE_PERIOD_S = 0.5
_SHORT_PATIENCE_S = 0.2
_LONG_PATIENCE_S = 1.0


def safeguard_polls(hardware: Hardware, clock: Clock, warn: Warn) -> Iterator[Poll]:
    urgent = partial(Poll, is_urgent=True)
    for name, ref in hardware.machine.interlocks.items():
        check = partial(require_interlock, name, hardware.signal(ref))
        yield urgent(INTERLOCK_PERIOD_S, check, ref.device, patience_s=_SHORT_PATIENCE_S)
    if heartbeat := hardware.machine.heartbeat:
        ref, period_s = heartbeat.signal, heartbeat.period_s
        pulse = Pulse(hardware.signal(ref), period_s, clock, warn)
        yield urgent(period_s, pulse.toggle, ref.device, patience_s=period_s / 2)


def state_polls(hardware: Hardware, axes: Mapping[int, DeviceAxis]) -> Iterator[Poll]:
    for number, axis in axes.items():
        yield from _axis_polls(axis, hardware.machine.axes[number].device)
    for name in hardware.links:  # polling an axis does not show that its PLC runs
        for step in hardware.devices[name].watch_steps():
            yield Poll(DEVICE_PERIOD_S, step, name, patience_s=_LONG_PATIENCE_S)


def _axis_polls(axis: DeviceAxis, device: str) -> Iterator[Poll]:
    def follow() -> None:
        if axis.may_be_moving or not axis.has_reading:
            axis.poll(MOVING_STATE_AGE_S)

    poll = partial(Poll, device=device, may_break_off=lambda: not axis.native.has_pending_order)
    yield poll(POLL_S / 2, follow, patience_s=_SHORT_PATIENCE_S)
    look = partial(axis.poll, RESTING_STATE_AGE_S / 2)  # one reading may serve several axes
    yield poll(RESTING_STATE_AGE_S, look, patience_s=_LONG_PATIENCE_S)
