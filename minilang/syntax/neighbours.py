"""Where a word stands in its program, and the words around it in the order of the text."""

from bisect import bisect_left
from collections.abc import Iterator

from minilang.syntax.program import Program, Word


def word_index(program: Program, word: Word) -> int:
    """Find the word's index among the words of its line."""
    return bisect_left(program.lines[word.line - 1].words, word.column, key=lambda w: w.column)


def words_after(program: Program, word: Word) -> Iterator[Word]:
    words = program.lines[word.line - 1].words
    yield from (words[index] for index in range(word_index(program, word) + 1, len(words)))
    for number in range(word.line, len(program.lines)):
        yield from program.lines[number].words


def words_before(program: Program, word: Word) -> Iterator[Word]:
    words = program.lines[word.line - 1].words
    yield from (words[index] for index in reversed(range(word_index(program, word))))
    for number in range(word.line - 1, 0, -1):
        yield from reversed(program.lines[number - 1].words)
