"""What the linter needs to know of a machine, and the tracking of each axis's position."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import (
    ABSOLUTE_MODE_SLOT,
    ASSUMED_SCALE,
    AXIS_SLOT_KINDS,
    Operation,
    Values,
    axis_slot,
    number_in,
    parameter_slot,
    reader,
    scale_slot,
)
from minilang.dataflow.effects import SOFTWARE_LIMITS, DinContext
from minilang.dataflow.faults import RuleError
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES, POSITION_STEPS
from minilang.reference.numbers import round_to_steps
from minilang.reference.parameters import PARAMETERS, P
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

# Each axis's slots, after those of its parameters. All but the last are in steps from home.
_POSITION, _ORIGIN_A, _ORIGIN_E, _UNLIMITED = range(len(AXIS_SLOT_KINDS), len(AXIS_SLOT_KINDS) + 4)
FREE_SLOT_INDEX = _UNLIMITED + 1
_ORIGINS = {"A": _ORIGIN_A, "E": _ORIGIN_E}
_COUNTER_ORIGINS: dict[int, int] = {P.POSITION: _ORIGIN_A, P.ELECTRONIC_POSITION: _ORIGIN_E}


class AxisFacts(NamedTuple):
    travel_steps: tuple[int, int] | None = None
    parameters: Mapping[int, float] = {}  # those that differ from the factory's
    can_home: bool = True
    switch_steps: tuple[int, int] | None = None  # from where the run starts


class MachineFacts(NamedTuple):
    axes: Mapping[int, AxisFacts] = {}
    device_registers: frozenset[int] = frozenset()  # a device may change these at any time
    first_registers: Mapping[int, float] = {}  # what a backup holds; a later run may find others
    stores_programs: bool = False  # as an MCC does, with its limits on names and sizes

    def initial_facts(self) -> int:
        facts = 0
        for axis, (travel, parameters, can_home, switches) in self.axes.items():
            if travel or switches or parameters.get(P.MOVEMENT_TYPE):
                facts |= f.LIMITED[axis]
            for number, direction in SOFTWARE_LIMITS.items():
                facts |= f.LIMITED_TOWARD[direction][axis] if parameters.get(number) else 0
            if not can_home:  # its device keeps the zero
                facts |= f.HOMED[axis]
        return facts

    def initial_values(self) -> Values:
        values: Values = {}
        for axis, (_, parameters, *_) in self.axes.items():
            for index, number in enumerate(AXIS_SLOT_KINDS):
                value = parameters.get(number, PARAMETERS[number].default)
                values[axis_slot(axis, index)] = float(value)
            for counter, origin in _COUNTER_ORIGINS.items():
                if counter not in parameters:
                    values[axis_slot(axis, origin)] = 0.0
            if not any(parameters.get(number) for number in SOFTWARE_LIMITS):
                values[axis_slot(axis, _UNLIMITED)] = 1.0
        return values

    def track(
        self, node: n.Instruction, context: DinContext | None
    ) -> tuple[Operation, int] | None:
        """Build the word's operation on positions. Returns it with the slots that it writes."""
        match node:
            case n.Move(axis, _, sign, amount) if context and context.sets_origin:
                return _for_axes(_set_counter, [axis], _ORIGIN_A, sign, amount)
            case n.Move(axis) if axis in self.axes:
                move = partial(_move, node, context, self.axes[axis].travel_steps)
                return move, 1 << axis_slot(axis, _POSITION)
            case n.SetOrigin() if context and not context.has_axis_words:
                return _for_axes(_set_counter, list(self.axes), _ORIGIN_A, "", o.Number(0))
            case n.SetParameter(o.AxisParameter(axis, number), value) if number in _COUNTER_ORIGINS:
                return _for_axes(_set_counter, [axis], _COUNTER_ORIGINS[number], "", value)
            case n.SetParameter(o.AxisParameter(axis, number), value) if number in SOFTWARE_LIMITS:
                return None if value == o.Number(0) else _for_axes(_forget, [axis], _UNLIMITED)
            case n.Home(axis):
                return _for_axes(_home, [axis])
            case n.HomeAxes(axes):
                return _for_axes(_home, list(axes or self.axes))
            case n.Stop(axis) | n.FreeRun(axis) | n.ResetAxis(axis) | n.Power(axis, on=False):
                return _for_axes(_forget, [axis], _POSITION)
        return None


def _for_axes(
    change: Callable[..., None], axes: list[int], *arguments: object
) -> tuple[Operation, int]:
    def operation(values: Values) -> None:
        for axis in axes:
            change(values, axis, *arguments)

    indices = (_POSITION, _ORIGIN_A, _ORIGIN_E, _UNLIMITED)
    return operation, sum({1 << axis_slot(axis, index) for axis in axes for index in indices})


def _forget(values: Values, axis: int, index: int) -> None:
    values.pop(axis_slot(axis, index), None)


def _home(values: Values, axis: int) -> None:
    for index in (_POSITION, _ORIGIN_A, _ORIGIN_E):
        values[axis_slot(axis, index)] = 0.0


def origin_of(node: n.Move, context: DinContext | None, values: Values) -> str | None:
    """Find what the move's amount counts from: "A", "E", or "" if relative. None if unknown."""
    if context is None:
        return node.origin or ""
    mode = number_in(values, ABSOLUTE_MODE_SLOT) if context.absolute is None else context.absolute
    return None if mode is None else "A" if mode else ""


def steps_of(values: Values, axis: int, sign: str, amount: o.Value) -> int | None:
    """Convert the amount to steps, if it and P03 are known."""
    distance = reader(amount)(values)
    scale = number_in(values, scale_slot(axis))
    if not isinstance(distance, float) or not scale or abs(distance / scale) >= POSITION_STEPS.stop:
        return None
    if scale is ASSUMED_SCALE and distance % 1:  # so another P03 is stored
        return None
    return round_to_steps((-distance if sign == "-" else distance) / scale)


def _set_counter(values: Values, axis: int, origin: int, sign: str, value: o.Value) -> None:
    _forget(values, axis, origin)
    position = number_in(values, axis_slot(axis, _POSITION))
    if position is not None and (steps := steps_of(values, axis, sign, value)) is not None:
        values[axis_slot(axis, origin)] = position - steps


def _move(
    node: n.Move, context: DinContext | None, travel: tuple[int, int] | None, values: Values
) -> None:
    axis, origin = node.axis, origin_of(node, context, values)
    position = number_in(values, axis_slot(axis, _POSITION))
    _forget(values, axis, _POSITION)
    if origin is None:
        return
    steps = steps_of(values, axis, node.sign, node.amount)
    if steps is None or travel is None or axis_slot(axis, _UNLIMITED) not in values:
        return
    base = number_in(values, axis_slot(axis, _ORIGINS[origin])) if origin else position
    low, high = travel
    if base is None:
        if not origin and abs(steps) > high - low:
            raise _outside_travel(values, axis, abs(steps), travel, is_distance=True)
    elif not low <= base + steps <= high:
        raise _outside_travel(values, axis, base + steps, travel)
    elif node.stop is None:
        values[axis_slot(axis, _POSITION)] = base + steps


def _outside_travel(
    values: Values, axis: int, steps: float, travel: tuple[int, int], *, is_distance: bool = False
) -> RuleError:
    parameters = {
        number: value
        for number in AXIS_SLOT_KINDS
        if (value := number_in(values, parameter_slot(axis, number))) is not None
    }
    message = messages.outside_travel(
        AXIS_NAMES[axis], steps, travel, parameters, is_distance=is_distance
    )
    return RuleError("outside-travel", message, "check the value, P03 and the machine file")
