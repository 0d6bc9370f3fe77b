"""Loops that cannot end or cannot repeat, and repeats of nothing."""

from collections.abc import Iterator

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit
from minilang.dataflow.loops.structure import cyclic_components
from minilang.lint.rule import Finding, Rule
from minilang.support.wording import shown
from minilang.syntax import nodes as n


def check(analysis: Analysis) -> Iterator[Finding]:
    yield from _empty_repeats(analysis)
    if not analysis.has_known_flow:
        return
    yield from _idle_loops(analysis)
    if analysis.loops:
        from minilang.lint.loop_exits import check_exits  # it brings a whole interpreter

        yield from check_exits(analysis)


def _empty_repeats(analysis: Analysis) -> Iterator[Finding]:
    for word in analysis.program.words_of(n.Repeat):
        words = analysis.program.lines[word.line - 1].words
        if word is next(w for w in words if not isinstance(w.node, n.Label | n.SubroutineStart)):
            message = f"nothing stands before {shown(word.text)} on its line, so it repeats nothing"
            help = "NW repeats its own line up to itself: put it at the end of the line to repeat"
            yield Finding(word, "empty-repeat", message, help)


def _idle_loops(analysis: Analysis) -> Iterator[Finding]:
    graph, flow, unit = analysis.graph, analysis.flow, analysis.unit
    successors: dict[int, list[int]] = {}
    for block in unit.blocks:
        basic_block = graph.basic_blocks[block]
        if not basic_block.is_idle or not flow.states[block]:
            continue
        if basic_block.exit is Exit.JUMP:
            destination = analysis.destination(block)
            if destination.unit is unit and destination.blocks:
                successors[block] = list(destination.blocks)
                if basic_block.condition:
                    successors[block].append(block + 1)
        elif basic_block.exit in (Exit.NEXT, Exit.REPEAT):
            successors[block] = [block + 1]
    for component in cyclic_components(successors):
        if not all(
            successor in component for block in component for successor in successors[block]
        ):
            continue
        last = max(component)
        # Such a loop keeps a free run going, or waits for an emergency handler.
        if not flow.states[last] & (f.every(f.RUNNING_FREE) | f.HAS_HANDLER):
            message = "this loop can never end, and does nothing"
            help = "give it a way out with a conditional jump, or end the program with PE"
            yield Finding(graph.word(last), "idle-loop", message, help)


RULES = (
    Rule("endless-loop", "flow", "warning"),
    Rule("dead-exit", "flow", "warning"),
    Rule("single-pass-loop", "flow", "warning"),
    Rule("idle-loop", "flow", "warning"),
    Rule("empty-repeat", "flow", "warning"),
)
