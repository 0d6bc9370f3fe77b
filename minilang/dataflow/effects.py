"""What one word does to the facts and the known values, and what it needs of them."""

from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import (
    CYCLE_SLOT,
    REGISTER_SLOTS,
    Operation,
    operation_of,
    parameter_slot,
)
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

KEEP_THE_CONDITION = (n.Label, n.WaitInputs)
_WITHOUT_EFFECT = (n.ConditionTest, n.Jump, n.Delay, n.Repeat, n.SubroutineStart, n.WaitStill)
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
    """How control leaves a word, or the run of words that ends with it."""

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


class InBlock(NamedTuple):
    """What the rest of its DIN block means for an axis word or G92."""

    absolute: bool | None  # None if the block has neither G90 nor G91
    interpolated: bool | None  # None if it has neither G00 nor G01
    sets_origin: bool
    has_axis_words: bool
    repeats_an_axis: bool
    certain: bool  # False if the line is a block only in DIN mode


class Effect:
    __slots__ = (
        "begins",
        "ends",
        "ends_if_failed",
        "ends_if_met",
        "exit",
        "is_idle",
        "out_of_range",
        "risks",
        "writes",
    )

    def __init__(self) -> None:
        self.ends = f.CONDITION
        self.begins = f.AFTER_CLEARING
        self.ends_if_met = self.ends_if_failed = 0  # what a test's outcome rules out
        self.writes = 0  # slots, as bits
        self.risks: list[Risk] = []
        self.exit = Exit.NEXT
        self.is_idle = False
        self.out_of_range: OutOfRange | None = None


def condition_of(node: n.Instruction | None) -> n.Condition:
    return node.condition if isinstance(node, n.Jump | n.Call) else None


@lru_cache(16384)
def meaning_of(
    text: str, block: InBlock | None = None, line: int = 0
) -> tuple[Effect, Operation | None]:
    """`line` matters to `R1SZ` alone. Callers leave it out otherwise, to share the result."""
    node = parse_word(text)
    if not isinstance(node, n.Instruction):
        return _effect_of(text, None), dict.clear
    effect = _effect_of(_stand_in(text, node), block)
    return effect, None if effect.out_of_range else operation_of(node, line)


def _stand_in(text: str, node: n.Instruction) -> str:
    """A word with the same effect. Most words in a program differ only in their value."""
    if type(node) is n.Jump:
        return f"N{node.condition or ''}1" if register_of(node.target) is None else text
    value = getattr(node, _VALUE_FIELDS.get(type(node), ""), None)
    if type(value) is o.Number and value.value and text[-1].isdigit():
        return text.removesuffix(value.text.lstrip("+-")) + "1"
    return text


@lru_cache(8192)
def _effect_of(text: str, block: InBlock | None) -> Effect:
    effect, node = Effect(), parse_word(text)
    if not isinstance(node, n.Instruction):
        # It may have been meant to do anything.
        effect.ends, effect.begins, effect.writes = f.FACTS, f.QUIET, f.ALL_SLOTS
        return effect
    effect.exit = _EXITS.get(type(node), Exit.NEXT)
    effect.is_idle = isinstance(node, _WITHOUT_EFFECT)
    if isinstance(node, (n.ConditionTest, n.Logic)):
        effect.begins = f.AFTER_TEST
    elif condition_of(node):
        effect.ends = effect.begins = 0
        effect.risks.append(Risk("missing-test", f.CLEARED, 0))
    elif isinstance(node, KEEP_THE_CONDITION):
        effect.ends = effect.begins = 0
    effect.out_of_range = out_of_range(node)
    if effect.out_of_range is None:
        usage = usage_of(node)
        _registers(effect, node, usage)
        _ports(effect, node, usage)
        _machine(effect, node, block)
    return effect


def _registers(effect: Effect, node: n.Instruction, usage: Usage) -> None:
    written, read = usage.register_written, usage.registers_read
    if isinstance(node, n.EnterRegister) and not node.register.indirect:
        read = ()  # it shows the old value only to have it replaced
    effect.risks += [
        Risk("unset-register", 0, f.SET[number], number) for number in read if number in f.SET
    ]
    if written is None:
        return
    effect.writes = REGISTER_SLOTS if written.indirect else 1 << written.number
    # R1+1 needs a first value rather than giving one, even on its way round a loop.
    if isinstance(node, n.Assign | n.EnterRegister):
        named = f.SET.get(written.number, 0)
        effect.begins |= f.every(f.SET) & ~named if written.indirect else named


def _ports(effect: Effect, node: n.Instruction, usage: Usage) -> None:
    pins = (pin for pin in usage.outputs if pin in f.IS_OUTPUT)
    effect.risks += [Risk("disabled-io", 0, f.IS_OUTPUT[pin], pin) for pin in pins]
    match node:
        case n.ConfigurePorts(bits):
            effect.ends |= f.every(f.IS_OUTPUT)
            effect.begins |= sum(f.IS_OUTPUT[pin] for pin, bit in enumerate(bits, 1) if bit == "0")
        case n.SetPanel(kind):
            effect.ends |= f.HAS_PANEL
            effect.begins |= f.HAS_PANEL if kind else 0
        case n.EnterRegister():
            effect.risks.append(Risk("disabled-io", 0, f.HAS_PANEL))


