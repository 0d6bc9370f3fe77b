"""Finds the loops that have a way out which cannot be taken.

Each loop is interpreted on ranges of values, with the subroutines that it calls. The first pass
is kept apart from the later ones: a loop may well end at once, and never once it has repeated.
Whatever cannot be followed counts as a way out.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.constants import Values
from minilang.dataflow.effects import Exit, transfer_function
from minilang.dataflow.evaluation import evaluate
from minilang.dataflow.loops import ranges as r
from minilang.dataflow.loops.state import TIMER, LoopState
from minilang.dataflow.loops.structure import Loop
from minilang.reference import din
from minilang.reference.limits import AXIS_NAMES, REGISTERS, VOLATILE_REGISTERS
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program, Word

_VISITS_FOR_EACH_LOOP = 3000
_VISITS_FOR_EACH_BLOCK = 2  # for all loops together, on top of the free ones
_FREE_VISITS = 10_000
_MAX_UNROLLED_PASSES = 200
_MAX_CALL_DEPTH = 8
_MAX_THRESHOLDS = 60  # a range is widened only as far as the next number in a test
_FOLLOWED = (Exit.NEXT, Exit.JUMP, Exit.CALL, Exit.RETURN, Exit.REPEAT)

_Place = tuple[int, ...]  # the blocks of the open calls, and then the block itself


class EndlessLoop(NamedTuple):
    loop: Loop
    test: Word  # of its last way out
    may_end_at_once: bool
    is_tested: bool  # the later passes reach that test
    tested: r.Range  # what the test's register holds, in the later passes
    writers: list[tuple[Program, Word]]  # the words in the loop that change what the test reads


class _MayEndError(Exception):
    """The loop may end, or is too complex to tell."""


def endless_loops(analysis: Analysis) -> Iterator[EndlessLoop]:
    search = _Search(analysis)
    for loop in analysis.loops:
        tests = [analysis.test_of(block) for block in loop.exits]
        exits = zip(loop.exits, tests, strict=True)
        if not tests or any(_may_be_met(analysis, loop, block, test) for block, test in exits):
            continue
        assert tests[-1] is not None
        found = search.endless(loop, tests[-1])
        # Where several jumps go to one line, a register that stays as it is only chooses a mode.
        if found and (found.writers or not loop.shares_header):
            yield found


def leaves_if_met(analysis: Analysis, loop: Loop, block: int) -> bool:
    """Tell which outcome of its test takes this exit."""
    jump_leaves = block + 1 in loop.blocks
    return (analysis.graph.basic_blocks[block].condition == "E") == jump_leaves


def _may_be_met(analysis: Analysis, loop: Loop, block: int, test: Word | None) -> bool:
    """Recognise the usual exits without interpreting: an input, or a counter going its way."""
    node, graph = test and test.node, analysis.graph
    if test and graph.block_of(test) not in loop.blocks:
        # The loop does not repeat its test. If it does some work, that may choose a main loop.
        return not all(graph.basic_blocks[each].is_idle for each in loop.blocks)
    if not isinstance(node, n.Compare):
        return not isinstance(node, n.CheckBit | n.CheckTimer | n.Logic)
    if node.register.number not in REGISTERS:
        return True
    if node.operator not in "<>" or isinstance(node.operand, o.Register):
        return False
    basic_blocks, bit = graph.basic_blocks, 1 << node.register.number
    changing = [
        word.node
        for each in loop.blocks
        if basic_blocks[each].written & bit or basic_blocks[each].exit is Exit.CALL
        for word in graph.words(each)
        if isinstance(word.node, n.Call)
        or (isinstance(word.node, n.WritesRegister) and word.node.register == node.register)
    ]
    sign = "+" if (node.operator == ">") == leaves_if_met(analysis, loop, block) else "-"
    return bool(changing) and all(_steps_toward(sign, each) for each in changing)


def _steps_toward(sign: str, node: n.Instruction) -> bool:
    match node:
        case n.Arithmetic(_, operator, o.Number(step)):
            return operator == sign and step > 0
    return False


class _Search:
    """What the loops of one program share."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._graph, self._flow = analysis.graph, analysis.flow
        self._visits_left = _FREE_VISITS + _VISITS_FOR_EACH_BLOCK * len(analysis.unit.blocks)

    def endless(self, loop: Loop, test: Word) -> EndlessLoop | None:
        if self._visits_left <= 0:
            return None
        entries = list(self._entries(loop))
        for unrolled_passes in (0, _MAX_UNROLLED_PASSES):
            run = _Interpretation(self._analysis, loop, test)
            try:
                return run.verdict(entries, unrolled_passes)
            except _MayEndError:
                if not run.has_uneven_steps:
                    break
            finally:
                self._visits_left -= run.visits
        return None

    def _entries(self, loop: Loop) -> Iterator[tuple[int, LoopState]]:
        """Yield each way into the loop, with the constants that hold there."""
        flow = self._flow
        for block in loop.blocks:
            if block in flow.entries:
                yield block, self._state(block, {})
            if block - 1 not in loop.blocks and block - 1 in flow.fall_through_values:
                yield block, self._state(block, flow.fall_through_values[block - 1])
            for source in self._sources.get(block, ()):
                basic_block, values = self._graph.basic_blocks[source], flow.values[source]
                is_own = source in loop.blocks and basic_block.exit in (Exit.JUMP, Exit.REPEAT)
                if is_own or values is None:
                    continue
                evaluate(basic_block, values := dict(values), flow.external, [])
                # A handler or a G79 subroutine starts at some later moment.
                yield block, self._state(block, values if basic_block.exit in _FOLLOWED else {})

    def _state(self, block: int, values: Values) -> LoopState:
        ranges = {
            slot: r.exactly(float(known))
            for slot, known in values.items()
            if slot in REGISTERS and isinstance(known, float) and slot not in self._external
        }
        # Only a main program knows that nothing was moving before it.
        axes = () if self._analysis.is_library else AXIS_NAMES
        facts = self._flow.states[block]
        is_followed = facts & f.FRAMES and not facts & f.PATH_MODE_UNKNOWN
        standing = frozenset(a for a in axes if is_followed and not facts & f.MOVING[a])
        return LoopState(self._external, self._has_absolute_mode, ranges, standing=standing)

    @cached_property
    def _sources(self) -> dict[int, list[int]]:
        sources: dict[int, list[int]] = {}
        for source, targets in self._flow.jumps.items():
            for target in targets:
                sources.setdefault(target, []).append(source)
        return sources

    @cached_property
    def _has_absolute_mode(self) -> bool:
        modes = (word.node for word in self._graph.words_of(n.Mode))
        return self._analysis.is_library or n.Mode(din.ABSOLUTE) in modes

    @cached_property
    def _external(self) -> frozenset[int]:
        """Add the registers that a program seems to share with a computer.

        Those are the ones that nothing here writes, and the lasting ones that it only presets.
        """
        own = set(VOLATILE_REGISTERS if self._analysis.is_library else ())
        for word in self._graph.words_of(n.WritesRegister):
            assert isinstance(word.node, n.WritesRegister)
            number = word.node.register.number
            is_preset = isinstance(word.node, n.Assign) and isinstance(word.node.source, o.Number)
            if number in VOLATILE_REGISTERS or not is_preset:
                own.add(number)
        return self._flow.external | frozenset(REGISTERS) - own


