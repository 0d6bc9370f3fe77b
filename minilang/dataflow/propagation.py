"""Propagates facts and values along the graph to a fixed point, with a worklist.

Facts follow every branch. Values follow only branches that constants do not rule out, and are
None beyond the others: such code is reachable, but nothing can be said to go wrong in it.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.basic_blocks import BasicBlock
from minilang.dataflow.constants import CYCLE_SLOT, NO_CYCLE, Values, choices, join
from minilang.dataflow.effects import Exit
from minilang.dataflow.evaluation import (
    OUTCOME_MASKS,
    WITHOUT_HAZARDS,
    Fault,
    evaluate,
    evaluate_sequence,
    states_after,
)
from minilang.dataflow.graph import Destination, Graph

# Average visits for each block. Widening forgets values, so that the analysis ends sooner.
_VISITS_BEFORE_WIDENING = 5
_VISITS_BEFORE_GIVING_UP = 15
_FREE_VISITS = 3000
_LONGEST_SEQUENCE = 32  # blocks that are evaluated as one, and so again after an edit
_SHORT_LOOP = 100  # blocks
_BETWEEN_SWEEPS = sys.maxsize  # in place of the block being visited
_MAX_CYCLES = 8
_NEXT = Exit.NEXT  # an enum's member is slow to look up
_SUMMARY = (f.MAIN_FRAME - 1) & ~f.FACTS
_ANYTHING = f.gen_mask(f.OPTIMISTIC, f.ALL_SLOTS)
_INHERIT_ALL = f.FACTS << f.INHERITED_SHIFT
_WITHOUT_CONDITION = f.keep_mask(f.CONDITION)
_CONDITION = ~_WITHOUT_CONDITION
_EVERY_SLOT = frozenset(range(f.SLOTS))


class Summary(NamedTuple):
    """What a subroutine does to its caller's state."""

    keep: int
    gen: int
    written: frozenset[int]
    results: Values | None


class Subroutine:
    def __init__(self, frame: int) -> None:
        self.frame = frame  # its bit in a state
        self.callers: set[int] = set()
        self.caller_frames = 0
        self.leave_blocks: set[int] = set()  # the blocks that leave it with G23
        self.exit_state = 0
        self.exit_values: Values | None = None
        self.summary: Summary | None = None  # None while it is not known to return


