"""What several axes share: the readings of their device, and the state of their machine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from minilang.drivers.contract import NativeAxis, NativeState, Warn
from minilang.runtime.ports import Clock


class StateCache:
    """The last states of one device's axes."""

    def __init__(
        self, clock: Clock, poll: Callable[[NativeAxis], Mapping[NativeAxis, NativeState]]
    ) -> None:
        self._clock = clock
        self._poll = poll
        self._states: dict[NativeAxis, tuple[NativeState, float]] = {}

    def state(self, native: NativeAxis, max_age_s: float) -> NativeState:
        cached = self._states.get(native)
        if cached and self._clock.now_s() - cached[1] <= max_age_s:
            return cached[0]
        states = self._poll(native)
        now_s = self._clock.now_s()
        self._states.update({each: (state, now_s) for each, state in states.items()})
        return states[native]

    def has(self, native: NativeAxis) -> bool:
        return native in self._states

    def last(self, native: NativeAxis) -> NativeState | None:
        cached = self._states.get(native)
        return cached[0] if cached else None

    def forget(self, native: NativeAxis) -> None:
        self._states.pop(native, None)


@dataclass
class AxisGroup:
    """What the axes of one machine share."""

    warn: Warn = lambda text: None
    on_fault: Callable[[], None] = lambda: None  # a drive has refused a command with a fault
    while_waiting: Callable[[], None] = lambda: None  # an order is holding up the program
    confirm_device: Callable[[str], None] = lambda axis: None  # raises if it has restarted
    is_watched: bool = False  # the owner calls `poll`, so a standing axis needs no other reading
    is_stopping: bool = False  # all that matters now is whether they stand
    last_start_s: float = -math.inf
