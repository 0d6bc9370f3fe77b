"""The transfer function of one word: what it does to facts and values, and what it needs."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import (
    ABSOLUTE_MODE_SLOT,
    CYCLE_SLOT,
    REGISTER_SLOTS,
    Operation,
    parameter_slot,
)
from minilang.dataflow.operations import move_check, operation_of
from minilang.reference import din
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.semantics.ranges import OutOfRange, out_of_range
from minilang.semantics.targets import register_of
from minilang.semantics.usage import Usage, usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.words import parse_word

# Risks that break no rule, but that some machines' axes cannot serve.
IN_A_LINE, SPEED_CHANGE = "in-a-line", "speed-change"
MACHINE_RISKS = (IN_A_LINE, SPEED_CHANGE)

SET_THE_CONDITION = (n.ConditionTest, n.Logic)
KEEP_THE_CONDITION = (n.Label, n.WaitInputs)
SOFTWARE_LIMITS: dict[int, int] = {P.LIMIT_PLUS: 1, P.LIMIT_MINUS: -1}  # with their direction
_STEP_RESOLUTION = 45
_CHANGE_THE_SCALE = (P.UNITS_PER_STEP, _STEP_RESOLUTION)
_IDLE = (n.ConditionTest, n.Jump, n.Delay, n.Repeat, n.SubroutineStart, n.WaitStill)
_ONLY_COMPUTE = (n.Arithmetic, n.Shift, n.Truncate, n.Function)
_VALUE_FIELDS: dict[type, str] = {
    n.Move: "amount",
    n.Assign: "source",
    n.Arithmetic: "operand",
    n.Compare: "operand",
    n.SetParameter: "value",
    n.Delay: "milliseconds",
    n.WaitPosition: "position",
}


class Exit(Enum):
    """How control leaves a word, or the basic block that ends with it."""

    NEXT = auto()
    JUMP = auto()
    CALL = auto()
    RETURN = auto()
    LEAVE = auto()  # G23
    ABANDON = auto()  # UA
    REPEAT = auto()
    HANDLER = auto()
    CYCLE = auto()  # G79
    LINE_END = auto()  # where G79 makes its call
    END = auto()
    ANYWHERE = auto()  # no word: it stands for every line that an unknown jump may reach


_EXITS: dict[type, Exit] = {
    n.Jump: Exit.JUMP,
    n.Call: Exit.CALL,
    n.Return: Exit.RETURN,
    n.LeaveSubroutine: Exit.LEAVE,
    n.AbandonCalls: Exit.ABANDON,
    n.Repeat: Exit.REPEAT,
    n.SetHandler: Exit.HANDLER,
    n.StartCycle: Exit.CYCLE,
    n.End: Exit.END,
    n.ResetController: Exit.END,
}


class Risk(NamedTuple):
    """A rule is broken if some `bad` fact may hold (0 always does) and no `good` one."""

    rule: str
    bad: int
    good: int
    subject: int = 0  # an axis or a register


class DinContext(NamedTuple):
    """What the rest of its DIN block means for an axis word or G92."""

    absolute: bool | None  # None if the block has neither G90 nor G91
    interpolated: bool | None  # None if it has neither G00 nor G01
    sets_origin: bool
    has_axis_words: bool
    certain: bool  # False if the line is a block only in DIN mode
    repeats_an_axis: bool = False


@dataclass(slots=True, eq=False)
class Effect:
    """What a word does to the facts: it removes those in `kill`, and then adds those in `gen`."""

    kill: int = f.CONDITION
    gen: int = f.AFTER_CLEARING
    kill_if_met: int = 0  # what a test's outcome rules out
    kill_if_failed: int = 0
    writes: int = 0  # slots, as bits
    reads: int = 0  # registers, as bits. `R1+1` alone makes no use of R1, so it does not count
    risks: list[Risk] = field(default_factory=list)
    exit: Exit = Exit.NEXT
    is_idle: bool = False
    out_of_range: OutOfRange | None = None


def condition_of(node: n.Instruction | None) -> n.Condition:
    return node.condition if isinstance(node, (n.Jump, n.Call)) else None


@lru_cache(16384)
def transfer_function(
    text: str, context: DinContext | None = None, line: int = 0
) -> tuple[Effect, Operation | None]:
    """Get the word's effect on facts, and its operation on values. Only `R1SZ` needs `line`."""
    node = parse_word(text)
    if not isinstance(node, n.Instruction):
        return _effect_of(text, None), dict.clear
    effect = _effect_of(_representative(text, node), context)
    if effect.out_of_range:
        return effect, None
    if isinstance(node, n.Move):
        is_distance = context is None or (context.absolute is False and not context.sets_origin)
        return effect, move_check(node, is_distance=is_distance and node.origin is None)
    return effect, operation_of(node, line)


