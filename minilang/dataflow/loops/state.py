"""What is known at one point of a loop, and what each instruction does to that."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from minilang.dataflow.constants import Values
from minilang.dataflow.effects import KEEP_THE_CONDITION, condition_of
from minilang.dataflow.loops import ranges as r
from minilang.dataflow.loops.ranges import ANY, Range
from minilang.dataflow.operations import operation_of
from minilang.errors import ProgramError
from minilang.reference import arithmetic
from minilang.reference.limits import ANALOG_VALUES, AXIS_NAMES, REGISTERS
from minilang.reference.parameters import P
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

# A variable is a register's number, the timer, or minus an axis's number for where it will rest.
TIMER = 0
_NOT_NEGATIVE = Range(0, math.inf)
_MAX_OUTCOMES = 6  # each costs time at every write
_INSTRUCTION_MS = 5  # at most; the simulator takes 1
_NEVER_WAIT = (
    *(n.ConditionTest, n.HasTarget, n.Return, n.SetOutputs, n.WriteBits, n.ShowText),
    *(n.ShowRegister, n.Assign, n.Arithmetic, n.Truncate, n.Shift, n.Logic, n.Function),
)
_OPPOSITE = {"=": "#", "#": "=", "<": ">=", ">": "<="}
_MIRRORED = {"=": "=", "#": "#", "<": ">", ">": "<", "<=": ">=", ">=": "<="}

RegisterTest = n.Compare | n.CheckBit


class _Outcome(NamedTuple):
    """What a test gave when it last ran."""

    is_met: bool
    drift: float = 0  # how far its two registers have moved since then toward the other outcome


@dataclass(slots=True)
class LoopState:
    external: frozenset[int]  # the registers that can change at any time
    has_absolute_mode: bool  # under G90, `X+5` may go either way
    ranges: dict[int, Range] = field(default_factory=dict)  # a missing variable may be anything
    outcomes: dict[RegisterTest, _Outcome] = field(default_factory=dict)
    standing: frozenset[int] = frozenset()  # axes
    copies: dict[int, int] = field(default_factory=dict)  # registers that hold an axis's position
    test: RegisterTest | n.CheckTimer | bool | None = None  # the condition byte. None if unknown

    def copy(self) -> "LoopState":
        known = dict(self.ranges), dict(self.outcomes), self.standing, dict(self.copies)
        return LoopState(self.external, self.has_absolute_mode, *known, self.test)

    def joined(self, other: "LoopState", thresholds: Sequence[float] = ()) -> "LoopState":
        """Compute what holds in both states. With `thresholds`, widen the ranges that grow."""
        ranges = {}
        for variable in self.ranges.keys() & other.ranges.keys():
            old, new = self.ranges[variable], other.ranges[variable]
            if new != old:
                new = r.union(old, new)
                new = r.widened(old, new, thresholds) if thresholds else new
            ranges[variable] = new
        return LoopState(
            self.external,
            self.has_absolute_mode,
            ranges,
            {
                test: either
                for test, outcome in self.outcomes.items()
                if (either := _join_outcomes(test, outcome, other.outcomes.get(test)))
            },
            self.standing & other.standing,
            dict(self.copies.items() & other.copies.items()),
            self.test if self.test == other.test else None,
        )

    def register_of(self, register: o.Register) -> int | None:
        """Find which register is meant. None if a pointer leaves that open."""
        if not register.indirect:
            return register.number
        number = self.ranges.get(register.number, ANY).constant
        return round(number) if number is not None and round(number) in REGISTERS else None

    def value(self, source: o.Source | None) -> Range:
        match source:
            case o.Number(number) | o.Hexadecimal(number):
                return r.exactly(float(number))
            case o.Register() if (variable := self.register_of(source)) is not None:
                return self.ranges.get(variable, ANY)
            case o.AnalogInput():
                return Range(ANALOG_VALUES[0], ANALOG_VALUES[-1], 1)
            case o.PortRange():
                return Range(0, 2 ** min(len(source.numbers), 64) - 1, 1)
            case o.InputDigits() | o.Special("TT" | "RAND"):
                return _NOT_NEGATIVE
            case o.AxisParameter(axis, P.POSITION) if axis in self.standing:
                return self.ranges.get(-axis, ANY)
            case None:
                return r.exactly(0.0)
        return ANY

    # Branches

    def assuming(self, is_met: bool) -> "LoopState | None":
        """Make the state on one side of a branch. None if the condition cannot be so."""
        test, state = self.test, self.copy()
        state.test = is_met
        if test is None or isinstance(test, bool):
            return state if test in (None, is_met) else None
        if isinstance(test, n.CheckTimer):
            relation = test.operator if is_met else _OPPOSITE[test.operator]
            timer = self.ranges.get(TIMER, _NOT_NEGATIVE)
            left = r.satisfying(timer, relation, self.value(test.milliseconds))
            return state if state._narrow(TIMER, left) else None
        last = self.outcomes.get(test)
        if last and last.is_met != is_met and _still_holds(test, last):
            return None
        has_room = len(self.outcomes) < _MAX_OUTCOMES or test in self.outcomes
        if (
            has_room
            and _is_direct(test)
            and self.external.isdisjoint(usage_of(test).registers_read)
        ):
            state.outcomes[test] = _Outcome(is_met)
        own = self.value(test.register)
        if isinstance(test, n.CheckBit):
            bits = own.constant
            fits = bits is None or arithmetic.has_bit(bits, test.position) == is_met
            return state if fits else None
        relation = test.operator if is_met else _OPPOSITE[test.operator]
        other = self.value(test.operand)
        if isinstance(test.operand, o.Register):
            state._narrow(
                self.register_of(test.operand), r.satisfying(other, _MIRRORED[relation], own)
            )
        left = r.satisfying(own, relation, other)
        return state if state._narrow(self.register_of(test.register), left) else None

    def _narrow(self, variable: int | None, numbers: Range | None) -> bool:
        if numbers and variable is not None and variable not in self.external:
            self.ranges[variable] = numbers
            if variable in self.copies:
                self.ranges[-self.copies[variable]] = numbers
        return numbers is not None

    # Instructions

    def apply(self, node: n.Instruction) -> None:
        """Change the state as the instruction would, apart from where it sends control."""
        if isinstance(node, n.Label):
            return
        if TIMER in self.ranges:
            self._let_time_pass(node)
        if isinstance(node, KEEP_THE_CONDITION) or condition_of(node):
            if isinstance(node, n.WaitInputs) and isinstance(self.test, n.CheckTimer):
                self.test = None
            return
        self.test = False
        if isinstance(node, n.Compare | n.CheckBit | n.CheckTimer):
            self.test = node
        elif isinstance(node, n.ConditionTest):
            self.test = None
        elif isinstance(node, n.SetTimer):
            loaded = self.value(node.milliseconds)
            self.ranges[TIMER] = Range(max(loaded.low, 0), max(loaded.high, 0))
        elif isinstance(node, n.WritesRegister):
            self._write(node)
        else:
            self._follow_axes(node)

    def _let_time_pass(self, node: n.Instruction) -> None:
        longest_ms = 0 if isinstance(node, _NEVER_WAIT) else math.inf
        if isinstance(node, n.Delay):
            longest_ms = max(self.value(node.milliseconds).high, 0)
        timer = self.ranges[TIMER]
        self.ranges[TIMER] = Range(max(timer.low - longest_ms - _INSTRUCTION_MS, 0), timer.high)

    def _write(self, node: n.WritesRegister) -> None:
        target, result = self.register_of(node.register), self._result(node)
        if target is None:
            pointer = self.value(o.Register(node.register.number))
            reach = Range(max(pointer.low - 0.5, REGISTERS[0]), pointer.high + 0.5)
            self.ranges = {k: v for k, v in self.ranges.items() if not reach.low <= k <= reach.high}
            self.outcomes, self.copies = {}, {}
        else:
            change = self._change(node)
            self.outcomes = {
                test: after
                for test, outcome in self.outcomes.items()
                if (after := _after_adding(change, target, test, outcome))
            }
            self.copies.pop(target, None)
            self.ranges.pop(target, None)
            self._narrow(target, result)
        match node:
            case n.Logic(register):
                self.test = None if register.indirect else n.Compare(register, "=", o.Number(0))
            case n.Assign(_, o.AxisParameter(axis, P.POSITION)) if target and axis in self.standing:
                self.copies[target] = axis

    def _change(self, node: n.WritesRegister) -> Range:
        """Find how much the instruction adds to its register."""
        if isinstance(node, n.Arithmetic) and node.operator in "+-":
            amount = self.value(node.operand)
            return amount if node.operator == "+" else r.negated(amount)
        return ANY

    def _result(self, node: n.WritesRegister) -> Range:
        old = self.value(node.register)
        match node:
            case n.Assign(_, source):
                return self.value(source)
            case n.Arithmetic(_, "+" | "-"):
                return r.added(old, self._change(node))
            case n.Arithmetic(_, "*", operand):
                return r.multiplied(old, self.value(operand))
            case n.Arithmetic(_, "/" | ":", operand):
                return r.divided(old, self.value(operand))
            case n.Function(_, "SIN" | "COS"):
                return Range(-1, 1)
            case n.Logic(_, "^", o.Hexadecimal(mask)) if mask and old.constant is None:
                return Range(0, mask, 1)
        return self._constant_result(node)

    def _constant_result(self, node: n.WritesRegister) -> Range:
        """Compute any other instruction as constant propagation does."""
        assert isinstance(node, n.Instruction)
        values: Values = {
            variable: float(known.low)
            for variable, known in self.ranges.items()
            if variable in REGISTERS and known.constant is not None
        }
        with suppress(ProgramError):
            if operation := operation_of(node, 0):
                operation(values)
                if isinstance(result := values.get(self.register_of(node.register) or 0), float):
                    return r.exactly(result)
        return ANY

    def _follow_axes(self, node: n.Instruction) -> None:
        if isinstance(node, n.WaitStill):
            self.standing = frozenset(AXIS_NAMES)
            return
        if isinstance(node, n.HomeAxes | n.SetOrigin | n.ReleaseMoves):
            axes: Sequence[int] = list(AXIS_NAMES)
        elif isinstance(node, n.Move | n.FreeRun | n.Home | n.SetParameter | n.ResetAxis | n.Power):
            axes = usage_of(node).axes
        else:
            return
        for axis in axes:
            rest = self.ranges.pop(-axis, None)
            self.copies = {key: source for key, source in self.copies.items() if source != axis}
            self.standing -= {axis}
            if rest and isinstance(node, n.Move) and not (node.origin or self.has_absolute_mode):
                distance = self.value(node.amount)
                distance = r.negated(distance) if node.sign == "-" else distance
                low = rest.low if distance.low >= 0 else -math.inf
                self.ranges[-axis] = Range(low, rest.high if distance.high <= 0 else math.inf)


def _is_direct(test: RegisterTest) -> bool:
    operands = test.register, getattr(test, "operand", None)
    return not any(isinstance(each, o.Register) and each.indirect for each in operands)


def _after_adding(
    change: Range, register: int, test: RegisterTest, outcome: _Outcome
) -> _Outcome | None:
    """Find what is still known of a test's outcome when `change` is added to the register."""
    read = usage_of(test).registers_read
    if register not in read:
        return outcome
    if not isinstance(test, n.Compare) or read.count(register) > 1:
        return None
    is_ordering = test.operator in "<>"
    falling_turns_it = (test.operator == ">") == outcome.is_met
    if falling_turns_it == (test.register.number == register):
        change = r.negated(change)
    # A step of one register may be made up for by a step of the other.
    if len(read) > 1 and change.constant is not None and r.adds_exactly(change.constant):
        return outcome._replace(drift=outcome.drift + change.constant)
    return outcome if is_ordering and change.high <= 0 else None


def _join_outcomes(test: RegisterTest, one: _Outcome, other: _Outcome | None) -> _Outcome | None:
    if one == other:
        return one
    agree = other and one.is_met == other.is_met and _still_holds(test, other)
    return _Outcome(one.is_met) if agree and _still_holds(test, one) else None


def _still_holds(test: RegisterTest, outcome: _Outcome) -> bool:
    is_ordering = isinstance(test, n.Compare) and test.operator in "<>"
    return outcome.drift <= 0 if is_ordering else outcome.drift == 0
