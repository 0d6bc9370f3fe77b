"""The Axis port on top of any NativeAxis: following its moves, and doubting what does not fit."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import (
    DriveFaultError,
    Feature,
    HomingRun,
    NativeAxis,
    NativeState,
    Speeds,
    Warn,
)
from minilang.drivers.expectation import Expectation
from minilang.drivers.link import ReplyError
from minilang.drivers.move import Move
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError, ProgramError
from minilang.runtime.ports import AxisStatus, Clock, Direction, Homing, Profile

# How old a state may be. The interpreter asks several times for each look at an axis.
MOVING_STATE_AGE_S = 0.008
RESTING_STATE_AGE_S = 0.1
MIN_START_TIMEOUT_S = 1.0
_STARTS_TOGETHER_S = 0.02
_LOST_ENABLE = "its enable was withdrawn"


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


class DeviceAxis:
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
        start_timeout_s: float = MIN_START_TIMEOUT_S,
        group: AxisGroup | None = None,
    ) -> None:
        self.name = rules.name
        self.native = native
        self.rules = rules
        self._settings = rules.settings
        self._clock = clock
        self._cache = cache
        self._start_timeout_s = start_timeout_s
        self._group = group or AxisGroup()
        self._move: Move | None = None
        self._settled_at_s = -math.inf
        self._reading: NativeState | None = None  # as the device gave it
        self._last: NativeState | None = None  # the same, with a lost enable as its fault
        self._expected: Expectation | None = None
        self._homing_unfinished = False  # the device's "referenced" may be from before
        self._enable_loss_unreported = False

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

    def move_to(self, target_steps: int, profile: Profile) -> None:
        target, speeds = self.rules.move(target_steps, profile, self.position_steps)
        self._check_reference()
        self._start(lambda: self.native.move_to(target, speeds), speeds, target=target)

    def run(self, direction: Direction, profile: Profile) -> None:
        speeds = self.rules.free_run(profile)
        self._check_reference()
        self._start(lambda: self.native.run(direction, speeds), speeds)

    def change_speed(self, run_hz: float) -> None:
        speed = self.rules.speed_change(run_hz)
        if self._move and not self._move.stopped:
            self._move.speeds = replace(self._move.speeds, run=speed)
            self._command(lambda: self.native.change_speed(speed))

    def home(self, homing: Homing) -> None:
        run = self.rules.homing(homing)
        self._start(lambda: self.native.home(run), run.search, homing=run)

    def stop(self, emergency_ramp_hz_per_s: float | None = None) -> None:
        self.begin_stop(emergency_ramp_hz_per_s)
        self.native.end_stop()

    def begin_stop(self, ramp: float | None) -> None:
        """Make the axis brake. `native.end_stop` must follow."""
        if move := self._move:
            move.stopped = True
        self._command(lambda: self.native.stop(None if ramp is None else self.rules.units(ramp)))

    def set_power(self, on: bool) -> None:
        self.rules.require(Feature.POWER)
        if self._move and not on:
            self._move.stopped = True
        if self._expected:
            self._expected.switched_off = not on
        self._command(lambda: self.native.set_power(on))

    def reset(self) -> None:
        self.rules.require(Feature.RESET)
        if self._expected:
            self._expected.note_reset()
        self._command(self.native.reset)

    def read_parameter(self, number: int) -> float:
        self.rules.require_parameter(number)
        return self.native.read_parameter(number)

    def write_parameter(self, number: int, value: float) -> None:
        self.rules.require_parameter(number)
        self._command(lambda: self.native.write_parameter(number, value))

    # Giving orders

    def _check_reference(self) -> None:
        if self._status().referenced or not self.rules.knows_reference:
            return
        if self._settings.require_reference:
            raise ProgramError(self.rules.not_homed())
        if self._settings.travel:
            self._group.warn(
                f"axis {self.name} moves though it is not homed, so its `travel` may not protect "
                "it; home it first, and set `require_reference = true` to insist on that"
            )

    def _command(self, send: Callable[[], None]) -> None:
        try:
            send()
        except DriveFaultError:
            self._group.on_fault()
        finally:
            self._cache.forget(self.native)

    def _start(
        self,
        send: Callable[[], None],
        speeds: Speeds,
        *,
        target: float | None = None,
        homing: HomingRun | None = None,
    ) -> None:
        # One more look would pull apart moves that are meant to start together.
        follows_a_start = self._clock.now_s() - self._group.last_start_s < _STARTS_TOGETHER_S
        if not follows_a_start:
            self.native.confirm_settings()
        before = self._state(RESTING_STATE_AGE_S if follows_a_start else MOVING_STATE_AGE_S)
        if self._move or before.moving or self._clock.now_s() < self._settled_at_s:
            raise DeviceError(f"axis {self.name} is moving, though this run did not start it")
        if before.status.fault:  # it is new: the interpreter looked before it planned this move
            self._group.on_fault()
            return
        progress = before.position, self._clock.now_s()
        move = self._move = Move(
            self.rules, before, target, homing, speeds, progress, before.position
        )
        try:
            self._command(send)
            move.began = self.rules.abilities.prompt_status
        except ReplyError as error:
            move.unconfirmed = error  # a second start could move twice; the state will tell
        except ProgramError:  # nothing was sent
            self._move = None
            raise
        except DeviceError:
            move.stopped = True
            raise
        self._homing_unfinished = self._homing_unfinished or homing is not None
        # The next instruction may rely on this move, so it waits until that is settled.
        while move.unconfirmed and self._move is move and not move.began:
            time.sleep(MOVING_STATE_AGE_S)
            self._group.while_waiting()
            self._state()
        self._group.last_start_s = self._clock.now_s()

    # Reading

    def _status(self) -> AxisStatus:
        status, move = self._state().status, self._move
        # Until the move has begun, a limit stop is the one that ended the move before.
        stale = move is not None and not move.began and move.before.status.limit_stop
        return replace(
            status,
            limit_stop=status.limit_stop and not stale,
            referenced=status.referenced and not self._homing_unfinished,
        )

    def _state(self, max_age_s: float | None = None) -> NativeState:
        if max_age_s is None:
            max_age_s = math.inf if self._group.is_watched else RESTING_STATE_AGE_S
        if self.may_be_moving:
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

    def _follow(self, move: Move, state: NativeState) -> None:
        now_s, status = self._clock.now_s(), state.status
        move.note(state)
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
        elif waited or (state.stop_cause and not move.stopped):
            self._move = None
            if not move.stopped:
                raise DeviceError(move.describe_failure(state))

    def _note_homed(self, move: Move) -> None:
        self._homing_unfinished = False
        if not (move.began or move.stopped):
            self._group.warn(
                f"axis {self.name} was not seen to move while homing; "
                "its device says that it is referenced and at home, as it did before"
            )
