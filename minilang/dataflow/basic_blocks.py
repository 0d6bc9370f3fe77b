"""A line as runs of words that control enters at the start and leaves at the end.

Nothing here depends on the rest of the program, so an edit costs only the lines it touches.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import Operation
from minilang.dataflow.effects import Effect, Exit, InBlock, Risk, condition_of, meaning_of
from minilang.reference import din
from minilang.semantics.din_blocks import Block, block_kind, groups_in, is_axis_word
from minilang.semantics.targets import target_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Line, Word

# Gives a further operation for a word, and the slots that it writes.
Tracker = Callable[[n.Instruction, InBlock | None], tuple[Operation, int] | None]


class Probe(NamedTuple):
    """A risk, restated in terms of the facts at the start of its segment."""

    bad: int
    good: int
    risk: Risk
    word_index: int
    ended: int  # by the words before it
    begun: int

    def fires(self, state: int) -> bool:
        return not state & self.good and (not self.bad or state & self.bad != 0)


class Segment:
    __slots__ = (
        "condition",
        "exit",
        "first",
        "is_idle",
        "keep",
        "keep_if_failed",
        "keep_if_met",
        "last",
        "make",
        "operations",
        "probes",
        "target",
        "test",
        "writes",
    )

    def __init__(self, exit: Exit = Exit.NEXT) -> None:
        self.exit = exit
        self.first = self.last = -1  # among the line's words; -1 if it has none
        self.keep, self.make = -1, 0  # the state after it is `state & keep | make`
        self.keep_if_met = self.keep_if_failed = -1
        self.condition: n.Condition = None
        self.target: o.Target | None = None
        self.operations: list[tuple[int, Operation]] = []
        self.test = -1  # the word whose outcome is in the condition byte at the end
        self.writes = False
        self.probes: list[Probe] = []
        self.is_idle = True


def segments_of(line: Line, din_mode: bool, tracker: Tracker | None = None) -> list[Segment]:
    """`din_mode` says whether the programs ever enter that mode."""
    blocks = _blocks(line, din_mode)
    segments = []
    run: list[tuple[int, n.Instruction | None, Effect, Operation | None]] = []
    for index, (text, number, _, node) in enumerate(line.words):
        if type(node) is n.Label:
            continue
        if index in blocks or names_its_line(node):
            effect, operation = meaning_of(text, blocks.get(index), number)
        else:
            effect, operation = meaning_of(text)
        run.append((index, node, effect, operation))
        if effect.exit is not Exit.NEXT:
            segments.append(_segment(run, blocks, tracker))
            run = []
    return [*segments, _segment(run, blocks, tracker)] if run else segments


def names_its_line(node: n.Instruction | None) -> bool:
    return type(node) is n.Assign and type(node.source) is o.Special and node.source.name == "Z"


def _blocks(line: Line, din_mode: bool) -> dict[int, InBlock]:
    """By the index of each axis word and G92 that belongs to a block."""
    if not din_mode and "G" not in line.text and "g" not in line.text:
        return {}
    kind = block_kind(line)
    if kind is Block.NEVER or (kind is Block.IN_DIN_MODE and not din_mode):
        return {}
    indices = {word.column: index for index, word in enumerate(line.words)}
    blocks = {}
    for group in groups_in(line):
        shared, named = _in_block(group, certain=kind is Block.ALWAYS), set()
        for word in group:
            if is_axis_word(word.node):
                repeats = word.node.axis in named
                blocks[indices[word.column]] = shared._replace(repeats_an_axis=repeats)
                named.add(word.node.axis)
            elif isinstance(word.node, n.SetOrigin):
                blocks[indices[word.column]] = shared
    return blocks


def _in_block(group: Sequence[Word], certain: bool) -> InBlock:
    nodes = [word.node for word in group]
    codes = [node.code for node in nodes if isinstance(node, n.Mode)]
    modes = [code == din.ABSOLUTE for code in codes if code in (din.ABSOLUTE, din.RELATIVE)]
    paths = [code == din.LINE for code in codes if code in (din.RAPID, din.LINE)]
    return InBlock(
        absolute=modes[-1] if modes else None,
        interpolated=paths[-1] if paths else None,
        sets_origin=any(isinstance(node, n.SetOrigin) for node in nodes),
        has_axis_words=any(map(is_axis_word, nodes)),
        repeats_an_axis=False,
        certain=certain,
    )


_KEEP_IF_MET = f.keeping(f.MAY_FAIL | f.CAN_FAIL)
_KEEP_IF_FAILED = f.keeping(f.MAY_MEET | f.CAN_MEET)


def _segment(
    run: list[tuple[int, n.Instruction | None, Effect, Operation | None]],
    blocks: dict[int, InBlock],
    tracker: Tracker | None,
) -> Segment:
    last, last_node, last_effect, _ = run[-1]
    segment = Segment(last_effect.exit)
    segment.first, segment.last = run[0][0], last
    segment.target, segment.condition = target_of(last_node), condition_of(last_node)
    branch_test = run[-2][2] if segment.condition and len(run) > 1 else None
    ended = begun = writes = 0
    for index, node, effect, operation in run:
        for risk in effect.risks:
            _, bad, good, _ = risk
            if not begun & good and (not bad or bad & (begun | ~ended)):
                bad = 0 if bad & begun else bad & ~ended
                segment.probes.append(Probe(bad, good & ~ended, risk, index, ended, begun))
        ends = effect.ends
        if effect is not branch_test:
            # Whoever asks whether an axis stands is given the benefit of the doubt.
            ends |= effect.ends_if_met | effect.ends_if_failed
        ended |= ends
        begun = begun & ~ends | effect.begins
        writes |= effect.writes
        if ends & f.TESTED:
            segment.test = index if effect.begins & f.TESTED else -1
        if operation:
            segment.operations.append((index, operation))
        if tracker and node and (tracked := tracker(node, blocks.get(index))):
            segment.operations.append((index, tracked[0]))
            writes |= tracked[1]
        segment.is_idle = segment.is_idle and effect.is_idle
    segment.keep, segment.make = f.keeping(ended), f.making(begun, writes)
    segment.writes = writes != 0
    segment.keep_if_met, segment.keep_if_failed = _KEEP_IF_MET, _KEEP_IF_FAILED
    if branch_test and branch_test.ends_if_met | branch_test.ends_if_failed:
        segment.keep_if_met &= f.keeping(branch_test.ends_if_met)
        segment.keep_if_failed &= f.keeping(branch_test.ends_if_failed)
    return segment
