"""Control flow: unreachable code, returns without a call, and recursion."""

from collections.abc import Iterator
from itertools import groupby, islice

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit
from minilang.dataflow.loops.structure import cyclic_components
from minilang.lint.rule import Finding, Rule, replacement
from minilang.semantics.usage import usage_of
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.diagnostic import Severity, Span

_MAX_RECURSIONS = 50  # each is weighed against the whole program


def check(analysis: Analysis) -> Iterator[Finding]:
    if analysis.has_known_flow:
        yield from _unreachable(analysis)
        yield from _returns_without_call(analysis)
        yield from _recursion(analysis)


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
        cause = "is always taken here"
    elif basic_block.exit is Exit.NEXT:
        cause = "is followed by a G79 subroutine that never returns with G99"
    else:
        cause = "never goes on to the next word"
    return f"{shown(word.text)} on line {word.line} {cause}, and nothing jumps here"


def _returns_without_call(analysis: Analysis) -> Iterator[Finding]:
    graph, flow, unit = analysis.graph, analysis.flow, analysis.unit
    declared = {
        unit.line_starts[word.line - 1] for word in analysis.program.words_of(n.SubroutineStart)
    }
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
    no_call_is_lost = _no_call_is_lost(analysis)
    for word in analysis.program.words_of(n.Return, n.LeaveSubroutine):
        block = graph.block_of(word)
        state = 0 if block is None else flow.states[block]
        is_certain = block == analysis.first_path.ends_at_return and not analysis.is_library
        if state and not state & f.FRAMES and (is_certain or no_call_is_lost):
            state |= f.MAIN_FRAME
        if not state & f.MAIN_FRAME or state & explained or falls_into_uncalled:
            continue
        always = state & f.FRAMES == f.MAIN_FRAME and not analysis.is_library
        message = f"{shown(word.text)} {'is' if always else 'may be'} reached with no call open"
        if isinstance(word.node, n.Return):
            end = "M02" if word.node.din else "PE"
            help = (
                f"that ends the program: write {end} if you mean that, or enter with a call, not "
                "a jump"
            )
            fix = replacement(word, end, safe=False) if always else None
            yield Finding(word, "return-without-call", message, help, fix)
        else:
            help = "that stops the run with an error; G20 jumps without leaving a subroutine"
            severity: Severity = (
                "error" if always and flow.states[block or 0] & f.FRAMES else "warning"
            )
            yield Finding(word, "return-without-call", message, help, severity=severity)


def _no_call_is_lost(analysis: Analysis) -> bool:
    """Tell whether every jump to an unknown line, which forgets the open calls, has none open."""
    graph, flow = analysis.graph, analysis.flow
    if not analysis.sees_everything or flow.entries != {0}:
        return False
    return all(
        graph.basic_blocks[block].exit is Exit.JUMP
        and flow.states[block] & f.FRAMES in (0, f.MAIN_FRAME)
        for block, destination in flow.destinations.items()
        if destination.lines is None
    )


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
    for component in islice(cyclic_components(called_from), _MAX_RECURSIONS):
        frames = sum(1 << frame for frame in component)
        recursive = {b for frame in component for b in calls[frame] if flow.states[b] & frames}
        if _is_counted(analysis, recursive, frames):
            continue
        for block in recursive:
            if block in analysis.unit.blocks:
                yield Finding(
                    graph.word(block),
                    "recursion",
                    "this calls a subroutine whose last call may still be open",
                    "it calls itself, or is left by a jump in place of UE; "
                    "UA before the jump closes all calls",
                )


def _is_counted(analysis: Analysis, calls: set[int], frames: int) -> bool:
    """Tell whether a register that each level changes decides if these calls are made."""
    graph, flow = analysis.graph, analysis.flow
    if any(flow.states[call] & f.FRAMES & ~frames for call in calls):
        return False  # a jump has left the subroutine, so it never returns to that call
    inside = [block for block, state in enumerate(flow.states) if state & frames]
    nodes = [word.node for block in inside for word in graph.words(block)]
    assigned = [node for node in nodes if isinstance(node, n.Assign)]
    counters = {node.register for node in nodes if isinstance(node, n.Arithmetic | n.Shift)}
    counters -= {node.register for node in assigned if not isinstance(node.source, o.Register)}
    counters |= {node.register for node in assigned if node.source in counters}
    numbers = {register.number for register in counters}
    predecessors: dict[int, list[int]] = {}
    for block in inside:
        for successor in _successors_in_subroutine(analysis, block):
            predecessors.setdefault(successor, []).append(block)
    leading, seen = list(calls), set(calls)
    for block in leading:
        leading += (fresh := set(predecessors.get(block, ())) - seen)
        seen |= fresh
    for block in leading:
        test, successors = analysis.test_of(block), _successors_in_subroutine(analysis, block)
        decides = block in calls or not seen.issuperset(successors)
        if decides and test and test.node and numbers & set(usage_of(test.node).registers_read):
            return True
    return False


def _successors_in_subroutine(analysis: Analysis, block: int) -> list[int]:
    if analysis.graph.basic_blocks[block].exit is Exit.JUMP:
        return analysis.flow.successors(block)
    return [block + 1] if block in analysis.flow.falls_through else []


RULES = (
    Rule("calls-too-deep", "flow", "error"),
    Rule("unreachable-code", "flow", "warning"),
    Rule("fall-into-subroutine", "flow", "warning"),
    Rule("return-without-call", "flow", "warning"),
    Rule("recursion", "flow", "warning"),
)
