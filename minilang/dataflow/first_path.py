"""Follows the one path from line 1 for as long as constants decide every branch.

Propagation knows only what holds on every visit to a word. This finds the fault that comes in a
loop's first or third round, or with one call's arguments, and whatever it finds is certain.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import (
    CYCLE_SLOT,
    NO_CYCLE,
    RuleError,
    RuleWarning,
    Unset,
    Values,
    number_in,
    reader,
)
from minilang.dataflow.effects import Exit
from minilang.dataflow.graph import Graph
from minilang.dataflow.propagation import Fault, evaluate
from minilang.errors import ProgramError
from minilang.reference import messages
from minilang.reference.limits import MAX_CALL_DEPTH
from minilang.syntax import nodes as n
from minilang.syntax.program import Program, Word

_MAX_BLOCKS = 1200


class Failure(NamedTuple):
    error: ProgramError
    program: Program
    word: Word
    calls: list[int]  # the blocks whose calls are open, outermost first
    last_in_main: int


@dataclass
class _Frame:
    call: int = -1
    entry: int = -1
    repeats_left: dict[int, int] = field(default_factory=dict)


class Walk:
    def __init__(self, graph: Graph, values: Values, unknowable: frozenset[int]) -> None:
        self._graph = graph
        self._values: Values = {CYCLE_SLOT: NO_CYCLE, **values}
        self._unknowable = unknowable
        self._frames = [_Frame()]
        self._condition: bool | None = False  # None if unknown
        self._word_index = 0
        self.unset: dict[int, int] = {}  # by block, the SET facts that it needed and lacked
        self.failure = self._first_failure()

    def _first_failure(self) -> Failure | None:
        graph = self._graph
        block: int | None = 0
        last_in_main = 0
        for _ in range(_MAX_BLOCKS):
            if block is None:
                break
            if block in graph.main.blocks and graph.segments[block].last >= 0:
                last_in_main = block
            try:
                block = self._step(block)
            except ProgramError as error:
                assert block is not None
                word = graph.lines[block].words[self._word_index]
                calls = [frame.call for frame in self._frames[1:]]
                program = graph.units[block].program
                return Failure(error.with_traceback(None), program, word, calls, last_in_main)
        return None

    def _step(self, block: int) -> int | None:
        segment = self._graph.segments[block]
        for probe in segment.probes:
            held = self._values.get(probe.risk.subject)
            if type(held) is Unset and probe.good == f.SET[held.register]:
                self.unset[block] = self.unset.get(block, 0) | probe.good
        faults: list[Fault] = []
        outcome = evaluate(segment, self._values, self._unknowable, faults)
        for index, error in faults:
            if not isinstance(error, RuleWarning):
                self._word_index = index
                raise error
        self._word_index = segment.last
        if segment.make & f.CONDITION:
            self._condition = outcome if segment.make & f.TESTED else False
        if segment.exit is Exit.NEXT:
            return block + 1
        if segment.condition and self._condition is None:
            # A loop that only polls ends sooner or later, with nothing changed.
            lines = self._graph.destination(block, self._values).lines
            polls = segment.exit is Exit.JUMP and segment.is_idle
            return block + 1 if polls and lines and self._start(block, lines[0]) == block else None
        if segment.condition and self._condition != (segment.condition == "E"):
            return block + 1
        return self._transfer(block) if segment.target else self._other_exit(block)

    def _start(self, block: int, line: int) -> int | None:
        starts = self._graph.units[block].line_starts
        return starts[line - 1] if line <= len(starts) else None

    def _transfer(self, block: int) -> int | None:
        exit = self._graph.segments[block].exit
        if exit is Exit.LEAVE:
            if len(self._frames) == 1:
                return None
            self._frames.pop()
        unit, lines, fault = self._graph.destination(block, self._values)
        if unit and fault:
            raise fault
        if not unit or not lines:
            return None
        entry = unit.line_starts[lines[0] - 1]
        if exit is Exit.CYCLE:
            self._values[CYCLE_SLOT] = float(entry)
        if exit in (Exit.HANDLER, Exit.CYCLE):
            return block + 1
        if exit is Exit.CALL:
            return self._call(block, entry)
        if entry != self._start(block, self._graph.lines[block].number):
            self._frames[-1].repeats_left.clear()
        return entry

    def _call(self, block: int, entry: int) -> int:
        if len(self._frames) > MAX_CALL_DEPTH:
            raise RuleError("calls-too-deep", messages.CALLS_TOO_DEEP, messages.CALLS_TOO_DEEP_HELP)
        self._frames.append(_Frame(block, entry))
        return entry

    def _other_exit(self, block: int) -> int | None:
        match self._graph.segments[block].exit:
            case Exit.RETURN if len(self._frames) > 1:
                return self._frames.pop().call + 1
            case Exit.ABANDON:
                if len(self._frames) > 1:
                    self._frames = [_Frame()]
                return block + 1
            case Exit.REPEAT:
                return self._repeat(block)
            case Exit.LINE_END if (cycle := number_in(self._values, CYCLE_SLOT)) is not None:
                rests = any(frame.entry == cycle for frame in self._frames[1:])
                if rests or int(cycle) not in self._graph.units[block].blocks:
                    return block + 1
                return self._call(block, int(cycle))
        return None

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
        return self._start(block, self._graph.lines[block].number)
