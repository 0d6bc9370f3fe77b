"""Limits the jerk of a motor that moves on trapezoids.

A trapezoid, averaged over the last `acceleration / jerk` seconds, is the jerk-limited profile.
It ends that much later.
"""

import math

from minilang.simulation.kinematics import Leg

NC_CYCLE_S = 0.002
_SAMPLES = 32


def reachable_acceleration(velocity: float, acceleration: float, jerk: float) -> float:
    """Lower an acceleration that the jerk cannot build up before the velocity is reached."""
    if math.sqrt(velocity / jerk) < NC_CYCLE_S:
        return acceleration
    return min(acceleration, math.sqrt(velocity * jerk))


class JerkFilter:
    """Averages one job's motion. A window shorter than an NC cycle has no effect."""

    def __init__(self, velocity: float, acceleration: float, jerk: float) -> None:
        window_s = min(acceleration / jerk, math.sqrt(velocity / jerk))
        self._window_s = window_s if window_s >= NC_CYCLE_S else 0
        self._legs: list[tuple[float, Leg]] = []  # each with the time from which it holds

    def follow(self, leg: Leg, now_s: float) -> None:
        """Note the motor's plan, which a stop or a change of speed replaces."""
        if self._window_s and not (self._legs and self._legs[-1][1] is leg):
            self._legs.append((now_s, leg))

    def is_moving(self, now_s: float) -> bool:
        return bool(self._legs) and now_s < self._legs[-1][1].end_s + self._window_s

    def lag(self, now_s: float) -> tuple[float, float]:
        """Return what to add to the motor's position and speed, in steps and Hz."""
        if not self.is_moving(now_s):
            return 0, 0
        times = (now_s - self._window_s * (n + 0.5) / _SAMPLES for n in range(_SAMPLES))
        positions, speeds = zip(*map(self._state_at, times), strict=True)
        position, speed = self._state_at(now_s)
        return sum(positions) / _SAMPLES - position, sum(speeds) / _SAMPLES - speed

    def _state_at(self, time_s: float) -> tuple[float, float]:
        held = (leg for since_s, leg in reversed(self._legs) if since_s <= time_s)
        leg = next(held, self._legs[0][1])
        position, speed_hz = leg.state_at(time_s)
        return position, leg.direction * speed_hz
