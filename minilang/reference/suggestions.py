"""The answer to "did you mean"."""

from collections.abc import Iterable


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name most like this one, if any is close. Case does not count."""
    import difflib

    by_capitals = {other.upper(): other for other in known}
    matches = difflib.get_close_matches(name.upper(), by_capitals, 1)
    return by_capitals[matches[0]] if matches else None
