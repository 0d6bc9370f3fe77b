"""Warns of a register's first value, from `--set` or a scenario, that the program never uses."""

from collections.abc import Iterable

from minilang.runtime.controller import Controller
from minilang.runtime.flow import Location, Redirect, Step, StepResult, Waiting
from minilang.semantics.usage import nodes_in, registers_in, usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program


def warn_of_unnamed(controller: Controller, programs: Iterable[Program]) -> None:
    """Warn of each first value whose register no instruction can reach."""
    if not controller.unused_first_values:
        return
    named = {register for node in nodes_in(programs) for register in registers_in(node)}
    if not any(register.indirect for register in named):
        for number in sorted(controller.unused_first_values - {each.number for each in named}):
            controller.unused_first_values.remove(number)
            controller.warnings.add(
                f"the first value of R{number} has no effect: the program never uses that register"
            )


def watched(step: Step, location: Location, controller: Controller, steps: list[Step]) -> Step:
    """Wrap the step that `steps` gets next, if it may be the first to touch a first value.

    The wrapper takes itself out once it has nothing to watch, so that a loop pays nothing.
    """
    node, unused, index = location.word.node, controller.unused_first_values, len(steps)
    if node is None or not any(r.indirect or r.number in unused for r in registers_in(node)):
        return step
    read = registers_in(node)
    overwritten = read.pop(0) if isinstance(node, n.Assign) else None
    is_indirect = any(register.indirect for register in registers_in(node))

    def number_of(register: o.Register) -> float:
        return controller.register_values[register.number] if register.indirect else register.number

    def watching() -> StepResult | Waiting | Redirect:
        if unused:
            unused.difference_update(usage_of(node).registers_read, map(number_of, read))
            if overwritten and number_of(overwritten) in unused:
                unused.remove(number := int(number_of(overwritten)))
                controller.warnings.add(
                    f"this line sets R{number} before the program reads it, "
                    "so its first value has no effect",
                    place=location.place,
                )
        if not (unused and is_indirect) and steps[index] is watching:
            steps[index] = step
        return step()

    return watching
