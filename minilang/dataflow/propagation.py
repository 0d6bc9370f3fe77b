"""Carries facts and known values along the graph until nothing changes.

Facts follow every branch. Values follow only branches that constants do not rule out, and are
None beyond the others: such code is reachable, but nothing can be said to go wrong in it.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.basic_blocks import Segment
from minilang.dataflow.constants import CYCLE_SLOT, NO_CYCLE, Values, choices, join
from minilang.dataflow.effects import Exit
from minilang.dataflow.graph import Destination, Graph
from minilang.errors import ProgramError

Fault = tuple[int, ProgramError]  # by the word's index in its line

# Visits for each block, after which precision is traded for time, and then given up.
_VISITS_BEFORE_WIDENING = 5
_VISITS_BEFORE_GIVING_UP = 15
_FREE_VISITS = 3000
_SHORT_LOOP = 100  # blocks
_BETWEEN_SWEEPS = sys.maxsize  # in place of the block being visited
_MAX_CYCLES = 8
_SUMMARY = (f.MAIN_FRAME - 1) & ~f.FACTS
_ANYTHING = f.making(f.QUIET, f.ALL_SLOTS)
_INHERIT_ALL = f.FACTS << f.INHERITED_SHIFT
_WITHOUT_HAZARDS = f.keeping(f.HAZARDS)
_WITHOUT_CONDITION = f.keeping(f.CONDITION)
_CONDITION = ~_WITHOUT_CONDITION
_OUTCOMES = {True: f.keeping(f.CAN_FAIL), False: f.keeping(f.CAN_MEET)}


class Summary(NamedTuple):
    """What a subroutine does to its caller's state."""

    keep: int
    make: int
    written: frozenset[int]
    results: Values | None


class Subroutine:
    def __init__(self, frame: int) -> None:
        self.frame = frame
        self.callers: set[int] = set()
        self.caller_frames = 0
        self.leavers: set[int] = set()  # its G23s
        self.exit_state = 0
        self.exit_values: Values | None = None
        self.summary: Summary | None = None  # None while it is not known to return


