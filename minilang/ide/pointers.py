"""Which registers an indirect access such as `R[R5]` can reach.

Pointers mostly count through a table, so this is an interval analysis. An interval
may be too wide, but never too narrow. The paths come from the flow analysis.
"""

import math
from collections import Counter
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.effects import Exit
from minilang.dataflow.graph import Graph
from minilang.dataflow.loops import ranges as r
from minilang.dataflow.loops.ranges import ANY, Range
from minilang.dataflow.propagation import Propagation
from minilang.reference.limits import REGISTERS
from minilang.semantics.usage import nodes_in, operands_of, pointers_of, usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program, Word

_CHANGES_BEFORE_WIDENING = 8  # at one line
_State = dict[int, Range]  # without strides. A register that is left out can hold anything


class Access(NamedTuple):
    program: Program
    word: Word
    registers: range


def indirect_accesses(programs: list[Program], on_devices: Collection[int]) -> list[Access]:
    """List each indirect access with the registers that it can reach.

    `programs` must include all that they call. Registers `on_devices` can change at any time.
    """
    indirect = [
        (program, word)
        for program in programs
        for word in program.words()
        if "[" in word.text and pointers_of(word.node)
    ]
    if not indirect:
        return []
    flow = Propagation(Graph.of(programs), on_devices)
    starts = _enter_everywhere(flow, indirect)
    nodes = nodes_in(programs)
    followed = _pointers_and_sources(nodes).difference(on_devices)
    intervals = _IntervalAnalysis(flow, nodes, followed)
    if flow.is_complete:
        for start in starts:
            intervals.start_at(start)
    found = []
    for program, word in indirect:
        state = intervals.before.get((program, word), {})
        written = usage_of(word.node).register_written
        for pointer in pointers_of(word.node):
            reach = _registers_in(state.get(pointer, ANY))
            if written == o.Register(pointer, indirect=True) and followed.intersection(reach):
                # It could overwrite a pointer, so nothing that was worked out holds.
                return [Access(program, word, REGISTERS)]
            found.append(Access(program, word, reach))
    return found


def _enter_everywhere(flow: Propagation, needed: list[tuple[Program, Word]]) -> list[int]:
    """Start the flow analysis in each program, and list the blocks where it started."""
    units = {unit.program: unit for unit in flow.graph.programs}
    starts = [unit.line_starts[0] for unit in units.values()]
    for start in starts:
        flow.enter(start, f.OPTIMISTIC | f.MAIN_FRAME)
    # Code that nothing leads to can still be started by its line number.
    for program, word in needed:
        line_starts = units[program].line_starts
        unreached = (start for start in line_starts if not flow.states[start])
        while not flow.states[line_starts[word.line - 1]]:
            starts.append(next(unreached))
            flow.enter(starts[-1], f.OPTIMISTIC | f.MAIN_FRAME)
    return starts


def _pointers_and_sources(nodes: list[n.Instruction]) -> set[int]:
    """Collect the pointers, and all registers that they are computed from or compared with."""
    found: list[int] = []
    sources: dict[int, set[int]] = {}
    for node in nodes:
        found += pointers_of(node)
        if isinstance(node, n.Assign | n.Arithmetic | n.Compare):
            sources.setdefault(node.register.number, set()).update(usage_of(node).registers_read)
    for number in found:
        found.extend(sources.pop(number, ()))
    return set(found)


def _written(word: Word) -> int | None:
    register = usage_of(word.node).register_written if word.node else None
    return register.number if register and not register.indirect else None


def _value(operand: object, state: _State) -> Range:
    match operand:
        case o.Number(value) | o.Hexadecimal(value):
            return Range(value, value)
        case o.Register(number, indirect=False):
            return state.get(number, ANY)
    return ANY


def _result(node: n.Instruction | None, state: _State) -> Range:
    match node:
        case n.Assign(_, source):
            return _value(source, state)
        case n.Arithmetic(register, "+", operand):
            return r.added(_value(register, state), _value(operand, state))
        case n.Arithmetic(register, "-", operand):
            return r.added(_value(register, state), r.negated(_value(operand, state)))
        case n.Arithmetic(register, "*", operand):
            return r.multiplied(_value(register, state), _value(operand, state))
    return ANY


