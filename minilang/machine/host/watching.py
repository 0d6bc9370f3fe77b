"""The one schedule of all that is done in the background while a machine is open."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from minilang.runtime.ports import Clock


@dataclass
class Poll:
    """Something to do again and again. It raises to end the run."""

    name: str
    period_s: float
    action: Callable[[], object]
    device: str | None = None  # whose link it uses
    is_urgent: bool = False  # it guards people or the machine, and must not be put off
    due_s: float = 0.0


class Watcher:
    """Runs the polls that are due. Only the thread that gives the machine its orders calls it."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.polls: list[Poll] = []

    def add(self, poll: Poll) -> None:
        poll.due_s = self._clock.now_s() + poll.period_s
        self.polls.append(poll)

    def run_due(self, but: Collection[str] = (), *, only_urgent: bool = False) -> None:
        """Run each poll that is due, the urgent ones first. Leave out those of these devices."""
        now_s = self._clock.now_s()
        due = [poll for poll in self.polls if poll.due_s <= now_s and poll.device not in but]
        due = [poll for poll in due if poll.is_urgent or not only_urgent]
        for poll in sorted(due, key=lambda poll: (not poll.is_urgent, poll.due_s)):
            poll.due_s = self._clock.now_s() + poll.period_s
            poll.action()
