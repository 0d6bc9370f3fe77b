"""Splits a line into basic blocks: words that control enters at the first and leaves at the last.

Nothing here depends on the rest of the program, so an edit costs only the lines it touches.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.constants import Operation
from minilang.dataflow.effects import (
    DinContext,
    Effect,
    Exit,
    Risk,
    condition_of,
    transfer_function,
)
from minilang.reference import din
from minilang.semantics.din_blocks import BlockKind, WordGroup, block_kind, groups_in, is_axis_word
from minilang.semantics.targets import target_of
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Line

# Returns an extra operation for a word, and the slots that it writes.
Tracker = Callable[[n.Instruction, DinContext | None], tuple[Operation, int] | None]

_KEPT_COMPOSITIONS = 2048
_NEXT = Exit.NEXT  # an enum's member is slow to look up
_IF_MET = f.keep_mask(f.MAY_FAIL | f.CAN_FAIL)
_IF_FAILED = f.keep_mask(f.MAY_MEET | f.CAN_MEET)


class BlockRisk(NamedTuple):
    """A risk, restated in terms of the facts at the start of its basic block."""

    bad: int
    good: int
    risk: Risk
    word_index: int
    killed: int  # by the earlier words of the block
    generated: int

    def applies(self, state: int) -> bool:
        return state & self.good == 0 and (self.bad == 0 or state & self.bad != 0)


@dataclass(slots=True, eq=False)
class BasicBlock:
    exit: Exit = Exit.NEXT
    first: int = -1  # the index of its first word in the line; -1 if it has no words
    last: int = -1
    target: o.Target | None = None
    condition: n.Condition = None
    keep: int = -1  # the state after it is `state & keep | gen`
    gen: int = 0
    keep_if_met: int = _IF_MET  # further masks, for each branch
    keep_if_failed: int = _IF_FAILED
    operations: Sequence[tuple[int, Operation]] = ()  # with the word's index
    risks: tuple[BlockRisk, ...] = ()
    needs_set: tuple[int, ...] = ()  # the registers that it reads before it sets them
    test: int = -1  # the word whose outcome is in the condition byte at the end
    written: int = 0  # the slots that its operations may change, as bits
    read: int = 0  # the registers that its words may read, as bits
    # No risk applies to a state that has none of the first facts and all of the second.
    unsafe_facts: int = 0
    safe_facts: int = 0
    is_idle: bool = True  # a loop of it alone does nothing


def split_line(line: Line, din_mode: bool, trackers: Sequence[Tracker] = ()) -> list[BasicBlock]:
    """Split the line into basic blocks. `din_mode` says whether any program enters that mode."""
    contexts = _din_contexts(line, din_mode)
    blocks = []
    effects: list[tuple[int, Effect]] = []
    operations: list[tuple[int, Operation]] = []
    tracked_slots = 0
    words = [
        (index, word) for index, word in enumerate(line.words) if type(word.node) is not n.Label
    ]
    for index, (text, number, _, node) in words:
        if index in contexts or reads_line_number(node):
            effect, operation = transfer_function(text, contexts.get(index), number)
        else:
            effect, operation = transfer_function(text)
        effects.append((index, effect))
        if operation:
            operations.append((index, operation))
        for tracker in trackers:
            if node and not effect.out_of_range and (tracked := tracker(node, contexts.get(index))):
                operations.append((index, tracked[0]))
                tracked_slots |= tracked[1]
        if effect.exit is not _NEXT or index == words[-1][0]:
            make_block = _compose(tuple(effects), condition_of(node), tracked_slots)
            blocks.append(make_block(target=target_of(node), operations=operations))
            effects, operations, tracked_slots = [], [], 0
    return blocks


def reads_line_number(node: n.Instruction | None) -> bool:
    return type(node) is n.Assign and type(node.source) is o.Special and node.source.name == "Z"


def _din_contexts(line: Line, din_mode: bool) -> dict[int, DinContext]:
    """Find the context of each axis word and G92 in a DIN block, by the word's index."""
    if not din_mode and "G" not in line.text and "g" not in line.text:
        return {}
    kind = block_kind(line)
    if kind is BlockKind.NEVER or (kind is BlockKind.IN_DIN_MODE and not din_mode):
        return {}
    indices = {word.column: index for index, word in enumerate(line.words)}
    contexts = {}
    for group in groups_in(line):
        shared, named = _din_context(group, certain=kind is BlockKind.ALWAYS), set()
        for word in group.words:
            if is_axis_word(word.node):
                repeats = word.node.axis in named
                contexts[indices[word.column]] = shared._replace(repeats_an_axis=repeats)
                named.add(word.node.axis)
            elif isinstance(word.node, n.SetOrigin):
                contexts[indices[word.column]] = shared
    return contexts


def _din_context(group: WordGroup, certain: bool) -> DinContext:
    modes = [code == din.ABSOLUTE for code in group.modes if code in (din.ABSOLUTE, din.RELATIVE)]
    paths = [code == din.LINE for code in group.modes if code in (din.RAPID, din.LINE)]
    return DinContext(
        absolute=modes[-1] if modes else None,
        interpolated=paths[-1] if paths else None,
        sets_origin=group.sets_origin,
        has_axis_words=bool(group.axis_words),
        certain=certain,
    )


@lru_cache(_KEPT_COMPOSITIONS)
def _compose(
    effects: tuple[tuple[int, Effect], ...], condition: n.Condition, tracked_slots: int
) -> Callable[..., BasicBlock]:
    """Compose the words' effects. The result makes a block, given its target and operations.

    Lines that differ only in their values and labels share it.
    """
    branch_test = effects[-2][1] if condition and len(effects) > 1 else None
    killed = generated = read = unsafe_facts = safe_facts = 0
    written, test, risks = tracked_slots, -1, []
    for index, effect in effects:
        for risk in effect.risks:
            _, bad, good, _ = risk
            if not generated & good and (not bad or bad & (generated | ~killed)):
                bad = 0 if bad & generated else bad & ~killed
                good &= ~killed
                risks.append(BlockRisk(bad, good, risk, index, killed, generated))
                unsafe_facts |= bad or (0 if good else f.FACTS)
                safe_facts |= 0 if bad else good & -good  # any one of them is enough
        kill = effect.kill
        if effect is not branch_test:
            # The program asks whether an axis stands, so assume that it acts on the answer.
            kill |= effect.kill_if_met | effect.kill_if_failed
        killed |= kill
        generated = generated & ~kill | effect.gen
        written |= effect.writes
        read |= effect.reads
        if kill & f.TESTED:
            test = index if effect.gen & f.TESTED else -1
    return partial(
        BasicBlock,
        exit=effects[-1][1].exit,
        first=effects[0][0],
        last=effects[-1][0],
        condition=condition,
        keep=f.keep_mask(killed),
        gen=f.gen_mask(generated, written),
        keep_if_met=_IF_MET & f.keep_mask(branch_test.kill_if_met if branch_test else 0),
        keep_if_failed=_IF_FAILED & f.keep_mask(branch_test.kill_if_failed if branch_test else 0),
        risks=tuple(risks),
        needs_set=tuple(each.risk.subject for each in risks if each.risk.rule == "unset-register"),
        test=test,
        written=written,
        read=read,
        unsafe_facts=unsafe_facts,
        safe_facts=safe_facts,
        is_idle=all(effect.is_idle for _, effect in effects),
    )
