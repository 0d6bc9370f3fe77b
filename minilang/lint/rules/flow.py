"""Control flow: unreachable code, returns without a call, recursion and idle loops."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit
from minilang.lint.rule import Finding, Rule, replacement
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.causes import CAM_RULE
from minilang.syntax.diagnostic import Severity, Span


def check(analysis: Analysis) -> Iterator[Finding]:
    # In CAM output, block numbers read as jumps, and all that follows from them is noise.
    is_cam_output = any(found.rule == CAM_RULE for found in analysis.validation_problems)
    if analysis.flow.is_complete and not is_cam_output:
        yield from _unreachable(analysis)
        yield from _returns_without_call(analysis)
        yield from _recursion(analysis)
        yield from _idle_loops(analysis)


def _unreachable(analysis: Analysis) -> Iterator[Finding]:
    graph, states = analysis.graph, analysis.flow.states
    if all(states[: analysis.unit.blocks.stop]):
        return
    before = 0
    with_words = (block for block in analysis.unit.blocks if graph.basic_blocks[block].last >= 0)
    for is_reached, group in groupby(with_words, lambda block: states[block] != 0):
        blocks = list(group)
        if is_reached:
            before = blocks[-1]
            continue
        first, last = graph.words(blocks[0])[0], graph.word(blocks[-1])
        if first.line != last.line:
            message = f"lines {first.line} to {last.line} can never run"
        elif graph.lines[before].number == first.line:
            message = f"the rest of line {first.line} can never run"
        else:
            message = f"line {first.line} can never run"
        span = Span(first.line, first.column, last.line, last.span.end_column)
        yield Finding(span, "unreachable-code", message, _why_unreachable(analysis, before))


def _why_unreachable(analysis: Analysis, block: int) -> str:
    word, basic_block = analysis.graph.word(block), analysis.graph.basic_blocks[block]
    if basic_block.exit is Exit.CALL:
        cause = "calls a subroutine that never returns with UE"
    elif basic_block.condition:
        cause = "takes the only outcome that is left"
    elif basic_block.exit is Exit.NEXT:
        cause = "is followed by a G79 subroutine that never returns with G99"
    else:
        cause = "never goes on to the next word"
    return f"{shown(word.text)} on line {word.line} {cause}, and nothing jumps here"


def _returns_without_call(analysis: Analysis) -> Iterator[Finding]:
    graph, flow, unit = analysis.graph, analysis.flow, analysis.unit
    declared = {unit.line_starts[word.line - 1] for word in unit.words_of(n.SubroutineStart)}
    explained = 0  # the frames whose returns need no finding of their own
    falls_into_uncalled = False
    for entry in sorted(declared | flow.subroutines.keys()):
        subroutine = flow.subroutines.get(entry)
        falls_in = (
            entry in unit.blocks and flow.fall_through_states.get(entry - 1, 0) & f.MAIN_FRAME
        )
        if falls_in and (entry in declared or (subroutine and subroutine.summary)):
            explained |= subroutine.frame if subroutine else 0
            falls_into_uncalled = falls_into_uncalled or subroutine is None
            word = graph.lines[entry].words[0]
            message = f"the program runs on into the subroutine on line {word.line} without a call"
            help = "end the main program above it with PE, or jump over it"
            yield Finding(word, "fall-into-subroutine", message, help)
    for word in unit.words_of(n.Return, n.LeaveSubroutine):
        block = graph.block_of(word)
        state = 0 if block is None else flow.states[block]
        if not state & f.MAIN_FRAME or state & explained or falls_into_uncalled:
            continue
        always = state & f.FRAMES == f.MAIN_FRAME and not analysis.is_library
        message = f"{shown(word.text)} {'is' if always else 'may be'} reached with no call open"
        if isinstance(word.node, n.Return):
            end = "M02" if word.node.din else "PE"
            help = (
                f"that ends the program: write {end} if so meant, or enter with a call, not a jump"
            )
            fix = replacement(word, end, safe=False) if always else None
            yield Finding(word, "return-without-call", message, help, fix)
        else:
            help = "that stops the run with an error; G20 jumps without leaving a subroutine"
            severity: Severity = "error" if always else "warning"
            yield Finding(word, "return-without-call", message, help, severity=severity)


def _recursion(analysis: Analysis) -> Iterator[Finding]:
    graph, flow = analysis.graph, analysis.flow
    # By each frame's position. G79 cannot call its own open subroutine, so it is left out.
    calls = {
        subroutine.frame.bit_length() - 1: [
            block for block in subroutine.callers if graph.basic_blocks[block].exit is Exit.CALL
        ]
        for subroutine in flow.subroutines.values()
    }
    called_from = {}
    for frame, blocks in calls.items():
        frames = 0
        for block in blocks:
            frames |= flow.states[block]
        called_from[frame] = list(f.positions(frames & f.FRAMES))
    for component in _cyclic_components(called_from):
        frames = sum(1 << frame for frame in component)
        for block in {block for frame in component for block in calls[frame]}:
            if block in analysis.unit.blocks and flow.states[block] & frames:
                yield Finding(
                    graph.word(block),
                    "recursion",
                    "this calls a subroutine whose last call may still be open",
                    "it calls itself, or is left by a jump in place of UE; "
                    "UA before the jump closes all calls",
                )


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
    for component in _cyclic_components(successors):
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


def _cyclic_components(successors: Mapping[int, Sequence[int]]) -> Iterator[set[int]]:
    """Yield the strongly connected components that have a cycle (Tarjan's, without recursion)."""
    index: dict[int, int] = {}
    lowlink: dict[int, int] = {}  # of the nodes that are in no component yet
    stack: list[int] = []
    for root in successors:
        path = [] if root in index else [(root, iter(successors[root]))]
        while path:
            node, remaining = path[-1]
            if node not in index:
                index[node] = lowlink[node] = len(index)
                stack.append(node)
            for successor in remaining:
                if successor in successors and successor not in index:
                    path.append((successor, iter(successors[successor])))
                    break
                if successor in lowlink:
                    lowlink[node] = min(lowlink[node], index[successor])
            else:
                path.pop()
                if lowlink[node] < index[node]:
                    lowlink[path[-1][0]] = min(lowlink[path[-1][0]], lowlink[node])
                    continue
                component: set[int] = set()
                while node not in component:
                    component.add(stack[-1])
                    del lowlink[stack.pop()]
                if len(component) > 1 or node in successors[node]:
                    yield component


RULES = (
    Rule("calls-too-deep", "flow", "error"),
    Rule("unreachable-code", "flow", "warning"),
    Rule("fall-into-subroutine", "flow", "warning"),
    Rule("return-without-call", "flow", "warning"),
    Rule("recursion", "flow", "warning"),
    Rule("idle-loop", "flow", "warning"),
)
