"""How an emulated NC axis behaves: enables, override, jobs, homing and errors. No bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from minilang.drivers.ads import nc_layout
from minilang.drivers.ads.codes import AdsError, Code, describe
from minilang.drivers.ads.emulator.jerk import JerkFilter, reachable_acceleration
from minilang.drivers.ads.emulator.port import require
from minilang.drivers.ads.nc_layout import (
    AxisType,
    HomingMode,
    NcControl,
    NcParameter,
    StartType,
    Status,
)
from minilang.drivers.ads.nc_setup import soft_limits
from minilang.drivers.emulation.motor import Motor
from minilang.runtime.ports import Clock, Direction, Homing, Profile

PLC_CYCLE_S = 0.01
TINY, HUGE = 1e-9, 1e20  # the limits of velocities and ramps
_FEEDS = {1: NcControl.FEED_PLUS, -1: NcControl.FEED_MINUS}
_FEED_ERRORS = {1: Code.NO_FEED_PLUS, -1: Code.NO_FEED_MINUS}
_FARTHEST_STEPS = 2**52


class NcAxisSnapshot(NamedTuple):
    flags: Status
    error: int
    position: float
    velocity: float
    target: float


@dataclass
class _Job:
    direction: Direction
    target_steps: float  # infinite for an endless move
    velocity: float
    acceleration: float
    paused: bool = True  # it has yet to be given to the motor, or the override is 0


class EmulatedNcAxis:
    """An NC axis. Call `update` before anything else, to bring it up to date.

    `plc_enable` stands for a PLC program that is linked to the axis, and so owns its enables and
    override. With `limit_switches`, each of the motor's switches takes a feed enable away.
    `status_lag_s` is how long the state stays as it was after a command.
    Without `has_cam`, nothing tells the NC of the homing cam, and a reference run never ends.
    """

    def __init__(self, clock: Clock, motor: Motor, *, limit_switches: bool = False) -> None:
        scale = max(1, motor.unit)
        self.motor = motor
        self.plc_enable: Callable[[], object] | None = None
        self.name, self.unit_name = "", "mm"
        self.has_cam = True
        self.status_lag_s = 0.0
        self.command_number = 0
        self.override = nc_layout.FULL_OVERRIDE
        self.parameters: dict[NcParameter, float] = {
            NcParameter.TYPE: AxisType.SERVO,
            NcParameter.ABSOLUTE_ENCODER: 0,
            NcParameter.ENCODER_INCREMENT: motor.unit,
            NcParameter.CAM_VELOCITY: 30 * scale,
            NcParameter.SYNC_VELOCITY: 3 * scale,
            NcParameter.RANGE_MONITORING: 1,
            NcParameter.TARGET_MONITORING: 1,
            NcParameter.MAX_VELOCITY: 1e6 * scale,
            NcParameter.ACCELERATION: 1e5 * scale,
            NcParameter.DECELERATION: 1e5 * scale,
            NcParameter.JERK: 1e7 * scale,
            NcParameter.SOFT_MIN_ON: 0,
            NcParameter.SOFT_MAX_ON: 0,
            NcParameter.SOFT_MIN: 0,
            NcParameter.SOFT_MAX: 0,
            NcParameter.CAM_SEARCH_NEGATIVE: 1,
            NcParameter.SYNC_SEARCH_NEGATIVE: 0,
            NcParameter.REFERENCE_POSITION: 0,
            NcParameter.HOMING_MODE: HomingMode.CAM,
        }
        self._now_s = clock.now_s
        self._limit_switches = limit_switches
        self._control = NcControl(0)
        self._written_at_s = -math.inf
        self._error = 0
        self._job: _Job | None = None
        self._direction: Direction = 1
        self._deceleration = self._jerk = 0.0
        self._target = 0.0
        self._homed_at_steps: int | None = None  # while homing: the position at its end
        self._referenced = self._stopped = False
        self._held: tuple[NcAxisSnapshot, float] | None = None
        self._filter: JerkFilter | None = None
        self._built_in = {at: self.parameters[at] for at in nc_layout.SERVO_PARAMETERS}

    @property
    def is_servo(self) -> bool:
        return self.parameters[NcParameter.TYPE] == AxisType.SERVO

    def make_stepper(self) -> None:
        """Become a stepper axis, whose ramp is built in: no parameter or start can change it."""
        self.parameters[NcParameter.TYPE] = AxisType.STEPPER
        for parameter in nc_layout.SERVO_PARAMETERS:
            del self.parameters[parameter]

    def fit_absolute_encoder(self) -> None:
        """Be referenced from the start, and have no parameters for homing."""
        self.parameters[NcParameter.ABSOLUTE_ENCODER] = self._referenced = True
        for parameter in nc_layout.INCREMENTAL_ENCODER_PARAMETERS:
            del self.parameters[parameter]

    def restart(self) -> None:
        """Stop dead, and lose the enables, the job, the error and an incremental position."""
        position_steps = self.motor.position_steps()
        self.motor.restart()
        self._referenced = bool(self.parameters[NcParameter.ABSOLUTE_ENCODER])
        if self._referenced:
            self.motor.set_position(position_steps)
        self._control, self._error, self._stopped = NcControl(0), 0, False
        self._job = self._homed_at_steps = self._filter = self._held = None

    def update(self) -> None:
        if self.plc_enable and self._now_s() - self._written_at_s >= PLC_CYCLE_S:
            self._apply_control(NcControl.ALL_ENABLES if self.plc_enable() else NcControl(0))
            self._apply_override(nc_layout.FULL_OVERRIDE)
        if self._filter:
            self._filter.follow(self.motor.legs[-1], self._now_s())
        moving, status = self._is_moving(), self.motor.status()
        if not self._error and (status.fault or status.limit_stop):
            self._error = Code.DRIVE_NOT_READY if status.fault else _FEED_ERRORS[self._direction]
            self._job = self._homed_at_steps = None
        if moving:
            return
        if self._homed_at_steps is not None:
            self.motor.set_position(self._homed_at_steps)
            self._homed_at_steps, self._referenced = None, True
        if (job := self._job) and job.paused and self.override:
            job.paused = False
            profile = self._profile(self._overridden(job.velocity), job.acceleration)
            self.motor.move_to(job.target_steps, profile)
            self._filter = JerkFilter(
                profile.run_hz * self.motor.unit, job.acceleration, self._jerk
            )
            self._filter.follow(self.motor.legs[-1], self._now_s())
        elif not (job and job.paused):
            self._job = self._filter = None

    @property
    def control(self) -> NcControl:
        status, control = self.motor.status(), self._control
        if self._limit_switches and status.on_plus_switch:
            control &= ~NcControl.FEED_PLUS
        if self._limit_switches and status.on_minus_switch:
            control &= ~NcControl.FEED_MINUS
        return control

    def snapshot(self) -> NcAxisSnapshot:
        if self._held and self._now_s() < self._held[1]:
            return self._held[0]
        lag_steps, lag_hz = self._filter.lag(self._now_s()) if self._filter else (0, 0)
        position = self.motor.position + lag_steps * self.motor.unit
        busy, velocity = self._is_busy(), self.motor.speed + lag_hz * self.motor.unit
        enabled = NcControl.CONTROLLER in self._control
        facts = {
            Status.READY | Status.LOOP_CLOSED: enabled and not self._error,
            Status.REFERENCED: self._referenced or self.motor.stale_reference,
            Status.NOT_MOVING: not velocity,
            Status.IN_RANGE | Status.IN_TARGET: not (busy or self._stopped or self._error),
            Status.STOPPED: self._stopped,
            Status.HAS_JOB: busy,
            Status.MOVING_PLUS: velocity > 0,
            Status.MOVING_MINUS: velocity < 0,
            Status.HOMING: self._homed_at_steps is not None,
            Status.ENDLESS: self._job and math.isinf(self._job.target_steps),
            Status.ERROR: self._error,
        }
        flags = Status(sum(flag for flag, holds in facts.items() if holds))
        return NcAxisSnapshot(flags, self._error, position, velocity, self._target)

    def trip(self, code: int) -> None:
        """Set an NC error, and stop the axis at once."""
        self.motor.fail(describe(code))
        self._error, self._job, self._homed_at_steps = code, None, None
        self._filter = None

    def write_control(self, control: NcControl) -> None:
        self._written_at_s = self._now_s()
        self._apply_control(control)

    def write_enable(self, enable: NcControl, on: bool) -> None:
        self.write_control(self._control | enable if on else self._control & ~enable)

    def write_override(self, override: int) -> None:
        require(override <= nc_layout.FULL_OVERRIDE, Code.BAD_OVERRIDE)
        self._written_at_s = self._now_s()
        self._apply_override(override)

    def start(
        self,
        kind: int,
        target: float,
        velocity: float,
        acceleration: float | None = None,
        deceleration: float | None = None,
        jerk: float | None = None,
    ) -> None:
        """Start a move. The motor has one ramp, so the deceleration matters only to a stop."""
        low, high = soft_limits(self.parameters)
        if kind in (StartType.ENDLESS_PLUS, StartType.ENDLESS_MINUS):
            target = high if kind == StartType.ENDLESS_PLUS else low
        else:
            require(kind in (StartType.ABSOLUTE, StartType.RELATIVE), Code.BAD_START_TYPE)
            if kind == StartType.RELATIVE:
                target += self.motor.position
            require(low <= target <= high, Code.BEYOND_SOFT_LIMIT)
        steps = target if math.isinf(target) and kind > StartType.RELATIVE else self._steps(target)
        direction: Direction = 1 if steps >= self.motor.position_steps() else -1
        self._require_ready(_FEEDS[direction])
        self._require_velocity(velocity)
        acceleration = self._dynamic(acceleration, NcParameter.ACCELERATION)
        deceleration = self._dynamic(deceleration, NcParameter.DECELERATION)
        jerk = self._dynamic(jerk, NcParameter.JERK)
        self._begin(deceleration, jerk)
        distance = abs(steps - self.motor.position_steps()) * self.motor.unit
        if distance >= self.parameters[NcParameter.ENCODER_INCREMENT]:  # or it is done at once
            acceleration = reachable_acceleration(velocity, acceleration, jerk)
            self._job = _Job(direction, steps, velocity, acceleration)
        self._direction, self._target = direction, target
        self.update()

    def change_velocity(self, velocity: float) -> None:
        self._require_velocity(velocity)
        if not self._job:
            raise AdsError(Code.NOT_MOVING)
        self._job.velocity = velocity
        self._follow_override()

    def home(self) -> None:
        values = self.parameters
        require(not values[NcParameter.ABSOLUTE_ENCODER], Code.NOT_ALLOWED_NOW)
        self._require_ready(NcControl(0))
        toward: Direction = -1 if values[NcParameter.CAM_SEARCH_NEGATIVE] else 1
        leaves = values[NcParameter.SYNC_SEARCH_NEGATIVE] != values[NcParameter.CAM_SEARCH_NEGATIVE]
        require(leaves and values[NcParameter.HOMING_MODE] in tuple(HomingMode), Code.UNSUPPORTED)
        cam = self._overridden(values[NcParameter.CAM_VELOCITY])
        sync = self._overridden(values[NcParameter.SYNC_VELOCITY])
        self._require_velocity(cam)
        self._require_velocity(sync)
        to_index = values[NcParameter.HOMING_MODE] == HomingMode.INDEX
        ramp = self._dynamic(None, NcParameter.DECELERATION)
        overrun_steps = 0 if to_index else math.ceil(sync**2 / (2 * ramp) / self.motor.unit)
        end_steps = self._steps(values[NcParameter.REFERENCE_POSITION]) - toward * overrun_steps
        self._begin(ramp, self._dynamic(None, NcParameter.JERK))
        search, starts = self._profile(cam, ramp), self.motor.starts
        if self.has_cam:
            leave_hz = sync / self.motor.unit
            self.motor.home(Homing(toward, search, leave_hz, overrun_steps, True, to_index))
        else:
            self.motor.run(toward, search)
        self._direction, self._referenced = toward, False
        self._homed_at_steps = end_steps if self.motor.starts > starts else None

    def stop(self) -> None:
        if self._is_busy():
            self._stopped, self._job, self._homed_at_steps = True, None, None
            self.motor.stop(self._deceleration / self.motor.unit)

    def emergency_stop(self, deceleration: float, jerk: float) -> None:
        if self._is_busy():
            strong = self._deceleration <= deceleration < HUGE and jerk >= self._jerk
            require(strong, Code.WEAK_EMERGENCY_RAMP)
            self._deceleration = deceleration
            self.stop()

    def reset(self) -> None:
        self._hold_status()
        self.stop()
        self.motor.reset()
        self._error = 0

    def set_position(self, kind: int, position: float) -> None:
        require(kind in (StartType.ABSOLUTE, StartType.RELATIVE), Code.BAD_PARAMETER)
        require(not self._is_busy(), Code.NOT_ALLOWED_NOW)
        here = self.motor.position if kind == StartType.RELATIVE else 0
        self.motor.set_position(self._steps(here + position))

    def set_referenced(self, referenced: bool) -> None:
        self._hold_status()
        self._referenced = referenced

    def _apply_control(self, control: NcControl) -> None:
        lost, self._control = self._control & ~control, control
        if self._is_busy() and NcControl.CONTROLLER in lost:
            self.trip(Code.ENABLE_LOST)
        elif self._is_busy() and _FEEDS[self._direction] in lost:
            self.trip(_FEED_ERRORS[self._direction])

    def _apply_override(self, override: int) -> None:
        if override != self.override:
            self.override = override
            self._follow_override()

    def _overridden(self, velocity: float) -> float:
        return velocity * self.override / nc_layout.FULL_OVERRIDE

    def _follow_override(self) -> None:
        if (job := self._job) and not job.paused:
            if self.override:
                self.motor.change_speed(self._overridden(job.velocity) / self.motor.unit)
            else:
                job.paused = True
                self.motor.stop()

    def _is_busy(self) -> bool:
        return self._job is not None or self._is_moving()

    def _is_moving(self) -> bool:
        if self.motor.is_moving():
            return True
        return self._filter is not None and self._filter.is_moving(self._now_s())

    def _require_ready(self, feed: NcControl) -> None:
        if self._error:
            raise AdsError(self._error)
        require(NcControl.CONTROLLER | feed in self.control, Code.NOT_ENABLED)
        require(not self._is_busy(), Code.AXIS_BUSY)

    def _require_velocity(self, velocity: float) -> None:
        require(TINY < velocity <= self.parameters[NcParameter.MAX_VELOCITY], Code.BAD_VELOCITY)

    def _dynamic(self, given: float | None, default: NcParameter) -> float:
        value = (self._built_in | self.parameters)[default] if given is None else given
        require(TINY < value < HUGE, Code.BAD_PARAMETER)
        return value

    def _steps(self, position: float) -> int:
        require(abs(position / self.motor.unit) < _FARTHEST_STEPS, Code.BAD_PARAMETER)
        return self.motor.steps(position)

    def _profile(self, velocity: float, acceleration: float) -> Profile:
        profile = self.motor.profile(velocity, acceleration)
        return profile if self._limit_switches else replace(profile, switch_ramp_hz_per_s=None)

    def _begin(self, deceleration: float, jerk: float) -> None:
        self._hold_status()
        self._deceleration, self._jerk, self._stopped = deceleration, jerk, False
        self.command_number += 1
        self._filter = None

    def _hold_status(self) -> None:
        if self.status_lag_s:
            self._held = self.snapshot(), self._now_s() + self.status_lag_s
