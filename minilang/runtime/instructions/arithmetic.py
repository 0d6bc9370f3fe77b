"""Registers: assignment, arithmetic, comparison and bits."""

import math
import sys
from collections.abc import Callable

from minilang.errors import ProgramError
from minilang.reference.arithmetic import (
    ARITHMETIC,
    COMPARISONS,
    FUNCTIONS,
    LOGIC,
    OVERFLOW,
    bits_of,
    has_bit,
    shifted,
)
from minilang.reference.limits import REGISTER_BITS
from minilang.reference.numbers import truncate
from minilang.runtime.flow import Step
from minilang.runtime.instructions import io
from minilang.runtime.instructions.operands import Builders, address, discarding, reader
from minilang.runtime.linker import Site
from minilang.syntax import nodes as n
from minilang.syntax import operands as o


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
    if counting := _count(node, site):
        return counting
    registers, target = site.controller.registers, address(node.register, site)
    apply, read = ARITHMETIC[node.operator], reader(node.operand, site)

    def step() -> None:
        number = target()
        value = apply(registers[number], read())
        if not math.isfinite(value):
            raise ProgramError(OVERFLOW)
        registers[number] = value

    return step


def _count(node: n.Arithmetic, site: Site) -> Step | None:
    """Build a faster step for `R1+1` or `R1-1`, which most loops have, if it cannot overflow."""
    register, operand = node.register, node.operand
    if node.operator not in ("+", "-") or register.indirect or not isinstance(operand, o.Number):
        return None
    registers, number = site.controller.registers, register.number
    change = float(operand.value) if node.operator == "+" else -float(operand.value)
    is_on_device = number in site.controller.ports.registers  # which may hold infinity
    if is_on_device or math.isinf(sys.float_info.max + abs(change)):
        return None

    def step() -> None:
        registers[number] += change

    return step


def _compare(node: n.Compare, site: Site) -> Step:
    holds = COMPARISONS[node.operator]
    left, right = reader(node.register, site), reader(node.operand, site)
    if node.register.indirect:
        return lambda: holds(left(), right())
    registers, number = site.controller.registers, node.register.number
    if not isinstance(node.operand, o.Number):
        return lambda: holds(registers[number], right())
    constant = right()
    # Most loops end on one of these tests, and an operator is faster than a call.
    return {
        "=": lambda: registers[number] == constant,
        "#": lambda: registers[number] != constant,
        "<": lambda: registers[number] < constant,
        ">": lambda: registers[number] > constant,
    }[node.operator]


def _in_place(register: o.Register, change: Callable[[float], float], site: Site) -> Step:
    registers, target = site.controller.registers, address(register, site)

    def step() -> None:
        number = target()
        registers[number] = float(change(registers[number]))

    return step


def _function(node: n.Function, site: Site) -> Step:
    return _in_place(node.register, FUNCTIONS[site.controller.angles][node.name], site)


def _truncate(node: n.Truncate, site: Site) -> Step:
    return _in_place(node.register, lambda value: truncate(value, node.decimals), site)


def _shift(node: n.Shift, site: Site) -> Step:
    return _in_place(node.register, lambda value: shifted(value, node.left, node.bits), site)


def _check_bit(node: n.CheckBit, site: Site) -> Step:
    read = reader(node.register, site)
    if node.position:
        return lambda: has_bit(read(), node.position)

    def step() -> bool:
        site.warn("BT0 is never met here: bits count from 1, so the lowest is BT1")
        return False

    return step


def _logic(node: n.Logic, site: Site) -> Step:
    registers, target = site.controller.registers, address(node.register, site)
    combine, read = LOGIC[node.operator], reader(node.operand, site)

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
