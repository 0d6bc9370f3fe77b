"""Finding what a misspelt word was meant to be."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message, as in `; did you mean 'baud'?`. Empty if nothing is near."""
    spellings = {candidate.lower(): candidate for candidate in valid}
    near = difflib.get_close_matches(word.lower(), spellings, 1)
    return f"; did you mean {spellings[near[0]]!r}?" if near else ""
