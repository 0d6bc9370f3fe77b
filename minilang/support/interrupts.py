"""Keeps Ctrl-C and similar signals from interrupting a telegram or a stop."""

import queue
import signal
import threading
from contextlib import ExitStack
from types import FrameType
from typing import Any, Self

from minilang.support.shutdown import PYTHON_EXITS, delaying_exit

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # not every platform has the last two
_EXIT_BASE = 128


class Interrupts:
    """The first signal raises KeyboardInterrupt or, after `defer`, only puts an item in `wakeup`.

    Later ones do nothing. With `until_exit` that stays so after the block, for a process that
    is about to end and must not lose its report or its exit code. The end of the process
    counts as a signal too, and waits for the block.
    """

    def __init__(self, *, until_exit: bool = False) -> None:
        self.received: signal.Signals | None = None
        self.reason = "interrupted"
        self.wakeup: queue.SimpleQueue[None] = queue.SimpleQueue()  # safe to use in a handler
        self._until_exit = until_exit
        self._deferring = False
        self._previous: dict[int, Any] = {}
        self._exit_delay = ExitStack()

    def __enter__(self) -> Self:
        self.catch(*_NAMES)
        self._exit_delay.enter_context(delaying_exit(self.interrupt))
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit_delay.close()
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_IGN if self._until_exit and self.received else handler)

    @property
    def exit_code(self) -> int:
        return _EXIT_BASE + (self.received or signal.SIGINT)

    def catch(self, *names: str) -> None:
        if threading.current_thread() is threading.main_thread():
            for name in names:
                if number := getattr(signal, name, None):
                    under_nohup = name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                    if not under_nohup:
                        # None is the handler of a program that embeds Python, and cannot be set.
                        previous = signal.signal(number, self._handle) or signal.SIG_DFL
                        self._previous.setdefault(number, previous)

    def defer(self) -> None:
        self._deferring = True

    def interrupt(self, reason: str) -> None:
        """Act like Ctrl-C on the thread that is in the block. Any thread may call it."""
        if self.received is None:
            self.reason = reason
            if self._previous and not self._deferring:
                signal.raise_signal(signal.SIGINT)
            else:
                self.received = signal.SIGINT
                self.wakeup.put(None)

    def pass_on(self) -> None:
        """After the block, let what was received take its usual course, unless it is Ctrl-C."""
        if self.reason == PYTHON_EXITS:
            raise SystemExit  # it ends a thread without a traceback
        if self.received and self.received != signal.SIGINT:
            signal.raise_signal(self.received)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.received is None:
            self.received = signal.Signals(number)
            if not self._deferring:
                raise KeyboardInterrupt
            self.wakeup.put(None)
