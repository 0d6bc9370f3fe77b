"""Which registers an indirect access such as `R[R5]` can reach.

Pointers mostly count through a table, so they are followed as ranges, not as constants. A range
may be too wide, but never too narrow.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from minilang.ide.project import Destination, Project
from minilang.reference.limits import REGISTERS
from minilang.semantics.targets import line_operand, target_of
from minilang.semantics.usage import operands_of, usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program, Word

_EXACT_VISITS = 8  # after so many changes at one line, a growing range is widened
_MAX_CALLEES = 8  # a call that could go to more lines is taken to change everything


class Range(NamedTuple):
    low: float
    high: float


_ANY = Range(-math.inf, math.inf)
_State = dict[int, Range]  # a register that is left out can hold anything


class Access(NamedTuple):
    program: Program
    word: Word
    registers: range


def indirect_accesses(
    project: Project, programs: list[Program], on_devices: Collection[int]
) -> list[Access]:
    """`programs` holds all that they call. A register on a device can change at any time."""
    words = [(program, word) for program in programs for word in program.words()]
    indirect = [(p, word) for p, word in words if "[" in word.text and _pointers(word.node)]
    if not indirect:
        return []
    followed = _feeding_pointers(word for _, word in words).difference(on_devices)
    analysis = _Analysis(project, words, followed)
    for program in programs:
        analysis.start_at(Destination(program, 1))
    for program, word in indirect:
        # Code that nothing leads to can still be started by its line number.
        unreached = (w for w in program.words() if not analysis.has_reached(program, w.line))
        while (program, word) not in analysis.before and (first := next(unreached, None)):
            analysis.start_at(Destination(program, first.line))
    found = []
    for program, word in indirect:
        state = analysis.before.get((program, word), {})
        written = usage_of(word.node).register_written
        for pointer in _pointers(word.node):
            reach = _whole_numbers(state.get(pointer, _ANY), REGISTERS)
            if written == o.Register(pointer, indirect=True) and followed.intersection(reach):
                # It could overwrite a pointer, so nothing that was worked out holds.
                return [Access(program, word, REGISTERS)]
            found.append(Access(program, word, reach))
    return found


def _feeding_pointers(words: Iterable[Word]) -> set[int]:
    """The pointers, and all that they are computed from or compared with."""
    found: list[int] = []
    sources: dict[int, set[int]] = {}
    for node in {word.node for word in words}:
        found += _pointers(node)
        if isinstance(node, n.Assign | n.Arithmetic | n.Compare):
            sources.setdefault(node.register.number, set()).update(usage_of(node).registers_read)
    for number in found:
        found.extend(sources.pop(number, ()))
    return set(found)


def _pointers(node: n.Instruction | None) -> list[int]:
    parts = operands_of(node)
    return [part.number for part in parts if isinstance(part, o.Register) and part.indirect]


def _written(word: Word) -> int | None:
    register = usage_of(word.node).register_written if word.node else None
    return register.number if register and not register.indirect else None


def _value(operand: object, state: _State) -> Range:
    match operand:
        case o.Number(value) | o.Hexadecimal(value):
            return Range(value, value)
        case o.Register(number, indirect=False):
            return state.get(number, _ANY)
    return _ANY


def _result(node: n.Instruction | None, state: _State) -> Range:
    match node:
        case n.Assign(_, source):
            return _value(source, state)
        case n.Arithmetic(register, "+" | "-" | "*" as operator, operand):
            ends = [
                a + b if operator == "+" else a - b if operator == "-" else a * b if a and b else 0
                for a in _value(register, state)
                for b in _value(operand, state)
            ]
            # Infinity less infinity is no end; the other corners then span everything needed.
            ends = [end for end in ends if not math.isnan(end)]
            return Range(min(ends, default=-math.inf), max(ends, default=math.inf))
    return _ANY


def _whole_numbers(value: Range, within: range) -> range:
    low, high = (min(max(end, within.start - 1), within.stop) for end in value)
    return range(max(round(low), within.start), min(round(high) + 1, within.stop))


class _Analysis:
    def __init__(
        self, project: Project, words: list[tuple[Program, Word]], followed: set[int]
    ) -> None:
        self.before: dict[tuple[Program, Word], _State] = {}
        self._project = project
        self._followed = followed
        self._states: dict[Destination, _State] = {}
        self._changes: Counter[Destination] = Counter()
        self._pending: dict[Destination, None] = {}
        self._writes: dict[Destination, set[int | None]] = {}
        self._cycles = [
            entry
            for program, word in words
            if isinstance(word.node, n.StartCycle)
            for entry in self._targets(program, word, {})
        ]
        # A range is widened only as far as the next number at which a loop might end.
        numbers = {
            part.value
            for _, word in words
            if isinstance(word.node, n.Compare | n.Assign) and word.node.register.number in followed
            for part in operands_of(word.node)
            if isinstance(part, o.Number)
        }
        self._stops = sorted({-math.inf, 0.0, *numbers, math.inf})

    def has_reached(self, program: Program, line: int) -> bool:
        return Destination(program, line) in self._states

    def start_at(self, entry: Destination) -> None:
        self._arrive(entry, {})
        while self._pending:
            place = next(iter(self._pending))
            del self._pending[place]
            self._walk(place, self._states[place])

    def _arrive(self, place: Destination, state: _State) -> None:
        if place.line is None:
            return
        if (old := self._states.get(place)) is not None:
            widen = self._changes[place] >= _EXACT_VISITS
            state = {k: self._join(old[k], state[k], widen) for k in old.keys() & state.keys()}
            if state == old:
                return
        self._changes[place] += 1
        self._states[place] = state
        self._pending[place] = None

    def _join(self, old: Range, new: Range, widen: bool) -> Range:
        low, high = old
        if new.low < low:
            low = self._stops[bisect_right(self._stops, new.low) - 1] if widen else new.low
        if new.high > high:
            high = self._stops[bisect_left(self._stops, new.high)] if widen else new.high
        return Range(low, high)

    def _walk(self, place: Destination, state: _State) -> None:
        program, previous = place.program, None
        for word in program.lines[place.number - 1].words:
            node = word.node
            self.before[program, word] = state
            if (number := _written(word)) is not None and number in self._followed:
                state = state | {number: _result(node, state)}
            targets = list(self._targets(program, word, state))
            if isinstance(node, n.Jump) and node.condition:
                taken = self._given(previous, node.condition == "E", state)
                state = self._given(previous, node.condition != "E", state)
            else:
                # A handler or a G79 subroutine starts at some later moment.
                taken = {} if isinstance(node, n.SetHandler | n.StartCycle) else state
            for target in [place] if isinstance(node, n.Repeat) else targets:
                self._arrive(target, taken)
            if isinstance(node, n.Call):
                state = self._after_calls(targets, state)
            if _leaves_line(node):
                return
            previous = node
        self._arrive(Destination(program, place.number + 1), self._after_calls(self._cycles, state))

    def _given(self, test: n.Instruction | None, is_met: bool, state: _State) -> _State:
        """What more is known once a comparison's outcome is."""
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

    def _targets(self, program: Program, word: Word, state: _State) -> Iterator[Destination]:
        if fixed := self._project.destination(program, word):
            yield fixed
        elif line_operand(target_of(word.node)) and (
            there := self._project.target_program(program, word)
        ):
            possible = range(-len(there.lines), len(there.lines) + 1)
            for value in _whole_numbers(
                _value(line_operand(target_of(word.node)), state), possible
            ):
                if target := self._project.destination(program, word, value):
                    yield target

    def _after_calls(self, entries: list[Destination], state: _State) -> _State:
        if len(entries) > _MAX_CALLEES:
            return {}
        written = set().union(*(self._writes_from(entry) for entry in entries))
        return {number: value for number, value in state.items() if number not in written}

    def _writes_from(self, entry: Destination) -> set[int | None]:
        """The registers that can be written between a call to this line and its return."""
        if entry not in self._writes:
            written = self._writes[entry] = set()
            places, known = [entry], {entry}
            for place in places:
                following = list(self._cycles)
                for word in place.line.words if place.line else ():
                    written.add(_written(word))
                    if target_of(word.node):
                        following += self._targets(place.program, word, {})
                    if _leaves_line(word.node):
                        break
                else:
                    following += [place._replace(number=place.number + 1)] if place.line else []
                places += set(following) - known
                known.update(following)
        return self._writes[entry]


def _leaves_line(node: n.Instruction | None) -> bool:
    if isinstance(node, n.Jump):
        return node.condition is None
    return isinstance(node, n.Return | n.End | n.LeaveSubroutine)
