"""Shares the links between a program and the background polls, by what is most urgent.

First come the stop inputs, then the program's timers and the inputs that it waits for. Polls get
the gaps, and go ahead of the program only once their patience is used up.
"""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.axis_group import AxisGroup
from minilang.drivers.contract import NativeState
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReentryError, as_definite_failure
from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import DeviceSignal
from minilang.machine.host.awaited_inputs import AwaitedInputs, Input
from minilang.machine.host.dwells import DwellCheck
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.link_faults import devices_of
from minilang.machine.host.pacing import POLL_S, STOP_INPUT_POLL_S, PacedClock
from minilang.machine.host.stop_inputs import StopInputs
from minilang.machine.host.watching import Watcher
from minilang.runtime.axis import EmergencyStopError
from minilang.runtime.controller import Controller
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.ports import Signal
from minilang.runtime.wait import Wait

_SLACK_S = 0.002  # by which a poll may overrun a timer, or a fast link would have no gaps in T1
_PATIENCE_WHILE_ON = 2  # the time after an output goes on may be an exposure


@dataclass
class _ScheduledSignal:
    read: Callable[[], float]
    write: Callable[[float], None]


class Scheduler:
    """Runs a program in turns: call `resume` and `use_gap`, in the thread that gives orders.

    The program's ports must use `clock` and `signal`.
    """

    def __init__(
        self,
        hardware: Hardware,
        axes: Mapping[int, DeviceAxis],
        group: AxisGroup,
        watcher: Watcher,
        clock: PacedClock,
    ) -> None:
        self.clock = clock
        self._hardware = hardware
        self._axes = axes
        self._group = group
        self._watcher = watcher
        self._stop_inputs = StopInputs(hardware, axes)
        self._awaited = AwaitedInputs(clock)
        self._dwells = DwellCheck(clock)
        self._deadline_s = math.inf  # of the program's next timer
        self._checked_readings: dict[int, NativeState | None] = {}  # by axis
        self._is_in_turn = False
        self._keeps_line = False  # the next instruction may be timed from the last one
        self._has_written = self._last_write_was_on = self._has_drive_fault = False
        group.on_fault = self._note_drive_fault
        for link in hardware.devices_by_link():
            link.traffic.before_request = partial(self._before_request, link)
            link.traffic.limit_timeout = partial(self._limit_timeout, link)

    def signal(self, ref: SignalRef, *, is_input: bool = False) -> Signal:
        signal = self._hardware.signal(ref)
        read = partial(self._read_input, Input(signal)) if is_input else partial(self._read, signal)
        return _ScheduledSignal(read, partial(self._write, signal))

    def attach(self, controller: Controller) -> None:
        self._stop_inputs.controlled = controller.axes

    def forget_program(self) -> None:
        """Note that no program runs, so that nothing is kept free for one."""
        self._deadline_s, self._keeps_line = math.inf, False
        self._awaited.end_turn()
        self._dwells.forget()

    def resume(self, interpreter: Interpreter) -> Wait | None:
        """Check the axes, and let the program run for one turn."""
        controller = interpreter.controller
        # After a write on a link, the check can wait for the next request or the next turn.
        if not (self._keeps_line and self._has_written and self._stop_inputs.are_stale):
            self._stop_inputs.check()
        may_read = self._has_drive_fault or not self._keeps_line
        self._has_written = self._has_drive_fault = False
        self._check_drives([n for n, axis in self._axes.items() if may_read or axis.has_reading])
        timer_was_running = controller.timer_ms() > 0
        self._dwells.before_turn()
        self._is_in_turn = True
        try:
            wait = interpreter.resume(supervise=False)
        finally:
            self._is_in_turn = False
        dwell_has_ended = self._dwells.after_turn(wait, interpreter)
        self._awaited.end_turn()
        timer_s = controller.timer_ms() / 1000
        timer_has_ended = timer_was_running and not timer_s
        self._keeps_line = wait is None and (
            self._has_written or dwell_has_ended or timer_has_ended
        )
        self._deadline_s = self.clock.now_s() + timer_s if timer_s else math.inf
        if wait and wait.dwell_s and wait.until_s is not None:
            self._deadline_s = min(self._deadline_s, wait.until_s)
        return wait

    def use_gap(self) -> None:
        """Do the background work that there is time for before the next turn."""
        self.clock.period_s = STOP_INPUT_POLL_S if self._stop_inputs.are_armed else POLL_S
        is_timed = self._keeps_line or self._deadline_s < math.inf
        self._watcher.run_in_gap(
            only_overdue=self._keeps_line,
            patience_factor=_PATIENCE_WHILE_ON if is_timed and self._last_write_was_on else 1,
        )

    def supervise_others(self, silent: Collection[str]) -> None:
        """Heed the stop inputs and switches of the axes that need none of these devices."""
        axes = self._hardware.machine.axes
        with self._watcher.uninterrupted():
            self._stop_inputs.check()
            for number in axes:
                if devices_of(axes[number]).isdisjoint(silent):
                    with suppress(ReentryError):
                        self._check_drives([number])

    def while_order_waits(self) -> None:
        """Keep up what is urgent while an order, such as a pulse, holds up the program."""
        # A stop may be in the midst of another write to the word that has the heartbeat's bit.
        if not self._stop_inputs.is_checking:
            with self._watcher.uninterrupted():
                self._stop_inputs.check()
            self._watcher.run_due(only_urgent=True)

    def _check_drives(self, numbers: Collection[int]) -> None:
        """Let the program's axes take in what the polls have read."""
        for number, axis in self._stop_inputs.controlled.items():
            if number in numbers and self._has_news(number):
                drive = self._axes[number]
                reading = drive.last_reading
                # An emergency stays on record.
                with drive.as_last_read(), suppress(EmergencyStopError):
                    axis.check_drive()
                    self._checked_readings[number] = reading

    def _has_news(self, number: int) -> bool:
        """Tell whether an axis has a new reading, or a move that ends by time alone (P16)."""
        drive = self._axes[number]
        reading = drive.last_reading
        if reading is None or reading is not self._checked_readings.get(number):
            return True
        return self._stop_inputs.controlled[number].has_motion and not drive.may_be_moving

    def _note_drive_fault(self) -> None:
        self._has_drive_fault = True
        self.clock.end_turn()

    # Between two requests

    def _before_request(self, link: Link) -> None:
        stop_inputs, watcher = self._stop_inputs, self._watcher
        if self._group.is_stopping or stop_inputs.is_checking:
            return
        if not self._awaited.is_reading:
            if watcher.is_polling or not self._is_in_turn:
                self._make_way_for_program(link)
            else:
                self._awaited.forget_changes()
        if stop_inputs.are_stale:
            with watcher.uninterrupted(), as_definite_failure():
                stop_inputs.check()
        stop_inputs.are_stale = True

    def _make_way_for_program(self, link: Link) -> None:
        watcher = self._watcher
        if self._would_overrun(link):
            watcher.give_way(is_needed=True)
        with watcher.uninterrupted(), as_definite_failure(), suppress(ReentryError):
            self._awaited.sample()
        watcher.give_way(is_needed=self._awaited.has_change or self._would_overrun(link))

    def _would_overrun(self, link: Link) -> bool:
        if self._deadline_s == math.inf:
            return False
        return self.clock.now_s() + link.traffic.usual_round_trip_s > self._deadline_s + _SLACK_S

    def _limit_timeout(self, link: Link, timeout_s: float) -> float:
        if self._group.is_stopping:
            return timeout_s
        return self._stop_inputs.limit_timeout(link, timeout_s)

    # The program's signals

    def _read_input(self, source: Input) -> float:
        if self._stop_inputs.is_checking:
            self._stop_inputs.note_reading(source.signal.ref.device)
            return source.signal.read()
        return self._awaited.read(source) if self._is_in_turn else self._read(source.signal)

    def _read(self, signal: DeviceSignal) -> float:
        self.clock.count_read()
        return signal.read()

    def _write(self, signal: DeviceSignal, value: float) -> None:
        if not self._is_in_turn:
            signal.write(value)
            return
        if self._stop_inputs.are_stale:  # now, or it would count as part of the write
            self._stop_inputs.check()
        self._awaited.forget_changes()
        link, began_s = self._hardware.links.get(signal.ref.device), self.clock.now_s()
        signal.write(value)
        self._has_written, self._last_write_was_on = True, bool(value)
        requests = 1 if signal.ref.bit is None else 2
        self._dwells.note_write(began_s, requests * link.traffic.usual_round_trip_s if link else 0)
