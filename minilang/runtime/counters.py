"""An axis's counters P19 to P22, and the conversion between user units and steps."""

import math
from collections.abc import Mapping

from minilang.errors import ProgramError
from minilang.reference.arithmetic import exact_steps
from minilang.reference.numbers import round_to_steps
from minilang.reference.parameters import STEP_COUNTERS, P
from minilang.runtime.ports import AxisSetup, Direction

_SSI_ENCODERS = (2, 3)  # values of P34


class Counters:
    """Each is the port's position, or its encoder's, less an origin."""

    def __init__(self, name: str, setup: AxisSetup, values: Mapping[int, float]) -> None:
        self._name = name
        self._setup = setup
        self._values = values
        self._origin_steps: dict[int, int] = dict.fromkeys(STEP_COUNTERS, 0)
        self._encoder_origin: dict[int, float] = {P.ABSOLUTE_POSITION: 0, P.ENCODER_COUNT: 0}

    @property
    def has_encoder(self) -> bool:
        return self._setup.encoder is not None or self._values[P.ENCODER_TYPE] != 0

    @property
    def can_set_absolute(self) -> bool:
        """Tell whether P21 can be other than 0. With an encoder, P39 = 0 keeps it there."""
        number = P.ABSOLUTE_POSITION
        return not self._follows_encoder(number) or self._units_per_count(number) != 0

    def read(self, number: int) -> float:
        if self._follows_encoder(number):
            counts = self._encoder_counts() - self._encoder_origin[number]
            if number == P.ENCODER_COUNT and self._simulates_ssi():
                counts %= 2 ** self._values[P.SSI_BITS]
            return without_noise(counts * self._units_per_count(number))
        if number == P.ENCODER_COUNT:
            return self._values[number]
        steps = self._setup.port.position_steps() - self._origin_steps[number]
        return without_noise(steps * self._values[P.UNITS_PER_STEP])

    def write(self, number: int, value: float, resting_steps: int) -> None:
        if self._follows_encoder(number):
            if value and number == P.ABSOLUTE_POSITION and not self.can_set_absolute:
                raise ProgramError(f"axis {self._name}: P21 cannot be set while P39 is 0")
            counts = value / self._units_per_count(number) if value else 0
            self._encoder_origin[number] = self._encoder_counts() - counts
        if number in self._origin_steps:
            self._origin_steps[number] = resting_steps - self.steps(value)

    def counts_from_home(self, number: int) -> bool:
        return self._origin_steps[number] == 0

    def zero_at_home(self) -> None:
        for number in STEP_COUNTERS:
            self.write(number, 0, resting_steps=0)

    def rescale_encoder(self) -> None:
        """Make a simulated encoder agree with the motor, given P03 and P39."""
        if self._setup.scale_encoder:
            step, count = self._values[P.UNITS_PER_STEP], self._values[P.UNITS_PER_COUNT]
            self._setup.scale_encoder(step / count if count else 1)

    def steps(self, distance: float) -> int:
        return round_to_steps(self._exact_steps(distance))

    def steps_at(self, counter: P, position: float) -> int:
        """Return the steps from home at which the counter would read `position`."""
        return self._origin_steps[counter] + self.steps(position)

    def steps_beyond(self, position: float, direction: Direction) -> int | None:
        """Return the first step at which P21 may be past `position`; None if nobody can tell."""
        if self._setup.encoder:
            return None
        if self._follows_encoder(P.ABSOLUTE_POSITION):
            gap = abs(position - self.read(P.ABSOLUTE_POSITION))
            ahead = math.floor(self._exact_steps(gap - self._values[P.UNITS_PER_COUNT]))
            heading = -direction if self._values[P.ENCODER_DIRECTION] else direction
            return round(self._setup.port.position_steps()) + heading * max(1, ahead)
        steps = self._exact_steps(position)
        past = direction * (math.floor(round(direction * steps, 6)) + 1)
        return self._origin_steps[P.ABSOLUTE_POSITION] + past

    def _exact_steps(self, distance: float) -> float:
        return exact_steps(distance, self._values[P.UNITS_PER_STEP], self._name)

    def _follows_encoder(self, number: int) -> bool:
        if number == P.ABSOLUTE_POSITION and not (self._setup.encoder or self._setup.scale_encoder):
            return False  # a controller's own P22 may wrap around, so P21 counts the steps
        return number in self._encoder_origin and self.has_encoder

    def _simulates_ssi(self) -> bool:
        is_simulated = self._setup.scale_encoder is not None and self._setup.encoder is None
        return is_simulated and self._values[P.ENCODER_TYPE] in _SSI_ENCODERS

    def _encoder_counts(self) -> float:
        encoder = self._setup.encoder
        return encoder.read() if encoder else self._setup.port.read_parameter(P.ENCODER_COUNT)

    def _units_per_count(self, number: int) -> float:
        return self._values[P.UNITS_PER_COUNT] if number == P.ABSOLUTE_POSITION else 1


def without_noise(value: float) -> float:
    """Keep fifteen digits, so that 3 steps of 0.1 compare equal to 0.3."""
    return float(f"{value:.15g}")
