"""The words that may, on some path, ask more of an axis than a plain move does."""

from collections.abc import Iterable, Iterator, Sequence

from minilang.dataflow import facts as f
from minilang.dataflow.effects import MACHINE_RISKS
from minilang.dataflow.graph import Graph
from minilang.dataflow.propagation import Propagation
from minilang.syntax.program import Program, Word


def machine_risks(
    programs: Sequence[Program], on_devices: Iterable[int]
) -> Iterator[tuple[Program, Word]]:
    """Find the axis words in a G01 line, and the changes of speed during a free run.

    The run starts with the first program. Where the analysis cannot tell, the word is included.
    """
    graph = Graph.of(programs)
    for block, state in enumerate(_states(graph, on_devices)):
        if state & f.PATH_MODE_UNKNOWN:
            state |= graph.generated & f.INTERPOLATING
        for block_risk in graph.basic_blocks[block].risks:
            if block_risk.risk.rule in MACHINE_RISKS and block_risk.applies(state):
                yield graph.units[block].program, graph.lines[block].words[block_risk.word_index]


def _states(graph: Graph, on_devices: Iterable[int]) -> list[int]:
    flow = Propagation(graph, on_devices)
    flow.enter(0, f.AT_START | f.MAIN_FRAME)
    reached = list(flow.states) if flow.is_complete else [0] * len(flow.states)
    # Code that the run never reaches is checked too, but must not affect the code that it does.
    for block in range(len(reached)):
        if not flow.states[block]:
            flow.enter(block, f.AT_START | f.MAIN_FRAME)
    later = flow.states if flow.is_complete else [graph.generated & f.HAZARDS] * len(reached)
    return [state or other for state, other in zip(reached, later, strict=True)]
