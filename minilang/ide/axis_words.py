"""What `X100` means where it stands: a distance, a position, or a new value for P20."""

from collections.abc import Iterator

from minilang.dataflow import facts
from minilang.dataflow.analysis import Analysis
from minilang.ide.naming import with_names
from minilang.reference import din
from minilang.reference.limits import AXIS_NAMES
from minilang.semantics.din_blocks import BlockKind, block_kind, groups_in, is_axis_word
from minilang.semantics.names import Names
from minilang.syntax import nodes as n
from minilang.syntax.printer import print_operand
from minilang.syntax.program import Word

_MODES = {din.ABSOLUTE: facts.ABSOLUTE, din.RELATIVE: facts.RELATIVE}
_EITHER = facts.ABSOLUTE | facts.RELATIVE
_SETS_ORIGIN = "Sets P20 of axis {axis} to {amount}, without moving (G92)."
_SENTENCES = {
    facts.ABSOLUTE: "Moves axis {axis} to position {amount}, in user units (G90).",
    _EITHER: "Moves axis {axis} to position {amount} under G90, or by that much under G91.",
}


def axis_word_summaries(analysis: Analysis, names: Names) -> dict[Word, str]:
    """Explain the axis words that are no plain distances: those under G90 or G92."""
    modes, summaries = dict(_modes_at_axis_words(analysis)), {}
    for line in analysis.program.lines:
        for group in groups_in(line) if block_kind(line) is not BlockKind.NEVER else ():
            # A block's own G90 or G91 counts wherever it stands.
            own_modes = [_MODES[code] for code in group.modes if code in _MODES]
            for word in group.axis_words:
                node, mode = word.node, own_modes[-1] if own_modes else modes[word]
                template = _SETS_ORIGIN if group.sets_origin else _SENTENCES.get(mode)
                if template and is_axis_word(node):
                    amount = node.sign.strip("+") + print_operand(node.amount)
                    sentence = template.format(axis=AXIS_NAMES[node.axis], amount=amount)
                    summaries[word] = with_names(sentence, node, names)
    return summaries


def _modes_at_axis_words(analysis: Analysis) -> Iterator[tuple[Word, int]]:
    """Yield each axis word, with those of G90 and G91 that may be in force when it is reached."""
    current_block, mode = None, 0
    for word in analysis.program.words():
        if not (isinstance(word.node, n.Mode) or is_axis_word(word.node)):
            continue
        block = analysis.graph.block_of(word)
        if block is not None and block != current_block:
            current_block, mode = block, analysis.flow.states[block] & _EITHER
        if isinstance(word.node, n.Mode):
            mode = _MODES.get(word.node.code, mode)
        else:
            yield word, mode
