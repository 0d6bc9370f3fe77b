"""Follows each axis toward what stops it early: its software limits and its limit switches."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

from minilang.dataflow.basic_blocks import Tracker
from minilang.dataflow.constants import Operation, Values, axis_slot, number_in, reader
from minilang.dataflow.effects import SOFTWARE_LIMITS, DinContext
from minilang.dataflow.faults import RuleWarning
from minilang.dataflow.travel import FREE_SLOT_INDEX, MachineFacts, origin_of, steps_of
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.numbers import format_number
from minilang.reference.parameters import P
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

# Each axis's slots. P20 and the way from where the run started are in steps, the rest as set.
_COUNTER, _FROM_START = FREE_SLOT_INDEX, FREE_SLOT_INDEX + 1
_LIMITS: dict[int, int] = {direction: number for number, direction in SOFTWARE_LIMITS.items()}
_HOME_OFFSETS: dict[int, int] = {1: P.HOME_OFFSET_PLUS, -1: P.HOME_OFFSET_MINUS}
_SETTINGS = {
    number: index
    for index, number in enumerate([*_LIMITS.values(), *_HOME_OFFSETS.values()], _FROM_START + 1)
}
_SIGNS = {1: "+", -1: "-"}


class WatchedAxis(NamedTuple):
    number: int
    switch_steps: tuple[int, int] | None  # from where the run starts


def watched_axes(
    limits: Iterable[n.SetParameter], machine: MachineFacts | None
) -> frozenset[WatchedAxis]:
    """Find the axes that have switches or software limits. Following the others is wasted time."""
    axes = machine.axes if machine else {}
    numbers = {node.parameter.axis for node in limits}
    for number, axis in axes.items():
        if axis.switch_steps or SOFTWARE_LIMITS.keys() & axis.parameters.keys():
            numbers.add(number)
    return frozenset(WatchedAxis(k, axes[k].switch_steps if k in axes else None) for k in numbers)


def initial_values(axes: frozenset[WatchedAxis], machine: MachineFacts | None) -> Values:
    """Give the values after power-on."""
    values: Values = {}
    for axis, _ in axes:
        given: Mapping[int, float] = {}
        if machine and axis in machine.axes:
            given = machine.axes[axis].parameters
        values[axis_slot(axis, _FROM_START)] = 0.0
        if P.POSITION not in given:
            values[axis_slot(axis, _COUNTER)] = 0.0
        for number, index in _SETTINGS.items():
            values[axis_slot(axis, index)] = float(given.get(number, 0))
    return values


@lru_cache(8)
def tracker(axes: frozenset[WatchedAxis]) -> Tracker:
    """Make the tracker. Equal axes get the same one, so that basic blocks are kept for it."""
    return partial(_track, {axis.number: axis for axis in axes})


def _track(
    axes: Mapping[int, WatchedAxis], node: n.Instruction, context: DinContext | None
) -> tuple[Operation, int] | None:
    named: Iterable[int]
    match node:
        case n.HomeAxes(some):
            named = some or axes
        case n.SetOrigin() if context and not context.has_axis_words:
            named = axes
        case n.SetParameter(parameter):
            named = [parameter.axis]
        case n.Move() | n.FreeRun() | n.Home() | n.Stop() | n.ResetAxis() | n.Power(on=False):
            named = [node.axis]
        case _:
            return None
    changed = [axes[number] for number in named if number in axes]
    if not changed:
        return None

    def operation(values: Values) -> None:
        for axis in changed:
            _follow(node, context, axis, values)

    indices = [_COUNTER, _FROM_START]
    if isinstance(node, n.SetParameter):
        number = node.parameter.number
        indices = [_SETTINGS[number]] if number in _SETTINGS else [_COUNTER]
    return operation, sum(1 << axis_slot(axis.number, i) for axis in changed for i in indices)


def _follow(
    node: n.Instruction, context: DinContext | None, axis: WatchedAxis, values: Values
) -> None:
    number = axis.number
    match node:
        case n.Move(_, _, sign, amount) if context and context.sets_origin:
            _set(values, number, _COUNTER, steps_of(values, number, sign, amount))
        case n.Move():
            _move(node, context, axis, values)
        case n.SetOrigin():
            _set(values, number, _COUNTER, 0)
        case n.SetParameter(o.AxisParameter(_, P.POSITION), value):
            _set(values, number, _COUNTER, steps_of(values, number, "", value))
        case n.SetParameter(parameter, value) if parameter.number in _SETTINGS:
            known = reader(value)(values)
            index = _SETTINGS[parameter.number]
            _set(values, number, index, known if isinstance(known, float) else None)
            if parameter.number in SOFTWARE_LIMITS:
                _compare_limits(values, number)
        case n.SetParameter():
            pass
        case n.Home(_, direction, _, to_index):
            _home(values, axis, None if to_index else direction)
        case n.HomeAxes():
            _home(values, axis, -1)
        case _:
            counter = _take(values, number, _COUNTER)
            _take(values, number, _FROM_START)
            if isinstance(node, n.FreeRun):
                _check_start(values, number, counter, node.direction)


def _set(values: Values, axis: int, index: int, number: float | None) -> None:
    if number is None:
        values.pop(axis_slot(axis, index), None)
    else:
        values[axis_slot(axis, index)] = float(number)


def _take(values: Values, axis: int, index: int) -> float | None:
    known = values.pop(axis_slot(axis, index), None)
    return known if isinstance(known, float) else None


def _setting(values: Values, axis: int, parameter: int) -> float | None:
    return number_in(values, axis_slot(axis, _SETTINGS[parameter]))


def _setting_steps(values: Values, axis: int, parameter: int) -> int | None:
    setting = _setting(values, axis, parameter)
    return None if setting is None else steps_of(values, axis, "", o.Number(setting))


def _limit_steps(values: Values, axis: int, direction: int) -> int | None:
    is_on = _setting(values, axis, _LIMITS[direction])
    return _setting_steps(values, axis, _LIMITS[direction]) if is_on else None


def _limit_name(values: Values, axis: int, direction: int) -> str:
    number = _LIMITS[direction]
    setting = format_number(_setting(values, axis, number) or 0)
    return f"its {_SIGNS[direction]} limit of {setting} (P{number})"


def _home(values: Values, axis: WatchedAxis, direction: int | None) -> None:
    """Put the axis one step inside the switch, and then its offset further."""
    _set(values, axis.number, _COUNTER, 0)
    position = None
    if direction and axis.switch_steps:
        offset = _setting_steps(values, axis.number, _HOME_OFFSETS[direction])
        if offset is not None:
            position = axis.switch_steps[direction > 0] - direction * (1 + offset)
    _set(values, axis.number, _FROM_START, position)


def _compare_limits(values: Values, axis: int) -> None:
    upper, lower = (_setting(values, axis, _LIMITS[direction]) for direction in (1, -1))
    if upper and lower and upper <= lower:
        raise RuleWarning(
            "crossed-limits",
            f"axis {AXIS_NAMES[axis]} has {_limit_name(values, axis, 1)} "
            f"{'at' if upper == lower else 'below'} {_limit_name(values, axis, -1)}",
            "P23 is the highest position and P24 the lowest, each with its sign",
        )


def _check_start(values: Values, axis: int, counter: float | None, direction: int) -> None:
    limit = _limit_steps(values, axis, direction)
    if counter is not None and limit is not None and (counter - limit) * direction > 0:
        raise RuleWarning(
            "beyond-limit",
            f"axis {AXIS_NAMES[axis]} will not move: "
            f"it is already beyond {_limit_name(values, axis, direction)}",
            "P23 and P24 are positions on P20, so a limit below zero needs its minus sign",
        )


def _move(node: n.Move, context: DinContext | None, axis: WatchedAxis, values: Values) -> None:
    number = axis.number
    counter, start = _take(values, number, _COUNTER), _take(values, number, _FROM_START)
    steps = steps_of(values, number, node.sign, node.amount)
    origin = origin_of(node, context, values)
    if steps is None or origin not in ("", "A"):
        return
    target: float | None
    distance: float | None
    if origin:
        target, distance = steps, None if counter is None else steps - counter
    else:
        target, distance = None if counter is None else counter + steps, steps
    # From an unknown position, a target may lie in either direction.
    directions = (1, -1) if distance is None else (int(math.copysign(1, distance)),)
    for direction in directions if distance != 0 else ():
        _check_start(values, number, counter, direction)
        limit = _limit_steps(values, number, direction)
        if node.stop or _setting(values, number, _LIMITS[direction]) is None:
            return  # it may end anywhere on its way
        if limit is not None and target is None:
            return
        if limit is not None and target is not None and (target - limit) * direction > 0:
            raise RuleWarning(
                "beyond-limit",
                f"axis {AXIS_NAMES[number]} stops short, "
                f"at {_limit_name(values, number, direction)}",
                "the program goes on as if it had arrived: check the value, the limit and P03",
            )
    _set(values, number, _COUNTER, target)
    if distance and axis.switch_steps:
        _check_switches(axis, start, distance)
    if start is not None and distance is not None:
        _set(values, number, _FROM_START, start + distance)


def _check_switches(axis: WatchedAxis, start: float | None, distance: float) -> None:
    assert axis.switch_steps is not None
    direction = 1 if distance > 0 else -1
    behind, ahead = axis.switch_steps[::direction]
    room = (ahead - (behind if start is None else start)) * direction
    if abs(distance) >= room:
        raise RuleWarning(
            "through-switch",
            f"axis {AXIS_NAMES[axis.number]} would reach its {_SIGNS[direction]} limit switch "
            f"after {'at most ' if start is None else ''}{max(room, 0):.0f} "
            f"of these {abs(distance):.0f} steps",
            "check the value, its sign, P03, and `switches` in the machine file",
        )
