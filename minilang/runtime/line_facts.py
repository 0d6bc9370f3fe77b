"""What building a word's step must know of the rest of its line. Worked out once a line."""

from functools import cached_property
from typing import NamedTuple

from minilang.semantics.din_blocks import BlockKind, block_kind, groups_in, is_axis_word
from minilang.syntax import nodes as n
from minilang.syntax.program import Line, Word


class WordGroup(NamedTuple):
    """The words of a DIN block that act together."""

    axis_words: list[Word]
    modes: list[int]
    sets_origin: bool


class LineFacts:
    def __init__(self, line: Line) -> None:
        self._line = line

    @cached_property
    def repeats(self) -> bool:
        return any(isinstance(word.node, n.Repeat) for word in self._line.words)

    @cached_property
    def block(self) -> BlockKind:
        return block_kind(self._line)

    @cached_property
    def groups(self) -> dict[int, WordGroup]:
        """Map each word's column to its group."""
        by_column = {}
        for words in groups_in(self._line):
            group = WordGroup(
                [word for word in words if is_axis_word(word.node)],
                [word.node.code for word in words if isinstance(word.node, n.Mode)],
                any(isinstance(word.node, n.SetOrigin) for word in words),
            )
            by_column.update({word.column: group for word in words})
        return by_column
