"""What the text of a program shows of its homing, once the state of the machine is known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from minilang.drivers.contract import Feature, HomingRun
from minilang.errors import ProgramError
from minilang.machine.checks.preflight import UNSUPPORTED_RULE
from minilang.machine.file.model import MachineAxis
from minilang.reference.limits import AXIS_NUMBERS
from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis
from minilang.runtime.ports import Homing
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.usage import nodes_in
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.operands import Number
from minilang.syntax.program import Program, Word, error_at

_SHAPE_HOMING = (P.UNITS_PER_STEP, P.START_HZ, *range(P.HOMING_HZ, P.HOMING_SETTLE_MS + 1))

Written = dict[int, float | None]  # by parameter; None if the value is not known


def homing_needs(programs: Sequence[Program], axis: MachineAxis) -> frozenset[Feature]:
    """List the kinds of homing that the programs use on the axis."""
    needs = set()
    for home in filter(None, (_homing_of(node, axis) for node in nodes_in(programs))):
        if home.to_switch:
            needs.add(Feature.HOME_PLUS if home.direction > 0 else Feature.HOME_MINUS)
        if home.to_index:
            needs.add(Feature.HOME_TO_INDEX)
    return frozenset(needs)


def move_before_homing(programs: Sequence[Program], axis: MachineAxis) -> Iterator[Diagnostic]:
    """Yield the first move of the axis, if no homing can come before it."""
    ever_homes = homing_needs(programs, axis)
    for program in programs[:1] if ever_homes else programs:
        origin_lines = {word.line for word in program.words() if isinstance(word.node, n.SetOrigin)}
        for word in _opening(program) if ever_homes else program.words():
            if _homing_of(word.node, axis):
                return
            is_move = isinstance(word.node, n.Move) and word.line not in origin_lines
            if (is_move or isinstance(word.node, n.FreeRun)) and _names(word.node, axis):
                help = "the machine file asks for that, so that the axis's `travel` can be trusted"
                yield error_at(program, word.span, UNSUPPORTED_RULE, axis.not_homed(), help)
                return


def refused_homing(
    programs: Sequence[Program],
    axis: MachineAxis,
    held: Mapping[int, float],
    check: Callable[[HomingRun], None],
) -> Iterator[Diagnostic]:
    """Yield each homing that `check` refuses, of those whose parameters the text shows."""
    for program, word, home, written in _homings(programs, axis):
        if None in written.values():
            continue
        setup = replace(axis.setup(_CheckingAxis(axis, check), None), held=held)
        try:
            planner = ControlledAxis(home.axis, setup, RunWarnings())
            for number, value in written.items():
                planner.write_parameter(number, value or 0)
            ends = {"to_switch": home.to_switch, "to_index": home.to_index}
            planner.plan_homing(home.direction, **ends).send()
        except ProgramError as error:
            help = f"how axis {axis.name} can home depends on its device, {axis.device}"
            yield error_at(program, word.span, UNSUPPORTED_RULE, str(error), help)


class _CheckingAxis(SimulatedAxis):
    def __init__(self, rules: MachineAxis, check: Callable[[HomingRun], None]) -> None:
        super().__init__(VirtualClock())
        self._rules = rules
        self._check = check

    def home(self, homing: Homing) -> None:
        self._check(self._rules.homing(homing))


def _homings(
    programs: Sequence[Program], axis: MachineAxis
) -> Iterator[tuple[Program, Word, n.Home, Written]]:
    """Yield each homing, with what has been written to its parameters by then.

    Past a jump, a parameter is known only if nothing sets it but the opening of the first program.
    """
    opening = list(_opening(programs[0]))
    words = [word for program in programs for word in program.words()]
    past_a_jump: Written = {}
    for word in opening:
        past_a_jump |= _written_by(word.node, axis)
    for word in words[len(opening) :]:
        past_a_jump |= dict.fromkeys(_written_by(word.node, axis))
    for program in programs:
        written = {} if program is programs[0] else past_a_jump
        for word in program.words():
            if home := _homing_of(word.node, axis):
                yield program, word, home, written
            written = past_a_jump if _jumps(word) else written | _written_by(word.node, axis)


def _written_by(node: n.Instruction | None, axis: MachineAxis) -> Written:
    if isinstance(node, n.ResetController):
        return dict.fromkeys(_SHAPE_HOMING)
    if isinstance(node, n.SetParameter) and _names(node.parameter, axis):
        value = node.value.value if isinstance(node.value, Number) else None
        return {node.parameter.number: value} if node.parameter.number in _SHAPE_HOMING else {}
    return {}


def _opening(program: Program) -> Iterator[Word]:
    """Yield the words before the first jump, which every run goes through in order."""
    for word in program.words():
        if _jumps(word):
            return
        yield word


def _jumps(word: Word) -> bool:
    leaves = isinstance(word.node, n.HasTarget | n.Return | n.End | n.EndCycle)
    return leaves and not isinstance(word.node, n.SetHandler)


def _homing_of(node: n.Instruction | None, axis: MachineAxis) -> n.Home | None:
    number = AXIS_NUMBERS[axis.name]
    if isinstance(node, n.HomeAxes) and number in (node.axes or [number]):
        return n.Home(number, -1)
    return node if isinstance(node, n.Home) and node.axis == number else None


def _names(part: object, axis: MachineAxis) -> bool:
    return getattr(part, "axis", None) == AXIS_NUMBERS[axis.name]
