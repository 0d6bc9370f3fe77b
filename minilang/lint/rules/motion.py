"""Moves and waits that the state of an axis makes wrong."""

from bisect import bisect_right
from collections.abc import Iterator

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Exit, Risk
from minilang.lint.rule import Finding, Rule, replacement
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.program import Word

_S0_AND_S1 = "S1 holds the moves after it, and S0 starts them together; neither switches anything"


def check(analysis: Analysis) -> Iterator[Finding]:
    """Report S1 that no S0 follows, and S0 in a program with no S1."""
    unit, flow = analysis.unit, analysis.flow
    holds = list(analysis.program.words_of(n.HoldMoves))
    if not analysis.sees_everything or not analysis.has_known_flow:
        return
    if not any(analysis.graph.words_of(n.HoldMoves)):
        for word in analysis.program.words_of(n.ReleaseMoves):
            yield Finding(word, "synchronous-start", "no S1 holds a move for this S0", _S0_AND_S1)
    elif holds and not any(analysis.graph.words_of(n.ReleaseMoves)):
        for word in holds:
            message = "no S0 follows, so the moves after this S1 never start"
            yield Finding(word, "synchronous-start", message, _S0_AND_S1)
    elif holds:
        for block in range(unit.blocks.start, unit.blocks.stop + 1):
            if analysis.graph.basic_blocks[block].exit is not Exit.END:
                continue
            if flow.values[block] is not None and not flow.state_after(block) & f.NOT_HOLDING:
                end = analysis.graph.lines[block].number or len(analysis.program.lines)
                word = holds[max(bisect_right(holds, end, key=lambda w: w.line) - 1, 0)]
                message = "the program ends before an S0 starts the moves after this S1"
                yield Finding(word, "synchronous-start", message, _S0_AND_S1)


def _synchronous_start(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding | None:
    if isinstance(word.node, n.ReleaseMoves):
        return Finding(word, risk.rule, "no move stands between S1 and this S0", _S0_AND_S1)
    if not any(analysis.graph.words_of(n.ReleaseMoves)):
        return None  # reported at S1
    message = f"the moves since S1 have not started, so {shown(word.text)} does not wait for them"
    return Finding(word, risk.rule, message, "put S0 before this")


def _power_off(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    name, always = AXIS_NAMES[risk.subject], not facts & f.POWERED[risk.subject]
    message = f"{messages.power_off(name, certain=always)} here"
    help = f"{name}MD turned it off; turn it on with {name}MA first"
    fix = replacement(word, f"{name}MA {word.text}", safe=False)
    return Finding(word, risk.rule, message, help, fix, None if always else "warning")


def runs_without_end(axis: int, facts: int) -> bool:
    """Tell whether the axis may be in a free run that no XS, limit or known switch ends."""
    return not facts & f.STOPPED[axis] and any(
        facts & running[axis] and not facts & f.LIMITED_TOWARD[direction][axis]
        for direction, running in f.RUNNING_TOWARD.items()
    )


def _endless_wait(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding | None:
    for axis in [risk.subject] if risk.subject else AXIS_NAMES:
        if runs_without_end(axis, facts):
            name = AXIS_NAMES[axis]
            message = f"{shown(word.text)} waits for axis {name}, whose free run nothing stops"
            help = f"stop it first with {name}S, or give it an end with P23 or P24"
            fix = replacement(word, f"{name}S {word.text}", safe=False)
            return Finding(word, risk.rule, message, help, fix)
    return None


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
    Rule("synchronous-start", "motion", "warning", _synchronous_start),
    Rule("unhomed-move", "motion", "hint", _unhomed_move, once_per_subject=True),
)
