"""Constant propagation through single instructions.

Values live in numbered slots: the registers, and a few settings of each axis. A slot that is
missing could hold anything.
"""

import math
from collections.abc import Callable, Container
from enum import Enum
from operator import methodcaller
from typing import NamedTuple

from minilang.errors import ProgramError
from minilang.reference import arithmetic, messages
from minilang.reference.limits import AXIS_NAMES, REGISTERS
from minilang.reference.numbers import format_number, truncate
from minilang.reference.parameters import PARAMETERS, STEP_COUNTERS, P
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


class Inexact(float):
    """A computed number that binary fractions may have rounded."""


class Rounded(Enum):
    """An unknown number that may have been rounded, from the mildest cause to the worst."""

    QUOTIENT = 1  # still exact if it is whole
    PRODUCT = 2  # still exact if it is 0
    SUM = 3


class Unset(NamedTuple):
    """What a register holds until the program writes it. A copy in another one is just unknown."""

    register: int


# A frozenset is "one of these", and is kept only for slots that say where to jump.
AbstractValue = float | Rounded | Unset | frozenset[float]
Values = dict[int, AbstractValue]
# Updates the values, and returns a test's outcome if it is known. Raises ProgramError on a fault.
Operation = Callable[[Values], bool | None]
Reader = Callable[[Values], AbstractValue | None]

CYCLE_SLOT = 0  # the block that G79 calls
NO_CYCLE = -1.0
REGISTER_SLOTS = (1 << REGISTERS.stop) - 2
AXIS_SLOT_KINDS: tuple[int, ...] = (P.UNITS_PER_STEP, P.START_HZ, P.RUN_HZ)
_AXIS_SLOT_STRIDE = 8
_MAX_CHOICES = 100


class RuleError(ProgramError):
    """A fault that has a rule of its own."""

    def __init__(self, rule: str, message: str, help: str | None = None) -> None:
        super().__init__(message)
        self.rule = rule
        self.help = help


class RuleWarning(RuleError):
    """A likely mistake that does not stop a run."""


def axis_slot(axis: int, index: int) -> int:
    return REGISTERS.stop + axis * _AXIS_SLOT_STRIDE + index


def parameter_slot(axis: int, number: int) -> int | None:
    return axis_slot(axis, AXIS_SLOT_KINDS.index(number)) if number in AXIS_SLOT_KINDS else None


def number_in(values: Values, slot: int | None) -> float | None:
    known = None if slot is None else values.get(slot)
    return known if isinstance(known, float) else None


def choices(known: AbstractValue | None) -> frozenset[float] | None:
    if isinstance(known, float):
        return frozenset((known,))
    return known if isinstance(known, frozenset) else None


def join(first: Values, second: Values, address_slots: Container[int]) -> Values:
    """Compute what holds on both paths. Returns `first` itself if that already covers `second`."""
    if first.items() <= second.items():
        return first
    if second.items() <= first.items():
        return second
    joined = dict(first)
    changed = False
    for slot, one in first.items():
        if (other := second.get(slot)) == one:
            continue
        either = None if other is None else _join_slot(one, other, slot in address_slots)
        if either is None:
            del joined[slot]
        else:
            joined[slot] = either
        changed = changed or either != one
    return joined if changed else first


def _join_slot(one: AbstractValue, other: AbstractValue, is_address: bool) -> AbstractValue | None:
    if is_address and (some := choices(one)) and (more := choices(other)):
        return some | more if len(some | more) <= _MAX_CHOICES else None
    if (first := _rounding(one)) and (second := _rounding(other)):
        return Rounded(min(first.value, second.value))
    return None


def _rounding(known: AbstractValue | None) -> Rounded | None:
    if isinstance(known, Inexact):
        return Rounded.SUM
    return known if isinstance(known, Rounded) else None


def _is_exact(number: float) -> bool:
    """Tell whether the number computes without rounding, as whole numbers and halves do."""
    return number.is_integer() or (number * 1024).is_integer()


