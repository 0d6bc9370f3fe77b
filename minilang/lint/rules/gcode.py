"""G-code that a controller accepts, but reads differently from a CNC machine."""

from collections import Counter
from collections.abc import Iterator

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import Risk
from minilang.lint.rule import Finding, Rule
from minilang.reference import din
from minilang.semantics.din_blocks import (
    BlockKind,
    block_kind,
    groups_in,
    is_axis_word,
    is_din_word,
)
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.neighbours import words_after, words_before
from minilang.syntax.program import Word

_SPINDLE = (3, 4, 5)
_NEEDED_FOR_A_CUT = {3: "spindle", 4: "spindle", 7: "coolant", 8: "coolant"}
_TOOL_NUMBERS = range(10)


def check(analysis: Analysis) -> Iterator[Finding]:
    if any(analysis.program.words_of(n.Mode, n.Switch)):
        yield from _spindle_words(analysis)
        yield from _tool_numbers(analysis)
        yield from _late_switches(analysis)


def _is_gcode(word: Word) -> bool:
    """Tell whether the word is G-code. `X+5` is more likely MiniLog's move."""
    return is_din_word(word.node) or (is_axis_word(word.node) and word.node.sign != "+")


def _spindle_words(analysis: Analysis) -> Iterator[Finding]:
    for line in analysis.program.lines_with(n.HoldMoves):
        hold, *others = [word for word in line.words if not is_din_word(word.node)]
        nodes = (word.node for word in line.words)
        if not others and any(isinstance(x, n.Switch) and x.code in _SPINDLE for x in nodes):
            message = (
                "S1 does not set a spindle speed or laser power here: it holds all moves until S0"
            )
            yield Finding(hold, "cnc-meaning", message, "remove it; M03 alone switches output 1")


def _tool_numbers(analysis: Analysis) -> Iterator[Finding]:
    program = analysis.program
    for word in analysis.program.words_of(n.Delay):
        assert isinstance(word.node, n.Delay)
        time = word.node.milliseconds
        if not isinstance(time, o.Number) or time.value % 1:
            continue
        if int(time.value) not in _TOOL_NUMBERS and not time.text.startswith("0"):
            continue
        sides = (next(words(program, word), None) for words in (words_before, words_after))
        neighbours = [side for side in sides if side]
        switched = [
            din.SWITCHED_OUTPUTS[w.node.code].keys()
            for w in neighbours
            if isinstance(w.node, n.Switch)
        ]
        is_pulse = len(switched) == 2 and switched[0] == switched[1]
        line = program.lines[word.line - 1].words
        is_in_gcode = all(other is word or _is_gcode(other) for other in line)
        if is_in_gcode and any(map(_is_gcode, neighbours)) and not is_pulse:
            message = f"{shown(word.text)} selects no tool here: it waits {time.value:.0f} ms"
            help = "remove it; M00 waits for input 2 while a tool is changed by hand"
            yield Finding(word, "cnc-meaning", message, help)


def _late_switches(analysis: Analysis) -> Iterator[Finding]:
    for group in (
        group for line in analysis.program.lines_with(n.Switch) for group in groups_in(line)
    ):
        if not group.axis_words or group.sets_origin:
            continue
        for word in group.words[group.words.index(group.axis_words[-1]) :]:
            what = isinstance(word.node, n.Switch) and _NEEDED_FOR_A_CUT.get(word.node.code)
            if what and _is_a_cut(analysis, word, group.modes):
                message = f"{shown(word.text)} starts the {what} after this line's move, not before"
                help = "words act from left to right: put it before the axis words"
                yield Finding(word, "cnc-meaning", message, help)


def _is_a_cut(analysis: Analysis, word: Word, modes: list[int]) -> bool:
    if paths := [code for code in modes if code in (din.RAPID, din.LINE)]:
        return paths[-1] == din.LINE
    return analysis.flow.states[analysis.graph.block_of(word) or 0] & f.INTERPOLATING != 0


def _missing_g90(analysis: Analysis, word: Word, risk: Risk, facts: int) -> Finding | None:
    """Report the first coordinate, unless the program shows that it means distances."""
    has_g90 = any(each.node == n.Mode(din.ABSOLUTE) for each in analysis.program.words_of(n.Mode))
    blocks = (
        line
        for line in analysis.program.lines[word.line - 1 :]
        if block_kind(line) is not BlockKind.NEVER
    )
    moves = (
        (line.number, each.node)
        for line in blocks
        for each in line.words
        if is_axis_word(each.node)
    )
    unsigned = list({(move.axis, line): move for line, move in moves if move.sign != "+"}.values())
    counts = Counter(move.axis for move in unsigned)
    # One coordinate for each axis goes to the same place either way, if the axes start at 0.
    differs = max(counts.values(), default=0) > 1 or any(m.amount == o.Number(0) for m in unsigned)
    assert isinstance(word.node, n.Move)
    if word.node.sign == "+" or not (has_g90 or differs):
        return None
    message = "no G90 has run, so the coordinates from here on are distances, not positions"
    help = "begin with G90 for positions, or with G91 to say that distances are meant"
    return Finding(word, risk.rule, message, help)


RULES = (
    Rule("cnc-meaning", "target", "warning"),
    Rule("missing-g90", "target", "warning", _missing_g90, once_per_subject=True),
)
