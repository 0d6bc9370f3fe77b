"""From MiniLog's steps to a device's units, refusing what the device cannot do."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from minilang.drivers.contract import Abilities, Feature, HomingRun, Speeds
from minilang.drivers.settings import AxisSettings
from minilang.errors import ProgramError
from minilang.reference.numbers import round_to_steps
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.runtime.counters import without_noise
from minilang.runtime.ports import Axis, AxisSetup, Homing, Profile, Signal
from minilang.simulation.kinematics import trapezoid

_DEVICE_MOTION_PARAMETERS = {P.MOVEMENT_TYPE, P.START_HZ, *range(P.EMERGENCY_RAMP, P.RAMP + 1)}
HOMING = frozenset({Feature.HOME_MINUS, Feature.HOME_PLUS})


def lives_on_device(number: int) -> bool:
    return PARAMETERS[number].role in (Role.DRIVE, Role.READ_ONLY)


@dataclass(frozen=True)
class AxisRules:
    """Checks and converts an axis's values, raising ProgramError. It touches no device."""

    name: str
    settings: AxisSettings
    abilities: Abilities

    def setup(self, port: Axis, encoder: Signal | None) -> AxisSetup:
        """Describe the axis to the interpreter."""
        settings = self.settings
        facts = (settings.parameters, settings.travel, settings.endless, encoder)
        return AxisSetup(port, *facts, jerk_hz_per_s2=self.abilities.jerk / settings.step)

    @property
    def knows_reference(self) -> bool:
        """Tell whether the axis can ever say that it is homed."""
        return self.abilities.reports_reference or not HOMING.isdisjoint(self.abilities.features)

    @property
    def noise_steps(self) -> float:
        """Return by how much two readings of a standing axis may differ."""
        least = 0.5 if self.abilities.counts_steps else 1
        resolution = self.steps(self.abilities.positions.whole * least)
        return max(least, resolution, 2 * self.settings.tolerance)

    @property
    def homing_bound(self) -> tuple[str, float] | None:
        """Return what tells how far home can be, in words, and that length in steps."""
        settings, limits = self.settings, self.abilities.soft_limits
        ranges: dict[str, Sequence[float] | None] = {"its travel": settings.travel}
        if not settings.endless:
            ranges["its soft limits' range"] = limits and [*map(self.steps, limits)]
            ranges["its `switches` range"] = settings.switches
        for name, ends in ranges.items():
            if ends:  # with the way to home, if that lies outside
                return name, max(*ends, 0) - min(*ends, 0)
        return None

    def not_homed(self) -> str:
        advice = "home it first"
        if Feature.HOME_MINUS in self.abilities.features:
            advice += f", as with {self.name}0- H"
        return f"axis {self.name} is not homed, and it has `require_reference`; {advice}"

    def require(self, feature: Feature) -> None:
        if feature not in self.abilities.features:
            raise ProgramError(f"axis {self.name} cannot {feature.value}{self._why_not(feature)}")

    def require_parameter(self, number: int) -> None:
        needs_device = lives_on_device(number) or number in _DEVICE_MOTION_PARAMETERS
        if needs_device and number not in self.abilities.parameters:
            title, reason = PARAMETERS[number].title, self._why_not(number)
            raise ProgramError(f"{title} would have no effect on axis {self.name}{reason}")

    def _why_not(self, lacking: Feature | int) -> str:
        reason = self.abilities.reasons.get(lacking)
        return f": {reason}" if reason else ""

    def require_homing(self, direction: int, *, to_switch: bool, to_index: bool) -> None:
        if to_switch:
            self.require(Feature.HOME_PLUS if direction > 0 else Feature.HOME_MINUS)
        if to_index:
            self.require(Feature.HOME_TO_INDEX)

    def units(self, steps: float) -> float:
        return without_noise(steps * self.settings.step)

    def steps(self, units: float) -> float:
        return round(units / self.settings.step, 6)

    def target(self, steps: int) -> float:
        """Convert an absolute target to device units, so that rounding errors do not add up."""
        target, positions = self.units(steps), self.abilities.positions
        positions.require_in_range(target, f"the target of axis {self.name}")
        if unit := self.abilities.target_unit:
            return without_noise(round_to_steps(target / unit) * unit)
        return round_to_steps(target) if positions.whole else target

    def speed(self, hz: float) -> float:
        speed = self.units(hz)
        self.abilities.speeds.require_in_range(speed, f"the speed of axis {self.name}")
        return speed

    def speeds(self, profile: Profile, distance_steps: float = 0) -> Speeds:
        if profile.interpolated:
            self.require(Feature.LINE)
            least_ramp = self.abilities.accelerations.low / self.settings.step
            if profile.ramp_hz_per_s < least_ramp:
                profile = _with_steeper_ramp(profile, abs(distance_steps), least_ramp)
        ramp, switch_ramp = self.units(profile.ramp_hz_per_s), profile.switch_ramp_hz_per_s
        self.abilities.accelerations.require_in_range(ramp, f"the ramp of axis {self.name}")
        return Speeds(
            self.units(profile.start_hz),
            self.speed(profile.run_hz),
            ramp,
            profile.settle_s,
            None if switch_ramp is None else self.units(switch_ramp),
            profile.interpolated,
            None if profile.jerk_hz_per_s2 is None else self.units(profile.jerk_hz_per_s2),
        )

    def move(
        self, target_steps: int, profile: Profile, position_steps: Callable[[], float]
    ) -> tuple[float, Speeds]:
        """Check and convert a move. A bad target is refused before the position is read."""
        return self.target(target_steps), self.speeds(profile, target_steps - position_steps())

    def free_run(self, profile: Profile) -> Speeds:
        self.require(Feature.FREE_RUN)
        return self.speeds(profile)

    def speed_change(self, run_hz: float) -> float:
        self.require(Feature.SPEED_CHANGE)
        return self.speed(run_hz)

    def homing(self, homing: Homing) -> HomingRun:
        ends = {"to_switch": homing.to_switch, "to_index": homing.to_index}
        self.require_homing(homing.direction, **ends)
        search, offset = self.speeds(homing.search), self.units(homing.offset_steps)
        return HomingRun(homing.direction, search, self.speed(homing.leave_hz), offset, **ends)


def _with_steeper_ramp(profile: Profile, steps: float, ramp_hz_per_s: float) -> Profile:
    """Fit an axis's share of a G01 line to a device that cannot accelerate so gently.

    A lower top speed makes up for the steeper ramp, so the axes still arrive together.
    """
    start_hz = profile.start_hz
    phases = trapezoid(steps, start_hz, profile.run_hz, start_hz, profile.ramp_hz_per_s)
    seconds = sum(phase.duration_s for phase in phases)
    # The lesser root of: seconds = steps / v + (v - start)² / (ramp * v)
    half_sum = start_hz + ramp_hz_per_s * seconds / 2
    product = start_hz**2 + ramp_hz_per_s * steps
    run_hz = half_sum - math.sqrt(max(0, half_sum**2 - product)) if phases else profile.run_hz
    return replace(profile, run_hz=max(run_hz, start_hz), ramp_hz_per_s=ramp_hz_per_s)
