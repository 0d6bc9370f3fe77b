"""An NC axis as a NativeAxis: enabling, moving, homing and faults."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

from minilang.drivers.ads.codes import AdsError, Code, describe
from minilang.drivers.ads.nc import PLC_CYCLES_S, NcAxis, NcSetup, NcStatus, is_axis_error
from minilang.drivers.ads.nc_layout import Status
from minilang.drivers.ads.settings import NcAxisSettings
from minilang.drivers.contract import DriveFaultError, HomingRun, NativeAxis, NativeState, Speeds
from minilang.drivers.link import ReplyError, as_definite_failure
from minilang.drivers.settings import ValueRange
from minilang.errors import DeviceError, ProgramError
from minilang.reference.numbers import format_number, round_to_steps
from minilang.runtime.ports import AxisStatus, Direction, Signal

_STATUS_LAG_S = 1.0  # far more than the NC needs to show what it was told
_TROUBLE = {
    Status.DRIVE_FAULT: "the NC shows a fault of the drive",
    Status.IO_INVALID: "the NC has no valid data from the fieldbus",
    Status.ERROR: "the NC shows an error",
}


class _Homing(Enum):
    SEARCHING = auto()  # the NC's own run, which ends somewhere near the reference position
    RETURNING = auto()  # our move from there to 0


class NcNativeAxis(NativeAxis):
    def __init__(self, axis: NcAxis, settings: NcAxisSettings, enable: Signal | None) -> None:
        self.axis = axis
        self._settings = settings
        self._enable_variable = enable
        self._setup: NcSetup | None = None
        self._refusal: int | None = None  # the NC error with which a command came back
        self._target: float | None = None  # until the axis has settled there
        self._deceleration = math.inf  # of the running move; unknown unless we started it
        self._was_moving = False
        self._homing: _Homing | None = None
        self._return_speed = 0.0

    @property
    def is_homing(self) -> bool:
        return self._homing is not None

    def prepare(self) -> None:
        settings = self._settings
        self._setup = self.axis.setup()
        if settings.reset_at_start:
            self.reset()
        if settings.is_direct:
            self.axis.set_override(settings.override or 100)
        if settings.enable == "external":
            self._await_ready()
        else:
            self.set_power(True)
        if settings.override is not None:
            time.sleep(PLC_CYCLES_S)
        override = self.axis.override_percent()
        if not override or abs(override - (settings.override or override)) > 1e-3:
            raise DeviceError(
                f"the PLC owns the override of NC axis {self.axis.id}, and holds it at "
                f"{override:g} %; set it there"
            )

    def state(self) -> NativeState:
        return self.interpret(self.axis.status())

    def interpret(self, status: NcStatus) -> NativeState:
        """Turn the NC's status into a state. While `is_homing`, this may start the move to 0."""
        flags, fault = status.flags, self._fault(status)
        if fault:
            self._homing = self._target = None
        moving = status.moving or self._is_settling(status)
        if self._was_moving and not moving and not self._homing:
            self._deceleration = math.inf
        self._was_moving, referenced = moving, Status.REFERENCED in flags
        if self._homing is _Homing.SEARCHING and referenced and not moving:
            self._return_to_zero()
            moving = True
        elif self._homing is _Homing.RETURNING and not moving and self._target is None:
            self._homing = None
        axis_status = AxisStatus(
            powered=Status.READY in flags, referenced=referenced and not self._homing, fault=fault
        )
        return NativeState(self._on_step(status.position), moving, axis_status, status.set_position)

    def move_to(self, target: float, speeds: Speeds) -> None:
        ValueRange(*self._limits().soft_limits).require_in_range(
            target, f"the target of NC axis {self.axis.id}, which has soft limits,"
        )
        self._require_speed(speeds.run)
        self._homing, self._target, self._deceleration = None, target, speeds.acceleration
        self._command(lambda: self.axis.move_to(target, speeds.run, speeds.acceleration))

    def run(self, direction: Direction, speeds: Speeds) -> None:
        self._require_speed(speeds.run)
        self._homing, self._target, self._deceleration = None, None, speeds.acceleration
        self._command(lambda: self.axis.run(direction, speeds.run, speeds.acceleration))

    def change_speed(self, speed: float) -> None:
        self._require_speed(speed)
        self._command(lambda: self._unless_standing(lambda: self.axis.change_velocity(speed)))

    def home(self, homing: HomingRun) -> None:
        reference_position = homing.direction * homing.offset  # of the cam, so that home is at 0
        self._check_homing(homing, reference_position)
        self._homing, self._target = None, None
        self._deceleration, self._return_speed = self._limits().deceleration, homing.search.run
        self._command(lambda: self._start_homing(homing, reference_position))

    def stop(self, deceleration: float | None) -> None:
        self._homing = self._target = None
        # A ramp weaker than the move's own is an error to the NC, and a plain stop is then harder.
        if deceleration and self._setup and deceleration >= self._deceleration:
            with suppress(AdsError):
                self.axis.emergency_stop(deceleration, self._setup.jerk)
                self._deceleration = deceleration
                return
        self._unless_standing(self.axis.stop)

    def set_power(self, on: bool) -> None:
        self._homing = self._target = None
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
        self._homing = self._target = None
        self.axis.reset()
        self._refusal = None
        self.axis.wait_for(lambda status: not self._fault(status), _STATUS_LAG_S)

    def _fault(self, status: NcStatus) -> str | None:
        if code := status.error or self._refusal:
            return describe(code)
        return next((text for flag, text in _TROUBLE.items() if flag in status.flags), None)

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

    def _is_settling(self, status: NcStatus) -> bool:
        """Tell whether the set position has arrived, but the motor is not yet in its window."""
        if self._target is None or status.moving:
            return False
        if abs(status.set_position - self._target) >= self._settings.step / 2:
            return False
        if self._limits().arrival not in status.flags:
            return True
        self._target = None
        return False

    def _on_step(self, position: float) -> float:
        """Round to a whole step, so that a servo's jitter does not show."""
        steps = position / self._settings.step
        return round_to_steps(steps) * self._settings.step if math.isfinite(steps) else position

    def _limits(self) -> NcSetup:
        self._setup = self._setup or self.axis.setup()
        return self._setup

    def _require_speed(self, speed: float) -> None:
        ValueRange(0, self._limits().max_velocity).require_in_range(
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

    def _check_homing(self, homing: HomingRun, reference_position: float) -> None:
        name, setup = f"NC axis {self.axis.id}", self._limits()
        if not homing.to_switch:
            raise ProgramError(f"{name} finds its encoder index only after its homing cam")
        if homing.to_index and homing.offset:
            raise ProgramError(f"{name} cannot put an offset (P11, P12) between cam and index")
        self._require_speed(max(homing.search.run, homing.leave_speed))
        as_configured = setup.homes_negative == (homing.direction < 0) and math.isclose(
            setup.reference_position, reference_position, abs_tol=self._settings.step / 2
        )
        if not as_configured and any(map(math.isfinite, setup.soft_limits)):
            side = "-" if setup.homes_negative else "+"
            raise ProgramError(
                f"this reference run would shift the soft limits of {name}: they assume a cam on "
                f"the {side} side, at {format_number(setup.reference_position)}; "
                "home to that side, and set P11 or P12 to the cam's distance from 0"
            )

    def _start_homing(self, homing: HomingRun, reference_position: float) -> None:
        self._set_up_homing(homing, reference_position)
        self._homing = _Homing.SEARCHING
        self.axis.home()

    @as_definite_failure()
    def _set_up_homing(self, homing: HomingRun, reference_position: float) -> None:
        speeds = (homing.search.run, homing.leave_speed)
        self.axis.set_homing(
            homing.direction, *speeds, reference_position, to_index=homing.to_index
        )
        # With the flag down first, the last reference run cannot pass for this one.
        self.axis.set_referenced(False)
        status = self.axis.wait_for(lambda now: Status.REFERENCED not in now.flags, _STATUS_LAG_S)
        if Status.REFERENCED in status.flags:
            raise DeviceError(f"NC axis {self.axis.id} stays referenced, so it cannot be homed")

    def _return_to_zero(self) -> None:
        self._homing, self._target = _Homing.RETURNING, 0
        with suppress(ReplyError, DriveFaultError):  # the state will tell whether it started
            self._command(lambda: self.axis.move_to(0, self._return_speed))
