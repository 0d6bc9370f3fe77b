"""Goes back in a run, by replaying it from its start with the user's edits.

A replay takes as long as the run did. So spare replays wait a little behind the current run, and
a step back takes one of those. Long work is a generator that yields often, so it can be given up.
"""

from collections.abc import Generator

from minilang.debugger.launch import Launch
from minilang.debugger.state import Edit
from minilang.debugger.stepped_run import SteppedRun, Visitor
from minilang.errors import InputError

POINTS_PER_SLICE = 500
SPARE_LAG_POINTS = 200
SPARES = 4


class Timeline:
    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._edits: dict[int, list[Edit]] = {}
        self._spares: list[SteppedRun] = []  # the furthest comes first
        self.run = self._new_run()

    def edit(self, edit: Edit) -> None:
        """Change the current state, also in every replay. Later edits no longer apply."""
        point = self.run.point
        self.run.apply(edit)
        for later in [other for other in self._edits if other > point]:
            del self._edits[later]
        self._edits.setdefault(point, []).append(edit)
        self._close_spares_from(point)

    def go_back_to(self, point: int) -> Generator[None, None, None]:
        """Make that stop point the current one. Until the generator ends, nothing has moved."""
        if point == self.run.point:
            return
        self._close_spares_from(point + 1)
        if not self._spares:
            self._spares.append(self._new_run())
        while self._spares[0].point < point:
            _advance_a_slice(self._spares[0], point)
            yield
        self.run.close()
        self.run = self._spares.pop(0)

    def replay(self, visit: Visitor) -> Generator[None, None, None]:
        """Call `visit` at each stop point from the first to the current one, on another run."""
        run = self._new_run()
        try:
            visit(run)  # whatever it returns, the replay goes on
            while run.point < self.run.point:
                _advance_a_slice(run, self.run.point, visit)
                yield
        finally:
            run.close()

    def run_on(self, visit: Visitor) -> None:
        """Move the current run on by a slice at most, and let one spare follow it."""
        self.run.advance(self.run.point + POINTS_PER_SLICE, visit)
        for _ in range(2):  # twice, so that a spare that has fallen behind catches up
            self.prepare_spares(1)

    def prepare_spares(self, count: int = SPARES) -> bool:
        """Do a little work towards having that many spares ready. Return False if none is left."""
        goal = min(self.run.point - SPARE_LAG_POINTS, self.run.previous_line_point)
        for spare in self._spares[:count]:
            if spare.point < goal:
                _advance_a_slice(spare, goal)
                return True
        if goal <= 0 or len(self._spares) >= count:
            return False
        try:
            self._spares.append(self._new_run())
        except InputError:  # a file has changed, which the next step back will report
            return False
        return True

    def close(self) -> None:
        self._close_spares_from(0)
        self.run.close()

    def _new_run(self) -> SteppedRun:
        return SteppedRun(self._launch, self._edits)

    def _close_spares_from(self, point: int) -> None:
        while self._spares and self._spares[0].point >= point:
            self._spares.pop(0).close()


def _advance_a_slice(run: SteppedRun, goal: int, visit: Visitor | None = None) -> None:
    run.advance(min(goal, run.point + POINTS_PER_SLICE), visit)
    run.output.clear()  # the user has seen it already