class _Interpretation:
    """One attempt to show that a loop cannot end."""

    def __init__(self, analysis: Analysis, loop: Loop, test: Word) -> None:
        self.visits = 0
        self.has_uneven_steps = False  # an equality may be missed by steps that have no stride
        self._analysis, self._graph = analysis, analysis.graph
        self._loop, self._test = loop, test
        self._thresholds = {-math.inf, 0.0, math.inf}
        self._tested: r.Range | None = None
        self._writers: dict[tuple[Program, Word], None] = {}
        self._has_left = False
        assert test.node is not None
        self._read = set(usage_of(test.node).registers_read)
        if isinstance(test.node, n.CheckTimer):
            self._read.add(TIMER)

    def verdict(
        self, entries: Iterable[tuple[int, LoopState]], unrolled_passes: int
    ) -> EndlessLoop | None:
        """Return None if the loop never repeats. Raises _MayEndError."""
        state = self._run(entries, is_first=True)
        if state is None:
            return None
        may_end_at_once, header = self._has_left, self._loop.header
        self._tested, self._writers = None, {}
        for _ in range(unrolled_passes):
            if (state := self._run([(header, state)])) is None:
                return None
        while following := self._run([(header, state)]):
            joined = state.joined(following, sorted(self._thresholds))
            if joined == state:
                tested, writers = self._tested or r.ANY, list(self._writers)
                is_tested = self._tested is not None
                return EndlessLoop(
                    self._loop, self._test, may_end_at_once, is_tested, tested, writers
                )
            state = joined
        return None

    def _run(
        self, entries: Iterable[tuple[int, LoopState]], *, is_first: bool = False
    ) -> LoopState | None:
        """Interpret one pass, and return the state in which it repeats, if it does."""
        states: dict[_Place, LoopState] = {}
        queue: list[_Place] = []
        repeating: LoopState | None = None

        def reach(place: _Place, state: LoopState, *, is_backward: bool = False) -> None:
            if (old := states.get(place)) is not None:
                state = old.joined(state, sorted(self._thresholds) if is_backward else ())
            if state != old:
                states[place] = state
                if place not in queue:
                    heappush(queue, place)

        for block, state in entries:
            reach((block,), state)
        while queue:
            source = heappop(queue)
            for place, state in self._successors(source, states[source].copy()):
                if place is None or place[0] not in self._loop.blocks:
                    if not is_first:
                        raise _MayEndError
                    self._has_left = True
                elif place == (self._loop.header,) and self._exit_of(source) is not Exit.REPEAT:
                    repeating = repeating.joined(state) if repeating else state
                else:
                    reach(place, state, is_backward=place <= source)
        return repeating

    def _exit_of(self, place: _Place) -> Exit:
        return self._graph.basic_blocks[place[-1]].exit

    def _successors(
        self, place: _Place, state: LoopState
    ) -> Iterator[tuple[_Place | None, LoopState]]:
        """Interpret one block, and yield where control may go. None stands for anywhere."""
        self.visits += 1
        calls, block = place[:-1], place[-1]
        basic_block, words = self._graph.basic_blocks[block], self._graph.words(block)
        if self.visits > _VISITS_FOR_EACH_LOOP or len(calls) > _MAX_CALL_DEPTH:
            raise _MayEndError
        if basic_block.exit not in _FOLLOWED or any(map(_is_faulty, words)):
            if basic_block.exit is not Exit.END:  # it may come back into the loop, changed
                raise _MayEndError
            yield None, state
            return
        for word in words[:-1] if basic_block.condition else words:
            self._apply(block, word, state)
        taken: LoopState | None = state
        if basic_block.condition:
            taken, passed = (state.assuming(basic_block.condition == each) for each in "EN")
            for side in filter(None, (taken, passed)):
                self._apply(block, words[-1], side)
            if passed:
                yield (*calls, block + 1), passed
        if taken:
            yield from ((each, taken) for each in self._targets(calls, block))

    def _targets(self, calls: _Place, block: int) -> list[_Place | None]:
        match self._graph.basic_blocks[block].exit:
            case Exit.NEXT:
                return [(*calls, block + 1)]
            case Exit.RETURN:
                return [(*calls[:-1], calls[-1] + 1) if calls else None]
            case Exit.REPEAT:
                return [(*calls, block + 1), (*calls, self._graph.line_start(block))]
            case Exit.CALL:
                calls = (*calls, block)
        if not (targets := self._analysis.destination(block).blocks):
            raise _MayEndError
        return [(*calls, target) for target in targets]

    def _apply(self, block: int, word: Word, state: LoopState) -> None:
        node = word.node
        assert node is not None
        if isinstance(node, n.Compare):
            bound = state.value(node.operand).constant
            if bound is not None and len(self._thresholds) < _MAX_THRESHOLDS:
                below, above = (math.nextafter(bound, end) for end in (-math.inf, math.inf))
                self._thresholds.update((below, bound, above))
        if word is self._test:
            own = state.value(node.register) if isinstance(node, n.Compare) else r.ANY
            self._tested = r.union(self._tested or own, own)
        if self._changes_the_test(node, state):
            self._writers[self._graph.units[block].program, word] = None
        state.apply(node)

    def _changes_the_test(self, node: n.Instruction, state: LoopState) -> bool:
        if isinstance(node, n.SetTimer):
            return TIMER in self._read
        if not isinstance(node, n.WritesRegister):
            return False
        if state.register_of(node.register) not in self._read:
            return False
        if isinstance(self._test.node, n.Compare) and self._test.node.operator in "=#":
            self.has_uneven_steps = self.has_uneven_steps or _is_uneven_step(node, state)
        return True


def _is_faulty(word: Word) -> bool:
    return word.node is None or transfer_function(word.text)[0].out_of_range is not None


def _is_uneven_step(node: n.Instruction, state: LoopState) -> bool:
    if isinstance(node, n.Arithmetic) and (step := state.value(node.operand).constant) is not None:
        return node.operator not in "+-" or not r.adds_exactly(step)
    return isinstance(node, n.Shift)
