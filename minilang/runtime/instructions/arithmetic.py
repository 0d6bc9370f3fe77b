"""Registers: assignment, arithmetic, comparison and bits."""

import math
import operator
from collections.abc import Callable

from minilang.errors import ProgramError
from minilang.reference.limits import REGISTER_BITS
from minilang.reference.numbers import format_number, truncate
from minilang.runtime.flow import Step
from minilang.runtime.instructions import io
from minilang.runtime.instructions.operands import Builders, address, discarding, reader
from minilang.runtime.linker import Site
from minilang.runtime.registers import bits_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

_OVERFLOW = "overflow: the result is too large for a register"


def _divide(dividend: float, divisor: float) -> float:
    if divisor == 0:
        raise ProgramError("division by zero")
    return dividend / divisor


def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        raise ProgramError("division by zero: 0 has no negative power")
    if base < 0 and not exponent.is_integer():
        raise ProgramError(f"cannot take a root of the negative number {format_number(base)}")
    try:
        return math.pow(base, exponent)
    except OverflowError:
        raise ProgramError(_OVERFLOW) from None


def _square_root(value: float) -> float:
    if value < 0:
        raise ProgramError(f"no square root of the negative number {format_number(value)}")
    return math.sqrt(value)


def _tangent_of_degrees(angle: float) -> float:
    if angle % 180 == 90:
        raise ProgramError(f"overflow: the tangent of {format_number(angle)} degrees is infinite")
    return math.tan(math.radians(angle))


_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    ":": _divide,
    "E": _power,
}
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "=": operator.eq,
    "#": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_LOGIC: dict[str, Callable[[int, int], int]] = {
    "^": operator.and_,
    "v": operator.or_,
    "X": operator.xor,
}
_FUNCTIONS: dict[str, dict[str, Callable[[float], float]]] = {
    "radians": {"SIN": math.sin, "COS": math.cos, "TAN": math.tan, "QW": _square_root},
    "degrees": {
        "SIN": lambda angle: math.sin(math.radians(angle)),
        "COS": lambda angle: math.cos(math.radians(angle)),
        "TAN": _tangent_of_degrees,
        "QW": _square_root,
    },
}


def _source(source: o.Source | None, site: Site) -> Callable[[], float]:
    controller = site.controller
    match source:
        case None:
            return lambda: 0.0
        case o.PortRange():
            return io.input_bits(source, site)
        case o.InputDigits():
            return io.input_digits(source, site)
        case o.AnalogInput(channel):
            return io.analog_input(channel, site)
        case o.Special(name):
            return {
                "N": lambda: controller.emergency_line,
                "Z": lambda: site.word.line,
                "TT": controller.timer_ms,
                "RAND": lambda: controller.random.getrandbits(REGISTER_BITS),
            }[name]
        case _:
            return reader(source, site)


def _assign(node: n.Assign, site: Site) -> Step:
    registers, target = site.controller.registers, address(node.register, site)
    read = _source(node.source, site)

    def step() -> None:
        registers[target()] = float(read())

    return step


def _arithmetic(node: n.Arithmetic, site: Site) -> Step:
    registers, target = site.controller.registers, address(node.register, site)
    apply, read, is_finite = _ARITHMETIC[node.operator], reader(node.operand, site), math.isfinite

    def step() -> None:
        number = target()
        value = apply(registers[number], read())
        if not is_finite(value):
            raise ProgramError(_OVERFLOW)
        registers[number] = value

    return step


def _compare(node: n.Compare, site: Site) -> Step:
    holds, left = _COMPARISONS[node.operator], reader(node.register, site)
    if isinstance(node.operand, o.Number):
        constant = node.operand.value
        return lambda: holds(left(), constant)
    right = reader(node.operand, site)
    return lambda: holds(left(), right())


def _in_place(register: o.Register, change: Callable[[float], float], site: Site) -> Step:
    registers, target = site.controller.registers, address(register, site)

    def step() -> None:
        number = target()
        registers[number] = float(change(registers[number]))

    return step


def _function(node: n.Function, site: Site) -> Step:
    return _in_place(node.register, _FUNCTIONS[site.controller.angles][node.name], site)


def _truncate(node: n.Truncate, site: Site) -> Step:
    return _in_place(node.register, lambda value: truncate(value, node.decimals), site)


def _shift(node: n.Shift, site: Site) -> Step:
    shift = operator.lshift if node.left else operator.rshift
    return _in_place(node.register, lambda value: bits_of(shift(bits_of(value), node.bits)), site)


def _check_bit(node: n.CheckBit, site: Site) -> Step:
    read, mask = reader(node.register, site), 1 << (node.position - 1)
    return lambda: bits_of(read()) & mask != 0


def _logic(node: n.Logic, site: Site) -> Step:
    registers, target = site.controller.registers, address(node.register, site)
    combine, read = _LOGIC[node.operator], reader(node.operand, site)

    def step() -> bool:
        number = target()
        bits = combine(bits_of(registers[number]), bits_of(read()))
        registers[number] = float(bits)
        return bits == 0

    return step


BUILDERS: Builders = {
    n.Assign: _assign,
    n.Arithmetic: _arithmetic,
    n.Compare: _compare,
    n.Function: _function,
    n.Truncate: _truncate,
    n.Shift: _shift,
    n.CheckBit: _check_bit,
    n.Logic: _logic,
    n.ReadRegister: lambda node, site: discarding(reader(node.register, site)),
}
