"""Moves that do nothing, or not what they say. The flow analysis finds most of them."""

from collections.abc import Iterator

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.faults import AssumedScaleWarning
from minilang.lint.rule import Finding, Rule, replacement
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import PARAMETERS, P
from minilang.semantics.din_blocks import BlockKind, block_kind, is_axis_word
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Word

_ZERO = o.Number(0)
_STEPS = PARAMETERS[P.UNIT].default


def check(analysis: Analysis) -> Iterator[Finding]:
    scaled = {node.parameter.axis for _, node in analysis.graph.settings_of(P.UNITS_PER_STEP)}
    units = {
        node.parameter.axis: PARAMETERS[P.UNIT].choices.get(int(node.value.value))
        for _, node in analysis.graph.settings_of(P.UNIT)
        if isinstance(node.value, o.Number) and node.value.value != _STEPS
    }
    for axis, facts in analysis.machine.axes.items() if analysis.machine else ():
        if P.UNITS_PER_STEP in facts.parameters:
            scaled.add(axis)
    unscaled = {axis: unit for axis, unit in units.items() if unit and axis not in scaled}
    if unscaled and analysis.sees_everything:
        yield from _units_without_factor(analysis, dict(unscaled))
    yield from _rounded_by_the_factory_factor(analysis, set(unscaled), sets_factors=bool(scaled))
    yield from _moves_by_zero(analysis)


def _units_without_factor(analysis: Analysis, units: dict[int, str]) -> Iterator[Finding]:
    for word in analysis.program.words_of(n.Move):
        assert isinstance(word.node, n.Move)
        if unit := units.pop(word.node.axis, None):
            name = AXIS_NAMES[word.node.axis]
            message = f"P02 names the unit {unit}, but P03 is not set, so this may count in steps"
            help = f"P02 scales nothing: set {name}P03 to the length of one step"
            yield Finding(word, "unit-without-factor", message, help)


def _rounded_by_the_factory_factor(
    analysis: Analysis, reported: set[int], *, sets_factors: bool
) -> Iterator[Finding]:
    """Report one move for each axis, unless the program seems to rely on a stored P03.

    It does if it sets no P03 at all, and has fractions also in moves of a step or more.
    """
    doubts = [
        (word, word.node.axis, error)
        for word, error in analysis.faults
        if isinstance(error, AssumedScaleWarning) and isinstance(word.node, n.Move)
    ]
    if not sets_factors:
        reported |= {axis for _, axis, error in doubts if not error.is_lost}
    for word, axis, error in sorted(doubts, key=lambda doubt: doubt[0].span):
        if axis not in reported:
            reported.add(axis)
            yield Finding.of_error(word, error)


def _is_move_by_zero(word: Word) -> bool:
    return word.text[-1] == "0" and is_axis_word(word.node) and word.node.amount == _ZERO


def _moves_by_zero(analysis: Analysis) -> Iterator[Finding]:
    """Report `X+0`, but not in a DIN block or beside another axis's move, where 0 is usual."""
    may_be_din = any(analysis.graph.words_of(n.Mode)) or analysis.is_library
    zeros = {
        word.line: word for word in analysis.program.words_of(n.Move) if _is_move_by_zero(word)
    }
    for number, word in zeros.items():
        line = analysis.program.lines[number - 1]
        axes = {each.node.axis for each in line.words if isinstance(each.node, n.Move)}
        kind = block_kind(line)
        is_block = kind is BlockKind.ALWAYS or (kind is BlockKind.IN_DIN_MODE and may_be_din)
        if len(axes) == 1 and not is_block:
            yield _move_by_zero(word)


def _move_by_zero(word: Word) -> Finding:
    assert isinstance(word.node, n.Move)
    name = AXIS_NAMES[word.node.axis]
    message = f"{shown(word.text)} is a distance of 0, so the axis does not move"
    help = f"{name}A0 goes to position 0, and {name}0- homes the axis"
    return Finding(word, "rounded-move", message, help, replacement(word, f"{name}A0", safe=False))


RULES = (
    Rule("rounded-move", "motion", "warning"),
    Rule("unit-without-factor", "motion", "warning"),
    Rule("beyond-limit", "motion", "warning"),
    Rule("crossed-limits", "motion", "warning"),
)
