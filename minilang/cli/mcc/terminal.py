"""Notes, questions and the progress bar of the MCC commands, all on stderr."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from minilang.drivers.mcc.progress import Progress
from minilang.support.wording import plain

if TYPE_CHECKING:
    import rich.progress


def echo_note(message: str) -> None:
    """Print on stderr, without the control characters that a controller's names may hold."""
    with suppress(OSError):  # a stop or an overwrite must go on without its terminal
        click.echo(_plain_lines(message), err=True)


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: str) -> bool:
    """Ask on the terminal. With none, or at the end of its input, the answer is no."""
    if not can_ask():
        return False
    click.echo(f"{_plain_lines(question)} [y/N] ", nl=False, err=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _plain_lines(text: str) -> str:
    return "\n".join(map(plain, text.split("\n")))


class TerminalProgress(Progress):
    """One bar on stderr, if that is a terminal, which goes when its task is done."""

    def __init__(self) -> None:
        self._bar: rich.progress.Progress | None = None
        self._task = ""
        self._is_shown = sys.stderr.isatty()

    def step(self, task: str, done: int, total: int) -> None:
        if not self._is_shown:
            return
        if task != self._task or done == total:
            self.close()
        if done < total:
            self._task, self._bar = task, self._bar or _started_bar(plain(task), total)
            self._bar.update(self._bar.task_ids[0], completed=done)

    def note(self, message: str) -> None:
        self.close()
        echo_note(message)

    def difference(self, line: str) -> None:
        self.close()
        click.echo(plain(line))

    def confirm(self, question: str) -> bool:
        self.close()
        return ask(question)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None


def _started_bar(task: str, total: int) -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(task, total=total)
    bar.start()
    return bar
