"""Where a jump, call or handler goes."""

from minilang.reference.arithmetic import whole
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program


def target_of(node: n.Instruction | None) -> o.Target | None:
    return node.target if isinstance(node, n.HasTarget) else None


def start_of(target: o.Target | None) -> o.Target | None:
    """Return the part of the target that names a line: the `N5` of `UP[name]N5`."""
    return target.start if isinstance(target, o.ProgramTarget) else target


def line_operand(target: o.Target | None) -> o.Value | None:
    """Return the line number or distance, if the target has one."""
    start = start_of(target)
    if isinstance(start, o.LineTarget):
        return start.line
    return start.lines if isinstance(start, o.OffsetTarget) else None


def register_of(target: o.Target | None) -> o.Register | None:
    """Return the register that says where to go."""
    operand = line_operand(target)
    return operand if isinstance(operand, o.Register) else None


def line_of(
    target: o.Target, own_line: int, program: Program, register_value: float | None = None
) -> int | None:
    """Return the line that the target means in `program`, which may not have that line.

    None if the name is not defined, or if the target is in a register whose value is not given.
    Raises ProgramError if that value is not a whole number.
    """
    start = start_of(target)
    if isinstance(start, (o.LabelTarget, o.SubroutineTarget)):
        definition = program.definition(start)
        return definition.line if definition else None
    if start is None:
        return 1
    operand = line_operand(start)
    base, direction, what = 0, 1, "a line number"
    if isinstance(start, o.OffsetTarget):
        base, direction, what = own_line, start.direction, "a jump's distance"
    if isinstance(operand, o.Number):
        return base + direction * int(operand.value)
    return None if register_value is None else base + direction * whole(register_value, what)


def missing_line(program: Program, line: int) -> str | None:
    """Say why a jump cannot go to that line. An empty program can be started, and ends at once."""
    if 1 <= line <= max(len(program.lines), 1):
        return None
    return f"there is no line {line}: {program.name} has lines 1 to {len(program.lines)}"
