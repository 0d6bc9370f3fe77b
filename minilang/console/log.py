"""The console's log. Any thread may write to it, and none waits for the screen."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from minilang.console.view import LogEntry, LogLevel
from minilang.support.wording import plain

_KEPT_ENTRIES = 1000
_LONGEST_ENTRY = 1000


class Log:
    def __init__(self) -> None:
        self.count = 0  # of all entries ever added
        self._entries: deque[LogEntry] = deque(maxlen=_KEPT_ENTRIES)
        self._lock = threading.Lock()
        self._collected: list[str] | None = None

    def add(self, text: str, level: LogLevel = "info") -> None:
        """Add an entry for each line. One that repeats the last is only counted."""
        now = time.strftime("%H:%M:%S")
        with self._lock:
            for line in filter(str.strip, text.splitlines()):
                entry = LogEntry(now, level, plain(line[:_LONGEST_ENTRY]))
                if self._entries and self._entries[-1].text == entry.text:
                    entry = entry._replace(times=self._entries.pop().times + 1)
                self._entries.append(entry)
                self.count += 1

    def warn(self, text: str) -> None:
        self.add(f"warning: {text}", "warning")
        if self._collected is not None:
            self._collected.append(f"warning: {text}")

    @contextmanager
    def collecting_warnings(self, warnings: list[str]) -> Iterator[None]:
        self._collected = warnings
        try:
            yield
        finally:
            self._collected = None

    def entries(self) -> list[LogEntry]:
        with self._lock:
            return list(self._entries)
