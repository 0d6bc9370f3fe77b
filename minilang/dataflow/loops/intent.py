"""Tells a faulty loop from the idioms that get the same verdict, and are meant."""

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.loops.verdicts import (
    FaultyLoop,
    LoopVerdict,
    changes_of,
    leaves_if_met,
    steps_toward,
)
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax.program import Word

_MAX_HANDLER_BLOCKS = 200


def is_a_mistake(analysis: Analysis, found: FaultyLoop) -> bool:
    if found.verdict is LoopVerdict.SINGLE_PASS:
        return _is_inverted(analysis, found)
    if _only_chooses_a_branch(found) or _is_state_machine(analysis, found):
        return False
    if found.verdict is LoopVerdict.ENDLESS:
        return not (found.may_end_at_once and _handler_writes_it(analysis, found))
    counts = any(isinstance(word.node, n.Arithmetic | n.SetTimer) for _, word in found.writers)
    return counts and not (found.verdict is LoopVerdict.DEAD_EXIT and _is_guard(analysis, found))


def _registers(test: Word | None) -> set[int]:
    return set(usage_of(test.node).registers_read) if test and test.node else set()


def _is_inverted(analysis: Analysis, found: FaultyLoop) -> bool:
    """Tell whether a counter's test is the wrong way round, and not just set for one pass."""
    node, loop = found.test.node, found.loop
    if len(loop.exits) > 1 or not isinstance(node, n.Compare):
        return False
    steps = [word.node for _, word in found.writers] or changes_of(analysis, loop, node.register)
    match steps:
        case [n.Arithmetic(register) as step] if register == node.register:
            if_met = leaves_if_met(analysis, loop, found.exit)
            if node.operator in "=#":
                return (node.operator == "#") == if_met
            return steps_toward("-" if (node.operator == ">") == if_met else "+", step)
    return False


def _only_chooses_a_branch(found: FaultyLoop) -> bool:
    """Tell whether the exit leads on to a larger loop: in some mode, or in the first passes."""
    is_taken_earlier = (
        found.may_end_at_once or found.verdict is LoopVerdict.ENDLESS_ON_THE_FIRST_PATH
    )
    return found.loop.shares_header and (is_taken_earlier or not found.writers)


def _is_state_machine(analysis: Analysis, found: FaultyLoop) -> bool:
    """Tell whether the loop branches on several values of the register. Its exit is "else"."""
    node = found.test.node
    if not found.writers or not isinstance(node, n.Compare) or node.operator not in "=#":
        return False
    tests = (test.node for test in map(analysis.test_of, found.loop.blocks) if test)
    states = {
        test.operand
        for test in tests
        if isinstance(test, n.Compare) and test.operator in "=#" and test.register == node.register
    }
    is_set = any(isinstance(word.node, n.Assign) for _, word in found.writers)
    return len(states) > 1 and is_set


def _is_guard(analysis: Analysis, found: FaultyLoop) -> bool:
    """Tell whether the exit is there in case a value leaves its range, and is not meant to be."""
    others = (analysis.test_of(block) for block in found.loop.exits if block != found.exit)
    if not all(_registers(found.test).isdisjoint(_registers(other)) for other in others):
        return True
    node, jumps_out = found.test.node, found.exit + 1 in found.loop.blocks
    varies = found.tested is not None and found.tested.constant is None
    return jumps_out and varies and isinstance(node, n.Compare) and node.operator in "<>"


def _handler_writes_it(analysis: Analysis, found: FaultyLoop) -> bool:
    """Tell whether an emergency handler changes a tested register on its way back to the loop."""
    graph, flow = analysis.graph, analysis.flow
    handlers = (analysis.targets(word) for word in analysis.program.words_of(n.SetHandler))
    reached = [block for handler in handlers if handler for block in handler.blocks]
    for block in reached:
        if block not in found.loop.blocks and len(reached) < _MAX_HANDLER_BLOCKS:
            reached += set(flow.successors(block)).difference(reached)
    tested = sum(1 << number for number in _registers(found.test))
    outside = set(reached) - found.loop.blocks
    return any(graph.basic_blocks[block].written & tested for block in outside)
