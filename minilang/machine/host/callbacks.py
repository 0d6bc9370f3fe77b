"""Calls a user's function in a thread of its own, so that it cannot hold up the watching."""

import queue
import threading
from collections.abc import Callable

_LAST_CALL_S = 2.0


class BackgroundCallback:
    """Passes texts to a function, one at a time and in order. One thread posts them."""

    def __init__(self, function: Callable[[str], object]) -> None:
        self.failure: BaseException | None = None  # the first that the function raised
        self._function = function
        self._texts: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._posted = self._delivered = 0
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return self._delivered < self._posted

    @property
    def is_calling_thread(self) -> bool:
        return threading.current_thread() is self._thread

    def post(self, text: str) -> None:
        self._posted += 1
        self._texts.put(text)

    def close(self) -> None:
        """End the thread once it has delivered what was posted."""
        self._texts.put(None)

    def join(self) -> None:
        """After `close`, give the last call a little time to end."""
        if not self.is_calling_thread:
            self._thread.join(_LAST_CALL_S)

    def _deliver(self) -> None:
        while (text := self._texts.get()) is not None:
            try:
                self._function(text)
            except BaseException as error:
                self.failure = self.failure or error
            self._delivered += 1
