"""Where control can and cannot get: dead code, stray returns, recursion and idle loops."""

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
from minilang.syntax.program import Word


def check(analysis: Analysis) -> Iterator[Finding]:
    # In CAM output, block numbers read as jumps, and all that follows from them is noise.
    is_cam_output = any(found.rule == CAM_RULE for found in analysis.validation_problems)
    if analysis.flow.is_complete and not is_cam_output:
        yield from _unreachable(analysis)
        yield from _stray_returns(analysis)
        yield from _recursion(analysis)
        yield from _idle_loops(analysis)


def _first_word(analysis: Analysis, block: int) -> Word:
    return analysis.graph.lines[block].words[analysis.graph.segments[block].first]


def _unreachable(analysis: Analysis) -> Iterator[Finding]:
    graph, states = analysis.graph, analysis.flow.states
    if all(states[: analysis.unit.blocks.stop]):
        return
    before = 0
    with_words = (block for block in analysis.unit.blocks if graph.segments[block].last >= 0)
    for is_reached, stretch in groupby(with_words, lambda block: states[block] != 0):
        blocks = list(stretch)
        if is_reached:
            before = blocks[-1]
            continue
        first, last = _first_word(analysis, blocks[0]), graph.word(blocks[-1])
        if first.line != last.line:
            message = f"lines {first.line} to {last.line} can never run"
        else:
            shares_line = graph.lines[before].number == first.line
            message = f"{'the rest of ' * shares_line}line {first.line} can never run"
        span = Span(first.line, first.column, last.line, last.span.end_column)
        yield Finding(span, "unreachable-code", message, _why_not(analysis, before))


def _why_not(analysis: Analysis, block: int) -> str:
    word, segment = analysis.graph.word(block), analysis.graph.segments[block]
    if segment.exit is Exit.CALL:
        cause = "calls a subroutine that never returns with UE"
    elif segment.condition:
        cause = "takes the only outcome that is left"
    elif segment.exit is Exit.NEXT:
        cause = "is followed by a G79 subroutine that never returns with G99"
    else:
        cause = "never goes on to the next word"
    return f"{shown(word.text)} on line {word.line} {cause}, and nothing jumps here"


def _stray_returns(analysis: Analysis) -> Iterator[Finding]:
    graph, flow, unit = analysis.graph, analysis.flow, analysis.unit
    declared = {unit.line_starts[word.line - 1] for word in unit.words_of(n.SubroutineStart)}
    explained = 0  # the frames whose returns need no finding of their own
    follows_fall = False
    for entry in sorted(declared | flow.subroutines.keys()):
        subroutine = flow.subroutines.get(entry)
        falls = entry in unit.blocks and flow.runs_on.get(entry - 1, 0) & f.MAIN_FRAME
        if falls and (entry in declared or (subroutine and subroutine.summary)):
            explained |= subroutine.frame if subroutine else 0
            follows_fall = follows_fall or subroutine is None
            line = graph.lines[entry]
            yield Finding(
                line.words[0],
                "fall-into-subroutine",
                f"the program runs on into the subroutine on line {line.number} without a call",
                "end the main program above it with PE, or jump over it",
            )
    for word in unit.words_of(n.Return, n.LeaveSubroutine):
        block = graph.block_of(word)
        state = 0 if block is None else flow.states[block]
        if not state & f.MAIN_FRAME or state & explained or follows_fall:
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
    # By each frame's position. G79 rests while its subroutine runs, so its calls do not count.
    calls = {
        subroutine.frame.bit_length() - 1: [
            block for block in subroutine.callers if graph.segments[block].exit is Exit.CALL
        ]
        for subroutine in flow.subroutines.values()
    }
    called_from = {}
    for frame, blocks in calls.items():
        frames = 0
        for block in blocks:
            frames |= flow.states[block]
        called_from[frame] = list(f.positions(frames & f.FRAMES))
    for component in cycles_in(called_from):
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
        segment = graph.segments[block]
        if not segment.is_idle or not flow.states[block]:
            continue
        if segment.exit is Exit.JUMP:
            other, lines, _ = analysis.destination(block)
            if other is unit and lines:
                successors[block] = [unit.line_starts[line - 1] for line in lines]
                successors[block] += [block + 1] * bool(segment.condition)
        elif segment.exit in (Exit.NEXT, Exit.REPEAT):
            successors[block] = [block + 1]
    for component in cycles_in(successors):
        if not all(after in component for block in component for after in successors[block]):
            continue
        last = max(component)
        # Such a loop keeps a free run going, or a handler on guard.
        if not flow.states[last] & (f.every(f.RUNNING_FREE) | f.HAS_HANDLER):
            message = "this loop can never end, and does nothing"
            help = "give it a way out with a conditional jump, or end the program with PE"
            yield Finding(graph.word(last), "idle-loop", message, help)


def cycles_in(successors: Mapping[int, Sequence[int]]) -> Iterator[set[int]]:
    """The strongly connected components that hold a cycle, by Tarjan's method with no recursion."""
    order: dict[int, int] = {}
    lowest: dict[int, int] = {}  # of the nodes that are in no component yet
    waiting: list[int] = []
    for root in successors:
        path = [] if root in order else [(root, iter(successors[root]))]
        while path:
            node, remaining = path[-1]
            if node not in order:
                order[node] = lowest[node] = len(order)
                waiting.append(node)
            for after in remaining:
                if after in successors and after not in order:
                    path.append((after, iter(successors[after])))
                    break
                if after in lowest:
                    lowest[node] = min(lowest[node], order[after])
            else:
                path.pop()
                if lowest[node] < order[node]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                    continue
                component: set[int] = set()
                while node not in component:
                    component.add(waiting[-1])
                    del lowest[waiting.pop()]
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
