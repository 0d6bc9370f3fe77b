"""Builds the callable step for each instruction; one module for each family."""

from minilang.errors import ProgramError
from minilang.runtime.flow import Step
from minilang.runtime.instructions import arithmetic, din, io, jumps, motion, system, terminal
from minilang.runtime.instructions.operands import Builders
from minilang.runtime.linker import Site
from minilang.semantics.validation import is_direct_only
from minilang.syntax.nodes import Instruction

BUILDERS: Builders = {
    node: builder
    for family in (arithmetic, din, io, jumps, motion, system, terminal)
    for node, builder in family.BUILDERS.items()
}


def build_step(node: Instruction, site: Site) -> Step:
    if is_direct_only(node):
        raise ProgramError("this instruction works only in direct mode")
    return BUILDERS[type(node)](node, site)
