"""What building a word's step must know of the rest of its line. Worked out once a line."""

from functools import cached_property

from minilang.semantics.din_blocks import BlockKind, WordGroup, block_kind, groups_in
from minilang.syntax import nodes as n
from minilang.syntax.program import Line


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
        return {word.column: group for group in groups_in(self._line) for word in group.words}
