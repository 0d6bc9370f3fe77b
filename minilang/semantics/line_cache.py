"""Keeps what depends on one line's text alone, so that an edit costs only the lines it changes."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from minilang.syntax.program import Program, Word

_Result = TypeVar("_Result")
_KEPT_LINES = 6000


class WordSearch(Generic[_Result]):
    """Applies a function to every word. Its result must not depend on the word's line number."""

    def __init__(self, examine: Callable[[Word], _Result | None]) -> None:
        self._examine = examine
        self._by_text: dict[str, tuple[tuple[int, _Result], ...]] = {}

    def __call__(self, program: Program) -> Iterator[tuple[Word, _Result]]:
        """Yield the words with a result, and that result, in the order of the text."""
        by_text, examine = self._by_text, self._examine
        for line in program.lines:
            if (found := by_text.get(line.text)) is None:
                if len(by_text) >= _KEPT_LINES:
                    by_text.clear()
                results = enumerate(map(examine, line.words))
                found = by_text[line.text] = tuple([(i, each) for i, each in results if each])
            for index, result in found:
                yield line.words[index], result
