"""The first path: the one path from line 1, for as long as constants decide every branch.

Propagation knows only what holds on every visit to a word. This finds a fault in a loop's first
or third iteration, or with one call's arguments, and whatever it finds is certain.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.basic_blocks import BasicBlock
from minilang.dataflow.constants import CYCLE_SLOT, NO_CYCLE, Unset, Values, number_in, reader
from minilang.dataflow.effects import Exit
from minilang.dataflow.evaluation import Fault, evaluate
from minilang.dataflow.faults import RuleError, RuleWarning
from minilang.dataflow.graph import Graph
from minilang.errors import ProgramError
from minilang.reference import messages
from minilang.reference.limits import MAX_CALL_DEPTH
from minilang.semantics.targets import register_of
from minilang.syntax import nodes as n
from minilang.syntax.program import Program, Word

_MAX_BLOCKS = 1200
_LAST_BLOCKS = 100  # of those: a jump back in them ends the path at the top of a loop


class FirstPathFailure(NamedTuple):
    error: ProgramError
    program: Program
    word: Word
    call: int  # the block of the innermost open call, or -1


@dataclass
class _Frame:
    call: int = -1
    entry: int = -1
    repeats_left: dict[int, int] = field(default_factory=dict)


class FirstPath:
    def __init__(self, graph: Graph, values: Values, external: frozenset[int]) -> None:
        self._graph = graph
        self._values: Values = {CYCLE_SLOT: NO_CYCLE, **values}
        self._external = external
        self._frames = [_Frame()]
        self._condition: bool | None = False  # None if unknown
        self._word_index = 0  # of the word that is blamed for an error
        self.unset: dict[int, int] = {}  # by block, the SET facts that it needed and lacked
        self.warnings: dict[tuple[int, int, str], RuleWarning] = {}  # by block, word and rule
        self.ends_at_return = -1  # the block whose return finds no call open
        self.path: list[int] = []  # the blocks that ran, in order
        self.still_looping: tuple[int, Values] | None = None  # where it was given up
        self.failure = self._first_failure()
        del self._graph  # the path may be kept between edits, and must not keep the program

    def _first_failure(self) -> FirstPathFailure | None:
        graph = self._graph
        block: int | None = 0
        for left in range(_MAX_BLOCKS, 0, -1):
            if block is None:
                break
            if left < _LAST_BLOCKS and self._has_jumped_back_to(block):
                self.still_looping = block, self._values
                break
            try:
                block = self._step(block)
            except ProgramError as error:
                assert block is not None
                word = graph.word(block, self._word_index)
                program, call = graph.units[block].program, self._frames[-1].call
                return FirstPathFailure(error.with_traceback(None), program, word, call)
        return None

    def _has_jumped_back_to(self, block: int) -> bool:
        last = self.path[-1]
        return block <= last and self._graph.basic_blocks[last].exit is Exit.JUMP

    def _step(self, block: int) -> int | None:
        """Run the block, and return the next one. None if the run ends or constants do not say."""
        basic_block = self._graph.basic_blocks[block]
        for register in basic_block.needs_set:
            held = self._values.get(register)
            if type(held) is Unset and held.register == register:
                self.unset[block] = self.unset.get(block, 0) | f.SET[register]
        faults: list[Fault] = []
        outcome = evaluate(basic_block, self._values, self._external, faults)
        for index, error in faults:
            if not isinstance(error, RuleWarning):
                self._word_index = index
                raise error
            self.warnings.setdefault((block, index, error.rule), error)
        self.path.append(block)
        if basic_block.gen & f.CONDITION:
            self._condition = outcome if basic_block.gen & f.TESTED else False
        if basic_block.exit is Exit.NEXT:
            return block + 1
        self._word_index = basic_block.last
        if basic_block.condition and self._condition is None:
            return block + 1 if self._is_polling_loop(block) else None
        if basic_block.condition and self._condition != (basic_block.condition == "E"):
            return block + 1
        return self._successor(block, basic_block)

    def _is_polling_loop(self, block: int) -> bool:
        """Tell whether the block only jumps to itself. Such a loop ends with nothing changed."""
        basic_block = self._graph.basic_blocks[block]
        targets = self._graph.destination(block, self._values).blocks
        return basic_block.exit is Exit.JUMP and basic_block.is_idle and targets == (block,)

    def _successor(self, block: int, basic_block: BasicBlock) -> int | None:
        """Choose the edge that a run takes, and keep the call stack up to date."""
        in_subroutine = len(self._frames) > 1
        match basic_block.exit:
            case Exit.JUMP | Exit.CALL | Exit.HANDLER | Exit.CYCLE:
                return self._follow_target(block, basic_block.exit)
            case Exit.LEAVE if in_subroutine:
                self._frames.pop()
                return self._follow_target(block, basic_block.exit)
            case Exit.RETURN if in_subroutine:
                return self._frames.pop().call + 1
            case Exit.RETURN:
                self.ends_at_return = block
            case Exit.ABANDON:
                if in_subroutine:
                    self._frames = [_Frame()]
                return block + 1
            case Exit.REPEAT:
                return self._repeat(block)
            case Exit.LINE_END if (cycle := number_in(self._values, CYCLE_SLOT)) is not None:
                is_suspended = any(frame.entry == cycle for frame in self._frames[1:])
                if is_suspended or int(cycle) not in self._graph.units[block].blocks:
                    return block + 1
                return self._call(block, int(cycle))
        return None

    def _follow_target(self, block: int, exit: Exit) -> int | None:
        destination = self._graph.destination(block, self._values)
        if destination.unit and destination.fault:
            raise destination.fault
        if not destination.blocks:
            return None
        entry = destination.blocks[0]
        if exit is Exit.CYCLE:
            self._values[CYCLE_SLOT] = float(entry)
        if exit in (Exit.HANDLER, Exit.CYCLE):
            return block + 1
        if exit is Exit.CALL:
            return self._call(block, entry)
        if entry != self._graph.line_start(block):
            self._frames[-1].repeats_left.clear()
        return entry

    def _call(self, block: int, entry: int) -> int:
        if len(self._frames) > MAX_CALL_DEPTH:
            raise RuleError("calls-too-deep", messages.CALLS_TOO_DEEP, messages.CALLS_TOO_DEEP_HELP)
        self._frames.append(_Frame(block, entry))
        return entry

    def _repeat(self, block: int) -> int | None:
        node, repeats_left = self._graph.word(block).node, self._frames[-1].repeats_left
        assert isinstance(node, n.Repeat)
        left = repeats_left.pop(block, None)
        if left is None:
            if not isinstance(count := reader(node.count)(self._values), float):
                return None
            left = round(count)
        if left <= 0:
            return block + 1
        repeats_left[block] = left - 1
        return self._graph.line_start(block)


class _KeptPath(NamedTuple):
    start: object  # the first values, their types, and the external registers
    blocks: dict[int, object]  # what the path used of each block that it ran
    path: FirstPath


_kept: deque[_KeptPath] = deque(maxlen=1)


def first_path_of(graph: Graph, values: Values, external: frozenset[int]) -> FirstPath:
    """Run the first path, or reuse the last one if no edit has touched it. Do not change it."""
    start = dict(values), list(map(type, values.values())), external
    for kept in list(_kept):
        if kept.start == start and all(
            block < len(graph.basic_blocks) and _used_of(graph, block) == used
            for block, used in kept.blocks.items()
        ):
            return kept.path
    path = FirstPath(graph, values, external)
    blocks = {block: _used_of(graph, block) for block in set(path.path)}
    if path.failure is None and None not in blocks.values():
        _kept.append(_KeptPath(start, blocks, path))
    return path


def _used_of(graph: Graph, block: int) -> object:
    """Collect all that a step through the block reads of the graph. None if values decide that."""
    basic_block = graph.basic_blocks[block]
    if basic_block.exit is Exit.REPEAT:
        return basic_block, graph.line_start(block)
    if basic_block.target is None:
        return None if basic_block.exit is Exit.LINE_END else basic_block
    if register_of(basic_block.target):
        return None
    found = graph.destination(block, {})
    return basic_block, graph.line_start(block), found.blocks, bool(found.unit and found.fault)
