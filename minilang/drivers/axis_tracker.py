"""Reads one axis, follows its moves, and doubts what does not fit."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from minilang.drivers.axis_group import AxisGroup, StateCache
from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import NativeAxis, NativeState
from minilang.drivers.expectation import Expectation
from minilang.drivers.move import WatchedMove
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError
from minilang.runtime.ports import AxisStatus, Clock

# How old a state may be. The interpreter asks several times for each look at an axis.
MOVING_STATE_AGE_S = 0.008
RESTING_STATE_AGE_S = 0.1
MIN_START_TIMEOUT_S = 1.0
_LOST_ENABLE = "its enable was withdrawn"


class AxisTracker:
    """Follows the moves of a NativeAxis, whose state may lag behind a start.

    A short move may also fit between two polls. So a move is over only on evidence: the axis stands
    at its target, or it has been seen to begin and was then stopped. With no such evidence in
    `start_timeout_s`, the device has failed.

    A reading that no order explains is read again. If it holds, it raises DeviceError.
    """

    def __init__(
        self,
        native: NativeAxis,
        rules: AxisRules,
        clock: Clock,
        cache: StateCache,
        start_timeout_s: float,
        group: AxisGroup,
    ) -> None:
        self.name = rules.name
        self.native = native
        self.rules = rules
        self._move: WatchedMove | None = None
        self._expected: Expectation | None = None
        self._homing_unfinished = False  # the device's "referenced" may be from before
        self._clock = clock
        self._cache = cache
        self._start_timeout_s = start_timeout_s
        self._group = group
        self._settled_at_s = -math.inf
        self._reading: NativeState | None = None  # as the device gave it
        self._last: NativeState | None = None  # the same, with a lost enable as its fault
        self._enable_loss_unreported = False
        self._takes_any_age = False

    @property
    def may_be_moving(self) -> bool:
        """Tell whether it may be moving, without asking the device."""
        return self._move is not None or (self._last is not None and self._last.moving)

    def is_moving(self) -> bool:
        state = self._state()
        return self._move is not None or state.moving or self._clock.now_s() < self._settled_at_s

    def position_steps(self) -> float:
        return self.rules.steps(self._state().position)

    def status(self) -> AxisStatus:
        status = self._status()
        if self._enable_loss_unreported:  # even if it has come back since
            self._enable_loss_unreported = False
            return replace(status, fault=status.fault or _LOST_ENABLE)
        return status

    def poll(self, max_age_s: float = 0) -> None:
        """Look at the axis, unless that was done lately. Raise if it is not as it should be."""
        self._state(max_age_s)

    def survey(self) -> NativeState:
        """Read the axis as it is, and judge later readings by that."""
        self._expected, self._enable_loss_unreported = None, False
        return self._accept(self._agreed_reading())

    @property
    def has_reading(self) -> bool:
        """Tell whether it has been read since its last order."""
        return self._cache.has(self.native)

    @property
    def last_reading(self) -> NativeState | None:
        """Return the reading that `as_last_read` answers from, unless it has more to tell."""
        is_current = self._group.is_watched and self._cache.last(self.native) is self._reading
        return self._reading if is_current and not self._enable_loss_unreported else None

    @contextmanager
    def as_last_read(self) -> Iterator[None]:
        """Answer from the last reading, however old, unless an order has gone out since."""
        before, self._takes_any_age = self._takes_any_age, True
        try:
            yield
        finally:
            self._takes_any_age = before

    def _status(self) -> AxisStatus:
        status, move = self._state().status, self._move
        # Until the move has begun, a limit stop is the one that ended the move before.
        stale = move is not None and not move.began and move.before.status.limit_stop
        if not (stale or self._homing_unfinished):
            return status
        return replace(
            status,
            limit_stop=status.limit_stop and not stale,
            referenced=status.referenced and not self._homing_unfinished,
        )

    def _state(self, max_age_s: float | None = None) -> NativeState:
        takes_any_age = max_age_s is None and self._takes_any_age and self._group.is_watched
        if max_age_s is None:
            max_age_s = math.inf if self._group.is_watched else RESTING_STATE_AGE_S
        if self.may_be_moving and not takes_any_age:
            max_age_s = min(max_age_s, MOVING_STATE_AGE_S)
        reading = self._cache.state(self.native, max_age_s)
        if self._last and reading is self._reading:
            return self._last
        if self._is_alarming(reading):
            if not reading.moving:
                time.sleep(MOVING_STATE_AGE_S)  # or it may be from the same cycle of a PLC
            reading = self._fresh_reading()
        elif self._ends_a_stop(reading):
            reading = self._agreed_reading(reading)
        return self._accept(reading)

    def _fresh_reading(self) -> NativeState:
        self._cache.forget(self.native)
        return self._cache.state(self.native, 0)

    def _agreed_reading(self, *earlier: NativeState) -> NativeState:
        """Read until two readings agree, for one that later ones are judged by."""
        return read_until_agreed(
            self._fresh_reading, 3 - len(earlier), lambda new, old: new in (*earlier, *old)
        )[-1]

    def _is_alarming(self, reading: NativeState) -> bool:
        """Tell whether this reading would end the run, or call its handler."""
        if not math.isfinite(reading.position):
            return True
        if self._expected is None or self._last is None or self._group.is_stopping:
            return False
        now, before = self._with_lost_enable(reading).status, self._last.status
        return bool(
            (now.fault and not before.fault)
            or (now.limit_stop and not before.limit_stop)
            or (reading.moving and not self.may_be_moving)
            or (reading.stop_cause and self._move and not (reading.moving or self._move.stopped))
            or self._expected.objection(reading, self._move, self._clock.now_s())
        )

    def _ends_a_stop(self, reading: NativeState) -> bool:
        """Tell whether the axis has come to rest at a place that no target vouches for."""
        if reading.moving or self._group.is_stopping or self.rules.abilities.counts_steps:
            return False
        return self._move is not None and self._move.stopped

    def _with_lost_enable(self, reading: NativeState) -> NativeState:
        if self._expected and self._expected.lacks_enable(reading):
            return replace(reading, status=replace(reading.status, fault=_LOST_ENABLE))
        return reading

    def _accept(self, reading: NativeState) -> NativeState:
        if not math.isfinite(reading.position):
            raise DeviceError(f"axis {self.name} reports {reading.position} as its position")
        expected = self._expected = self._expected or Expectation(self.rules, reading)
        move, now_s = self._move, self._clock.now_s()
        state = self._with_lost_enable(reading)
        if state.status.fault and self._last and not self._last.status.fault:
            if self._group.is_watched:  # a handler must not take a restart for a drive fault
                self._group.confirm_device(self.name)
            self._enable_loss_unreported = state is not reading
        self._last = state
        self._reading = None  # so that an objection is raised for as long as it holds
        if not self._group.is_stopping and (objection := expected.objection(reading, move, now_s)):
            raise DeviceError(objection)
        self._reading = reading
        expected.note(reading, move, now_s)
        if move:
            self._follow(move, state)
            if self._move is None and (move.stopped or state.demand != move.target):
                expected.note_cut_short(move, now_s)
        return state

    # Following a move

    def _follow(self, move: WatchedMove, state: NativeState) -> None:
        now_s, status = self._clock.now_s(), state.status
        move.note(state)
        has_ended = move.has_ended_on_the_way(state, now_s)
        move.began |= has_ended
        if state.moving:
            move.still_since_s = None
            if stall := move.stall(state, now_s):
                self._move = None
                raise DeviceError(stall)
            return
        if move.still_since_s is None:
            move.still_since_s = now_s
        start_timeout_s = MIN_START_TIMEOUT_S if move.stopped else self._start_timeout_s
        waited = now_s - move.still_since_s > start_timeout_s
        trust_state = move.began or (waited and not move.unconfirmed)
        arrived = move.has_arrived(state, trust_state=trust_state, waited=waited)
        if arrived or status.fault or (trust_state and (move.stopped or status.limit_stop)):
            self._move = None
            if arrived and move.homing:
                self._note_homed(move)
            if not self.rules.abilities.settles:
                self._settled_at_s = now_s + move.speeds.settle_s
        elif waited or has_ended or (state.stop_cause and not move.stopped):
            self._move = None
            if not move.stopped:
                raise DeviceError(move.describe_failure(state))

    def _note_homed(self, move: WatchedMove) -> None:
        self._homing_unfinished = False
        if not (move.began or move.stopped):
            self._group.warn(
                f"axis {self.name} was not seen to move while homing; "
                "its device says that it is referenced and at home, as it did before"
            )
