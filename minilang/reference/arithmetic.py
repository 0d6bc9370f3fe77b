"""What the register instructions compute, for both the interpreter and the linter."""

import math
import operator
from collections.abc import Callable

from minilang.errors import ProgramError
from minilang.reference.limits import POSITION_STEPS, REGISTER_BITS, REGISTERS
from minilang.reference.numbers import format_number, plain_number

OVERFLOW = "overflow: the result is too large for a register"


class DivisionByZeroError(ProgramError):
    pass


def whole(value: float, what: str) -> int:
    """Convert the value to an int, or raise if it does not print as one."""
    number = plain_number(value)
    if not isinstance(number, int):
        raise ProgramError(f"{what} must be a whole number, not {format_number(value)}")
    return number


def register_number(value: float, pointer: int) -> int:
    """Find the register that R[Rpointer] means while Rpointer holds this value."""
    number = whole(value, f"the register number in R{pointer}")
    if number not in REGISTERS:
        raise ProgramError(f"R{pointer} holds {number}, but the registers are R1 to R1000")
    return number


def repeat_count(value: float) -> int:
    count = whole(value, "a repeat count")
    if count < 0:
        raise ProgramError(f"a repeat count cannot be negative: {count}")
    return count


def time_span(value: float) -> float:
    if value < 0:
        raise ProgramError(f"a time cannot be negative: {format_number(value)}")
    return value


def exact_steps(distance: float, units_per_step: float, axis_name: str) -> float:
    steps = distance / units_per_step
    if not abs(steps) < POSITION_STEPS.stop:
        raise ProgramError(f"axis {axis_name} cannot count that far: its counters are 32 bits")
    return steps


def bits_of(value: float) -> int:
    """Take the integer part in 32 bits; a negative one in two's complement."""
    return int(value) & ((1 << REGISTER_BITS) - 1)


def shifted(value: float, left: bool, bits: int) -> int:
    return bits_of(bits_of(value) << bits if left else bits_of(value) >> bits)


def has_bit(value: float, position: int) -> bool:
    """Test one bit. Bits count from 1, so bit 0 is never set."""
    return bits_of(value) << 1 >> position & 1 == 1


def _divide(dividend: float, divisor: float) -> float:
    if divisor == 0:
        raise DivisionByZeroError("division by zero")
    return dividend / divisor


def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        raise DivisionByZeroError("division by zero: 0 has no negative power")
    if base < 0 and not exponent.is_integer():
        raise ProgramError(f"cannot take a root of the negative number {format_number(base)}")
    try:
        return math.pow(base, exponent)
    except OverflowError:
        raise ProgramError(OVERFLOW) from None


def square_root(value: float) -> float:
    if value < 0:
        raise ProgramError(f"no square root of the negative number {format_number(value)}")
    return math.sqrt(value)


def _tangent_of_degrees(angle: float) -> float:
    if angle % 180 == 90:
        raise ProgramError(f"overflow: the tangent of {format_number(angle)} degrees is infinite")
    return math.tan(math.radians(angle))


# A result that is not finite is an OVERFLOW; the caller looks, as that is faster.
ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    ":": _divide,
    "E": _power,
}
COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "=": operator.eq,
    "#": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
LOGIC: dict[str, Callable[[int, int], int]] = {
    "^": operator.and_,
    "v": operator.or_,
    "X": operator.xor,
}
FUNCTIONS: dict[str, dict[str, Callable[[float], float]]] = {
    "radians": {"SIN": math.sin, "COS": math.cos, "TAN": math.tan, "QW": square_root},
    "degrees": {
        "SIN": lambda angle: math.sin(math.radians(angle)),
        "COS": lambda angle: math.cos(math.radians(angle)),
        "TAN": _tangent_of_degrees,
        "QW": square_root,
    },
}
