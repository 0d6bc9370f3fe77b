"""Words that need an axis to stand, where it may still be moving."""

import math
from itertools import islice

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Risk
from minilang.lint.rule import Finding, Rule, replacement
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import PARAMETERS, P
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.neighbours import words_before
from minilang.syntax.program import Word

_LOOK_BACK_WORDS = 40
_MAX_SETTINGS_WEIGHED = 50
_WHILE_MOVING = {
    "set-while-moving": "{parameter} is set",
    "read-while-moving": "{parameter} is read",
    "power-off-while-moving": "the power stage is switched off",
}


def _while_moving(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding | None:
    axis, name = risk.subject, AXIS_NAMES[risk.subject]
    is_free = facts & f.RUNNING_FREE[axis]
    if facts & f.AWAITED[axis] and not is_free and not _wait_ends_on_the_way(analysis, word, axis):
        return None
    if not is_free and _is_waited_out(analysis, word, axis):
        return None
    wait = f"{name}S H" if is_free else "H"
    help = f"neither a move nor {name}S waits for the axis to stand: put {wait} before this"
    if risk.rule == "read-while-moving":
        if _is_polled(analysis, word, axis):
            return None
        help += ", or read P21 for the position on the way"
    assert word.node is not None
    used = usage_of(word.node).parameter
    title = used and PARAMETERS[used.number].title
    message = f"{_WHILE_MOVING[risk.rule].format(parameter=title)} while axis {name} may be moving"
    fix = replacement(word, f"{wait} {word.text}", safe=False)
    return Finding(word, risk.rule, message, help, fix)


def _wait_ends_on_the_way(analysis: Analysis, word: Word, axis: int) -> bool:
    """Tell whether the last X> or X< plainly ends before its move does. Else it acts like H."""
    wait = None
    for other in islice(words_before(analysis.program, word), _LOOK_BACK_WORDS):
        match other.node:
            case n.WaitPosition() if other.node.axis == axis:
                wait = wait or other.node
            case n.Move(moved, _, sign, amount) if moved == axis:
                if wait and isinstance(amount, o.Number) and isinstance(wait.position, o.Number):
                    end = -amount.value if sign == "-" else amount.value
                    return (end - wait.position.value) * wait.direction > 0
                break
    return False


def _is_polled(analysis: Analysis, word: Word, axis: int) -> bool:
    """Tell whether the word is in a loop that follows one move, as a live display does."""
    block = analysis.graph.block_of(word)
    return block in analysis.axes_started_around and axis not in analysis.axes_started_around[block]


def _is_waited_out(analysis: Analysis, word: Word, axis: int) -> bool:
    """Tell whether the T words since the axis's last move or XS give it time to stop."""
    waited_s = 0.0
    for other in islice(words_before(analysis.program, word), _LOOK_BACK_WORDS):
        match other.node:
            case n.Delay(o.Number(milliseconds)):
                waited_s += milliseconds / 1000
            case n.Move(moved, None, _, o.Number(distance)) if moved == axis and waited_s:
                return waited_s >= _longest_s(analysis, axis, abs(distance))
            case n.Stop(stopped) if stopped == axis and waited_s:
                return waited_s >= _longest_s(analysis, axis, 0)
            case n.Move() | n.FreeRun() | n.Home() if other.node.axis == axis:
                break
            case n.Label() | n.HasTarget() | n.Return() | n.Repeat() | n.ReleaseMoves() | n.End():
                break
    return False


def _longest_s(analysis: Analysis, axis: int, distance: float) -> float:
    """Bound a move's time from above: all of it at the run frequency, and then a whole ramp."""
    scales, speeds_hz, ramps = (
        _possible_values(analysis, axis, number) for number in (P.UNITS_PER_STEP, P.RUN_HZ, P.RAMP)
    )
    if not all(values and min(values) > 0 for values in (scales, speeds_hz, ramps)):
        return math.inf
    return distance / min(scales) / min(speeds_hz) + max(speeds_hz) / min(ramps)


def _possible_values(analysis: Analysis, axis: int, number: int) -> list[float]:
    """List what the programs set a parameter to, or else its first value. Empty if unknown."""
    settings = list(islice(analysis.graph.settings_of(number), _MAX_SETTINGS_WEIGHED))
    own = [node.value for _, node in settings if node.parameter.axis == axis]
    numbers = [value.value for value in own if isinstance(value, o.Number)]
    if len(settings) == _MAX_SETTINGS_WEIGHED or len(numbers) < len(own):
        return []
    facts = analysis.machine.axes.get(axis) if analysis.machine else None
    return numbers or [(facts.parameters if facts else {}).get(number, PARAMETERS[number].default)]


RULES = tuple(Rule(name, "motion", "warning", _while_moving) for name in _WHILE_MOVING)
