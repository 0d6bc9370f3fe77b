"""Runs the console in a terminal, and stops the machine however that ends."""

import os
import queue
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path

from minilang.console.app import ConsoleApp
from minilang.console.control import Control
from minilang.console.machine import StopOutcome, Target
from minilang.errors import DeviceError
from minilang.machine.request import EXIT_BUG
from minilang.support.interrupts import Interrupts
from minilang.support.wording import plain

_TERMINAL_CHECK_S = 0.2
_SCREEN_CLOSING_S = 10.0


def run_console(target: Target, program_file: Path | None) -> int:
    """Show the screen until the user leaves, stop the machine, and return the exit code."""
    control = Control(target, program_file)
    screen_closed = threading.Event()
    with Interrupts(until_exit=True) as interrupts:
        try:
            control.open()
            interrupts.defer()
            # Textual sets its own handler for SIGTSTP, which would leave the axes unwatched.
            app = ConsoleApp(control, on_shown=partial(interrupts.catch, "SIGQUIT", "SIGTSTP"))
            guard = partial(_guard, control, interrupts, screen_closed)
            threading.Thread(target=guard, daemon=True).start()
            app.run()
        finally:
            interrupts.defer()
            screen_closed.set()
            outcome = control.close()
    _tell(*control.closing_warnings)
    for failure in outcome.failures:
        _tell(f"error: {failure}")
    if not outcome.failures:
        _tell(outcome.headline, *outcome.notes)
    return EXIT_BUG if app.return_code else _exit_code(outcome, interrupts)


def _guard(control: Control, interrupts: Interrupts, screen_closed: threading.Event) -> None:
    """Leave on a signal or a closed terminal. The screen cannot: it may hang in a write."""
    while not (interrupts.received or control.is_leaving) and _has_terminal():
        with suppress(queue.Empty):
            interrupts.wakeup.get(timeout=_TERMINAL_CHECK_S)
    outcome = control.close()
    if not screen_closed.wait(_SCREEN_CLOSING_S if _has_terminal() else 0):
        os._exit(_exit_code(outcome, interrupts))


def _has_terminal() -> bool:
    return os.isatty(sys.stdin.fileno())


def _exit_code(outcome: StopOutcome, interrupts: Interrupts) -> int:
    if outcome.failures:
        return DeviceError.exit_code
    return interrupts.exit_code if interrupts.received else 0


def _tell(*lines: str) -> None:
    with suppress(OSError):  # the terminal may have been closed
        for line in lines:
            print(plain(line), file=sys.stderr, flush=True)
