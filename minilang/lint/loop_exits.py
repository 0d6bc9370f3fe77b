"""Says what is wrong with the exit tests of a loop. rules/loops.py declares these rules."""

import math
from collections.abc import Iterator

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.loops.intent import is_a_mistake
from minilang.dataflow.loops.ranges import Range
from minilang.dataflow.loops.structure import Loop
from minilang.dataflow.loops.verdicts import FaultyLoop, LoopVerdict, faulty_loops, leaves_if_met
from minilang.lint.rule import Finding
from minilang.lint.rules.motion import runs_without_end
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.numbers import format_number
from minilang.semantics.usage import registers_in, usage_of
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.printer import print_operand
from minilang.syntax.program import Program, Word


def check_exits(analysis: Analysis) -> Iterator[Finding]:
    reported = set()
    for found in faulty_loops(analysis):
        if found.test not in reported and is_a_mistake(analysis, found):
            reported.add(found.test)
            yield _faulty_loop(analysis, found)
    for loop in analysis.loops:
        yield from _polled_free_run(analysis, loop)


def _faulty_loop(analysis: Analysis, found: FaultyLoop) -> Finding:
    start = analysis.graph.lines[found.loop.header].number
    loop = "this loop" if start == found.test.line else f"the loop from line {start}"
    if found.verdict is LoopVerdict.SINGLE_PASS:
        message = f"{loop} never repeats: this test ends it on its first pass"
        help = "the jump may be the wrong way round: check NE against NN, and < against >"
        return Finding(found.test, "single-pass-loop", message, help)
    cause, help = _cause(analysis, found)
    when = " once it repeats" if found.may_end_at_once else ""
    if found.verdict is LoopVerdict.DEAD_EXIT:
        return Finding(found.test, "dead-exit", f"this test never ends {loop}{when}: {cause}", help)
    return Finding(found.test, "endless-loop", f"{loop} cannot end{when}: {cause}", help)


def _cause(analysis: Analysis, found: FaultyLoop) -> tuple[str, str]:
    """Say why the test never lets the loop end, and what to do."""
    node = found.test.node
    assert node is not None
    registers = [print_operand(register) for register in dict.fromkeys(registers_in(node))]
    if found.tested is None:
        help = "let the jump go back to this test, and check the jumps before it"
        return f"it does not get to {shown(found.test.text)} again", help
    subject = "the timer" if isinstance(node, n.CheckTimer) else registers[0]
    if not found.writers and isinstance(node, n.CheckTimer):
        return "the timer only counts down, to 0", "check the test, and NE against NN"
    if not found.writers:
        help = (
            "change it or read it again inside the loop; "
            "if a computer sets it, list it under host-registers in minilang.toml"
        )
        return f"nothing in it changes {' or '.join(registers)}", help
    for program, word in found.writers:
        if _is_preset(word.node):
            cause = f"{shown(word.text)} on {_place(analysis, program, word)} sets {subject} again"
            help = (
                "set it once before the loop, and jump to the line after that; "
                "an inner loop or a subroutine needs a register of its own"
            )
            return cause, help
    if found.verdict is LoopVerdict.ENDLESS_ON_THE_FIRST_PATH:
        help = "check what it holds when the loop begins: an earlier loop or call may have used it"
        return f"{subject} never reaches the end value from its start value", help
    changed = {usage_of(word.node).register_written for _, word in found.writers if word.node}
    if len(registers) > 1 and len(changed) > 1:
        help = "check the steps and their signs; usually only one of the two should change"
        return f"{' and '.join(registers)} both change, but never in a way that ends the loop", help
    match node:
        case n.Compare(_, "=" | "#", o.Number(end)) if found.tested.low < end < found.tested.high:
            return f"{subject} steps over {format_number(end)}", "test with < or >"
    help = "check the value in the test, the step and its sign, and NE against NN"
    if held := _in_words(found.tested):
        return f"from its second pass on, {subject} is always {held} here", help
    return f"nothing in it changes {' or '.join(registers)} in the direction that ends it", help


def _is_preset(node: n.Instruction | None) -> bool:
    is_constant = isinstance(node, n.Assign) and isinstance(node.source, o.Number | o.Hexadecimal)
    return is_constant or isinstance(node, n.SetTimer)


def _place(analysis: Analysis, program: Program, word: Word) -> str:
    return f"line {word.line}" + ("" if program is analysis.program else f" of {program.name}")


def _in_words(numbers: Range) -> str:
    """Describe the range. Empty if it has no end."""
    low, high = (format_number(end) if math.isfinite(end) else "" for end in numbers[:2])
    if numbers.constant is not None:
        return low
    if low and high:
        return f"from {low} to {high}"
    return f"{low} or more" if low else f"{high} or less" if high else ""


def _polled_free_run(analysis: Analysis, loop: Loop) -> Iterator[Finding]:
    """Report a loop whose one way out is that an axis in an endless free run stands."""
    if len(loop.exits) != 1 or not (test := analysis.test_of(block := loop.exits[0])):
        return
    node = test.node
    if not isinstance(node, n.CheckAxis) or node.state != "H":
        return
    facts = analysis.flow.state_after(block)
    waits_for_standstill = leaves_if_met(analysis, loop, block) != node.negated
    if waits_for_standstill and runs_without_end(node.axis, facts):
        name = AXIS_NAMES[node.axis]
        message = f"this loop waits for axis {name}, whose free run nothing stops"
        help = f"stop it with {name}S, or give it an end with P23 or P24"
        yield Finding(test, "endless-wait", message, help)
