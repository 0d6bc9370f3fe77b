"""What an instruction needs from the machine, known without running it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from minilang.reference import din
from minilang.reference.limits import PORTS, PORTS_PER_GROUP
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.node_base import Node
from minilang.syntax.program import Program


class Usage(NamedTuple):
    """Numbers as written: they may be out of range. Bare G74 and G92 name no axis."""

    axes: tuple[int, ...] = ()
    parameter: o.AxisParameter | None = None  # read, or written by a SetParameter
    inputs: Sequence[int] = ()
    outputs: Sequence[int] = ()
    analog: tuple[int, ...] = ()
    registers_read: tuple[int, ...] = ()  # R[R5] counts as reading R5
    register_written: o.Register | None = None
    reads_through_pointer: bool = False


def operands_of(node: Node | None) -> Iterator[Node]:
    """Yield every operand of a node, at any depth."""
    for value in vars(node).values() if node else ():
        for part in value if isinstance(value, tuple) else (value,):
            if isinstance(part, Node):
                yield part
                yield from operands_of(part)


@lru_cache(8192)
def usage_of(node: n.Instruction) -> Usage:
    parts = list(operands_of(node))
    parameter = next((part for part in parts if isinstance(part, o.AxisParameter)), None)
    read = [part.number for part in parts if isinstance(part, o.Register)]
    if isinstance(node, n.Assign) and not node.register.indirect:
        del read[0]
    pointers = sum(isinstance(part, o.Register) and part.indirect for part in parts)
    if isinstance(node, n.Assign) and node.register.indirect:
        pointers -= 1
    inputs, outputs = _ports(node, parts)
    analog = [part for part in (node, *parts) if isinstance(part, o.AnalogInput | n.ReadAnalog)]
    return Usage(
        axes=_axes(node),
        parameter=parameter,
        inputs=inputs,
        outputs=outputs,
        analog=tuple(part.channel for part in analog),
        registers_read=tuple(read),
        register_written=node.register if isinstance(node, n.WritesRegister) else None,
        reads_through_pointer=pointers > 0,
    )


def registers_in(node: n.Instruction | None) -> list[o.Register]:
    """List the registers as the instruction names them, direct or through a pointer."""
    return [part for part in operands_of(node) if isinstance(part, o.Register)]


def pointers_of(node: n.Instruction | None) -> list[int]:
    """List the registers that the instruction uses as pointers: 5 for `R[R5]`."""
    return [register.number for register in registers_in(node) if register.indirect]


def nodes_in(programs: Iterable[Program]) -> list[n.Instruction]:
    """List each different instruction once, in the order of the text."""
    nodes = (word.node for program in programs for word in program.words() if word.node)
    return list(dict.fromkeys(nodes))


def named_axes(programs: Iterable[Program]) -> list[int]:
    return sorted({axis for node in nodes_in(programs) for axis in _axes(node)})


def written_parameters(programs: Iterable[Program]) -> set[tuple[int, int]]:
    """List the parameters that the programs set, each as its axis and its number."""
    written = (node.parameter for node in nodes_in(programs) if isinstance(node, n.SetParameter))
    return {(parameter.axis, parameter.number) for parameter in written}


def group_ports(group: int) -> range:
    first = (group - 1) * PORTS_PER_GROUP + 1
    return range(first, first + PORTS_PER_GROUP)


def _axes(node: Node) -> tuple[int, ...]:
    if isinstance(node, n.HomeAxes):
        return node.axes
    # An instruction names its axis itself, or in a parameter such as XP14.
    return tuple(each.axis for each in (node, *vars(node).values()) if hasattr(each, "axis"))


def _ports(node: n.Instruction, parts: list[Node]) -> tuple[Sequence[int], Sequence[int]]:
    match node:
        case n.SetOutputGroup(group):
            return (), group_ports(group)
        case n.Switch(code):
            return (), tuple(din.SWITCHED_OUTPUTS[code])
        case n.Halt(optional=True):
            return (din.CONTINUE_INPUT, din.OPTIONAL_HALT_INPUT), ()
        case n.Halt():  # G04 also watches that input, but does without it
            return (din.CONTINUE_INPUT,), ()
    numbers: Sequence[int] = [part.number for part in parts if isinstance(part, o.PortState)]
    for part in parts:
        if isinstance(part, o.PortRange):
            # Only the ends of a range that is out of bounds: it may be very long.
            fits = part.first in PORTS and part.last in PORTS
            numbers = part.numbers if fits else (part.first, part.last)
    return ((), numbers) if isinstance(node, n.SetOutputs | n.WriteBits) else (numbers, ())
