"""A stepper axis with ramps, limit switches and an encoder index. It works on any clock."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from minilang.errors import ProgramError
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.ports import AxisStatus, Clock, Direction, Homing, Profile
from minilang.simulation.encoder import SimulatedEncoder
from minilang.simulation.kinematics import Leg, leg_between

HOME_SWITCH_STEPS = 1000
BETWEEN_SWITCHES_STEPS = 100_000
INDEX_PERIOD_STEPS = 800  # one turn of a 200-step motor at the factory's quarter steps

# Each move asks for the status five times, and looking one up is faster than building it.
_shared_status = lru_cache(AxisStatus)


class SimulatedAxis:
    """An Axis port. Each command plans a whole move, and the state is looked up in that plan.

    `switches` are the positions of the - and + limit switch at the start. With None, one switch
    appears HOME_SWITCH_STEPS away when the first reference run looks for it. A linear axis
    gets its other switch in the same way, beyond every position that it has had.
    `on_plan` is called whenever the time of the next event may have changed.
    """

    def __init__(
        self,
        clock: Clock,
        switches: tuple[int, int] | None = None,
        on_plan: Callable[[], None] | None = None,
    ) -> None:
        self.step_failure = False
        self.home_steps: int | None = None  # where an earlier reference run ended, from the start
        self._now_s = clock.now_s
        self._on_plan = on_plan
        # Legs and switches use the frame of the start, which homing does not move.
        self._switches: dict[int, int] = {-1: switches[0], 1: switches[1]} if switches else {}
        self._zero_steps = 0
        self.legs = [Leg(0, 0, 0, 1, ())]
        self._profile = Profile(1, 1, 1)
        self._goal_steps: float | None = None  # where the move would end with no switch in its way
        self._still_at_s = -math.inf
        self._limit_at_s = math.inf
        self._homing = self._referenced = False
        self._powered = True
        self._fault: str | None = None
        self._parameters: dict[int, float] = {}
        self._reach_steps = {-1: 0, 1: 0}  # how far it has been in each direction
        self.encoder = SimulatedEncoder(self._whole_steps)

    # The Axis port

    def is_moving(self) -> bool:
        return self._now_s() < self._still_at_s

    def position_steps(self) -> int:
        self._finish_homing()
        return self._whole_steps() - self._zero_steps

    def status(self) -> AxisStatus:
        self._finish_homing()
        limit_stop = self._now_s() >= self._limit_at_s
        return _shared_status(
            powered=self._powered,
            referenced=self._referenced and not limit_stop,
            on_minus_switch=self._is_on_switch(-1),
            on_plus_switch=self._is_on_switch(1),
            limit_stop=limit_stop,
            step_failure=self.step_failure,
            fault=self._fault,
        )

    def move_to(self, target_steps: float, profile: Profile) -> None:
        self._prepare_move(profile)
        self._start_leg(
            self._leg(self._now_s(), self._whole_steps(), target_steps + self._zero_steps)
        )

    def run(self, direction: Direction, profile: Profile) -> None:
        self.move_to(direction * math.inf, profile)

    def change_speed(self, run_hz: float) -> None:
        now_s, leg = self._now_s(), self.legs[-1]
        if self._homing or self._goal_steps is None or now_s >= min(leg.end_s, self._limit_at_s):
            return
        self._profile = replace(self._profile, run_hz=run_hz)
        position, speed_hz = leg.state_at(now_s)
        self._start_leg(self._leg(now_s, position, self._goal_steps, from_hz=speed_hz))

    def home(self, homing: Homing) -> None:
        self._prepare_move(homing.search)
        self._referenced, self._homing = False, True
        self._set_legs(self._homing_legs(homing))

    def stop(self, emergency_ramp_hz_per_s: float | None = None) -> None:
        self._finish_homing()
        if not self.is_moving():
            return
        now_s = self._now_s()
        leg = self._leg_at(now_s)
        if now_s < leg.end_s:
            ramp_hz_per_s = emergency_ramp_hz_per_s or self._profile.ramp_hz_per_s
            leg = leg.braked(now_s, self._profile.start_hz, ramp_hz_per_s)
        if self._homing or now_s >= self._limit_at_s:
            self._homing = False
            self._set_legs([leg])
        else:
            self._start_leg(leg)
        self._goal_steps = None

    def set_power(self, on: bool) -> None:
        self._powered = on
        if not on:
            self._stop_instantly()

    def reset(self) -> None:
        self._fault, self.step_failure = None, False
        self._clear_limit_stop()

    def read_parameter(self, number: int) -> float:
        if number == P.ENCODER_COUNT:
            return self.encoder.read()
        return self._parameters.get(number, PARAMETERS[number].default)

    def write_parameter(self, number: int, value: float) -> None:
        self._parameters[number] = value
        self.encoder.configure(
            connected=self.read_parameter(P.ENCODER_TYPE) != 0,
            reverse=self.read_parameter(P.ENCODER_DIRECTION) == 1,
        )

    # For emulators, scenarios and the simulation's loop

    def is_homing(self) -> bool:
        return self._homing and self.is_moving()

    def endless_direction(self) -> Direction | None:
        """Return the direction of a motion that nothing will end, if there is one."""
        return self.legs[-1].direction if self._still_at_s == math.inf else None

    def speed_hz(self) -> float:
        """Return the speed, which is negative in the - direction."""
        now_s = self._now_s()
        leg = self._leg_at(now_s)
        return leg.direction * leg.state_at(now_s)[1]

    def set_position(self, steps: int) -> None:
        self._finish_homing()
        self._zero_steps = self._whole_steps() - steps

    def fail(self, fault: str) -> None:
        """Set a drive fault, which stops the motor where it is. `reset` clears it."""
        self._fault = fault
        self._stop_instantly()

    def next_event_s(self) -> float:
        """Return when the axis next stops, turns or hits a switch; infinite if it never will."""
        now_s = self._now_s()
        next_s = self._limit_at_s if self._limit_at_s > now_s else math.inf
        for leg in self.legs:
            if leg.end_s > now_s:
                return min(next_s, leg.end_s)
        return min(next_s, self._still_at_s) if self._still_at_s > now_s else next_s

    def time_at(self, position_steps: float) -> float:
        """Return when the running leg reaches that position; infinite if it does not."""
        leg, ahead_steps = self._leg_at(self._now_s()), position_steps + self._zero_steps
        if (ahead_steps - self._whole_steps()) * leg.direction <= 0:
            return math.inf
        return leg.time_at(ahead_steps)

    # Planning

    def _prepare_move(self, profile: Profile) -> None:
        if self._fault or not self._powered:
            raise ProgramError(f"the axis cannot move: {self._fault or 'its power stage is off'}")
        if self.is_moving():
            raise ProgramError("the axis cannot start a move: it is still moving")
        self._finish_homing()
        self._clear_limit_stop()
        self._profile = profile
        here = self._whole_steps()
        for side, reach in self._reach_steps.items():
            self._reach_steps[side] = max(reach, side * here)

    def _leg(
        self, start_s: float, start_steps: float, end_steps: float, from_hz: float | None = None
    ) -> Leg:
        profile = self._profile
        return leg_between(
            start_s,
            start_steps,
            end_steps,
            from_hz=profile.start_hz if from_hz is None else from_hz,
            run_hz=profile.run_hz,
            end_hz=profile.start_hz,
            ramp_hz_per_s=profile.ramp_hz_per_s,
        )

    def _start_leg(self, leg: Leg) -> None:
        """Start the leg, and shorten it if a limit switch is in its way."""
        self._goal_steps, self._limit_at_s = leg.end_steps, math.inf
        switch, profile = self._switches.get(leg.direction), self._profile
        ramp = profile.switch_ramp_hz_per_s or profile.free_run_switch_ramp_hz_per_s
        if switch is not None and ramp is not None and leg.phases:
            self._limit_at_s = leg.time_at(switch)
            if math.isfinite(self._limit_at_s):
                leg = leg.braked(self._limit_at_s, self._profile.start_hz, ramp)
        self._set_legs([leg])

    def _homing_legs(self, homing: Homing) -> list[Leg]:
        toward, search = homing.direction, homing.search
        legs: list[Leg] = []
        time_s, here = self._now_s(), float(self._whole_steps())

        def add(leg: Leg) -> None:
            nonlocal time_s, here
            legs.append(leg)
            time_s, here = leg.end_s + search.settle_s, leg.end_steps

        def creep_to(end_steps: float) -> None:
            hz = homing.leave_hz
            speeds = {"from_hz": hz, "run_hz": hz, "end_hz": hz}
            add(leg_between(time_s, here, end_steps, ramp_hz_per_s=search.ramp_hz_per_s, **speeds))

        if homing.to_switch:
            if not self._switches:
                self._switches[toward] = self._first_switch_steps(homing, int(here))
            elif toward not in self._switches and search.switch_ramp_hz_per_s:
                self._switches[toward] = toward * max(
                    toward * self._switches[-toward] + BETWEEN_SWITCHES_STEPS,
                    self._reach_steps[toward] + HOME_SWITCH_STEPS,
                )
            seek = self._leg(time_s, here, toward * math.inf)
            if (switch := self._switches.get(toward)) is None:
                return [seek]
            add(seek.braked(seek.time_at(switch), search.start_hz, search.ramp_hz_per_s))
            creep_to(switch - toward)
            if homing.offset_steps:
                add(self._leg(time_s, here, here - toward * homing.offset_steps))
        if homing.to_index:
            onward = -toward if homing.to_switch else toward
            creep_to((here * onward // INDEX_PERIOD_STEPS + 1) * INDEX_PERIOD_STEPS * onward)
        return legs

    def _first_switch_steps(self, homing: Homing, here_steps: int) -> int:
        """Place the switch so that this run ends where the earlier one did, if that lies ahead."""
        toward = homing.direction
        if self.home_steps is not None:
            switch_steps = self.home_steps + toward * (1 + homing.offset_steps)
            if (switch_steps - here_steps) * toward > 0:
                return switch_steps
        return here_steps + toward * HOME_SWITCH_STEPS

    def _set_legs(self, legs: list[Leg]) -> None:
        self.legs = legs
        self._still_at_s = legs[-1].end_s + self._profile.settle_s
        if self._on_plan:
            self._on_plan()

    def _stop_instantly(self) -> None:
        self._finish_homing()
        now_s, here = self._now_s(), self._whole_steps()
        self.legs, self._still_at_s = [Leg(now_s, here, here, 1, ())], now_s
        self._homing = False
        if self._limit_at_s > now_s:
            self._limit_at_s = math.inf
        if self._on_plan:
            self._on_plan()

    def _clear_limit_stop(self) -> None:
        if self._now_s() >= self._limit_at_s:
            self._limit_at_s, self._referenced = math.inf, False

    def _finish_homing(self) -> None:
        if self._homing and not self.is_moving():
            self._homing, self._referenced = False, True
            self._zero_steps = self._whole_steps()

    def _leg_at(self, time_s: float) -> Leg:
        for leg in reversed(self.legs):
            if leg.start_s <= time_s:
                return leg
        return self.legs[0]

    def _whole_steps(self) -> int:
        """Return the steps done so far: a motor is never part of the way through one."""
        now_s = self._now_s()
        leg = self._leg_at(now_s)
        position = leg.end_steps if now_s >= leg.end_s else leg.state_at(now_s)[0]
        return leg.direction * math.floor(position * leg.direction + 1e-4)

    def _is_on_switch(self, side: Direction) -> bool:
        switch = self._switches.get(side)
        return switch is not None and (self._whole_steps() - switch) * side >= 0
