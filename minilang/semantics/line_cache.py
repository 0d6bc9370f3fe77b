"""Keeps what depends on one line's text alone, so that an edit costs only the lines it changes."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from minilang.syntax.program import Program, Section, Word

_Result = TypeVar("_Result")
_KEPT_LINES = 6000


class WordSearch(Generic[_Result]):
    """Applies a function to every word. Its result must not depend on the word's line number."""

    def __init__(self, examine: Callable[[Word], _Result | None]) -> None:
        self._examine = examine
        self._by_text: dict[str, tuple[tuple[int, _Result], ...]] = {}
        self._by_section: WeakKeyDictionary[Section, list[tuple[Word, _Result]]]
        self._by_section = WeakKeyDictionary()

    def __call__(self, program: Program) -> Iterator[tuple[Word, _Result]]:
        """Yield the words with a result, and that result, in the order of the text."""
        for section in program.sections:
            if (found := self._by_section.get(section)) is None:
                found = self._by_section[section] = list(self._search(section))
            yield from found

    def _search(self, section: Section) -> Iterator[tuple[Word, _Result]]:
        by_text, examine = self._by_text, self._examine
        for line in section.lines:
            if (found := by_text.get(line.text)) is None:
                if len(by_text) >= _KEPT_LINES:
                    by_text.clear()
                results = enumerate(map(examine, line.words))
                found = by_text[line.text] = tuple([(i, each) for i, each in results if each])
            for index, result in found:
                yield line.words[index], result
