"""Finds the axis words in a G01 line, and the changes of speed during a free run.

Some axes cannot do these. A path through the graph does not prove that a run takes it, and a
program that would work must not be refused for it. So a path alone is not enough: a word counts
if the run is certain to reach it under G01, or if a path and the text above the word agree.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence

from minilang.dataflow import facts as f
from minilang.dataflow.effects import IN_A_LINE, MACHINE_RISKS
from minilang.dataflow.first_path import FirstPath
from minilang.dataflow.graph import Graph
from minilang.dataflow.propagation import Propagation
from minilang.reference import din
from minilang.syntax import nodes as n
from minilang.syntax.program import Program, Word


def machine_risks(
    programs: Sequence[Program], on_devices: Iterable[int]
) -> set[tuple[Program, Word]]:
    """Find those words, for a run that starts with the first program."""
    graph, external = Graph.of(programs), frozenset(on_devices)
    on_some_path: set[tuple[Program, Word]] = set()
    for block, state in enumerate(_states(graph, external)):
        if state & f.PATH_MODE_UNKNOWN:
            state |= graph.generated & f.INTERPOLATING
        on_some_path.update(_at_risk(graph, block, state, MACHINE_RISKS))
    if not on_some_path:
        return set()
    found = on_some_path & {(each, word) for each in programs for word in _in_text_order(each)}
    state = f.AT_START
    for block in FirstPath(graph, {}, external).path:
        # A change of speed is never certain: the free run may have reached its limit by then.
        found.update(_at_risk(graph, block, state, [IN_A_LINE]))
        state = state & graph.basic_blocks[block].keep | graph.basic_blocks[block].gen
    return found


def _at_risk(
    graph: Graph, block: int, state: int, rules: Collection[str]
) -> Iterator[tuple[Program, Word]]:
    for block_risk in graph.basic_blocks[block].risks:
        if block_risk.risk.rule in rules and block_risk.applies(state):
            yield graph.units[block].program, graph.word(block, block_risk.word_index)


def _in_text_order(program: Program) -> Iterator[Word]:
    """Yield the moves under G01 and the settings in a free run, as read from top to bottom."""
    interpolating, running_free = False, set[int]()
    for line in program.lines:
        nodes = [word.node for word in line.words]
        for node in nodes:
            if isinstance(node, n.Mode) and node.code in (din.RAPID, din.LINE):
                interpolating = node.code == din.LINE
        sets_origin = any(isinstance(node, n.SetOrigin) for node in nodes)
        for word in line.words:
            if isinstance(word.node, n.Move) and interpolating and not sets_origin:
                yield word
            match word.node:
                case n.SetParameter(parameter) if parameter.axis in running_free:
                    yield word
                case n.FreeRun(axis):
                    running_free.add(axis)
                case n.Stop(axis) | n.Move(axis) | n.Home(axis) | n.ResetAxis(axis) | n.Power(axis):
                    running_free.discard(axis)
                case n.Jump(condition=None) | n.Call() | n.Return() | n.End() | n.WaitStill():
                    running_free.clear()


def _states(graph: Graph, on_devices: Iterable[int]) -> list[int]:
    """Compute what may be true at the start of each block."""
    flow = Propagation(graph, on_devices)
    flow.enter(0, f.AT_START | f.MAIN_FRAME)
    reached = list(flow.states) if flow.is_complete else [0] * len(flow.states)
    # Code that the run never reaches is checked too, but must not affect the code that it does.
    for block in range(len(reached)):
        if not flow.states[block]:
            flow.enter(block, f.AT_START | f.MAIN_FRAME)
    later = flow.states if flow.is_complete else [graph.generated & f.HAZARDS] * len(reached)
    return [state or other for state, other in zip(reached, later, strict=True)]
