"""Stops the connected machines when their script is interrupted, fails or ends."""

import os
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from types import FrameType
from typing import Any

from minilang.errors import AbortedError
from minilang.machine.host.connection import SIGNAL_CHECK_S, Connection
from minilang.support.shutdown import delaying_exit

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGQUIT", "SIGTSTP")
_LONGEST_STOP_S = 45.0

_connections: list[Connection] = []
if hasattr(os, "register_at_fork"):  # a forked child has none of the threads that stop a machine
    os.register_at_fork(after_in_child=_connections.clear)


def guard(connection: Connection) -> ExitStack:
    """Guard the connection until the returned stack is closed, which any thread may do."""
    stack = ExitStack()
    _connections.append(connection)
    stack.callback(_connections.remove, connection)
    stack.enter_context(
        delaying_exit(lambda reason: _close_at_exit(connection, AbortedError(reason)))
    )
    if threading.current_thread() is threading.main_thread():
        _catch_signals()
        _watch_notebook()
    return stack


def release_signals() -> None:
    """Give the signals back to their earlier handlers, once no machine is connected."""
    if not _connections and threading.current_thread() is threading.main_thread():
        for number in _signal_numbers():
            if isinstance(handler := signal.getsignal(number), _StopFirst):
                signal.signal(number, handler.previous)


def _close_at_exit(connection: Connection, cause: AbortedError) -> None:
    if fault := connection.take_fault():  # no call is left to raise it
        connection.warnings.own.add(str(fault))
    connection.request_stop(cause, closes=True)


def _signal_numbers() -> list[int]:
    return [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]


def _catch_signals() -> None:
    for number in _signal_numbers():
        previous = signal.getsignal(number)
        if previous not in (None, signal.SIG_IGN) and not isinstance(previous, _StopFirst):
            signal.signal(number, _StopFirst(previous))


class _StopFirst:
    """A signal handler that stops the machines, and then lets the signal take its usual course."""

    def __init__(self, previous: Any) -> None:
        self.previous = previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        name = signal.Signals(number).name
        cause = AbortedError("interrupted" if name == "SIGINT" else f"stopped by {name}")
        ends_process = not callable(self.previous) and name != "SIGTSTP"
        stops = [(each, each.request_stop(cause, closes=ends_process)) for each in _connections[:]]
        if callable(self.previous):
            self.previous(number, frame)
            return
        deadline_s = time.monotonic() + _LONGEST_STOP_S
        for connection, request in stops:
            while not (request.done.is_set() or connection.closed.is_set()):
                if time.monotonic() > deadline_s:
                    break
                with suppress(KeyboardInterrupt):
                    time.sleep(SIGNAL_CHECK_S)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        signal.signal(number, self)  # a process that was only suspended goes on here


def _watch_notebook() -> None:
    """Ask IPython to report each cell's end. It sets its own SIGINT handler for every cell."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    if get_shell and (shell := get_shell()):
        with suppress(ValueError):
            shell.events.unregister("post_run_cell", _after_cell)
        shell.events.register("post_run_cell", _after_cell)


def _after_cell(result: Any) -> None:
    if error := getattr(result, "error_in_exec", None):
        for connection in _connections[:]:
            connection.stop(AbortedError(f"stopped by {type(error).__name__} in a cell"))
