"""The part of `minilang run --machine` that people see: status line, display and entries."""

import logging
import math
import os
import queue
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener
from typing import TYPE_CHECKING

import click

from minilang.drivers.stop_report import StopReport
from minilang.errors import MinilangError, ProgramError
from minilang.machine.host.job import HostResult, Operator
from minilang.machine.host.run import HostRun
from minilang.machine.request import RunOutcome
from minilang.reference.limits import DISPLAY_COLUMNS
from minilang.reference.numbers import format_number
from minilang.simulation.panel import SimulatedTerminal
from minilang.support.interrupts import Interrupts
from minilang.support.wording import plain

if TYPE_CHECKING:
    from rich.live import Live

_REFRESHES_PER_S = 5


def run_on_terminal(run: HostRun) -> RunOutcome:
    """Run with a status line, and then print what went wrong."""
    console = _Console()
    run.operator = Operator(console, enters_numbers=bool(sys.stdin and sys.stdin.isatty()))
    with Interrupts(until_exit=True) as interrupts:
        with (
            _logging_in_the_background(),
            console.showing(run),
            _warning_in_the_background(run, console),
        ):
            outcome = run.run(interrupts)
        with suppress(OSError):  # the terminal may have been closed
            _echo_errors(outcome)
    return outcome._replace(interrupt_exit_code=interrupts.exit_code)


@contextmanager
def _logging_in_the_background() -> Iterator[None]:
    """Write the log in another thread, so that a blocked terminal cannot delay a stop."""
    root = logging.getLogger()
    handlers = root.handlers
    listener = QueueListener(queue.SimpleQueue(), *handlers, respect_handler_level=True)
    root.handlers = [QueueHandler(listener.queue)]
    listener.start()
    try:
        yield
    finally:
        root.handlers = handlers
        listener.stop()


@contextmanager
def _warning_in_the_background(run: HostRun, console: "_Console") -> Iterator[None]:
    """Print warnings in another thread, so that a blocked terminal cannot hold up the watching."""
    echo = run.warnings.listener

    def echo_above_the_status(text: str) -> None:
        with console.status_hidden():
            if echo:
                echo(text)

    with ThreadPoolExecutor(1) as printer:
        run.warnings.listener = lambda text: printer.submit(echo_above_the_status, text)
        try:
            yield
        finally:
            run.warnings.listener = echo


def _echo_errors(outcome: RunOutcome) -> None:
    result, cause = outcome.result, outcome.cause
    assert isinstance(result, HostResult)
    if cause and not isinstance(cause, MinilangError | KeyboardInterrupt):
        traceback.print_exception(cause)
    errors = StopReport(result.not_stopped, result.not_safe).failures()
    if result.status == "error" and not result.diagnostics:
        errors.insert(0, result.message or "")
    for error in errors:
        click.echo(f"{click.style('error:', fg='red', bold=True)} {plain(error)}", err=True)


def _status_lines(run: HostRun) -> list[str]:
    """Format the display and the status line from what the run last saw. Ask no device."""
    interpreter = run.job.interpreter
    if interpreter is None:
        return ["connecting"]
    controller, location, wait = interpreter.controller, interpreter.location, run.job.wait
    parts = [f"{controller.ports.clock.now_s():.1f} s"]
    if location:
        parts.append(f"{location.program.name} line {location.word.line}")
    parts += [f"{a.name} {format_number(a.last_position)}" for a in controller.axes.values()]
    if run.is_stopping:
        parts.append("stopping")
    elif wait:
        parts.append(f"waiting for {wait.reason}")
    rows = controller.ports.terminal.rows()
    display = [f"|{row:{len(DISPLAY_COLUMNS)}}|" for row in rows] if any(rows) else []
    return [plain(line) for line in (*display, "   ".join(parts))]


class _Console(SimulatedTerminal):
    """Reads and draws in other threads, so that a blocked terminal cannot delay a stop."""

    def __init__(self) -> None:
        super().__init__()
        self._live: Live | None = None
        self._asking = self._input_ended = False

    @contextmanager
    def showing(self, run: HostRun) -> Iterator[None]:
        if sys.stderr.isatty() and not logging.getLogger("minilang").isEnabledFor(logging.DEBUG):
            from rich.console import Console
            from rich.live import Live
            from rich.text import Text

            def draw() -> Text:
                lines = _status_lines(run)
                return Text("\n".join(lines), no_wrap=True, overflow="ellipsis")

            self._live = Live(
                get_renderable=draw,
                console=Console(stderr=True),
                refresh_per_second=_REFRESHES_PER_S,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        try:
            yield
        finally:
            live, self._live = self._live, None
            if live:
                with suppress(OSError):
                    live.stop()

    @contextmanager
    def status_hidden(self) -> Iterator[None]:
        """Take the status line away while something is printed, unless it is away already."""
        live = self._live if self._live and self._live.is_started else None
        if live:
            live.stop()
        yield
        if live and self._live:
            live.start()

    def take_entry(self) -> float | None:
        asking = self._asking  # first: the other thread delivers, and then stops asking
        if self.entries:
            return self.entries.popleft()
        if self._input_ended:
            raise ProgramError("the standard input ended before a number was entered")
        if not asking:
            self._asking = True
            threading.Thread(target=self._ask, daemon=True).start()
        return None

    def _ask(self) -> None:
        with self.status_hidden():
            for row in filter(None, self.rows()):
                click.echo(plain(row), err=True)
            entry = _read_number()
        if entry is None:
            self._input_ended = True
        else:
            self.entries.append(entry)
        self._asking = False


def _read_number() -> float | None:
    while True:
        click.echo("enter a number: ", nl=False, err=True)
        try:
            # Not sys.stdin: Python cannot exit while a thread holds its lock.
            line = os.read(sys.stdin.fileno(), 1024)
        except OSError:
            line = b""
        if not line:
            return None
        with suppress(ValueError):
            if math.isfinite(number := float(line)):
                return number
        click.echo("that is not a number; write it like 12 or -0.5", err=True)
