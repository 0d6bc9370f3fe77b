"""What constant propagation knows of values.

Values live in numbered slots: the registers, and a few settings of each axis. A slot that is
missing could hold anything.
"""

from collections.abc import Callable, Container
from enum import Enum
from typing import NamedTuple

from minilang.dataflow.faults import RuleError
from minilang.errors import ProgramError
from minilang.reference import arithmetic
from minilang.reference.limits import REGISTERS
from minilang.reference.parameters import P
from minilang.syntax import operands as o


class Inexact(float):
    """A computed number that binary fractions may have rounded."""


class _Assumed(float):
    """A factory value that the program has not set."""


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
AXIS_SLOT_KINDS: tuple[int, ...] = (P.UNITS_PER_STEP, P.START_HZ, P.RUN_HZ, P.UNIT)
ABSOLUTE_MODE_SLOT = REGISTERS.stop  # 1 under G90, 0 under G91
# A stored P03 is hardly ever above 1, so a distance too long for 1 is too long for any.
ASSUMED_SCALE = _Assumed(1)
_AXIS_SLOT_STRIDE = 16
_MAX_CHOICES = 100


def axis_slot(axis: int, index: int) -> int:
    return REGISTERS.stop + axis * _AXIS_SLOT_STRIDE + index


def scale_slot(axis: int) -> int:
    """Find the slot of the axis's P03."""
    return axis_slot(axis, AXIS_SLOT_KINDS.index(P.UNITS_PER_STEP))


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
    if (first := rounding_of(one)) and (second := rounding_of(other)):
        return Rounded(min(first.value, second.value))
    return None


def rounding_of(known: AbstractValue | None) -> Rounded | None:
    if isinstance(known, Inexact):
        return Rounded.SUM
    return known if isinstance(known, Rounded) else None


def is_exact(number: float) -> bool:
    """Tell whether the number computes without rounding, as whole numbers and halves do."""
    return number.is_integer() or (number * 1024).is_integer()


def reader(operand: o.Source | None) -> Reader:
    """Build a function that looks up what is known of the operand."""
    if isinstance(operand, o.Register):
        number = operand.number
        if not operand.indirect:
            return lambda values: values.get(number)
        return lambda values: values.get(pointed_to(values, number) or -1)
    if isinstance(operand, (o.Number, o.Hexadecimal)):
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


def pointed_to(values: Values, pointer: int) -> int | None:
    value = values.get(pointer)
    if not isinstance(value, float):
        return None
    try:
        return arithmetic.register_number(value, pointer)
    except ProgramError as error:
        message = str(error)
    # Raised in the handler, it would keep the first error's frames, and all they hold, alive.
    raise RuleError("out-of-range", message, f"check how R{pointer} is set")