class Propagation:
    def __init__(self, graph: Graph, external: Iterable[int] = ()) -> None:
        """Start with no block reached. Something outside changes the `external` registers."""
        count = len(graph.basic_blocks)
        self.graph = graph
        self.states = [0] * count  # at each block's start; 0 if nothing leads there
        # Also at the start, but not kept inside a sequence with no branch or target.
        self.values: list[Values | None] = [None] * count
        self.faults: dict[int, list[Fault]] = {}
        self.destinations: dict[int, Destination] = {}
        # By block, where constants allow that edge and it leads to a target.
        self.fall_through_states: dict[int, int] = {}
        self.fall_through_values: dict[int, Values] = {}
        self.entries: set[int] = set()  # where a run may start
        self.falls_through: set[int] = set()  # the blocks after which the next one may run
        self.jumps: defaultdict[int, set[int]] = defaultdict(set)  # each block's other successors
        self.subroutines: dict[int, Subroutine] = {}  # by their first block
        self.is_complete = True  # False if the program was too complex to follow
        self.external = frozenset(external)
        self._by_frame: list[Subroutine] = []
        self._entry_facts = 0  # the good facts that the entry points began with
        self._is_target = graph.constant_targets()  # all others have only the block before them
        self._queued = bytearray(count)
        self._this_sweep: list[int] = []
        self._next_sweep: list[int] = []
        self._current = _BETWEEN_SWEEPS
        self._repeated: set[int] = set()
        self._postponed: set[int] = set()
        self._is_last_pass = False  # unknown targets are no longer postponed
        self._visits = -_FREE_VISITS
        self._widen_at = _VISITS_BEFORE_WIDENING * count

    def enter(self, block: int, state: int, values: Values | None = None) -> None:
        """Add an entry point at this block, and propagate from it."""
        self._entry_facts |= state & f.OPTIMISTIC
        self.entries.add(block)
        self._make_target(block)
        self._join_into(block, state, {CYCLE_SLOT: NO_CYCLE, **(values or {})})
        self._solve()
        if self._postponed:
            self._is_last_pass = True
            self._queue_all(self._postponed)
            self._postponed.clear()
            self._solve()

    def successors(self, block: int) -> list[int]:
        """List the blocks that may run next. After a call, that is also the block after it."""
        following = [block + 1] if block in self.falls_through else []
        return [*self.jumps.get(block, ()), *following]

    def state_after(self, block: int) -> int:
        """Compute the state at the block's end, before it branches."""
        basic_block = self.graph.basic_blocks[block]
        return self.states[block] & basic_block.keep | basic_block.gen

    def values_at(self, block: int) -> Values | None:
        """Work out the values at the start of any block."""
        first = self._sequence_start(block)
        if (values := self.values[first]) is None:
            return None
        sequence = tuple(self.graph.basic_blocks[first:block])
        return evaluate_sequence(sequence, values, self.external).values

    def _solve(self) -> None:
        """Visit queued blocks in sweeps from top to bottom, until no state changes."""
        limit = _VISITS_BEFORE_GIVING_UP * len(self.states)
        queued, visit = self._queued, self._visit
        while self._next_sweep and self.is_complete:
            sweep = self._this_sweep = self._next_sweep
            self._next_sweep = []
            heapify(sweep)
            while sweep and self._visits <= limit:
                block = self._current = heappop(sweep)
                queued[block] = False
                self._visits += 1
                visit(block)
            if self._visits > limit:
                self._give_up()
        self._current = _BETWEEN_SWEEPS

    def _give_up(self) -> None:
        self.is_complete = False
        self.states = [f.OPTIMISTIC] * len(self.states)
        self.values = [None] * len(self.states)
        for found in (self.destinations, self.fall_through_states, self.subroutines, self.faults):
            found.clear()

    def _queue_all(self, blocks: Iterable[int]) -> None:
        for block in blocks:
            if not self._queued[block]:
                self._queued[block] = True
                self._next_sweep.append(block)

    def _join_into(self, block: int, state: int, values: Values | None) -> None:
        """Join a state into the block's own, and queue the block if that changed it."""
        old_state, old_values = self.states[block], self.values[block]
        if values is None:
            state &= WITHOUT_HAZARDS
            values = old_values
        elif old_values is not None and old_values is not values:
            values = join(old_values, values, self.graph.address_slots)
        if old_state:
            state |= old_state
            if values is old_values and state == old_state:
                return
            if self._visits > self._widen_at:
                state |= _ANYTHING
                values = {} if values else values
        self.states[block], self.values[block] = state, values
        if not self._queued[block]:
            self._queued[block] = True
            if block > self._current:
                heappush(self._this_sweep, block)
            elif old_state and self._current - block < _SHORT_LOOP and block not in self._repeated:
                # Repeating a short loop now saves a second visit to all that follows it.
                self._repeated.add(block)
                heappush(self._this_sweep, block)
            else:
                self._next_sweep.append(block)

    def _visit(self, block: int) -> None:
        basic_blocks, is_target, first = self.graph.basic_blocks, self._is_target, block
        while basic_blocks[block].exit is _NEXT and not is_target[block + 1]:
            block += 1
        if block > first:
            self._pass_through(first, block)
        basic_block, values = basic_blocks[block], self.values[block]
        state = self.states[block] & basic_block.keep | basic_block.gen
        operands = {} if values is None else values
        if basic_block.operations:
            if basic_block.written and values is not None:
                operands = values = values.copy()
            faults: list[Fault] = []
            if (outcome := evaluate(basic_block, operands, self.external, faults)) is not None:
                state &= OUTCOME_MASKS[outcome]
            if faults or block in self.faults:  # only the last visit counts
                self.faults[block] = faults
        if basic_block.condition:
            met = state & basic_block.keep_if_met, values if state & f.CAN_MEET else None
            failed = state & basic_block.keep_if_failed, values if state & f.CAN_FAIL else None
            taken, not_taken = (met, failed) if basic_block.condition == "E" else (failed, met)
            if not_taken[0] & (f.MAY_MEET | f.MAY_FAIL):
                self._fall_through(block, *not_taken)
            if taken[0] & (f.MAY_MEET | f.MAY_FAIL):
                self._follow_target(block, basic_block, *taken, operands)
        elif basic_block.exit is Exit.NEXT:
            self._fall_through(block, state, values)
        elif basic_block.target:
            self._follow_target(block, basic_block, state, values, operands)
        else:
            self._follow_exit(block, basic_block.exit, state, values)

    def _pass_through(self, first: int, last: int) -> None:
        """Take the state from one block to a later one, with no branch or target between them."""
        states, faults, values = self.states, self.faults, self.values[first]
        length = 1 if values is None else _LONGEST_SEQUENCE  # None passes no values on
        for start in range(first, last, length):
            stop = min(start + length, last)
            sequence = tuple(self.graph.basic_blocks[start:stop])
            result = evaluate_sequence(sequence, values or {}, self.external)
            values = None if values is None else result.values
            after = states_after(sequence, states[start], result.outcomes, values is not None)
            states[start + 1 : stop + 1] = after
            for block in faults.keys() & range(start, stop) if faults else ():
                del faults[block]
            faults.update((start + index, found) for index, found in result.faults.items())
        self.values[last] = values
        self.falls_through.update(range(first, last))
        self._visits += last - first
        self._current = last

    def _fall_through(self, block: int, state: int, values: Values | None) -> None:
        if values is not None:
            self.fall_through_states[block], self.fall_through_values[block] = state, values
        self.falls_through.add(block)
        self._join_into(block + 1, state, values)

    def _jump(self, source: int, block: int, state: int, values: Values | None) -> None:
        self.jumps[source].add(block)
        if not self._is_target[block]:
            self._make_target(block)
        self._join_into(block, state, values)

    def _make_target(self, block: int) -> None:
        """Split the sequence that holds the block. Its first part is visited again."""
        if self.states[block] and (first := self._sequence_start(block)) != block:
            self.states[block], self.values[block] = 0, None
            self._queue_all([first])
        self._is_target[block] = True

    def _sequence_start(self, block: int) -> int:
        while not self._is_target[block] and self.graph.basic_blocks[block - 1].exit is Exit.NEXT:
            block -= 1
        return block

    def _follow_target(
        self,
        block: int,
        basic_block: BasicBlock,
        state: int,
        values: Values | None,
        operands: Values,
    ) -> None:
        unit, lines, _, entries = self.destinations[block] = self.graph.destination(block, operands)
        if lines is None and self.values[block] is None and not self._is_last_pass:
            self._postponed.add(block)  # values may yet arrive that say where it goes
            return
        exit = basic_block.exit
        if exit is Exit.LEAVE:
            state, values = self._leave(block, state), self._forget_cycle(values)
        if exit is Exit.HANDLER:
            self._fall_through(block, state, values)
            state = self._optimistic() & ~f.CONDITION | f.AFTER_CLEARING | f.MAIN_FRAME
            values = None if values is None else {CYCLE_SLOT: NO_CYCLE}
        if unit and lines is None:
            assumed = self._optimistic() & ~f.PATH_MODE | state & f.PATH_MODE
            self._jump(block, unit.anywhere, assumed, values)
        if not entries:
            self._assume_return(block, exit, state, values)
        for entry in entries:
            if exit is Exit.CALL:
                self._call(block, entry, state, values)
            elif exit is not Exit.CYCLE:
                self._jump(block, entry, state, values)
            elif values is None:
                self._jump(block, entry, self._optimistic(), None)
                self._fall_through(block, state, None)
            else:
                # Its subroutine may be the one that is open, and then G79 is suspended.
                may_be_suspended = state & f.FRAMES & ~f.MAIN_FRAME
                cycle = frozenset((entry, NO_CYCLE)) if may_be_suspended else float(entry)
                self._fall_through(block, state, {**values, CYCLE_SLOT: cycle})

    def _assume_return(self, block: int, exit: Exit, state: int, values: Values | None) -> None:
        """Continue after a target that cannot be followed: a call returns, and a jump may."""
        state = f.gen_mask(self._optimistic(), f.ALL_SLOTS) | state & f.FRAMES
        values = None if values is None else {}
        if exit in (Exit.CALL, Exit.CYCLE, Exit.LINE_END):
            self._fall_through(block, state, values)
        else:
            self._return(state, values)

    def _optimistic(self) -> int:
        return self.graph.assumed | self._entry_facts

    def _follow_exit(self, block: int, exit: Exit, state: int, values: Values | None) -> None:
        unit = self.graph.units[block]
        if exit is Exit.RETURN:
            self._return(state, values)
        elif exit is Exit.REPEAT:
            self._jump(block, self.graph.line_start(block), state, values)
            self._fall_through(block, state, values)
        elif exit is Exit.ABANDON:
            self._fall_through(block, state & f.FACTS | f.MAIN_FRAME, self._forget_cycle(values))
        elif exit is Exit.ANYWHERE:
            for start in dict.fromkeys(unit.line_starts):
                self._jump(block, start, state, values)
        elif exit is Exit.LINE_END:
            cycles = {NO_CYCLE} if values is None else self._possible_cycles(values)
            if len(cycles) > _MAX_CYCLES:
                self._jump(block, unit.anywhere, self._optimistic(), values)
                self._assume_return(block, exit, state, values)
                return
            for entry in map(int, cycles):
                if entry in unit.blocks:
                    self._call(block, entry, state, values)
                else:
                    self._fall_through(block, state, values)

    def _possible_cycles(self, values: Values) -> frozenset[float]:
        return choices(values.get(CYCLE_SLOT)) or self.graph.cycles | {NO_CYCLE}

    def _forget_cycle(self, values: Values | None) -> Values | None:
        """Forget which G79 is active: leaving its subroutine ends its suspension."""
        if values is None or not self.graph.cycles:
            return values
        return {slot: known for slot, known in values.items() if slot != CYCLE_SLOT}

    def _call(self, block: int, entry: int, state: int, values: Values | None) -> None:
        if entry not in self.subroutines:
            self._by_frame.append(Subroutine(f.MAIN_FRAME << (len(self._by_frame) + 1)))
            self.subroutines[entry] = self._by_frame[-1]
        subroutine = self.subroutines[entry]
        subroutine.callers.add(block)
        if state & f.FRAMES & ~subroutine.caller_frames:
            subroutine.caller_frames |= state & f.FRAMES
            self._queue_all(subroutine.leave_blocks)
        inner = values
        if values is not None and entry in self.graph.cycles:
            inner = {**values, CYCLE_SLOT: self._possible_cycles(values) - {entry} | {NO_CYCLE}}
        self._jump(block, entry, state & f.FACTS | _INHERIT_ALL | subroutine.frame, inner)
        if summary := subroutine.summary:
            after = state & summary.keep | summary.gen
            if self.graph.basic_blocks[block].condition == "N":
                # The return clears the condition, and a cleared one also reads as N.
                after = after & _WITHOUT_CONDITION | state & _CONDITION
            if values is None or summary.results is None:
                values = None
            elif summary.written:
                kept = {slot: v for slot, v in values.items() if slot not in summary.written}
                suspended = entry in self.graph.cycles and self._possible_cycles(values) & {entry}
                values = kept | summary.results
                if suspended:  # inside, a suspended G79 looks like one that G80 has killed
                    values[CYCLE_SLOT] = self._possible_cycles(values) | suspended
            self._fall_through(block, after, values)

    def _current_subroutines(self, state: int) -> list[Subroutine]:
        return [self._by_frame[index] for index in f.positions(state >> (f.FRAME_SHIFT + 1))]

    def _return(self, state: int, values: Values | None) -> None:
        if values is None:
            state &= WITHOUT_HAZARDS
        for subroutine in self._current_subroutines(state):
            self._visits += 1
            old_state, old_values = subroutine.exit_state, subroutine.exit_values
            subroutine.exit_state |= state & _SUMMARY
            if old_values is None:
                subroutine.exit_values = values
            elif values is not None:
                subroutine.exit_values = join(old_values, values, self.graph.address_slots)
            if subroutine.exit_state == old_state and subroutine.exit_values is old_values:
                continue
            if (summary := _summarise(subroutine)) != subroutine.summary:
                subroutine.summary = summary
                self._queue_all(subroutine.callers)

    def _leave(self, block: int, state: int) -> int:
        """Compute the state after G23, in the caller's frame. Every slot counts as written."""
        frames = 0
        for subroutine in self._current_subroutines(state):
            subroutine.leave_blocks.add(block)
            frames |= subroutine.caller_frames
        return f.gen_mask(state & f.FACTS, f.ALL_SLOTS) | frames


def _summarise(subroutine: Subroutine) -> Summary:
    state, values = subroutine.exit_state, subroutine.exit_values
    slots = state >> f.WRITTEN_SHIFT
    written = _EVERY_SLOT if slots == f.ALL_SLOTS else frozenset(f.positions(slots))
    return Summary(
        f.keep_mask(f.FACTS & ~(state >> f.INHERITED_SHIFT)),
        f.gen_mask(state >> f.GENERATED_SHIFT & f.FACTS, slots),
        written,
        None if values is None else {slot: v for slot, v in values.items() if slot in written},
    )
