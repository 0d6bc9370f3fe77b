"""The warnings of one run: what it did that nobody can have meant. They never stop it."""

import threading
from collections.abc import Callable

MAX_WARNINGS = 100


class RunWarnings:
    """Collects each warning once, and passes it to `listener` as it arises. Any thread may add."""

    def __init__(self, listener: Callable[[str], object] | None = None) -> None:
        self.listener = listener
        self.current_place: Callable[[], str | None] = lambda: None  # the interpreter sets it
        self._texts: dict[tuple[str | None, str], str] = {}
        self._lock = threading.Lock()

    @property
    def texts(self) -> list[str]:
        with self._lock:
            return list(self._texts.values())

    def add(self, message: str, *, place: str | None = None, kind: str | None = None) -> None:
        """Add a warning. `place` is a file and line, as in `scan.mlg:3`.

        A place gives one warning of each `kind`. Name the kind if the message holds a value that
        can change each time round a loop.
        """
        key = (place, kind or message)
        text = f"{place}: {message}" if place else message
        with self._lock:
            if key in self._texts or len(self._texts) > MAX_WARNINGS:
                return
            if len(self._texts) == MAX_WARNINGS:
                text = f"there are more than {MAX_WARNINGS} warnings; the rest are left out"
            self._texts[key] = text
        if self.listener:
            self.listener(text)

    def add_here(self, message: str, *, kind: str | None = None) -> None:
        """Add a warning about the instruction that is running. Call it in the program's thread."""
        self.add(message, place=self.current_place(), kind=kind)