def _registers_in(value: Range) -> range:
    low = max(value.low, REGISTERS[0])
    high = min(value.high, REGISTERS[-1])
    return range(round(min(low, REGISTERS.stop)), round(max(high, 0)) + 1)


class _IntervalAnalysis:
    """Carries the intervals of the `followed` registers along the edges that `flow` has found."""

    def __init__(self, flow: Propagation, nodes: list[n.Instruction], followed: set[int]) -> None:
        self.before: dict[tuple[Program, Word], _State] = {}
        self._flow = flow
        self._followed = followed
        self._states: dict[int, _State] = {}  # by block
        self._changes: Counter[int] = Counter()
        self._pending: dict[int, None] = {}
        self._writes = cache(self._writes_from)
        # An interval is widened only as far as the next number at which a loop might end.
        numbers = {
            part.value
            for node in nodes
            if isinstance(node, n.Compare | n.Assign) and node.register.number in followed
            for part in operands_of(node)
            if isinstance(part, o.Number)
        }
        self._bounds = sorted({-math.inf, 0.0, *numbers, math.inf})

    def start_at(self, entry: int) -> None:
        self._merge_into(entry, {})
        while self._pending:
            block = next(iter(self._pending))
            del self._pending[block]
            self._visit(block, self._states[block])

    def _merge_into(self, block: int, state: _State) -> None:
        if (old := self._states.get(block)) is not None:
            lines = self._flow.graph.lines
            starts_line = lines[block] is not lines[block - 1]  # every loop passes such a block
            widen = starts_line and self._changes[block] >= _CHANGES_BEFORE_WIDENING
            state = {k: self._join(old[k], state[k], widen) for k in old.keys() & state.keys()}
            if state == old:
                return
        self._changes[block] += 1
        self._states[block] = state
        self._pending[block] = None

    def _join(self, old: Range, new: Range, widen: bool) -> Range:
        both = Range(min(old.low, new.low), max(old.high, new.high))
        return r.widened(old, both, self._bounds) if widen else both

    def _visit(self, block: int, state: _State) -> None:
        graph, targets = self._flow.graph, self._flow.jumps[block]
        basic_block, words = graph.basic_blocks[block], graph.words(block)
        for word in words:
            self.before[graph.units[block].program, word] = state
            if (number := _written(word)) is not None and number in self._followed:
                state = state | {number: _result(word.node, state)}
        taken = state
        if basic_block.exit in (Exit.HANDLER, Exit.CYCLE):
            taken = {}  # a handler or a G79 subroutine starts at some later moment
        elif basic_block.exit in (Exit.CALL, Exit.LINE_END):
            written = set().union(*map(self._writes, targets))
            state = {number: value for number, value in state.items() if number not in written}
        elif basic_block.condition and len(words) > 1:
            taken = self._narrow(words[-2].node, basic_block.condition == "E", state)
            state = self._narrow(words[-2].node, basic_block.condition != "E", state)
        for target in targets:
            self._merge_into(target, taken)
        if block in self._flow.falls_through:
            self._merge_into(block + 1, state)

    def _narrow(self, test: n.Instruction | None, is_met: bool, state: _State) -> _State:
        """Narrow the compared register's interval, given the outcome of the comparison."""
        if not isinstance(test, n.Compare) or test.operator not in "<>":
            return state
        if test.register.indirect or test.register.number not in self._followed:
            return state
        own, other = _value(test.register, state), _value(test.operand, state)
        if (test.operator == "<") == is_met:
            narrowed = Range(min(own.low, other.high), min(own.high, other.high))
        else:
            narrowed = Range(max(own.low, other.low), max(own.high, other.low))
        return state | {test.register.number: narrowed}

    def _writes_from(self, entry: int) -> set[int | None]:
        """Collect the registers that can be written between a call to this block and its return."""
        blocks, seen = [entry], {entry}
        for block in blocks:
            following = set(self._flow.successors(block))
            blocks += following - seen
            seen |= following
        return {_written(word) for block in blocks for word in self._flow.graph.words(block)}