def _representative(text: str, node: n.Instruction) -> str:
    """Find a word with the same effect, so that words that differ in a value share the cache."""
    if type(node) is n.Jump:
        return f"N{node.condition or ''}1" if register_of(node.target) is None else text
    value = getattr(node, _VALUE_FIELDS.get(type(node), ""), None)
    if type(value) is o.Number and value.value and text[-1].isdigit():
        return text.removesuffix(value.text.lstrip("+-")) + "1"
    return text


@lru_cache(8192)
def _effect_of(text: str, context: DinContext | None) -> Effect:
    node = parse_word(text)
    if not isinstance(node, n.Instruction):  # it may have been meant to do anything
        return Effect(kill=f.FACTS, gen=f.OPTIMISTIC, writes=f.ALL_SLOTS)
    effect = Effect(exit=_EXITS.get(type(node), Exit.NEXT))
    effect.is_idle = isinstance(node, _IDLE)
    if isinstance(node, SET_THE_CONDITION):
        effect.gen = f.AFTER_TEST
    elif condition_of(node):
        effect.kill = effect.gen = 0
        effect.risks.append(Risk("missing-test", f.CLEARED, 0))
    elif isinstance(node, KEEP_THE_CONDITION):
        effect.kill = effect.gen = 0
    effect.out_of_range = out_of_range(node)
    if effect.out_of_range is None:
        usage = usage_of(node)
        _add_registers(effect, node, usage)
        _add_ports(effect, node, usage)
        _add_timer(effect, node)
        _add_motion(effect, node, context)
    return effect


def _add_registers(effect: Effect, node: n.Instruction, usage: Usage) -> None:
    written, read = usage.register_written, usage.registers_read
    if isinstance(node, n.EnterRegister) and not node.register.indirect:
        read = ()  # it shows the old value only to have it replaced
    effect.risks += [
        Risk("unset-register", 0, f.SET[number], number) for number in read if number in f.SET
    ]
    effect.reads = sum({1 << number for number in usage.registers_read})
    if isinstance(node, _ONLY_COMPUTE) and not node.register.indirect:
        effect.reads &= ~(1 << node.register.number)
    if usage.reads_through_pointer:
        effect.reads = REGISTER_SLOTS
    if written is None:
        return
    effect.writes = REGISTER_SLOTS if written.indirect else 1 << written.number
    # R1+1 needs a first value and does not give one, even in a loop.
    if isinstance(node, n.Assign | n.EnterRegister):
        named = f.SET.get(written.number, 0)
        effect.gen |= f.every(f.SET) & ~named if written.indirect else named


def _add_ports(effect: Effect, node: n.Instruction, usage: Usage) -> None:
    pins = (pin for pin in usage.outputs if pin in f.IS_OUTPUT)
    effect.risks += [Risk("disabled-io", 0, f.IS_OUTPUT[pin], pin) for pin in pins]
    match node:
        case n.ConfigurePorts(bits):
            effect.kill |= f.every(f.IS_OUTPUT)
            effect.gen |= sum(f.IS_OUTPUT[pin] for pin, bit in enumerate(bits, 1) if bit == "0")
        case n.SetPanel(kind):
            effect.kill |= f.HAS_PANEL
            effect.gen |= f.HAS_PANEL if kind else 0
        case n.EnterRegister():
            effect.risks.append(Risk("disabled-io", 0, f.HAS_PANEL))


