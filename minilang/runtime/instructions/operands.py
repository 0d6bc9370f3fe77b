"""Callables that fetch an instruction's operands while it runs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from minilang.reference.arithmetic import time_span
from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis
from minilang.runtime.flow import Step
from minilang.runtime.linker import Site
from minilang.runtime.registers import pointed_to
from minilang.syntax import operands as o
from minilang.syntax.nodes import Instruction

Builders = dict[type[Instruction], Callable[[Any, Site], Step]]


def reader(operand: o.Value | o.Hexadecimal | o.AxisParameter, site: Site) -> Callable[[], float]:
    registers = site.controller.registers
    match operand:
        case o.Number() | o.Hexadecimal():
            constant = float(operand.value)
            return lambda: constant
        case o.Register(number, indirect=False):
            return lambda: registers[number]
        case o.Register(pointer):
            return lambda: registers[pointed_to(registers, pointer)]
        case o.AxisParameter(axis, number):
            controlled = site.controller.axis(axis)
            if number == P.ENCODER_COUNT:
                return partial(_encoder_count, controlled, site)
            return partial(controlled.read_parameter, number)


def _encoder_count(axis: ControlledAxis, site: Site) -> float:
    if not axis.counters.has_encoder:
        site.warn(
            f"P22 does not follow axis {axis.name}, which has no encoder; "
            "set P34, or give the axis an `encoder` in the machine file"
        )
    return axis.read_parameter(P.ENCODER_COUNT)


def address(register: o.Register, site: Site) -> Callable[[], int]:
    number = register.number
    if register.indirect:
        return partial(pointed_to, site.controller.registers, number)
    return lambda: number


def duration(operand: o.Value, site: Site) -> Callable[[], float]:
    read = reader(operand, site)
    return lambda: time_span(read())


def no_operation(node: Instruction, site: Site) -> Step:
    """Build a step that only clears the condition byte."""
    return lambda: None


def discarding(read: Callable[[], object]) -> Step:
    """Build a step that reads and drops the value: in a program, nobody gets the answer."""

    def step() -> None:
        read()

    return step
