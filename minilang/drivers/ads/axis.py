"""An NC axis as a NativeAxis: enabling, moving, homing and faults."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

from minilang.drivers.ads.codes import AdsError, Code, describe
from minilang.drivers.ads.homing import NcHoming
from minilang.drivers.ads.nc import PLC_CYCLES_S, STATUS_LAG_S, NcAxis, NcStatus, is_axis_error
from minilang.drivers.ads.nc_layout import Status
from minilang.drivers.ads.nc_setup import NcSetup
from minilang.drivers.ads.settings import NcAxisSettings
from minilang.drivers.contract import (
    Abilities,
    DriveFaultError,
    Feature,
    HomingRun,
    NativeAxis,
    NativeState,
    Speeds,
    Warn,
)
from minilang.drivers.link_errors import ReplyError
from minilang.drivers.settings import ValueRange
from minilang.errors import DeviceError, InputError
from minilang.reference.numbers import round_to_steps
from minilang.reference.parameters import P
from minilang.runtime.ports import AxisStatus, Direction, Signal

# The NC tolerates a few cycles of invalid fieldbus data, and then sets an error of its own.
_INVALID_DATA_S = 0.25
_HOMING_FEATURES = frozenset({Feature.HOME_MINUS, Feature.HOME_PLUS, Feature.HOME_TO_INDEX})
_RAMPS = (P.RAMP, P.EMERGENCY_RAMP)
_FAULT_FLAGS = {
    Status.DRIVE_FAULT: "the NC shows a fault of the drive",
    Status.ERROR: "the NC shows an error",
}


class _HomingPhase(Enum):
    SEARCHING = auto()  # the NC's own run, which ends somewhere near the reference position
    RETURNING = auto()  # our move from there to 0


class NcNativeAxis(NativeAxis):
    def __init__(self, axis: NcAxis, settings: NcAxisSettings, enable: Signal | None) -> None:
        self.axis = axis
        axis.pause = self.pause
        self._settings = settings
        self._enable_variable = enable
        self._cached_setup: NcSetup | None = None
        self._refusal: int | None = None  # the NC error with which a command came back
        self._target: float | None = None  # until the axis has settled there
        self._deceleration = math.inf  # of the running move; unknown unless we started it
        self._was_moving = False
        self._homing_phase: _HomingPhase | None = None
        self._return_speed = 0.0
        self._reference_run = NcHoming(axis, settings.step)
        self._started_at_s: float | None = None  # until that move is over, or we stop it
        self._shows_old_stop = False  # the flag of an earlier stop is still up
        self._stopped_at = 0.0  # the set position after that stop
        self._unresolved_target: float | None = None  # reached, as far as the encoder can tell
        self._valid_position: float | None = None
        self._invalid_since_s: float | None = None
        self._lower_override: float | None = None  # that the NC had before ours

    @property
    def is_homing(self) -> bool:
        return self._homing_phase is not None

    @property
    def has_pending_order(self) -> bool:
        return self.is_homing

    def narrowed(self, abilities: Abilities) -> Abilities:
        setup, name = self._setup(), f"NC axis {self.axis.id}"
        reasons: dict[Feature | int, str] = {}
        if not setup.has_dynamics:
            why = f"{name} is a {setup.type_name} axis, which keeps the ramp of its configuration"
            reasons |= dict.fromkeys((Feature.LINE, *_RAMPS), why)
        if not setup.can_home:
            why = f"{name} has an absolute encoder, so it knows its position with no reference run"
            reasons |= dict.fromkeys(_HOMING_FEATURES, why)
        return replace(
            abilities,
            features=abilities.features.difference(reasons),
            parameters=abilities.parameters.difference(reasons),
            reasons=reasons,
            jerk=setup.jerk,
            soft_limits=setup.soft_limits if all(map(math.isfinite, setup.soft_limits)) else None,
        )

    def survey(self, needs: frozenset[Feature], warn: Warn) -> None:
        if needs & _HOMING_FEATURES and self._settings.is_direct and self._setup().can_home:
            warn(
                f"NC axis {self.axis.id} gets its homing cam from the PLC, but its enable is "
                "direct, as for an axis with no PLC; if nothing sets the axis's cam bit, "
                "a reference run drives past the cam"
            )

    def held_parameters(self) -> Mapping[int, float]:
        return self._reference_run.held_parameters()

    def check_homing(self, homing: HomingRun) -> None:
        self._reference_run.check(homing, self._setup())
        self._require_speed(max(homing.search.run, homing.leave_speed))

    def prepare(self) -> None:
        settings = self._settings
        self._setup()
        if settings.reset_at_start:
            self.reset()
        if settings.is_direct:
            wanted, found = settings.override or 100, self.axis.override_percent()
            self._lower_override = found if 0 < found < wanted else None
            self.axis.set_override(wanted)
        if settings.enable == "external":
            self._await_ready()
        else:
            self.set_power(True)
        if settings.override is not None:
            self.pause(PLC_CYCLES_S)
        override = self.axis.override_percent()
        if not override or abs(override - (settings.override or override)) > 1e-3:
            raise DeviceError(
                f"the PLC owns the override of NC axis {self.axis.id}, and holds it at "
                f"{override:g} %; set it there"
            )

    def restore(self) -> None:
        self._reference_run.restore()
        # Someone has slowed the axis down on purpose. An override of 0 was only never set.
        if self._lower_override:
            self.axis.set_override(self._lower_override)
            self._lower_override = None

    def restoring_advice(self) -> str | None:
        values = self._reference_run.changed_values()
        if self._lower_override:
            values.append(f"override = {self._lower_override:g} %")
        if not values:
            return None
        return f"in TwinCAT, give NC axis {self.axis.id} these values again: {', '.join(values)}"

    def state(self) -> NativeState:
        return self.interpret(self.axis.status())

    def interpret(self, status: NcStatus) -> NativeState:
        """Turn the NC's status into a state. While `is_homing`, this may start the move to 0."""
        flags, fault = status.flags, self._fault(status)
        if fault:
            self._homing_phase = self._target = None
        moving = status.moving or self._is_settling(status)
        is_stopped = self._is_stopped_from_outside(status) and not fault
        if self._was_moving and not moving and not self._homing_phase:
            self._deceleration = math.inf
        self._was_moving, referenced = moving, Status.REFERENCED in flags
        if self._homing_phase is _HomingPhase.SEARCHING and referenced and not moving:
            self._return_to_zero()
            moving = True
        elif self._homing_phase is _HomingPhase.RETURNING and not moving and self._target is None:
            self._homing_phase = None
        axis_status = AxisStatus(
            powered=Status.READY in flags,
            referenced=referenced and not self._homing_phase,
            fault=fault,
        )
        if self._valid_position is None or Status.IO_INVALID not in flags:
            self._valid_position = status.position
        return NativeState(
            self._on_step(self._valid_position),
            moving,
            axis_status,
            self._set_position(status),
            stop_cause="the PLC, an HMI or another client stopped it" if is_stopped else None,
        )

    def move_to(self, target: float, speeds: Speeds) -> None:
        ValueRange(*self._setup().soft_limits).require_in_range(
            target, f"the target of NC axis {self.axis.id}, which has soft limits,"
        )
        self._require_speed(speeds.run)
        ramp = self._begin(target, speeds)
        self._start(lambda: self.axis.move_to(target, speeds.run, ramp, speeds.jerk))

    def run(self, direction: Direction, speeds: Speeds) -> None:
        self._require_speed(speeds.run)
        ramp = self._begin(None, speeds)
        self._start(lambda: self.axis.run(direction, speeds.run, ramp))

    def change_speed(self, speed: float) -> None:
        self._require_speed(speed)
        self._command(lambda: self._unless_standing(lambda: self.axis.change_velocity(speed)))

    def home(self, homing: HomingRun) -> None:
        self.check_homing(homing)
        self._homing_phase, self._target = None, None
        self._deceleration, self._return_speed = self._setup().deceleration, homing.search.run
        self._start(lambda: self._start_homing(homing))

    def stop(self, deceleration: float | None) -> None:
        self._forget_move()
        # A ramp weaker than the move's own is an error to the NC, and a plain stop is then harder.
        setup = self._cached_setup
        if deceleration and setup and setup.has_dynamics and deceleration >= self._deceleration:
            with suppress(AdsError, InputError):  # no bad jerk may keep the axis from stopping
                self.axis.emergency_stop(deceleration, setup.jerk)
                self._deceleration = deceleration
                return
        self._unless_standing(self.axis.stop)

    def set_power(self, on: bool) -> None:
        self._forget_move()
        had_error = self.axis.status().error
        if self._enable_variable:
            self._enable_variable.write(on)
        else:
            self.axis.enable(on)
        if on:
            self._await_ready()
            return
        status = self.axis.wait_for(
            lambda status: Status.READY not in status.flags, self._settings.enable_timeout
        )
        if Status.READY in status.flags:
            raise DeviceError(f"NC axis {self.axis.id} stays enabled; {self._enable_advice()}")
        if status.error == Code.ENABLE_LOST and not had_error:  # we cut a move short on purpose
            self.reset()

    def reset(self) -> None:
        self._forget_move()
        self.axis.reset()
        self._refusal = None
        self.axis.wait_for(lambda status: not self._fault(status), STATUS_LAG_S)

    def _fault(self, status: NcStatus) -> str | None:
        now_s = time.monotonic()
        if Status.IO_INVALID not in status.flags:
            self._invalid_since_s = None
        elif self._invalid_since_s is None:
            self._invalid_since_s = now_s
        if code := status.error or self._refusal:
            return describe(code)
        if self._invalid_since_s is not None and now_s - self._invalid_since_s > _INVALID_DATA_S:
            return "the NC has no valid data from the fieldbus"
        return next((text for flag, text in _FAULT_FLAGS.items() if flag in status.flags), None)

    def _begin(self, target: float | None, speeds: Speeds) -> float | None:
        """Note a new move, and return the ramp to send with it, if the axis takes one."""
        self._homing_phase, self._target, self._deceleration = None, target, speeds.acceleration
        return speeds.acceleration if self._setup().has_dynamics else None

    def _forget_move(self) -> None:
        self._homing_phase = self._target = self._started_at_s = None

    def _start(self, send: Callable[[], None]) -> None:
        self._started_at_s = None
        try:
            self._command(send)
        finally:
            self._started_at_s = time.monotonic()

    def _command(self, send: Callable[[], None]) -> None:
        """Send a command. An NC error in its reply is a drive fault, as it is in the state."""
        try:
            send()
        except AdsError as error:
            if not is_axis_error(error):
                raise
            self._refusal = error.code
            raise DriveFaultError(str(error)) from error

    def _unless_standing(self, send: Callable[[], None]) -> None:
        try:
            send()
        except AdsError as error:
            if not is_axis_error(error) or self.axis.status().moving:
                raise

    def _is_stopped_from_outside(self, status: NcStatus) -> bool:
        if Status.STOPPED not in status.flags:
            self._shows_old_stop = False
            return False
        if self._started_at_s is None:
            self._shows_old_stop, self._stopped_at = True, status.set_position
            return False
        is_searching = self._homing_phase is _HomingPhase.SEARCHING
        if is_searching and (status.moving or Status.REFERENCED in status.flags):
            self._shows_old_stop = True  # the NC's own run stops at the cam
            return False
        stands = not (self._homing_phase or status.moving)
        has_moved = stands and status.set_position != self._stopped_at
        is_overdue = time.monotonic() - self._started_at_s > STATUS_LAG_S
        return not self._shows_old_stop or has_moved or is_overdue

    def _is_settling(self, status: NcStatus) -> bool:
        """Tell whether the set position has arrived, but the motor is not yet in its window."""
        if self._target is None or status.moving:
            return False
        miss = abs(status.set_position - self._target)
        if is_short := miss >= self._settings.step / 2:
            # The NC ends a move at once if its encoder cannot resolve it. Only time shows that.
            if miss >= self._setup().encoder_increment:
                return False
            if time.monotonic() - (self._started_at_s or 0) < PLC_CYCLES_S:
                return True
            if Status.STOPPED in status.flags and not self._shows_old_stop:
                return False
        if self._setup().arrival not in status.flags or Status.IO_INVALID in status.flags:
            return True
        self._unresolved_target = self._target if is_short else None
        self._target = self._started_at_s = None
        return False

    def _set_position(self, status: NcStatus) -> float:
        """Let a target stand for the set position while the encoder cannot tell the two apart."""
        target = self._unresolved_target
        if target is not None:
            miss = abs(status.set_position - target)
            if miss < self._setup().encoder_increment:
                return target
        self._unresolved_target = None
        return status.set_position

    def _on_step(self, position: float) -> float:
        """Round to a whole step, so that a servo's jitter does not show."""
        steps = position / self._settings.step
        return round_to_steps(steps) * self._settings.step if math.isfinite(steps) else position

    def _setup(self) -> NcSetup:
        self._cached_setup = self._cached_setup or self.axis.setup()
        return self._cached_setup

    def _require_speed(self, speed: float) -> None:
        ValueRange(0, self._setup().max_velocity).require_in_range(
            speed, f"the velocity of NC axis {self.axis.id}"
        )

    def _await_ready(self) -> None:
        def has_answer(status: NcStatus) -> bool:
            return Status.READY in status.flags or bool(self._fault(status))

        timeout_s = self._settings.enable_timeout
        if not has_answer(self.axis.wait_for(has_answer, timeout_s)):
            raise DeviceError(
                f"NC axis {self.axis.id} is not ready after {timeout_s:g} s; "
                f"{self._enable_advice()}"
            )

    def _enable_advice(self) -> str:
        if variable := self._settings.enable_variable:
            return f"the PLC program must pass {variable.text} on to the axis's enable"
        if self._settings.is_direct:
            return "check the drive and its power supply"
        return 'with enable = "external", something else must enable it'

    def _start_homing(self, homing: HomingRun) -> None:
        self._reference_run.set_up(homing)
        self._homing_phase = _HomingPhase.SEARCHING
        self.axis.home()

    def _return_to_zero(self) -> None:
        self._homing_phase, self._target = _HomingPhase.RETURNING, 0
        with suppress(ReplyError, DriveFaultError):  # the state will tell whether it started
            self._start(lambda: self.axis.move_to(0, self._return_speed))
