"""Moves and waits that the state of an axis makes wrong."""

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Risk
from minilang.lint.rule import Finding, Rule, replacement
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import PARAMETERS
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.program import Word


def _power_off(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    name, always = AXIS_NAMES[risk.subject], not facts & f.POWERED[risk.subject]
    message = f"{messages.power_off(name, certain=always)} here"
    help = f"{name}MD turned it off; turn it on with {name}MA first"
    fix = replacement(word, f"{name}MA {word.text}", safe=False)
    return Finding(word, risk.rule, message, help, fix, None if always else "warning")


def _endless_wait(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding | None:
    for axis in [risk.subject] if risk.subject else AXIS_NAMES:
        runs_to_switch = facts & f.LINEAR[axis] and facts & f.HAS_HANDLER
        has_end = facts & (f.STOPPED[axis] | f.LIMITED[axis]) or runs_to_switch
        if facts & f.RUNNING_FREE[axis] and not has_end:
            name = AXIS_NAMES[axis]
            message = f"{shown(word.text)} waits for axis {name}, whose free run nothing stops"
            help = f"stop it first with {name}S, or give it an end with P23 or P24"
            fix = replacement(word, f"{name}S {word.text}", safe=False)
            return Finding(word, risk.rule, message, help, fix)
    return None


def _set_while_moving(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    assert isinstance(word.node, n.SetParameter)
    parameter, name = PARAMETERS[word.node.parameter.number], AXIS_NAMES[risk.subject]
    wait = f"{name}S H" if facts & f.RUNNING_FREE[risk.subject] else "H"
    message = f"P{parameter.number:02} ({parameter.name}) is set while axis {name} may be moving"
    help = f"neither a move nor {name}S waits for the axis to stand: put {wait} before this"
    fix = replacement(word, f"{wait} {word.text}", safe=False)
    return Finding(word, risk.rule, message, help, fix)


def _ambiguous_axis_word(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    name, always = AXIS_NAMES[risk.subject], not facts & f.RELATIVE
    absolute = f"{name}A{word.text[1:]}"
    return Finding(
        word,
        risk.rule,
        f"G90 {'is' if always else 'may be'} in force, and outside a DIN block "
        f"{shown(word.text)} could be a position or a distance",
        f"write {absolute} for a position, or switch to G91 first, "
        "or keep the line to axis, G and M words",
        replacement(word, absolute, safe=False),
        None if always else "warning",
    )


def _unhomed_move(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    name = AXIS_NAMES[risk.subject]
    message = f"axis {name} moves to an absolute position, and has not been homed"
    help = f"its zero is wherever it stood at power-on, unless {name}0- H or {name}0+ H ran before"
    return Finding(word, risk.rule, message, help)


def _axis_twice(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    message = messages.axis_twice(AXIS_NAMES[risk.subject])
    return Finding(word, risk.rule, message, "its words start together: use two lines")


def _held_move(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    if risk.subject:
        message = messages.move_already_held(AXIS_NAMES[risk.subject])
    else:
        message = messages.DIN_MOVE_HELD
    return Finding(word, risk.rule, message, "put S0 before this")


RULES = (
    Rule("power-off-move", "motion", "error", _power_off),
    Rule("ambiguous-axis-word", "motion", "error", _ambiguous_axis_word),
    Rule("axis-twice", "motion", "error", _axis_twice),
    Rule("held-move", "motion", "error", _held_move),
    Rule("endless-wait", "motion", "warning", _endless_wait),
    Rule("set-while-moving", "motion", "warning", _set_while_moving),
    Rule("unhomed-move", "motion", "hint", _unhomed_move, once_per_subject=True),
)
