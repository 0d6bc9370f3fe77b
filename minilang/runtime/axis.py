"""One axis as MiniLog sees it: parameters, counters and user units on top of an Axis port."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from minilang.errors import ProgramError
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES, POSITION_STEPS
from minilang.reference.numbers import format_number, round_to_steps
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.runtime.counters import Counters, without_noise
from minilang.runtime.ports import AxisSetup, AxisStatus, Direction, Homing, Profile
from minilang.runtime.warnings import RunWarnings

_LENGTHS = (P.HOME_OFFSET_PLUS, P.HOME_OFFSET_MINUS, P.LIMIT_PLUS, P.LIMIT_MINUS)


class EmergencyStopError(ProgramError):
    """A limit switch or a drive fault. It ends the run unless a handler takes it."""


class Motion(NamedTuple):
    """A move that has passed every check and only needs sending."""

    send: Callable[[], None]
    target_steps: int | None = None  # where it ends if nothing stops it
    free: bool = False  # XL: follows P14, and is stopped when the program ends
    homing: bool = False
    stop_when: Callable[[], bool] | None = None
    then: "Motion | None" = None  # the way back from a backlash overshoot
    direction: Direction | None = None  # None for homing, and for a move of no steps
    replan: "Callable[[], Motion] | None" = None  # with the limits that hold by then
    warning: str | None = None  # given when it starts


class ControlledAxis:
    def __init__(self, number: int, setup: AxisSetup, warnings: RunWarnings) -> None:
        self.name = AXIS_NAMES[number]
        self.number = number
        self.port = setup.port
        self.jerk_hz_per_s2 = setup.jerk_hz_per_s2
        self.emergency: str | None = None  # stays until the controller takes it
        self.least = math.inf  # the extremes of P20
        self.greatest = -math.inf
        self.last_position = 0.0  # P20 when last seen, so that a dead link still gets a report
        self.move_place: str | None = None  # the line that ordered the last move
        self.moves_started = 0
        self.was_stopped_early = False  # the last move, before its target or its stop input
        self.speed_factor = 1.0  # scales every speed that goes to the port, but no parameter
        self._setup = setup
        self._warnings = warnings
        self._switch_ends_move = False  # with no emergency
        self._values: dict[int, float] = {p.number: p.default for p in PARAMETERS.values()}
        self.counters = Counters(self.name, setup, self._values)
        self.steps, self.steps_at = self.counters.steps, self.counters.steps_at
        self._motion: Motion | None = None
        self._commanded_steps: int | None = None
        self._reported_cause: str | None = None
        self._values.update(setup.held)
        # The device's lengths keep their size when P03 changes, until they are written.
        self._held_steps = {n: steps for n, steps in setup.held.items() if n in _LENGTHS}
        stored_counters = {n: v for n, v in setup.stored.items() if _is_counter(n)}
        for parameter in sorted(setup.stored.keys() - stored_counters.keys()):
            self._set_parameter(parameter, setup.stored[parameter])
        # P03 first: the counters are given in the units that it defines.
        for parameter, value in sorted(setup.parameters.items()):
            self.write_parameter(parameter, value)
        self._saved, self._saved_held_steps = dict(self._values), dict(self._held_steps)
        # Last: P34 decides what they follow, and a restart does not bring them back.
        for parameter, value in stored_counters.items():
            if parameter != P.ABSOLUTE_POSITION or self.counters.can_set_absolute:
                self._set_parameter(parameter, value)
        self.least, self.greatest = math.inf, -math.inf  # setting up is no part of the run
        self.observe()

    # Parameters and counters

    def read_parameter(self, number: int) -> float:
        role = PARAMETERS[number].role
        if role in (Role.DRIVE, Role.READ_ONLY):
            return self.port.read_parameter(number)
        if role is Role.COUNTER:
            self.is_moving()  # a homing run that has just ended zeroes the counters
            return self.counters.read(number)
        return self._values[number]

    def write_parameter(self, number: int, value: float) -> None:
        if refusal := PARAMETERS[number].refusal(value):
            raise ProgramError(f"axis {self.name}: {refusal}")
        self._set_parameter(number, value)

    def _set_parameter(self, number: int, value: float) -> None:
        role = PARAMETERS[number].role
        if role in (Role.DRIVE, Role.READ_ONLY):
            self.port.write_parameter(number, value)
        elif number == P.RUN_HZ and self.is_running_free:
            self.port.change_speed(value * self.speed_factor)
        elif role is Role.COUNTER or number == P.UNITS_PER_STEP:
            # P20 jumps here, so record it before and after: both may be extremes.
            self.is_moving()
            self.observe()
            self._values[number] = value
            self.counters.write(number, value, self.resting_steps)
            self.observe()
        self._values[number] = value
        self._held_steps.pop(number, None)
        if number == P.UNITS_PER_STEP:
            for length, steps in self._held_steps.items():
                self._values[length] = without_noise(steps * value)
        if number in (P.UNITS_PER_STEP, P.UNITS_PER_COUNT):
            self.counters.rescale_encoder()

    def save_parameters(self) -> None:
        self._saved_held_steps = dict(self._held_steps)
        for number, value in self._values.items():
            if PARAMETERS[number].role in (Role.MOTION, Role.DRIVE):
                self._saved[number] = value

    def note_saved(self, number: int, value: float) -> None:
        """Take the value that a device holds for the one that `restart` returns to."""
        self._values[number] = self._saved[number] = value

    def restart(self) -> None:
        """Return to the state after power-up: saved parameters, and counters at 0."""
        self.port.reset()
        for number, value in self._saved.items():
            if value != self._values[number] or _is_counter(number):
                self._set_parameter(number, value)
        self._held_steps = dict(self._saved_held_steps)

    def observe(self) -> None:
        """Record the position. An axis reverses only after a stop, so no extreme is missed."""
        self.last_position = self.counters.read(P.POSITION)
        self.least = min(self.least, self.last_position)
        self.greatest = max(self.greatest, self.last_position)

    def steps_after(self, distance: float) -> int:
        """Return the target of a relative move, and warn if the distance is too short for one."""
        steps = self.steps(distance)
        if distance and not steps:
            self._warnings.add_here(
                f"axis {self.name} does not move: {abs(distance):.7g} is less than half a step, "
                f"and one step (P03) is {self._values[P.UNITS_PER_STEP]:.7g}",
                kind=f"{self.name} too short",
            )
        return self.resting_steps + steps

    @property
    def resting_steps(self) -> int:
        """Return where relative moves start. A servo's small errors must not add up."""
        if self._commanded_steps is not None:
            return self._commanded_steps
        return round_to_steps(self.port.position_steps())

    # Planning: every check happens here, and nothing is sent

    def profile(self, *, creep: bool = False) -> Profile:
        run_hz = self._values[P.START_HZ if creep else P.RUN_HZ]
        if run_hz == 0:
            raise ProgramError(messages.cannot_creep(self.name))
        return self._profile(run_hz, P.RAMP, P.SETTLE_MS)

    def plan_move(
        self, target_steps: int, profile: Profile, stop_when: Callable[[], bool] | None = None
    ) -> Motion:
        direction: Direction = 1 if target_steps >= self.resting_steps else -1
        arrival = self._plan_leg(self._within_limits(target_steps, direction), profile)
        backlash_steps = round_to_steps(self._values[P.BACKLASH])
        warning = None
        if arrival.target_steps != target_steps and not (stop_when and arrival.direction):
            warning = self._cut_short(direction, moves=arrival.direction is not None)
        if arrival.direction and backlash_steps * direction > 0 and not profile.interpolated:
            turn_steps = self._within_limits(target_steps + backlash_steps, direction)
            back = arrival._replace(stop_when=stop_when, direction=-1 if direction > 0 else 1)
            arrival = self._plan_leg(turn_steps, profile)._replace(then=back)
        replan = partial(self.plan_move, target_steps, profile, stop_when)
        return arrival._replace(stop_when=stop_when, replan=replan, warning=warning)

    def plan_free_run(self, direction: Direction) -> Motion:
        profile = replace(
            self.profile(), free_run_switch_ramp_hz_per_s=self._values[P.EMERGENCY_RAMP]
        )
        replan = partial(self.plan_free_run, direction)
        # A device carries on if the host dies, so a free run gets an end wherever one is known.
        ends = [self._software_limit(direction)]
        if self._setup.travel_steps:
            low, high = self._setup.travel_steps
            ends.append(high if direction > 0 else low)
        known = [end * direction for end in ends if end is not None]
        if known:
            end_steps = max(min(known), self.resting_steps * direction) * direction
            return self._plan_leg(end_steps, profile)._replace(free=True, replan=replan)
        if not self._setup.endless:
            raise ProgramError(
                f"{messages.endless_free_run(self.name)}; "
                "give the axis a `travel`, or `endless = true`, in the machine file"
            )
        self._require_ready()
        send = partial(self.port.run, direction, profile)
        return Motion(send, free=True, direction=direction, replan=replan)

    def plan_homing(self, direction: Direction, *, to_switch: bool, to_index: bool) -> Motion:
        self._require_ready()
        offset = self._values[P.HOME_OFFSET_PLUS if direction > 0 else P.HOME_OFFSET_MINUS]
        search = self._profile(self._values[P.HOMING_HZ], P.HOMING_RAMP, P.HOMING_SETTLE_MS)
        leave_hz = self._values[P.HOMING_LEAVE_HZ] * self.speed_factor
        homing = Homing(direction, search, leave_hz, self.steps(offset), to_switch, to_index)
        replan = partial(self.plan_homing, direction, to_switch=to_switch, to_index=to_index)
        return Motion(partial(self.port.home, homing), homing=True, replan=replan)

    def _profile(self, run_hz: float, ramp: P, settle: P) -> Profile:
        linear = self._values[P.MOVEMENT_TYPE] == 1
        return Profile(
            start_hz=min(self._values[P.START_HZ], run_hz) * self.speed_factor,
            run_hz=run_hz * self.speed_factor,
            ramp_hz_per_s=self._values[ramp],
            settle_s=self._values[settle] / 1000,
            switch_ramp_hz_per_s=self._values[P.EMERGENCY_RAMP] if linear else None,
        )

    def _plan_leg(self, target_steps: int, profile: Profile) -> Motion:
        low, high = self._setup.travel_steps or (POSITION_STEPS[0], POSITION_STEPS[-1])
        if not low <= target_steps <= high:
            raise ProgramError(
                messages.outside_travel(self.name, target_steps, (low, high), self._values)
            )
        self._require_ready()
        send = partial(self.port.move_to, target_steps, profile)
        steps = target_steps - self.resting_steps
        return Motion(send, target_steps, direction=(1 if steps > 0 else -1) if steps else None)

    def _cut_short(self, direction: Direction, *, moves: bool) -> str:
        number = P.LIMIT_PLUS if direction > 0 else P.LIMIT_MINUS
        limit = f"its software limit P{number} = {format_number(self._values[number])}"
        if moves:
            return f"axis {self.name} stops short of its target, at {limit}"
        return f"axis {self.name} does not move: it is already at or past {limit}"

    def _software_limit(self, direction: Direction) -> int | None:
        limit = self._values[P.LIMIT_PLUS if direction > 0 else P.LIMIT_MINUS]
        return self.steps_at(P.POSITION, limit) if limit else None

    def _within_limits(self, target_steps: int, direction: Direction) -> int:
        """Shorten the move to P23 or P24, as the controller does."""
        limit = self._software_limit(direction)
        if limit is None or (target_steps - limit) * direction <= 0:
            return target_steps
        return max(limit * direction, self.resting_steps * direction) * direction

    def _require_ready(self) -> None:
        status = self.port.status()
        if status.fault:
            self._reported_cause = None
            self._check_for_emergency(status)
        if not status.powered:
            raise ProgramError(f"{messages.power_off(self.name)}; turn it on with {self.name}MA")

    # Moving

    def start(self, motion: Motion) -> None:
        if motion.stop_when and motion.stop_when():
            return
        self.observe()
        self._motion = motion
        self._commanded_steps = self._reported_cause = None
        self._switch_ends_move = motion.free and self._values[P.MOVEMENT_TYPE] == 0
        try:
            motion.send()
        except ProgramError:  # it was refused, so its target must not count as reached
            self._motion = None
            raise
        self.moves_started += 1
        self.was_stopped_early = False
        if motion.warning:
            self._warnings.add(motion.warning, place=self.move_place, kind=f"{self.name} limited")

    def is_moving(self) -> bool:
        if self.port.is_moving():
            return True
        return self._motion is not None and self._finish_motion(self._motion)

    @property
    def is_running_free(self) -> bool:
        return self.is_moving() and self._motion is not None and self._motion.free

    @property
    def has_motion(self) -> bool:
        """Tell whether a move has been started and not yet seen to end. It asks no port."""
        return self._motion is not None

    @property
    def is_under_way(self) -> bool:
        """Tell whether a move of the program is still running. It raises no emergency."""
        return self._motion is not None and self.port.is_moving()

    def stop(self, *, emergency: bool = False) -> None:
        self.cancel_plans()
        self.port.stop(self._values[P.EMERGENCY_RAMP] if emergency else None)

    def set_power(self, on: bool) -> None:
        if not on:
            self.cancel_plans()
            self._commanded_steps = None
        self.port.set_power(on)

    def supervise(self) -> None:
        """Check what cannot wait for the program: the stop input, the drive and the switches."""
        self.check_stop_input()
        self.check_drive()

    @property
    def has_stop_input(self) -> bool:
        return self._motion is not None and self._motion.stop_when is not None

    def check_stop_input(self) -> None:
        stop_when = self._motion.stop_when if self._motion else None
        if stop_when and stop_when():
            self.stop()
            self.was_stopped_early = False

    def check_drive(self) -> None:
        self.is_moving()
        self.observe()
        status = self.port.status()
        if not self._switch_ends_move:  # a device may report the limit stop only once it stands
            self._warn_of_switch(self._motion, status)
        self._check_for_emergency(status)

    def cancel_plans(self) -> None:
        """Forget the target of the move, and any leg that was to follow. Nothing is sent."""
        if self._motion is not None:
            motion = self._motion
            if motion.homing or (motion.target_steps is not None and not motion.free):
                self.was_stopped_early = True
            self._motion = Motion(motion.send, homing=motion.homing, direction=motion.direction)

    def _finish_motion(self, motion: Motion) -> bool:
        """Update the state after the port has stopped. Return True if a further leg follows."""
        self._motion = None
        status = self.port.status()
        if motion.homing and status.referenced:
            self.counters.zero_at_home()
        self.observe()
        self._warn_of_switch(motion, status)
        self._check_for_emergency(status)
        if status.fault or status.limit_stop:
            return False
        self._commanded_steps = motion.target_steps
        if motion.then:
            self.start(motion.then)
        return self._motion is not None

    def _warn_of_switch(self, motion: Motion | None, status: AxisStatus) -> None:
        if motion is None or motion.direction is None or status.limit_stop or status.fault:
            return
        if status.on_plus_switch if motion.direction > 0 else status.on_minus_switch:
            self._warnings.add(
                f"axis {self.name} runs past its {'+' if motion.direction > 0 else '-'} limit "
                "switch; a switch ends a move only if P01 is 1, or if it is wired to the drive",
                place=self.move_place,
            )

    def _check_for_emergency(self, status: AxisStatus) -> None:
        cause = None
        if status.fault:
            cause = f"the drive of axis {self.name} reports a fault: {status.fault}"
        elif status.limit_stop and not self._switch_ends_move:
            cause = f"axis {self.name} ran into its {pressed_switch(status)}"
        seen, self._reported_cause = self._reported_cause, cause
        if cause and not seen:
            self.cancel_plans()
            self._commanded_steps = None
            self.emergency = cause
            raise EmergencyStopError(cause)


def _is_counter(number: int) -> bool:
    return PARAMETERS[number].role is Role.COUNTER


def pressed_switch(status: AxisStatus) -> str:
    if status.on_plus_switch:
        return "+ limit switch"
    return "- limit switch" if status.on_minus_switch else "limit switch"