def _machine(effect: Effect, node: n.Instruction, block: InBlock | None) -> None:
    match node:
        case n.Move(axis) if block:
            _axis_word(effect, axis, block)
        case n.Move(axis, origin, _, _, stop):
            _start(effect, axis)
            if origin:
                effect.risks.append(Risk("unhomed-move", 0, f.HOMED[axis], axis))
            elif stop is None:
                effect.risks.append(Risk("ambiguous-axis-word", f.ABSOLUTE, 0, axis))
        case n.SetParameter():
            _set_parameter(effect, node)
        case n.WaitStill():
            _wait_for_all(effect)
        case n.FreeRun(axis):
            _start(effect, axis)
            effect.ends |= f.STOPPED[axis]
            effect.begins |= f.RUNNING_FREE[axis]
        case n.Home(axis):
            _start(effect, axis)
            effect.begins |= f.HOMED[axis]
        case n.Stop(axis) | n.ResetAxis(axis):
            effect.ends |= f.RUNNING_FREE[axis]
            effect.begins |= f.STOPPED[axis] | f.NONE_HELD[axis]
        case n.Power(axis, on=True):
            effect.ends |= f.UNPOWERED[axis]
            effect.begins |= f.POWERED[axis] | f.REPOWERED[axis]
        case n.Power(axis):
            effect.ends |= f.POWERED[axis] | f.REPOWERED[axis] | _motion(axis)
            effect.begins |= f.UNPOWERED[axis] | f.STOPPED[axis]
        case n.CheckAxis(axis, "H" | "N" | "I+" | "I-", negated=False):
            effect.ends_if_met = _motion(axis)
        case n.CheckAxis(axis, "H" | "N"):
            effect.ends_if_failed = _motion(axis)
        case n.HoldMoves():
            effect.ends |= f.NOT_HOLDING
            effect.begins |= f.every(f.NONE_HELD)
        case n.ReleaseMoves():
            effect.begins |= f.NOT_HOLDING
        case n.SetHandler():
            effect.begins |= f.HAS_HANDLER
        case _:
            _din_word(effect, node)


def _din_word(effect: Effect, node: n.Instruction) -> None:
    match node:
        case n.Mode(din.RELATIVE):
            effect.ends |= f.ABSOLUTE
            effect.begins |= f.RELATIVE
        case n.Mode(din.ABSOLUTE):
            effect.ends |= f.RELATIVE | f.BEFORE_DIN_MODE
            effect.begins |= f.ABSOLUTE
        case n.Mode(code):
            effect.ends |= f.BEFORE_DIN_MODE | f.PATH_MODE
            effect.begins |= f.INTERPOLATING if code == din.LINE else 0
        case n.SetOrigin():
            _wait_for_all(effect)
            effect.begins |= f.every(f.HOMED)
        case n.HomeAxes(axes):
            _wait_for_all(effect)
            effect.risks.append(Risk("held-move", 0, f.NOT_HOLDING))
            for axis in axes or AXIS_NAMES:
                effect.risks.append(_needs_power(axis))
                effect.begins |= f.HOMED[axis]
        case n.StartCycle() | n.EndCycle():
            effect.writes = 1 << CYCLE_SLOT


def _motion(axis: int) -> int:
    return f.MOVING[axis] | f.RUNNING_FREE[axis]


def _needs_power(axis: int) -> Risk:
    return Risk("power-off-move", f.UNPOWERED[axis], f.REPOWERED[axis], axis)


def _wait_for_all(effect: Effect, unless: int = 0) -> None:
    effect.risks.append(Risk("endless-wait", f.every(f.RUNNING_FREE), unless))
    effect.ends |= f.ANY_MOTION


def _start(effect: Effect, axis: int) -> None:
    effect.risks += [
        _needs_power(axis),
        Risk("endless-wait", f.RUNNING_FREE[axis], 0, axis),
        Risk("held-move", 0, f.NOT_HOLDING | f.NONE_HELD[axis], axis),
    ]
    effect.ends |= f.RUNNING_FREE[axis] | f.NONE_HELD[axis]
    effect.begins |= f.MOVING[axis]


def _axis_word(effect: Effect, axis: int, block: InBlock) -> None:
    not_a_block = 0 if block.certain else f.BEFORE_DIN_MODE
    if block.repeats_an_axis:
        effect.risks.append(Risk("axis-twice", 0, not_a_block, axis))
    _wait_for_all(effect, unless=not_a_block)
    if block.sets_origin:
        return
    effect.risks += [_needs_power(axis), Risk("held-move", 0, f.NOT_HOLDING | not_a_block)]
    if block.interpolated is not False:
        effect.risks.append(Risk(IN_A_LINE, 0 if block.interpolated else f.INTERPOLATING, 0, axis))
    if block.absolute is None:
        effect.risks.append(Risk("unhomed-move", f.ABSOLUTE, f.HOMED[axis] | f.RELATIVE, axis))
    elif block.absolute:
        effect.risks.append(Risk("unhomed-move", 0, f.HOMED[axis], axis))


def _set_parameter(effect: Effect, node: n.SetParameter) -> None:
    axis, number = node.parameter.axis, node.parameter.number
    if (slot := parameter_slot(axis, number)) is not None:
        effect.writes = 1 << slot
    if PARAMETERS[number].role is Role.COUNTER or number == P.UNITS_PER_STEP:
        effect.risks.append(Risk("set-while-moving", f.MOVING[axis], 0, axis))
    if number == P.RUN_HZ:
        effect.risks.append(Risk(SPEED_CHANGE, f.RUNNING_FREE[axis], 0, axis))
    if number in (P.ELECTRONIC_POSITION, P.POSITION):
        effect.begins |= f.HOMED[axis]
    elif node.value != o.Number(0):
        if number in (P.LIMIT_PLUS, P.LIMIT_MINUS):
            effect.begins |= f.LIMITED[axis]
        elif number == P.MOVEMENT_TYPE:
            effect.begins |= f.LINEAR[axis]
