"""What keeps a machine from running a program at a fraction of its speeds."""

from collections.abc import Iterator, Sequence

from minilang.drivers.contract import Warn
from minilang.errors import ProgramError
from minilang.machine.checks.homing import homing_needs
from minilang.machine.checks.preflight import UNSUPPORTED_RULE
from minilang.machine.file.model import Machine, MachineAxis
from minilang.reference.numbers import format_number
from minilang.reference.parameters import P
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.operands import Number
from minilang.syntax.program import Program, error_at

_SPEEDS = (P.RUN_HZ, P.HOMING_HZ, P.HOMING_LEAVE_HZ)


def refused_speeds(
    programs: Sequence[Program], machine: Machine, percent: float, warn: Warn
) -> Iterator[Diagnostic]:
    """Yield the first word of each axis that cannot be slowed down. Never is a speed raised."""
    for number, axis in machine.axes.items():
        if homing_needs(programs, axis) and P.HOMING_HZ not in axis.abilities.parameters:
            warn(f"axis {axis.name} homes at its full speed, which only its device can set")
        errors = (
            error_at(program, word.span, UNSUPPORTED_RULE, *problem)
            for program in programs
            for word in program.words()
            if (problem := _problem(word.node, number, axis, percent))
        )
        if error := next(errors, None):
            yield error


def _problem(
    node: n.Instruction | None, number: int, axis: MachineAxis, percent: float
) -> tuple[str, str] | None:
    """Return a message and its help, if the instruction cannot be slowed down."""
    slowed = f"at {format_number(percent)} % speed"
    match node:
        case n.Move() | n.FreeRun() if node.axis == number:
            if P.RUN_HZ not in axis.abilities.parameters:
                message = f"axis {axis.name} cannot move {slowed}: its speed cannot be set"
                return message, f"give [axes.{axis.name}] a `speed` signal, or run at 100 %"
        case n.SetParameter(parameter, Number() as speed) if parameter.axis == number:
            try:
                if parameter.number in _SPEEDS:
                    axis.speed(speed.value * percent / 100)
            except ProgramError as error:
                return f"{slowed}, {error}", "choose a higher percentage"
    return None