def _add_timer(effect: Effect, node: n.Instruction) -> None:
    match node:
        case n.SetTimer():
            effect.gen |= f.TIMER_LOADED
        case n.CheckTimer() | n.Assign(_, o.Special("TT")):
            effect.risks.append(Risk("timer-not-loaded", 0, f.TIMER_LOADED))


def _add_motion(effect: Effect, node: n.Instruction, context: DinContext | None) -> None:
    match node:
        case n.Move(axis) if context:
            _add_axis_word(effect, axis, context)
        case n.Move(axis, origin, _, _, stop):
            _add_start(effect, axis)
            if origin:
                effect.risks.append(Risk("unhomed-move", 0, f.HOMED[axis], axis))
            elif stop is None:
                effect.risks.append(Risk("ambiguous-axis-word", f.ABSOLUTE, 0, axis))
        case n.SetParameter():
            _add_set_parameter(effect, node)
        case n.WaitStill():
            _add_wait_for_all(effect)
            effect.risks.append(Risk("synchronous-start", f.MOVE_GIVEN, f.NOT_HOLDING))
        case n.WaitPosition(axis):
            effect.gen |= f.AWAITED[axis]
        case n.Assign(_, o.AxisParameter(axis, number)) | n.Send(_, o.AxisParameter(axis, number)):
            if number in (P.ELECTRONIC_POSITION, P.POSITION):
                effect.risks.append(Risk("read-while-moving", f.MOVING[axis], 0, axis))
        case n.FreeRun(axis, direction):
            _add_start(effect, axis, waits_for=f.RUNNING_TOWARD[-direction][axis])
            effect.kill |= f.STOPPED[axis]
            effect.gen |= f.RUNNING_TOWARD[direction][axis]
        case n.Home(axis, direction, to_switch):
            _add_start(effect, axis)
            effect.gen |= f.HOMED[axis] | (f.LIMITED_TOWARD[direction][axis] if to_switch else 0)
        case n.Stop(axis) | n.ResetAxis(axis):
            effect.kill |= f.RUNNING_FREE[axis] | f.AWAITED[axis]
            effect.gen |= f.STOPPED[axis] | f.NONE_HELD[axis]
        case n.Power(axis, on=True):
            effect.kill |= f.UNPOWERED[axis]
            effect.gen |= f.POWERED[axis] | f.REPOWERED[axis]
        case n.Power(axis):
            effect.risks.append(Risk("power-off-while-moving", f.MOVING[axis], 0, axis))
            effect.kill |= f.POWERED[axis] | f.REPOWERED[axis] | _motion_facts(axis)
            effect.gen |= f.UNPOWERED[axis] | f.STOPPED[axis]
        case n.CheckAxis(axis, "H" | "N" | "I+" | "I-", negated=False):
            effect.kill_if_met = _motion_facts(axis)
        case n.CheckAxis(axis, "H" | "N"):
            effect.kill_if_failed = _motion_facts(axis)
        case n.HoldMoves():
            effect.kill |= f.NOT_HOLDING | f.MOVE_GIVEN
            effect.gen |= f.every(f.NONE_HELD)
        case n.ReleaseMoves():
            effect.risks.append(Risk("synchronous-start", 0, f.NOT_HOLDING | f.MOVE_GIVEN))
            effect.gen |= f.NOT_HOLDING
        case n.SetHandler():
            effect.gen |= f.HAS_HANDLER
        case _:
            _add_din_word(effect, node)


