"""A controller's axis parameters, each beside its name, unit and factory value."""

from collections.abc import Mapping
from typing import NamedTuple

from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Parameter, Role

_SETTINGS = (Role.MOTION, Role.DRIVE)  # counters and readings have no factory setting


class ParameterValue(NamedTuple):
    parameter: Parameter
    value: float
    unit: str  # or, for a choice, what the value means

    @property
    def is_changed(self) -> bool:
        return self.parameter.role in _SETTINGS and self.value != self.parameter.default


def parameter_values(printed: Mapping[int, str]) -> list[ParameterValue]:
    """Explain one axis's parameters, given as the controller printed them."""
    values = {number: float(text) for number, text in sorted(printed.items())}
    user_unit = _user_unit(values)
    return [
        ParameterValue(PARAMETERS[number], value, _unit(PARAMETERS[number], value, user_unit))
        for number, value in values.items()
    ]


def _user_unit(values: Mapping[int, float]) -> str:
    """Name the unit by P02, unless that says steps while P03 scales them."""
    names: Mapping[float, str] = dict(PARAMETERS[P.UNIT].choices.items())
    name = names.get(values.get(P.UNIT, 0), "user units")
    if name == "step":
        return "steps" if values.get(P.UNITS_PER_STEP) == 1 else "user units"
    return name


def _unit(parameter: Parameter, value: float, user_unit: str) -> str:
    if parameter.choices:
        return f"({parameter.choices[int(value)]})" if value in parameter.choices else "(unknown)"
    if parameter.amperes_per_count:
        return f"x {format_number(parameter.amperes_per_count)} A"
    if parameter.number in (P.UNITS_PER_STEP, P.UNITS_PER_COUNT):
        if user_unit == "steps":
            return ""
        return f"{user_unit}/{'step' if parameter.number == P.UNITS_PER_STEP else 'count'}"
    return user_unit if parameter.unit == "user units" else parameter.unit
