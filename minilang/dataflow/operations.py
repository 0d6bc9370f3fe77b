"""What each instruction does to the known values, and which values it refuses."""

import math
from collections.abc import Callable
from operator import methodcaller

from minilang.dataflow import plausibility
from minilang.dataflow.constants import (
    ABSOLUTE_MODE_SLOT,
    ASSUMED_SCALE,
    CYCLE_SLOT,
    NO_CYCLE,
    AbstractValue,
    Inexact,
    Operation,
    Reader,
    Rounded,
    Values,
    is_exact,
    number_in,
    parameter_slot,
    pointed_to,
    reader,
    rounding_of,
    scale_slot,
)
from minilang.dataflow.faults import RuleError, RuleWarning
from minilang.errors import ProgramError
from minilang.reference import arithmetic, din, messages
from minilang.reference.limits import AXIS_NAMES, REGISTERS
from minilang.reference.numbers import format_number, truncate
from minilang.reference.parameters import PARAMETERS, STEP_COUNTERS, P
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


def _write_operation(register: o.Register, compute: Reader) -> Operation:
    number = register.number

    def write(values: Values, number: int = number) -> None:
        result = None
        try:
            result = compute(values)
        finally:
            if result is None:
                values.pop(number, None)
            else:
                values[number] = result

    def write_indirectly(values: Values) -> None:
        if (target := pointed_to(values, number)) is not None:
            return write(values, target)
        compute(values)
        for slot in [slot for slot in values if slot in REGISTERS]:
            del values[slot]
        return None

    return write_indirectly if register.indirect else write


def _update_operation(register: o.Register, change: Callable[[float], float]) -> Operation:
    read = reader(register)

    def compute(values: Values) -> float | None:
        return float(change(old)) if isinstance(old := read(values), float) else None

    return _write_operation(register, compute)


def _calculate(node: n.Arithmetic) -> Operation:
    read_left, read_right = reader(node.register), reader(node.operand)
    apply, divides = arithmetic.ARITHMETIC[node.operator], node.operator in "/:"
    rounding = Rounded.SUM if node.operator in "+-" else Rounded.PRODUCT

    def compute(values: Values) -> AbstractValue | None:
        left, right = read_left(values), read_right(values)
        if isinstance(right, float):
            if isinstance(left, float):
                if not math.isfinite(result := apply(left, right)):
                    raise ProgramError(arithmetic.OVERFLOW)
                return result if is_exact(result) else Inexact(result)
            if divides:
                apply(1.0, right)  # raises if it is 0
            if not is_exact(right):
                return rounding
        elif isinstance(left, float) and not is_exact(left):
            return rounding
        if isinstance(left, Rounded) or isinstance(right, Rounded):
            return rounding
        return Rounded.QUOTIENT if divides else None

    return _write_operation(node.register, compute)


def _function(node: n.Function) -> Operation:
    read = reader(node.register)

    def compute(values: Values) -> AbstractValue:
        # An angle's unit is chosen when the program runs.
        if node.name != "QW":
            if isinstance(angle := read(values), float) and is_exact(angle):
                plausibility.check_angle(node.name, angle)
            return Rounded.SUM
        if not isinstance(old := read(values), float):
            return Rounded.QUOTIENT
        root = arithmetic.square_root(old)
        return root if is_exact(root) else Inexact(root)

    return _write_operation(node.register, compute)


def _logic(node: n.Logic) -> Operation:
    read_left, read_right = reader(node.register), reader(node.operand)
    combine = arithmetic.LOGIC[node.operator]

    def compute(values: Values) -> float | None:
        left, right = read_left(values), read_right(values)
        if isinstance(left, float) and isinstance(right, float):
            return float(combine(arithmetic.bits_of(left), arithmetic.bits_of(right)))
        return None

    write = _write_operation(node.register, compute)

    def operation(values: Values) -> bool | None:
        bits = compute(values)
        write(values)
        return None if bits is None else bits == 0

    return operation


def _compare(node: n.Compare) -> Operation:
    read_left, read_right = reader(node.register), reader(node.operand)
    holds, is_equality = arithmetic.COMPARISONS[node.operator], node.operator in "=#"

    def operation(values: Values) -> bool | None:
        left, right = read_left(values), read_right(values)
        if is_equality and (_may_miss_equality(left, right) or _may_miss_equality(right, left)):
            raise RuleWarning(
                "fraction-equality",
                "this compares a computed fraction, which may be slightly wrong because of "
                "rounding",
                "test with < or >, or count in whole numbers",
            )
        if isinstance(left, float) and isinstance(right, float):
            return holds(left, right)
        return None

    return operation


def _may_miss_equality(computed: AbstractValue | None, other: AbstractValue | None) -> bool:
    rounding = rounding_of(computed)
    if rounding is Rounded.QUOTIENT:
        return isinstance(other, float) and not is_exact(other)
    return rounding is Rounded.SUM or (rounding is Rounded.PRODUCT and other != 0)


def _check_bit(node: n.CheckBit) -> Operation:
    read = reader(node.register)

    def operation(values: Values) -> bool | None:
        bits = read(values)
        return arithmetic.has_bit(bits, node.position) if isinstance(bits, float) else None

    return operation


def _check_operation(operand: o.Value, accept: Callable[[float], object]) -> Operation | None:
    read = reader(operand)

    def operation(values: Values) -> None:
        if isinstance(value := read(values), float):
            accept(value)

    return None if isinstance(operand, o.Number) else operation  # the grammar allows no sign


