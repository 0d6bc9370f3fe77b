"""The simulated axis that an emulator moves, in the units of its device."""

from minilang.drivers.signals import without_noise
from minilang.reference.numbers import round_to_steps
from minilang.runtime.ports import Clock, Homing, Profile
from minilang.simulation.axis import SimulatedAxis


class Motor(SimulatedAxis):
    """An axis whose step is `unit` device units long: 1 if the device counts whole ones.

    Like any SimulatedAxis, it raises ProgramError for a start while it moves or cannot move.
    """

    def __init__(
        self, clock: Clock, unit: float = 1, switches: tuple[int, int] | None = None
    ) -> None:
        super().__init__(clock, switches)
        self.unit = unit
        self.starts = 0  # moves and reference runs, so that a test can tell one that ran twice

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

    def move_to(self, target_steps: float, profile: Profile) -> None:
        super().move_to(target_steps, profile)
        self.starts += 1

    def home(self, homing: Homing) -> None:
        super().home(homing)
        self.starts += 1
