"""Interprets one loop on ranges of values, with the subroutines that it calls.

The first pass is kept apart from the later ones: a loop may well end at once, and never once it
has repeated. Whatever cannot be followed counts as a way out.
"""

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit, transfer_function
from minilang.dataflow.loops import ranges as r
from minilang.dataflow.loops.state import TIMER, LoopState
from minilang.dataflow.loops.structure import Loop
from minilang.semantics.usage import registers_in, usage_of
from minilang.syntax import nodes as n
from minilang.syntax.program import Program, Word

FOLLOWED_EXITS = (Exit.NEXT, Exit.JUMP, Exit.CALL, Exit.RETURN, Exit.REPEAT)
_MAX_VISITS = 3000
_MAX_CALL_DEPTH = 8
_MAX_THRESHOLDS = 60  # a range is widened only as far as the next number in a test

_Place = tuple[int, ...]  # the blocks of the open calls, and then the block itself


class MayEndError(Exception):
    """The loop may end, or is too complex to tell."""


class Interpretation:
    """One attempt to show that a loop is never left, or never through the block `only_exit`."""

    def __init__(
        self, analysis: Analysis, loop: Loop, test: Word, only_exit: int | None = None
    ) -> None:
        self.visits = 0
        self.has_uneven_steps = False  # an equality may be missed by steps that have no stride
        self.may_end_at_once = False
        # These two describe the later passes, or the first if there are none.
        self.tested: r.Range | None = None  # the test's register. None if the test is not reached
        self.writers: dict[tuple[Program, Word], None] = {}  # they change what the test reads
        self._analysis, self._graph = analysis, analysis.graph
        self._loop, self._test, self._only_exit = loop, test, only_exit
        self._thresholds = {-math.inf, 0.0, math.inf}
        assert test.node is not None
        self._read = set(usage_of(test.node).registers_read)
        self._pointers = [each for each in registers_in(test.node) if each.indirect]
        if isinstance(test.node, n.CheckTimer):
            self._read.add(TIMER)

    def repeats(self, entries: Iterable[tuple[int, LoopState]], unrolled_passes: int) -> bool:
        """Return True if it repeats for ever, and False if never. Else raise MayEndError."""
        state = self._run(entries, is_first=True)
        if state is None:
            return False
        header = self._loop.header
        self.tested, self.writers = None, {}
        for _ in range(unrolled_passes):
            if (state := self._run([(header, state)])) is None:
                raise MayEndError
        while following := self._run([(header, state)]):
            joined = state.joined(following, sorted(self._thresholds))
            if joined == state:
                return True
            state = joined
        raise MayEndError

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
                    if self._only_exit not in (None, source[-1]):
                        continue
                    if not is_first:
                        raise MayEndError
                    self.may_end_at_once = True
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
        if self.visits > _MAX_VISITS or len(calls) > _MAX_CALL_DEPTH:
            raise MayEndError
        if basic_block.exit not in FOLLOWED_EXITS or any(map(_is_faulty, words)):
            if basic_block.exit is not Exit.END:  # it may come back into the loop, changed
                raise MayEndError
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
            raise MayEndError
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
            self.tested = r.union(self.tested or own, own)
            self._read.update(filter(None, map(state.register_of, self._pointers)))
        if self._changes_the_test(node, state):
            self.writers[self._graph.units[block].program, word] = None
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
