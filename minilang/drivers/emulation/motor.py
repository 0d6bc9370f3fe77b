"""The simulated axis that an emulator moves, in the units of its device."""

from dataclasses import replace

from minilang.reference.numbers import round_to_steps
from minilang.runtime.counters import without_noise
from minilang.runtime.ports import AxisStatus, Clock, Homing, Profile
from minilang.simulation.axis import SimulatedAxis

_AT_ONCE = Profile(1e12, 1e12, 1e12)


class Motor(SimulatedAxis):
    """An axis whose step is `unit` device units long: 1 if the device counts whole ones.

    Like any SimulatedAxis, it raises ProgramError for a start while it moves or cannot move.
    Tests make it misbehave through its attributes, `push` and `restart`.
    """

    def __init__(
        self, clock: Clock, unit: float = 1, switches: tuple[int, int] | None = None
    ) -> None:
        super().__init__(clock, switches)
        self.unit = unit
        self.starts = 0  # moves and reference runs, so that a test can tell one that ran twice
        self.stale_reference = False  # it says "referenced", whatever becomes of a reference run
        self.ignores_starts = False
        self.overrun_steps = 0  # how far each move goes past its target

    @property
    def physical_steps(self) -> int:
        """Return the steps from where it was at first, whatever was done to its counter."""
        return self._whole_steps()

    @property
    def position(self) -> float:
        return without_noise(self.position_steps() * self.unit)

    @property
    def speed(self) -> float:
        return self.speed_hz() * self.unit

    def steps(self, distance: float) -> int:
        return round_to_steps(distance / self.unit)

    def profile(self, speed: float, acceleration: float) -> Profile:
        """Describe a servo's move: from rest to rest, and braking hard at a limit switch."""
        ramp_hz_per_s = acceleration / self.unit
        return Profile(0, speed / self.unit, ramp_hz_per_s, switch_ramp_hz_per_s=10 * ramp_hz_per_s)

    def status(self) -> AxisStatus:
        status = super().status()
        return replace(status, referenced=True) if self.stale_reference else status

    def move_to(self, target_steps: float, profile: Profile) -> None:
        if not self.ignores_starts:
            direction = 1 if target_steps >= self.position_steps() else -1
            super().move_to(target_steps + direction * self.overrun_steps, profile)
            self.starts += 1

    def home(self, homing: Homing) -> None:
        if not self.ignores_starts:
            super().home(homing)
            self.starts += 1

    def push(self, steps: float, speed_hz: float | None = None) -> None:
        """Move a standing motor from outside, at once or at a speed. Its counter follows."""
        profile = Profile(speed_hz, speed_hz, 100 * speed_hz) if speed_hz else _AT_ONCE
        super().move_to(self.position_steps() + steps, profile)

    def restart(self) -> None:
        """Go through a power cycle: stop dead, and forget the position and the reference."""
        self.set_power(False)
        self.reset()
        self.set_position(0)
        self._referenced = self.stale_reference = False
        self.set_power(True)
