"""The distances by which an axis can be jogged."""

import math

from minilang.console.view import AxisView

_DECADES = 5
_FIRST_CHOICE = 1


def increments(units_per_step: float) -> list[float]:
    """List powers of ten in user units, beginning with the first that is at least one step."""
    first = math.ceil(round(math.log10(abs(units_per_step)), 9))
    return [float(f"1e{exponent}") for exponent in range(first, first + _DECADES)]


class Increments:
    """The choice for each axis. It is a rank, so a change of P03 cannot make a jog much longer."""

    def __init__(self) -> None:
        self._ranks: dict[str, int] = {}

    def of(self, axis: AxisView) -> float:
        return increments(axis.units_per_step)[self._ranks.get(axis.name, _FIRST_CHOICE)]

    def change(self, axis: AxisView, by: int) -> None:
        rank = self._ranks.get(axis.name, _FIRST_CHOICE) + by
        if rank in range(_DECADES):
            self._ranks[axis.name] = rank
