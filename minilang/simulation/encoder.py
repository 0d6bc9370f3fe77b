"""The encoder on a simulated motor's shaft, which P34 connects and P38 reverses."""

from collections.abc import Callable

from minilang.errors import ProgramError

_MAX_COUNTS_PER_STEP = 1e15


class SimulatedEncoder:
    """Counts while it is connected. A new setting applies to the steps that follow it."""

    def __init__(self, shaft_steps: Callable[[], int]) -> None:
        self._shaft_steps = shaft_steps
        self._counts_per_step = 1.0
        self._direction = 0  # 0 while it is not connected
        self._base_steps, self._base_counts = 0, 0.0

    def read(self) -> int:
        return round(self._exact_counts())

    def scale(self, counts_per_step: float) -> None:
        self._change(counts_per_step, self._direction)

    def configure(self, *, connected: bool, reverse: bool) -> None:
        self._change(self._counts_per_step, (-1 if reverse else 1) if connected else 0)

    def _change(self, counts_per_step: float, direction: int) -> None:
        if direction and counts_per_step > _MAX_COUNTS_PER_STEP:
            raise ProgramError("the encoder's count overflows; check P03 and P39")
        self._base_steps, self._base_counts = self._shaft_steps(), self._exact_counts()
        self._counts_per_step, self._direction = counts_per_step, direction

    def _exact_counts(self) -> float:
        steps = (self._shaft_steps() - self._base_steps) * self._direction
        return self._base_counts + (steps * self._counts_per_step if steps else 0)