def _time_check(operand: o.Value) -> Operation | None:
    if isinstance(operand, o.Number) and not operand.value % 1:
        return None
    read, is_literal = reader(operand), isinstance(operand, o.Number)

    def operation(values: Values) -> None:
        if isinstance(value := read(values), float):
            plausibility.check_time(arithmetic.time_span(value), is_literal=is_literal)

    return operation


def _distance_check(axis: int, operand: o.Value) -> Operation:
    read, name, slot = reader(operand), AXIS_NAMES[axis], scale_slot(axis)

    def operation(values: Values) -> None:
        distance, scale = read(values), values.get(slot)
        if isinstance(distance, float) and isinstance(scale, float):
            arithmetic.exact_steps(distance, scale, name)

    return operation


def move_check(node: n.Move, *, is_distance: bool) -> Operation:
    """Build the operation of a move. Its amount is a position unless `is_distance`."""
    read, name, slot = reader(node.amount), AXIS_NAMES[node.axis], scale_slot(node.axis)
    creeps = node.stop is not None and not node.stop.fast
    is_literal = isinstance(node.amount, o.Number)

    def operation(values: Values) -> None:
        if creeps and number_in(values, parameter_slot(node.axis, P.START_HZ)) == 0:
            raise ProgramError(messages.cannot_creep(name))
        if not isinstance(scale := values.get(slot), float):
            return
        if isinstance(amount := read(values), float) and (
            arithmetic.exact_steps(amount, scale, name) % 1
        ):
            plausibility.check_steps(
                name,
                amount,
                scale,
                is_distance=is_distance,
                is_literal=is_literal,
                is_assumed=scale is ASSUMED_SCALE,
            )

    return operation


def _set_parameter(node: n.SetParameter) -> Operation:
    axis, parameter = node.parameter.axis, PARAMETERS[node.parameter.number]
    read, slot = reader(node.value), parameter_slot(axis, parameter.number)
    count = _distance_check(axis, node.value) if parameter.number in STEP_COUNTERS else None
    start_slot, run_slot = parameter_slot(axis, P.START_HZ), parameter_slot(axis, P.RUN_HZ)
    literal = read({})
    accepted = literal if isinstance(literal, float) and parameter.accepts(literal) else None

    def operation(values: Values) -> None:
        value = read(values)
        if slot is not None:
            values.pop(slot, None)
        if not isinstance(value, float):
            return
        if value is not accepted and not parameter.accepts(value):
            help = f"`minilang explain P{parameter.number:02}` describes the parameter"
            raise RuleError("parameter-value", parameter.refusal(value) or "", help)
        if count:
            count(values)
        if slot is not None:
            values[slot] = value
        if value % 1:
            plausibility.check_frequency(parameter.number, value)
        if slot in (start_slot, run_slot) and start_slot in values:
            _compare_frequencies(axis, number_in(values, start_slot), number_in(values, run_slot))

    return operation


def _compare_frequencies(axis: int, start_hz: float | None, run_hz: float | None) -> None:
    if start_hz is not None and run_hz is not None and start_hz > run_hz:
        raise RuleWarning(
            "start-above-run",
            f"axis {AXIS_NAMES[axis]} starts at {format_number(start_hz)} Hz (P04), "
            f"above its top speed of {format_number(run_hz)} Hz (P14)",
            "lower P04, or raise P14",
        )


def operation_of(node: n.Instruction, line: int) -> Operation | None:
    """Build the operation on values. None if the instruction neither changes nor checks one.

    A move's depends on its DIN block, and comes from `move_check`.
    """
    match node:
        case n.Assign(register, o.Special("Z")):
            return _write_operation(register, lambda values: float(line))
        case n.Assign(o.Register(number, indirect=False), o.Number(value)):
            return methodcaller("__setitem__", number, value)  # the most common case, so fast
        case n.Assign(register, source):
            return _write_operation(register, reader(source))
        case n.Arithmetic():
            return _calculate(node)
        case n.Compare():
            return _compare(node)
        case n.SetParameter():
            return _set_parameter(node)
        case n.Delay(time) | n.SetTimer(time):
            return _time_check(time)
        case n.Dwell(time):
            return _check_operation(time, arithmetic.time_span)
        case n.Repeat(count):
            return _check_operation(count, arithmetic.repeat_count)
        case n.WaitPosition(axis, _, position):
            return _distance_check(axis, position)
        case n.Function():
            return _function(node)
        case n.Logic():
            return _logic(node)
        case n.CheckBit():
            return _check_bit(node)
        case n.Truncate(register, decimals):
            return _update_operation(register, lambda value: truncate(value, decimals))
        case n.Shift(register, left, bits):
            return _update_operation(register, lambda value: arithmetic.shifted(value, left, bits))
        case n.Mode(din.ABSOLUTE | din.RELATIVE as code):
            return methodcaller("__setitem__", ABSOLUTE_MODE_SLOT, float(code == din.ABSOLUTE))
        case n.EndCycle():
            return lambda values: values.update({CYCLE_SLOT: NO_CYCLE})
        case n.EnterRegister(register):
            return _write_operation(register, lambda values: None)
        case (
            n.WriteBits(register)
            | n.ShowRegister(register)
            | n.ReadRegister(register)
            | n.Send(_, o.Register() as register)
            | n.CheckTimer(_, o.Register() as register)
        ):
            return _check_operation(register, float) if register.indirect else None
    return None
