"""Keeps the basic blocks of lines and sections, so that an edit splits only what it changes."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

from minilang.dataflow.basic_blocks import BasicBlock, Tracker, reads_line_number, split_line
from minilang.dataflow.effects import Exit
from minilang.syntax import nodes as n
from minilang.syntax.program import Line, Section

LINE_END = BasicBlock(Exit.LINE_END)
_MEMO_LINES = 3000


class SectionBlocks(NamedTuple):
    basic_blocks: list[BasicBlock]
    lines: list[Line]  # of each block
    counts: list[int]  # of the blocks in each line


class Splitter:
    """Splits lines into basic blocks with one choice of settings, and keeps them between edits."""

    def __init__(self, din_mode: bool, trackers: tuple[Tracker, ...]) -> None:
        self._din_mode, self._trackers = din_mode, trackers
        self._by_text: dict[str, list[BasicBlock]] = {}
        self._by_section: WeakKeyDictionary[Section, dict[bool, SectionBlocks]]
        self._by_section = WeakKeyDictionary()

    def blocks_of(self, section: Section, has_cycle: bool) -> SectionBlocks:
        kept = self._by_section.setdefault(section, {})
        if has_cycle not in kept:
            kept[has_cycle] = self._split(section, has_cycle)
        return kept[has_cycle]

    def trim(self, in_use: list[Line]) -> None:
        """Forget all other lines, if too many are kept."""
        if len(self._by_text) > _MEMO_LINES:
            for text in self._by_text.keys() - {line.text for line in in_use}:
                self._by_text.pop(text, None)

    def _split(self, section: Section, has_cycle: bool) -> SectionBlocks:
        basic_blocks, lines, counts = result = SectionBlocks([], [], [])
        assignments = section.words_by_type.get(n.Assign, ())
        position_dependent = {word.line for word in assignments if reads_line_number(word.node)}
        for line in section.lines:
            is_shared = line.number not in position_dependent
            found = self._by_text.get(line.text) if is_shared else None
            if found is None:
                found = split_line(line, self._din_mode, self._trackers)
                if is_shared:
                    self._by_text[line.text] = found
            if has_cycle and found:
                found = [*found, LINE_END]
            basic_blocks += found
            lines += [line] * len(found)
            counts.append(len(found))
        return result


splitter_for = lru_cache(3)(Splitter)