def reader(operand: o.Source | None) -> Reader:
    """Build a function that looks up what is known of the operand."""
    if isinstance(operand, o.Register):
        number = operand.number
        if not operand.indirect:
            return lambda values: values.get(number)
        return lambda values: values.get(_pointed_to(values, number) or -1)
    if isinstance(operand, o.Number | o.Hexadecimal):
        constant = float(operand.value)
        return lambda values: constant
    if isinstance(operand, o.AxisParameter):
        # Not P03: its first value is only assumed, so nothing is computed from it.
        if operand.number in (P.START_HZ, P.RUN_HZ):
            slot = parameter_slot(operand.axis, operand.number)
            return lambda values: number_in(values, slot)
    elif operand is None:
        return lambda values: 0.0
    return lambda values: None


def _pointed_to(values: Values, pointer: int) -> int | None:
    value = values.get(pointer)
    if not isinstance(value, float):
        return None
    try:
        return arithmetic.register_number(value, pointer)
    except ProgramError as error:
        message = str(error)
    # Raised in the handler, it would keep the first error's frames, and all they hold, alive.
    raise RuleError("out-of-range", message, f"check how R{pointer} is set")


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
        if (target := _pointed_to(values, number)) is not None:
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
                return result if _is_exact(result) else Inexact(result)
            if divides:
                apply(1.0, right)  # raises if it is 0
            if not _is_exact(right):
                return rounding
        elif isinstance(left, float) and not _is_exact(left):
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
            return Rounded.SUM
        if not isinstance(old := read(values), float):
            return Rounded.QUOTIENT
        root = arithmetic.square_root(old)
        return root if _is_exact(root) else Inexact(root)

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
                "this compares a computed fraction, which rounding may leave a hair off",
                "test with < or >, or count in whole numbers",
            )
        if isinstance(left, float) and isinstance(right, float):
            return holds(left, right)
        return None

    return operation


def _may_miss_equality(computed: AbstractValue | None, other: AbstractValue | None) -> bool:
    rounding = _rounding(computed)
    if rounding is Rounded.QUOTIENT:
        return isinstance(other, float) and not _is_exact(other)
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


def _distance_check(axis: int, operand: o.Value, *, creeps: bool = False) -> Operation:
    read, name = reader(operand), AXIS_NAMES[axis]
    scale_slot, start_slot = axis_slot(axis, 0), parameter_slot(axis, P.START_HZ)

    def operation(values: Values) -> None:
        distance, scale = read(values), values.get(scale_slot)
        if isinstance(distance, float) and isinstance(scale, float):
            arithmetic.exact_steps(distance, scale, name)
        if creeps and number_in(values, start_slot) == 0:
            raise ProgramError(messages.cannot_creep(name))

    return operation


def _set_parameter(node: n.SetParameter) -> Operation:
    axis, parameter = node.parameter.axis, PARAMETERS[node.parameter.number]
    read, slot = reader(node.value), parameter_slot(axis, parameter.number)
    count = _distance_check(axis, node.value) if parameter.number in STEP_COUNTERS else None
    start_slot, run_slot = parameter_slot(axis, P.START_HZ), parameter_slot(axis, P.RUN_HZ)

    def operation(values: Values) -> None:
        value = read(values)
        if slot is not None:
            values.pop(slot, None)
        if not isinstance(value, float):
            return
        if not parameter.accepts(value):
            help = f"`minilang explain P{parameter.number:02}` describes the parameter"
            raise RuleError("parameter-value", parameter.refusal(value) or "", help)
        if count:
            count(values)
        if slot is not None:
            values[slot] = value
            if slot in (start_slot, run_slot):
                _compare_frequencies(
                    axis, number_in(values, start_slot), number_in(values, run_slot)
                )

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
    """Build the operation on values. None if the instruction neither changes nor checks one."""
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
        case n.Move(axis, _, _, amount, stop):
            return _distance_check(axis, amount, creeps=stop is not None and not stop.fast)
        case n.SetParameter():
            return _set_parameter(node)
        case n.Delay(time) | n.SetTimer(time) | n.Dwell(time):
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