def _add_din_word(effect: Effect, node: n.Instruction) -> None:
    match node:
        case n.Mode(din.RELATIVE):
            effect.writes = 1 << ABSOLUTE_MODE_SLOT
            effect.kill |= f.ABSOLUTE
            effect.gen |= f.RELATIVE | f.DISTANCE_MODE_CHOSEN
        case n.Mode(din.ABSOLUTE):
            effect.writes = 1 << ABSOLUTE_MODE_SLOT
            effect.kill |= f.RELATIVE | f.BEFORE_DIN_MODE
            effect.gen |= f.ABSOLUTE | f.DISTANCE_MODE_CHOSEN
        case n.Mode(code):
            effect.kill |= f.BEFORE_DIN_MODE | f.PATH_MODE
            effect.gen |= f.INTERPOLATING if code == din.LINE else 0
        case n.SetOrigin():
            _add_wait_for_all(effect)
            effect.gen |= f.every(f.HOMED)
        case n.HomeAxes(axes):
            _add_wait_for_all(effect)
            effect.risks.append(Risk("held-move", 0, f.NOT_HOLDING))
            for axis in axes or AXIS_NAMES:
                effect.risks.append(_needs_power(axis))
                effect.gen |= f.HOMED[axis] | f.LIMITED_TOWARD[-1][axis]
        case n.StartCycle() | n.EndCycle():
            effect.writes = 1 << CYCLE_SLOT


def _motion_facts(axis: int) -> int:
    return f.MOVING[axis] | f.RUNNING_FREE[axis]


def _needs_power(axis: int) -> Risk:
    return Risk("power-off-move", f.UNPOWERED[axis], f.REPOWERED[axis], axis)


def _add_wait_for_all(effect: Effect, unless: int = 0) -> None:
    effect.risks.append(Risk("endless-wait", f.every(f.RUNNING_FREE), unless))
    effect.kill |= f.ANY_MOTION


def _add_start(effect: Effect, axis: int, waits_for: int = 0) -> None:
    effect.risks += [
        _needs_power(axis),
        Risk("endless-wait", waits_for or f.RUNNING_FREE[axis], 0, axis),
        Risk("held-move", 0, f.NOT_HOLDING | f.NONE_HELD[axis], axis),
    ]
    effect.kill |= f.RUNNING_FREE[axis] | f.NONE_HELD[axis] | f.AWAITED[axis]
    effect.gen |= f.MOVING[axis] | f.MOVE_GIVEN


def _add_axis_word(effect: Effect, axis: int, context: DinContext) -> None:
    not_a_block = 0 if context.certain else f.BEFORE_DIN_MODE
    if context.repeats_an_axis:
        effect.risks.append(Risk("axis-twice", 0, not_a_block, axis))
    _add_wait_for_all(effect, unless=not_a_block)
    if context.sets_origin:
        return
    effect.risks += [_needs_power(axis), Risk("held-move", 0, f.NOT_HOLDING | not_a_block)]
    if context.interpolated is not False:
        effect.risks.append(
            Risk(IN_A_LINE, 0 if context.interpolated else f.INTERPOLATING, 0, axis)
        )
    if context.absolute is None:
        effect.risks.append(Risk("missing-g90", 0, f.DISTANCE_MODE_CHOSEN | not_a_block))
        effect.risks.append(Risk("unhomed-move", f.ABSOLUTE, f.HOMED[axis] | f.RELATIVE, axis))
    elif context.absolute:
        effect.risks.append(Risk("unhomed-move", 0, f.HOMED[axis], axis))


def _add_set_parameter(effect: Effect, node: n.SetParameter) -> None:
    axis, number = node.parameter.axis, node.parameter.number
    if (slot := parameter_slot(axis, number)) is not None:
        effect.writes = 1 << slot
    if PARAMETERS[number].role is Role.COUNTER or number in _CHANGE_THE_SCALE:
        effect.risks.append(Risk("set-while-moving", f.MOVING[axis], 0, axis))
    if number == P.RUN_HZ:
        effect.risks.append(Risk(SPEED_CHANGE, f.RUNNING_FREE[axis], 0, axis))
    if number in (P.ELECTRONIC_POSITION, P.POSITION):
        effect.gen |= f.HOMED[axis]
    elif node.value != o.Number(0):
        if number in SOFTWARE_LIMITS:
            effect.gen |= f.LIMITED_TOWARD[SOFTWARE_LIMITS[number]][axis]
        elif number == P.MOVEMENT_TYPE:  # a linear axis has a switch at each end
            effect.gen |= f.LIMITED[axis]
