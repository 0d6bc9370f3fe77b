"""Words for messages: plurals, quoting, and what a misspelt word was meant to be."""

from collections.abc import Iterable


def counted(amount: int | str, noun: str) -> str:
    """Write `1 line` or `2 lines`. The amount may be a phrase, such as `R5`."""
    return f"1 {noun}" if str(amount) == "1" else f"{amount} {noun}s"


def shown(text: str, limit: int = 40) -> str:
    """Quote users' text for a one-line message: shortened, and printable."""
    cut = text if len(text) <= limit else text[: limit - 1] + "…"
    return "`" + "".join(char if char.isprintable() else "\ufffd" for char in cut) + "`"


def plain(text: str) -> str:
    """Replace the characters that a terminal would act on, line breaks among them."""
    return "".join(c if c.isprintable() else _substitute(c) for c in text)


def _substitute(character: str) -> str:
    return " " if character.isspace() else "\ufffd"


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Find the known name most like this one, if any is close. Case does not count."""
    import difflib

    by_capitals = {other.upper(): other for other in known}
    matches = difflib.get_close_matches(name.upper(), by_capitals, 1)
    return by_capitals[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Write the end of a message, as in `; did you mean 'baud'?`. Empty if nothing is near."""
    near = nearest(name, known)
    return f"; did you mean {near!r}?" if near else ""
