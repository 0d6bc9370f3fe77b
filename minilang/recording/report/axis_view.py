"""An axis as the report shows it."""

import math
from dataclasses import dataclass

from minilang.recording.recorder import Recorder
from minilang.recording.report.timeline import AxisHistory, Timeline
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.numbers import format_number
from minilang.reference.parameters import P, unit_name

_UNIT_SYMBOLS = {"inch": "in", "degree": "°"}


@dataclass(frozen=True)
class ReportAxis:
    """Positions are from home, in the user units that the axis had at the end."""

    name: str
    history: AxisHistory
    units_per_step: float
    unit: str
    travel_steps: tuple[int, int] | None

    @property
    def extent_steps(self) -> tuple[float, float] | None:
        least, greatest = self.history.least_steps, self.history.greatest_steps
        return (least, greatest) if least <= greatest else None

    def percent(self, steps: float) -> float:
        """Return the place of that position on a bar that spans the travel and the extent."""
        ends: list[float] = [*(self.travel_steps or ()), *(self.extent_steps or ())]
        return round(100 * (steps - min(ends)) / (max(ends) - min(ends) or 1), 2)

    def show(self, steps: float) -> str:
        decimals = max(0, math.ceil(-math.log10(self.units_per_step))) + 1
        return format_number(round(steps * self.units_per_step, decimals))


def axis_views(recorder: Recorder, timeline: Timeline) -> list[ReportAxis]:
    controller = recorder.controller
    if controller is None:
        return []
    views = []
    for name, history in timeline.axes.items():
        axis = controller.axes[AXIS_NUMBERS[name]]
        scale = axis.read_parameter(P.UNITS_PER_STEP)
        unit = unit_name({P.UNITS_PER_STEP: scale, P.UNIT: axis.read_parameter(P.UNIT)})
        travel_steps = controller.ports.axes[axis.number].travel_steps
        views.append(ReportAxis(name, history, scale, _UNIT_SYMBOLS.get(unit, unit), travel_steps))
    return views
