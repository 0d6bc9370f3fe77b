"""Holds up the end of the process until running machines are stopped.

Signals are not the only way to end: Python may exit under a daemon thread, and Windows ends a
process whose console is closed, or whose user logs off, as soon as its handler returns.
"""

import atexit
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

PYTHON_EXITS = "stopped because Python is exiting"
_LONGEST_WAIT_S = 60.0
_FINISHING_S = 2.0  # after the stop, to write a trace or a report

_changed = threading.Condition()
_callbacks: dict[object, Callable[[str], None]] = {}
_reasons: list[str] = []


@contextmanager
def delaying_exit(on_exit: Callable[[str], None]) -> Iterator[None]:
    """If the process is about to end, call `on_exit` with the reason, and let the block finish.

    `on_exit` runs in another thread, and must return at once.
    """
    with _changed:  # `cache` alone lets two threads open the hidden window at once
        _install()
    key = object()
    try:
        with _changed:
            _callbacks[key] = on_exit
            too_late = _reasons[:1]
        for reason in too_late:
            on_exit(reason)
        yield
    finally:
        with _changed:
            _callbacks.pop(key, None)
            _changed.notify_all()


def announce_exit(reason: str) -> None:
    """Tell every `delaying_exit` block, and wait until all are left."""
    with _changed:
        _reasons.append(reason)
        for on_exit in list(_callbacks.values()):
            on_exit(reason)
        _changed.wait_for(lambda: not _callbacks, _LONGEST_WAIT_S)


def _at_exit() -> None:
    if _callbacks:
        try:
            announce_exit(PYTHON_EXITS)
        except KeyboardInterrupt:  # as ever, a second Ctrl-C does not cut a stop short
            _at_exit()


def _before_windows_ends(reason: str) -> None:
    was_busy = bool(_callbacks)
    announce_exit(reason)
    if was_busy:
        time.sleep(_FINISHING_S)


@cache
def _install() -> None:
    atexit.register(_at_exit)
    if sys.platform == "win32":
        from minilang.support import windows_shutdown

        windows_shutdown.install(_before_windows_ends)
