"""The one schedule of all that is done in the background while a machine is open."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from minilang.machine.host.pacing import LONGEST_TURN_S
from minilang.runtime.ports import Clock


class _PutOffError(Exception):
    """Breaks a poll off between two of its requests. It stays due."""


@dataclass
class Poll:
    """Something to do again and again. It raises to end the run."""

    period_s: float
    action: Callable[[], object]
    device: str | None = None  # whose link it uses
    is_urgent: bool = False  # it guards people or the machine: it goes first, and in one piece
    patience_s: float = 0.0  # how long it may be put off, once it is due
    may_break_off: Callable[[], bool] = lambda: True
    due_s: float = 0.0


class Watcher:
    """Runs the polls that are due. Only the thread that gives the machine its orders calls it."""

    def __init__(self, clock: Clock) -> None:
        self.polls: list[Poll] = []
        self.is_polling = False
        self._clock = clock
        self._yielding: Poll | None = None  # the running poll, if it may be put off

    def add(self, poll: Poll) -> None:
        poll.due_s = self._clock.now_s() + poll.period_s
        self.polls.append(poll)

    def run_due(self, but: Collection[str] = (), *, only_urgent: bool = False) -> None:
        """Run each poll that is due to its end. Leave out those of these devices."""
        for poll in self._due():
            if poll.device not in but and (poll.is_urgent or not only_urgent):
                self._run(poll, may_put_off=False)

    def run_in_gap(self, *, only_overdue: bool, patience_factor: float = 1) -> None:
        """Run due polls for about one turn. `give_way` puts off any that is not overdue.

        `patience_factor` stretches the patience of those that are not urgent.
        """
        spent_s = 0.0
        for poll in self._due():
            began_s = self._clock.now_s()
            patience_s = poll.patience_s * (1 if poll.is_urgent else patience_factor)
            if began_s > poll.due_s + patience_s:
                self._run(poll, may_put_off=False)
            elif not only_overdue and spent_s < LONGEST_TURN_S:
                with suppress(_PutOffError):
                    self._run(poll, may_put_off=poll.may_break_off())
            if not poll.is_urgent:
                spent_s += self._clock.now_s() - began_s

    def give_way(self, *, is_needed: bool) -> None:
        """Call it before a request. If that is a poll's and may wait, it may end the poll."""
        if poll := self._yielding:
            if is_needed:
                raise _PutOffError
            if poll.is_urgent:
                self._yielding = None

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        """Let no request in the block be put off."""
        yielding, self._yielding = self._yielding, None
        try:
            yield
        finally:
            self._yielding = yielding

    def _due(self) -> list[Poll]:
        now_s = self._clock.now_s()
        due = [poll for poll in self.polls if poll.due_s <= now_s]
        return sorted(due, key=lambda poll: (not poll.is_urgent, poll.due_s + poll.patience_s))

    def _run(self, poll: Poll, *, may_put_off: bool) -> None:
        outer, due_s = (self.is_polling, self._yielding), poll.due_s
        self.is_polling, self._yielding = True, poll if may_put_off else None
        poll.due_s = self._clock.now_s() + poll.period_s
        try:
            poll.action()
        except _PutOffError:
            poll.due_s = due_s
            raise
        finally:
            self.is_polling, self._yielding = outer
