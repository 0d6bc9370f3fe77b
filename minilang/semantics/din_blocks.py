"""Which words of a line form a DIN block."""

from enum import Enum
from itertools import groupby
from typing import NamedTuple, TypeGuard

from minilang.syntax import nodes as n
from minilang.syntax.program import Line, Word

_ENDS_GROUP = (n.Jump, n.Call, n.Return, n.LeaveSubroutine, n.Repeat, n.End, n.WaitStill)


class BlockKind(Enum):
    ALWAYS = "always"  # it has G00, G01, G90, G91 or G92
    IN_DIN_MODE = "in DIN mode"  # only axis, G and M words: a block once G00, G01 or G90 has run
    NEVER = "never"


class WordGroup(NamedTuple):
    """The words of a DIN block that act together."""

    words: list[Word]
    axis_words: list[Word]
    modes: list[int]
    sets_origin: bool


def is_axis_word(node: n.Instruction | None) -> TypeGuard[n.Move]:
    """Tell whether this is `X100` or `X+100`: a relative move, or a coordinate in a DIN block."""
    return isinstance(node, n.Move) and node.origin is None and node.stop is None


def is_din_word(node: n.Instruction | None) -> bool:
    return isinstance(node, n.DinOnly) or getattr(node, "din", False)


def block_kind(line: Line) -> BlockKind:
    nodes = [word.node for word in line.words if not isinstance(word.node, n.Label)]
    if any(isinstance(node, n.Mode | n.SetOrigin) for node in nodes):
        return BlockKind.ALWAYS
    if all(is_axis_word(node) or is_din_word(node) for node in nodes):
        return BlockKind.IN_DIN_MODE
    return BlockKind.NEVER


def groups_in(line: Line) -> list[WordGroup]:
    """Split the line into the runs of words that act together in a block.

    That is the whole line, unless a jump, a call or H splits it: axis words on both sides of
    one of those cannot start together.
    """
    runs = groupby(line.words, lambda word: isinstance(word.node, _ENDS_GROUP))
    return [_group(list(words)) for splits, words in runs if not splits]


def _group(words: list[Word]) -> WordGroup:
    axis_words = [word for word in words if is_axis_word(word.node)]
    modes = [word.node.code for word in words if isinstance(word.node, n.Mode)]
    sets_origin = any(isinstance(word.node, n.SetOrigin) for word in words)
    return WordGroup(words, axis_words, modes, sets_origin)
