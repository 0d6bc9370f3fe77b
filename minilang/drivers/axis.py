"""The Axis port on top of any NativeAxis: checking its orders, and sending each start once."""

from collections.abc import Callable
from dataclasses import replace

from minilang.drivers.axis_group import AxisGroup, StateCache
from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.axis_tracker import (
    MIN_START_TIMEOUT_S,
    MOVING_STATE_AGE_S,
    RESTING_STATE_AGE_S,
    AxisTracker,
)
from minilang.drivers.contract import DriveFaultError, Feature, HomingRun, NativeAxis, Speeds
from minilang.drivers.link_errors import ReplyError, as_definite_failure
from minilang.drivers.move import WatchedMove
from minilang.errors import DeviceError, ProgramError
from minilang.runtime.ports import Clock, Direction, Homing, Profile

_STARTS_TOGETHER_S = 0.02


class DeviceAxis(AxisTracker):
    """Gives an axis its orders, and tells the tracker what to expect of each."""

    def __init__(
        self,
        native: NativeAxis,
        rules: AxisRules,
        clock: Clock,
        cache: StateCache,
        start_timeout_s: float = MIN_START_TIMEOUT_S,
        group: AxisGroup | None = None,
    ) -> None:
        super().__init__(native, rules, clock, cache, start_timeout_s, group or AxisGroup())
        native.while_waiting = self._while_waiting

    @property
    def is_started(self) -> bool:
        """Tell whether a move is under way whose start has gone out, so that a stop ends it."""
        return self._move is not None and self._move.was_sent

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
        if self.rules.settings.require_reference:
            raise ProgramError(self.rules.not_homed())
        if self.rules.settings.travel:
            self._group.warn(
                f"axis {self.name} moves though it is not homed, so its `travel` may not protect "
                "it; home it first, and set `require_reference = true` to refuse such moves"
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
        move = self._move = WatchedMove(
            self.rules, before, target, homing, speeds, progress, before.position
        )
        try:
            self._command(send)
            move.began = self.rules.abilities.prompt_status
        except ReplyError as error:
            move.unconfirmed = error  # a second start could move twice; the state will tell
        except ProgramError:
            if not move.stopped:  # nothing was sent
                self._move = None
            raise
        except DeviceError:
            move.stopped = True
            raise
        move.was_sent = True
        self._homing_unfinished = self._homing_unfinished or homing is not None
        # The next instruction may rely on this move, so it waits until that is settled.
        while move.unconfirmed and self._move is move and not move.began:
            self.native.pause(MOVING_STATE_AGE_S)
            self.poll(MOVING_STATE_AGE_S)
        self._group.last_start_s = self._clock.now_s()

    def _while_waiting(self) -> None:
        try:
            with as_definite_failure():  # another signal's silence leaves no start in doubt
                self._group.while_waiting()
        except ProgramError:  # an interlock, so the run ends
            if self._move:
                self._move.stopped = True
            raise
