"""The Axis port on top of any NativeAxis: knowing when a move has begun, and when it is over."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import DriveFaultError, Feature, NativeAxis, NativeState, Speeds
from minilang.drivers.link import ReplyError
from minilang.errors import DeviceError, ProgramError
from minilang.reference.numbers import format_number
from minilang.runtime.ports import AxisStatus, Clock, Direction, Homing, Profile

# How old a state may be. The interpreter asks several times for each look at an axis.
MOVING_STATE_AGE_S = 0.008
RESTING_STATE_AGE_S = 0.1
MIN_START_TIMEOUT_S = 1.0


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
class _Move:
    before: NativeState
    target: float | None  # None for a free run or homing
    homing: bool
    speeds: Speeds
    progress: tuple[float, float]  # the position and time at which it last got somewhere
    began: bool = False  # the device's state is known to be about this move
    stopped: bool = False
    unconfirmed: ReplyError | None = None  # why the start was not acknowledged
    still_since_s: float | None = None


class DeviceAxis:
    """Follows the moves of a NativeAxis, whose state may lag behind a start.

    A short move may also fit between two polls. So a move is over only on evidence: the axis stands
    at its target, or it has been seen to begin and was then stopped. With no such evidence in
    `start_timeout_s`, the device has failed.
    """

    def __init__(
        self,
        native: NativeAxis,
        rules: AxisRules,
        clock: Clock,
        cache: StateCache,
        start_timeout_s: float = MIN_START_TIMEOUT_S,
        on_fault: Callable[[], None] = lambda: None,
    ) -> None:
        self.name = rules.name
        self.native = native
        self._rules = rules
        self._settings = rules.settings
        self._abilities = rules.abilities
        self._clock = clock
        self._cache = cache
        self._start_timeout_s = start_timeout_s
        self._on_fault = on_fault
        self._move: _Move | None = None
        self._settled_at_s = -math.inf
        self._last: NativeState | None = None

    @property
    def may_be_moving(self) -> bool:
        """Tell whether it may be moving, without asking the device."""
        return self._move is not None or (self._last is not None and self._last.moving)

    def is_moving(self) -> bool:
        state = self._state()
        return self._move is not None or state.moving or self._clock.now_s() < self._settled_at_s

    def position_steps(self) -> float:
        return self._rules.steps(self._state().position)

    def status(self) -> AxisStatus:
        status = self._state().status
        if (move := self._move) is None:
            return status
        # Until the move has begun, a limit stop is the one that ended the move before.
        stale = not move.began and move.before.status.limit_stop
        return replace(
            status,
            limit_stop=status.limit_stop and not stale,
            referenced=status.referenced and not move.homing,
        )

    def move_to(self, target_steps: int, profile: Profile) -> None:
        target, speeds = self._rules.move(target_steps, profile, self.position_steps)
        self._start(lambda: self.native.move_to(target, speeds), speeds, target=target)

    def run(self, direction: Direction, profile: Profile) -> None:
        speeds = self._rules.free_run(profile)
        self._start(lambda: self.native.run(direction, speeds), speeds)

    def change_speed(self, run_hz: float) -> None:
        speed = self._rules.speed_change(run_hz)
        if self._move and not self._move.stopped:
            self._move.speeds = replace(self._move.speeds, run=speed)
            self._command(lambda: self.native.change_speed(speed))

    def home(self, homing: Homing) -> None:
        run = self._rules.homing(homing)
        self._start(lambda: self.native.home(run), run.search, homing=True)

    def stop(self, emergency_ramp_hz_per_s: float | None = None) -> None:
        self.begin_stop(emergency_ramp_hz_per_s)
        self.native.end_stop()

    def begin_stop(self, ramp: float | None) -> None:
        """Make the axis brake. `native.end_stop` must follow."""
        if move := self._move:
            move.stopped = True
        self._command(lambda: self.native.stop(None if ramp is None else self._rules.units(ramp)))

    def set_power(self, on: bool) -> None:
        self._rules.require(Feature.POWER)
        if self._move and not on:
            self._move.stopped = True
        self._command(lambda: self.native.set_power(on))

    def reset(self) -> None:
        self._rules.require(Feature.RESET)
        self._command(self.native.reset)

    def read_parameter(self, number: int) -> float:
        self._rules.require_parameter(number)
        return self.native.read_parameter(number)

    def write_parameter(self, number: int, value: float) -> None:
        self._rules.require_parameter(number)
        self._command(lambda: self.native.write_parameter(number, value))

    # Following a move

    def _command(self, send: Callable[[], None]) -> None:
        try:
            send()
        except DriveFaultError:
            self._on_fault()
        finally:
            self._cache.forget(self.native)

    def _start(
        self,
        send: Callable[[], None],
        speeds: Speeds,
        *,
        target: float | None = None,
        homing: bool = False,
    ) -> None:
        if self.is_moving():
            raise DeviceError(f"axis {self.name} is moving, though this run did not start it")
        before = self._state()
        move = _Move(before, target, homing, speeds, (before.position, self._clock.now_s()))
        self._move = move
        try:
            self._command(send)
            move.began = self._abilities.prompt_status
        except ReplyError as error:
            move.unconfirmed = error  # a second start could move twice; the state will tell
        except ProgramError:  # nothing was sent
            self._move = None
            raise
        except DeviceError:
            move.stopped = True
            raise
        # The next instruction may rely on this move, so it waits until that is settled.
        while move.unconfirmed and self._move is move and not move.began:
            time.sleep(MOVING_STATE_AGE_S)
            self._state()

    def _state(self) -> NativeState:
        age_s = MOVING_STATE_AGE_S if self.may_be_moving else RESTING_STATE_AGE_S
        state = self._cache.state(self.native, age_s)
        if state is not self._last:
            if not math.isfinite(state.position):
                raise DeviceError(f"axis {self.name} reports {state.position} as its position")
            self._last = state
            if self._move:
                self._follow(self._move, state)
        return state

    def _follow(self, move: _Move, state: NativeState) -> None:
        now_s = self._clock.now_s()
        move.began = move.began or _shows_a_start(move, state)
        if state.moving:
            move.still_since_s = None
            self._require_progress(move, state, now_s)
            return
        if move.still_since_s is None:
            move.still_since_s = now_s
        start_timeout_s = MIN_START_TIMEOUT_S if move.stopped else self._start_timeout_s
        waited = now_s - move.still_since_s > start_timeout_s
        if self._is_over(move, state, trust_state=move.began or (waited and not move.unconfirmed)):
            self._move = None
            if not self._abilities.settles:
                self._settled_at_s = now_s + move.speeds.settle_s
        elif waited:
            self._move = None
            if not move.stopped:
                raise DeviceError(self._describe_failure(move, state))

    def _is_over(self, move: _Move, state: NativeState, *, trust_state: bool) -> bool:
        """Tell whether a standing axis is done. Without `trust_state`, it may not have started."""
        if state.status.fault or (trust_state and (move.stopped or state.status.limit_stop)):
            return True
        if move.homing:
            return trust_state and state.status.referenced
        if move.target is None:
            return False
        reached = state.position if state.set_position is None else state.set_position
        miss_steps = abs(self._rules.steps(reached - move.target))
        return miss_steps < 0.5 or (trust_state and miss_steps <= self._settings.tolerance)

    def _require_progress(self, move: _Move, state: NativeState, now_s: float) -> None:
        position, since_s = move.progress
        resolution = max(self._settings.step, self._abilities.positions.whole)
        allowed_s = self._settings.stall_timeout + move.speeds.settle_s
        if abs(state.position - position) >= resolution:
            move.progress = state.position, now_s
        elif now_s - since_s > allowed_s + 2 * resolution / move.speeds.run:
            self._move = None
            here = self._format_position(position)
            raise DeviceError(
                f"axis {self.name} says that it moves, but has stayed at {here} "
                f"for {now_s - since_s:.0f} s; if that is in order, raise its `stall_timeout`"
            )

    def _describe_failure(self, move: _Move, state: NativeState) -> str:
        axis, here = f"axis {self.name}", self._format_position(state.position)
        if not move.began and abs(self._rules.steps(state.position - move.before.position)) < 0.5:
            cause = move.unconfirmed or "its device took the command, but nothing moved"
            return f"{axis} did not start: {cause}"
        if move.homing:
            return f"{axis} stopped at {here} without finding home"
        if move.target is None:
            return f"{axis} stopped by itself at {here}"
        target = self._format_position(move.target)
        return (
            f"{axis} stopped at {here}, not at its target of {target}; "
            "if that is near enough, give the axis a `tolerance`"
        )

    def _format_position(self, units: float) -> str:
        return f"{format_number(self._rules.steps(units))} steps"


def _shows_a_start(move: _Move, state: NativeState) -> bool:
    before, status = move.before, state.status
    return (
        state.moving
        or (status.limit_stop and not before.status.limit_stop)
        or (move.homing and status.referenced and not before.status.referenced)
    )
