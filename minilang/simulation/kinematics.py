"""Motion in one direction as a chain of constant accelerations, in closed form."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from minilang.runtime.ports import Direction


class Phase(NamedTuple):
    speed_hz: float  # at its start
    ramp_hz_per_s: float  # negative while braking
    duration_s: float  # infinite for a free run

    def steps_after(self, seconds: float) -> float:
        if self.ramp_hz_per_s == 0:
            return self.speed_hz * seconds
        return (self.speed_hz + self.ramp_hz_per_s * seconds / 2) * seconds

    def seconds_for(self, steps: float) -> float:
        speed_hz = math.sqrt(max(0.0, self.speed_hz**2 + 2 * self.ramp_hz_per_s * steps))
        return 2 * steps / (self.speed_hz + speed_hz) if steps else 0.0


def braking_steps(from_hz: float, to_hz: float, ramp_hz_per_s: float) -> float:
    return max(0.0, from_hz**2 - to_hz**2) / (2 * ramp_hz_per_s)


def trapezoid(
    steps: float, from_hz: float, run_hz: float, end_hz: float, ramp_hz_per_s: float
) -> tuple[Phase, ...]:
    """Cover `steps`, which may be infinite, as near to run_hz as braking to end_hz allows."""
    if steps <= 0:
        return ()
    end_hz = min(end_hz, run_hz)
    if braking_steps(from_hz, end_hz, ramp_hz_per_s) >= steps:
        braking = Phase(from_hz, -ramp_hz_per_s, 0)
        return (braking._replace(duration_s=braking.seconds_for(steps)),)
    peak_hz = min(run_hz, math.sqrt(ramp_hz_per_s * steps + (from_hz**2 + end_hz**2) / 2))
    up, down = _ramp(from_hz, peak_hz, ramp_hz_per_s), _ramp(peak_hz, end_hz, ramp_hz_per_s)
    cruise_steps = steps - up.steps_after(up.duration_s) - down.steps_after(down.duration_s)
    phases = (up, Phase(peak_hz, 0, cruise_steps / peak_hz), down)
    return tuple(phase for phase in phases if phase.duration_s > 0)


def _ramp(from_hz: float, to_hz: float, ramp_hz_per_s: float) -> Phase:
    change_hz = to_hz - from_hz
    return Phase(from_hz, math.copysign(ramp_hz_per_s, change_hz), abs(change_hz) / ramp_hz_per_s)


@dataclass(frozen=True)
class Leg:
    start_s: float
    start_steps: float
    end_steps: float  # a whole step, or infinite
    direction: Direction
    phases: tuple[Phase, ...]

    @cached_property
    def end_s(self) -> float:
        return self.start_s + sum(phase.duration_s for phase in self.phases)

    def state_at(self, time_s: float) -> tuple[float, float]:
        """Return the position in steps, and the unsigned speed in Hz."""
        seconds, steps = time_s - self.start_s, 0.0
        if seconds < 0:
            return self.start_steps, 0.0
        for phase in self.phases:
            if seconds < phase.duration_s:
                position = self.start_steps + self.direction * (steps + phase.steps_after(seconds))
                return position, phase.speed_hz + phase.ramp_hz_per_s * seconds
            seconds -= phase.duration_s
            steps += phase.steps_after(phase.duration_s)
        return self.end_steps, 0.0

    def time_at(self, position_steps: float) -> float:
        """Return when the leg is at or past that position. Infinite if it ends before."""
        if (self.end_steps - position_steps) * self.direction < 0:
            return math.inf
        time_s, steps = self.start_s, max(0, (position_steps - self.start_steps) * self.direction)
        for phase in self.phases:
            if steps <= phase.steps_after(phase.duration_s):
                return time_s + phase.seconds_for(steps)
            time_s += phase.duration_s
            steps -= phase.steps_after(phase.duration_s)
        return time_s

    def braked(self, time_s: float, end_hz: float, ramp_hz_per_s: float) -> "Leg":
        """Return this leg, but braking from that time on to a stop on a whole step."""
        position, speed_hz = self.state_at(time_s)
        onward = position * self.direction + braking_steps(speed_hz, end_hz, ramp_hz_per_s)
        end_steps = math.ceil(round(onward, 6)) * self.direction
        if (end_steps - self.end_steps) * self.direction >= 0:
            return self
        steps = abs(end_steps - position) if speed_hz else 0
        rest = trapezoid(steps, speed_hz, speed_hz, end_hz, ramp_hz_per_s)
        phases = self._phases_before(time_s) + rest
        return Leg(self.start_s, self.start_steps, end_steps, self.direction, phases)

    def _phases_before(self, time_s: float) -> tuple[Phase, ...]:
        seconds, kept = time_s - self.start_s, []
        for phase in self.phases:
            if seconds > 0:
                kept.append(phase._replace(duration_s=min(seconds, phase.duration_s)))
            seconds -= phase.duration_s
        return tuple(kept)


def leg_between(
    start_s: float,
    start_steps: float,
    end_steps: float,
    *,
    from_hz: float,
    run_hz: float,
    end_hz: float,
    ramp_hz_per_s: float,
) -> Leg:
    direction: Direction = 1 if end_steps >= start_steps else -1
    phases = trapezoid(abs(end_steps - start_steps), from_hz, run_hz, end_hz, ramp_hz_per_s)
    return Leg(start_s, start_steps, end_steps, direction, phases)
