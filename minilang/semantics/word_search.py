"""Keeps what depends on one word's text alone, so that an edit costs only what it changes."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

from minilang.syntax.program import Program, Section, Word

_Result = TypeVar("_Result")
_KEPT_WORDS = 20_000


class WordSearch(Generic[_Result]):
    """Applies a function to every word. Its result must not depend on where the word stands."""

    def __init__(self, examine: Callable[[Word], _Result | None]) -> None:
        self._examine = examine
        self._without_result: set[str] = set()  # nearly all words
        self._by_section: WeakKeyDictionary[Section, list[tuple[Word, _Result]]]
        self._by_section = WeakKeyDictionary()

    def __call__(self, program: Program) -> Iterator[tuple[Word, _Result]]:
        """Yield the words with a result, and that result, in the order of the text."""
        for section in program.sections:
            if (found := self._by_section.get(section)) is None:
                found = self._by_section[section] = list(self._search(section))
            yield from found

    def _search(self, section: Section) -> Iterator[tuple[Word, _Result]]:
        without_result = self._without_result
        if len(without_result) > _KEPT_WORDS:
            without_result.clear()
        for line in section.lines:
            for word in line.words:
                if word.text in without_result:
                    continue
                if result := self._examine(word):
                    yield word, result
                else:
                    without_result.add(word.text)