class Propagation:
    def __init__(self, graph: Graph, unknowable: Iterable[int] = ()) -> None:
        """`unknowable` are registers that something outside the program changes."""
        count = len(graph.segments)
        self.graph = graph
        self.states = [0] * count  # at each block's start; 0 if nothing leads there
        self.values: list[Values | None] = [None] * count
        self.faults: dict[int, list[Fault]] = {}
        self.destinations: dict[int, Destination] = {}
        self.runs_on: dict[int, int] = {}  # the state with which a block enters the next one
        self.falls_through: set[int] = set()  # the blocks after which the next one may run
        self.jumps: defaultdict[int, set[int]] = defaultdict(set)  # each block's other successors
        self.subroutines: dict[int, Subroutine] = {}  # by their first block
        self.is_complete = True  # False if the program was too tangled to follow
        self.unknowable = frozenset(unknowable)
        self._by_frame: list[Subroutine] = []
        self._earned = 0
        self._queued = bytearray(count)
        self._this_sweep: list[int] = []
        self._next_sweep: list[int] = []
        self._current = _BETWEEN_SWEEPS
        self._redone: set[int] = set()
        self._postponed: set[int] = set()
        self._is_guessing = False
        self._visits = -_FREE_VISITS
        self._widen_at = _VISITS_BEFORE_WIDENING * count

    def enter(self, block: int, state: int, values: Values | None = None) -> None:
        """Follow the program from this block on."""
        self._earned |= state & f.QUIET
        self._flow(block, state, {CYCLE_SLOT: NO_CYCLE, **(values or {})})
        self._settle()
        if self._postponed:
            self._is_guessing = True
            self._queue_all(self._postponed)
            self._postponed.clear()
            self._settle()

    def _settle(self) -> None:
        """In sweeps from top to bottom, so that a loop's head waits for all its news."""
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
        self.states = [f.QUIET] * len(self.states)
        self.values = [None] * len(self.states)
        for found in (self.destinations, self.runs_on, self.subroutines, self.faults):
            found.clear()
        for block, segment in enumerate(self.graph.segments):
            self._evaluate(block, segment, {})

    def _queue_all(self, blocks: Iterable[int]) -> None:
        for block in blocks:
            if not self._queued[block]:
                self._queued[block] = True
                self._next_sweep.append(block)

    def _flow(self, block: int, state: int, values: Values | None) -> None:
        old_state, old_values = self.states[block], self.values[block]
        if values is None:
            state &= _WITHOUT_HAZARDS
            values = old_values
        elif old_values is not None and old_values is not values:
            values = join(old_values, values, self.graph.address_slots)
        if old_state:
            state |= old_state
            if values is old_values and state == old_state:
                return
            if self._visits > self._widen_at:
                state, values = state | _ANYTHING, values and {}
        self.states[block], self.values[block] = state, values
        if not self._queued[block]:
            self._queued[block] = True
            if block > self._current:
                heappush(self._this_sweep, block)
            elif old_state and self._current - block < _SHORT_LOOP and block not in self._redone:
                # Going round once now spares all that follows the loop a second visit.
                self._redone.add(block)
                heappush(self._this_sweep, block)
            else:
                self._next_sweep.append(block)

    def _evaluate(self, block: int, segment: Segment, values: Values) -> bool | None:
        faults: list[Fault] = []
        outcome = evaluate(segment, values, self.unknowable, faults)
        if faults:
            self.faults[block] = faults
        elif block in self.faults:
            del self.faults[block]
        return outcome

    def _visit(self, block: int) -> None:
        segment, values = self.graph.segments[block], self.values[block]
        state = self.states[block] & segment.keep | segment.make
        local = {} if values is None else values
        if segment.operations:
            if segment.writes and values is not None:
                local = values = values.copy()
            if (outcome := self._evaluate(block, segment, local)) is not None:
                state &= _OUTCOMES[outcome]
        if segment.condition:
            met = state & segment.keep_if_met, values if state & f.CAN_MEET else None
            failed = state & segment.keep_if_failed, values if state & f.CAN_FAIL else None
            taken, passed = (met, failed) if segment.condition == "E" else (failed, met)
            if passed[0] & (f.MAY_MEET | f.MAY_FAIL):
                self._run_on(block, *passed)
            if taken[0] & (f.MAY_MEET | f.MAY_FAIL):
                self._transfer(block, segment, *taken, local)
        elif segment.exit is Exit.NEXT:
            self._run_on(block, state, values)
        elif segment.target:
            self._transfer(block, segment, state, values, local)
        else:
            self._other_exit(block, segment.exit, state, values)

    def _run_on(self, block: int, state: int, values: Values | None) -> None:
        if values is not None:
            self.runs_on[block] = state
        self.falls_through.add(block)
        self._flow(block + 1, state, values)

    def _jump(self, source: int, block: int, state: int, values: Values | None) -> None:
        self.jumps[source].add(block)
        self._flow(block, state, values)

    def _transfer(
        self, block: int, segment: Segment, state: int, values: Values | None, local: Values
    ) -> None:
        unit, lines, _ = self.destinations[block] = self.graph.destination(block, local)
        if lines is None and self.values[block] is None and not self._is_guessing:
            self._postponed.add(block)  # values may yet arrive that say where it goes
            return
        exit = segment.exit
        if exit is Exit.LEAVE:
            state, values = self._leave(block, state), self._out_of_cycle(values)
        if exit is Exit.HANDLER:
            self._run_on(block, state, values)
            state = self._quiet() & ~f.CONDITION | f.AFTER_CLEARING | f.MAIN_FRAME
            values = None if values is None else {CYCLE_SLOT: NO_CYCLE}
        if unit and lines is None:
            self._jump(
                block, unit.anywhere, self._quiet() & ~f.PATH_MODE | state & f.PATH_MODE, values
            )
        if not unit or not lines:
            self._lost(block, exit, state, values)
            return
        for line in lines:
            entry = unit.line_starts[line - 1]
            if exit is Exit.CALL:
                self._call(block, entry, state, values)
            elif exit is not Exit.CYCLE:
                self._jump(block, entry, state, values)
            elif values is None:
                self._jump(block, entry, self._quiet(), None)
                self._run_on(block, state, None)
            else:
                # Its subroutine may be the one that is open, and then G79 rests.
                may_rest = state & f.FRAMES & ~f.MAIN_FRAME
                cycle = frozenset((entry, NO_CYCLE)) if may_rest else float(entry)
                self._run_on(block, state, {**values, CYCLE_SLOT: cycle})

    def _lost(self, block: int, exit: Exit, state: int, values: Values | None) -> None:
        """Control goes where we cannot follow. A call comes back, and a jump may return."""
        frames, unknown = state & f.FRAMES, None if values is None else Values()
        anything = f.making(self._quiet(), f.ALL_SLOTS)
        if exit in (Exit.CALL, Exit.CYCLE, Exit.LINE_END):
            self._run_on(block, anything | frames, unknown)
        else:
            self._return(anything | frames, unknown)

    def _quiet(self) -> int:
        return self.graph.earned | self._earned

    def _other_exit(self, block: int, exit: Exit, state: int, values: Values | None) -> None:
        unit = self.graph.units[block]
        if exit is Exit.RETURN:
            self._return(state, values)
        elif exit is Exit.REPEAT:
            self._jump(block, unit.line_starts[self.graph.lines[block].number - 1], state, values)
            self._run_on(block, state, values)
        elif exit is Exit.ABANDON:
            self._run_on(block, state & f.FACTS | f.MAIN_FRAME, self._out_of_cycle(values))
        elif exit is Exit.ANYWHERE:
            for start in dict.fromkeys(unit.line_starts):
                self._jump(block, start, state, values)
        elif exit is Exit.LINE_END:
            cycles = {NO_CYCLE} if values is None else self._cycles(values)
            if len(cycles) > _MAX_CYCLES:
                self._jump(block, unit.anywhere, self._quiet(), values)
                self._lost(block, exit, state, values)
                return
            for entry in map(int, cycles):
                if entry in unit.blocks:
                    self._call(block, entry, state, values)
                else:
                    self._run_on(block, state, values)

    def _cycles(self, values: Values) -> frozenset[float]:
        return choices(values.get(CYCLE_SLOT)) or self.graph.cycles | {NO_CYCLE}

    def _out_of_cycle(self, values: Values | None) -> Values | None:
        """G79 rests while its subroutine runs, and that may just have been left."""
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
            self._queue_all(subroutine.leavers)
        inner = values
        if values is not None and entry in self.graph.cycles:
            inner = {**values, CYCLE_SLOT: self._cycles(values) - {entry} | {NO_CYCLE}}
        self._jump(block, entry, state & f.FACTS | _INHERIT_ALL | subroutine.frame, inner)
        if summary := subroutine.summary:
            after = state & summary.keep | summary.make
            if self.graph.segments[block].condition == "N":
                # The return clears the condition, which reads as the N that it was.
                after = after & _WITHOUT_CONDITION | state & _CONDITION
            if values is None or summary.results is None:
                values = None
            elif summary.written:
                kept = {slot: v for slot, v in values.items() if slot not in summary.written}
                resting = entry in self.graph.cycles and self._cycles(values) & {entry}
                values = kept | summary.results
                if resting:  # inside, a G79 at rest looks like one that G80 has ended
                    values[CYCLE_SLOT] = self._cycles(values) | resting
            self._run_on(block, after, values)

    def _current_subroutines(self, state: int) -> list[Subroutine]:
        return [self._by_frame[index] for index in f.positions(state >> (f.FRAME_SHIFT + 1))]

    def _return(self, state: int, values: Values | None) -> None:
        if values is None:
            state &= _WITHOUT_HAZARDS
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
            if (summary := _summary(subroutine)) != subroutine.summary:
                subroutine.summary = summary
                self._queue_all(subroutine.callers)

    def _leave(self, block: int, state: int) -> int:
        """The state in the caller's frame. What the caller had done is no longer told apart."""
        frames = 0
        for subroutine in self._current_subroutines(state):
            subroutine.leavers.add(block)
            frames |= subroutine.caller_frames
        return f.making(state & f.FACTS, f.ALL_SLOTS) | frames


_EVERY_SLOT = frozenset(range(f.SLOTS))


def _summary(subroutine: Subroutine) -> Summary:
    state, values = subroutine.exit_state, subroutine.exit_values
    slots = state >> f.WRITTEN_SHIFT
    written = _EVERY_SLOT if slots == f.ALL_SLOTS else frozenset(f.positions(slots))
    return Summary(
        f.keeping(f.FACTS & ~(state >> f.INHERITED_SHIFT)),
        f.making(state >> f.MADE_SHIFT & f.FACTS, slots),
        written,
        None if values is None else {slot: v for slot, v in values.items() if slot in written},
    )


def evaluate(
    segment: Segment,
    values: Values,
    unknowable: frozenset[int],
    faults: list[Fault],
    before: int | None = None,
) -> bool | None:
    """Run the segment's words, or those before one of them. Gives its last test's outcome."""
    outcome = None
    for index, operation in segment.operations:
        if before is not None and index >= before:
            break
        try:
            result = operation(values)
        except ProgramError as error:
            faults.append((index, error.with_traceback(None)))
        else:
            if index == segment.test and result is not None:
                outcome = result
        if unknowable:
            for slot in values.keys() & unknowable:
                del values[slot]
    return outcome
