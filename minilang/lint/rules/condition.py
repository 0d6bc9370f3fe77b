"""The condition byte: a branch needs a test, and a test needs a branch."""

from collections.abc import Iterator
from itertools import islice

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import (
    KEEP_THE_CONDITION,
    SET_THE_CONDITION,
    Exit,
    Risk,
    condition_of,
)
from minilang.lint.rule import Finding, Rule
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.neighbours import words_after, words_before
from minilang.syntax.program import Word

_LOOK_BACK_WORDS = 12


def check(analysis: Analysis) -> Iterator[Finding]:
    lines = analysis.program.lines
    for test in analysis.program.words_of(n.ConditionTest):
        words = lines[test.line - 1].words
        if len(words) > 1 and words[-2] is test and condition_of(words[-1].node):
            continue  # by far the most common case
        after = words_after(analysis.program, test)
        following = next((w for w in after if not isinstance(w.node, KEEP_THE_CONDITION)), None)
        if following is None:
            cause = "the program ends after it"
        elif following.node is None or condition_of(following.node):
            continue
        else:
            verb = "replaces" if isinstance(following.node, SET_THE_CONDITION) else "clears"
            cause = f"{shown(following.text)} {verb} the result first"
        help = "follow it at once with NE, NN, UE or UN and a target"
        if isinstance(test.node, n.Compare) and test.node.operator == "=":
            help = f"= only compares; to set the register, write {test.text.replace('=', 'S')}"
        yield Finding(test, "unused-test", f"nothing uses this test: {cause}", help)


def _missing_test(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding:
    always = not facts & f.TESTED
    taken = "never" if condition_of(word.node) == "E" else "always"
    if always:
        message = f"there is no test result here, so {shown(word.text)} is {taken} taken"
    else:
        message = (
            f"on some paths there is no test result here, and {shown(word.text)} then reads N "
            "(not met)"
        )
    help = _why_clear(analysis, word, always) or "put a test such as R1=5 or E^1S just before it"
    return Finding(word, risk.rule, message, help)


def _why_clear(analysis: Analysis, word: Word, always: bool) -> str | None:
    """Explain what clears the condition between the word and the test above it."""
    between = None
    for other in islice(words_before(analysis.program, word), _LOOK_BACK_WORDS):
        if isinstance(other.node, SET_THE_CONDITION):
            if between:
                how = "the return from " if isinstance(between.node, n.Call) else ""
                return f"{how}{shown(between.text)} clears the result of {shown(other.text)}"
            block = analysis.graph.block_of(word) or 0
            if always and analysis.graph.basic_blocks[block - 1].exit is Exit.LINE_END:
                return "G79's subroutine runs at the end of the line above, and clears the test"
            return None if always else "a jump to this line clears the test, unless it is NE or NN"
        branches = isinstance(other.node, n.Jump) and other.node.condition
        if not branches and not isinstance(other.node, KEEP_THE_CONDITION):
            between = other
    return None


RULES = (
    Rule("missing-test", "condition", "warning", _missing_test),
    Rule("unused-test", "condition", "warning"),
    Rule("fraction-equality", "condition", "warning"),
)
