"""Goes back in a run, by replaying it from its start with the user's edits.

A replay takes as long as the run did, so two things are prepared ahead of need:

- Spare replays wait a little behind the current stop point.
- Every replay takes a snapshot at each stop point that the next steps back would lead to.

A step back to a snapshot only shows it. A run is brought there when the user goes forward or
changes a value. Long work is a generator that yields often, so it can be given up.
"""

from collections.abc import Generator

from minilang.debugger.launch import Launch
from minilang.debugger.snapshot import StepSnapshot
from minilang.debugger.state import UserChange
from minilang.debugger.stepped_run import SteppedRun, Visitor
from minilang.errors import InputError
from minilang.syntax import nodes as n

POINTS_PER_SLICE = 500
SPARE_LAG_POINTS = 1000
SPARES = 4
_MOST_UNWANTED_SNAPSHOTS = 200


class ReplayTimeline:
    def __init__(self, launch: Launch) -> None:
        self.hit_points: set[int] = set()  # snapshots are taken at these too
        self.watched_tests: set[n.Instruction] = set()  # snapshots hold their results
        self._launch = launch
        self._edits: dict[int, list[UserChange]] = {}
        self._spares: list[SteppedRun] = []  # the furthest comes first
        self._snapshots: dict[int, StepSnapshot] = {}
        self._shown: StepSnapshot | None = None  # while there is one, `run` is ahead of the user
        self.run = self._new_run()

    @property
    def point(self) -> int:
        """Return the current stop point: where the user is."""
        return (self._shown or self.run).point

    def snapshot(self) -> StepSnapshot:
        """Return the state at the current stop point."""
        return self._shown or StepSnapshot(self.run, self.watched_tests)

    def keep_snapshot(self) -> None:
        """Make a later step back to the current stop point quick."""
        self._snapshots[self.point] = self.snapshot()

    def edit(self, edit: UserChange) -> None:
        """Change the current state, also in every replay. Later edits no longer apply."""
        assert self._shown is None
        point = self.point
        self.run.apply(edit)
        for later in [other for other in self._edits if other > point]:
            del self._edits[later]
        self._edits.setdefault(point, []).append(edit)
        self._close_spares_from(point)
        self._snapshots = {at: one for at, one in self._snapshots.items() if at < point}

    def go_back_to(self, point: int) -> Generator[None, None, None]:
        """Make that stop point the current one. Until the generator ends, nothing has moved."""
        if point == self.point:
            return
        if point in self._snapshots:
            self._close_spares_from(point + 1)
            self._shown = self._snapshots[point]
        else:
            yield from self._replace_run(point)

    def catch_up(self) -> Generator[None, None, None]:
        """Make `run` stand at the current stop point."""
        if self._shown:
            yield from self._replace_run(self._shown.point)

    def replay(self, visit: Visitor) -> Generator[None, None, None]:
        """Call `visit` at each stop point from the first to the current one, on another run."""
        run = self._new_run()
        try:
            visit(run)  # whatever it returns, the replay goes on
            while run.point < self.point:
                self._replay_a_slice(run, self.point, visit)
                yield
        finally:
            run.close()

    def run_on(self, visit: Visitor) -> None:
        """Move the current run on by a slice at most, and let one spare follow it."""
        assert self._shown is None
        self.run.advance(self.run.point + POINTS_PER_SLICE, visit)
        for _ in range(2):  # twice, so that a spare that has fallen behind catches up
            self.prepare_spares(1)

    def prepare_spares(self, count: int = SPARES) -> bool:
        """Do a little work towards having that many spares ready. Return False if none is left."""
        goal = self.point - SPARE_LAG_POINTS
        for spare in self._spares[:count]:
            if spare.point < goal:
                self._replay_a_slice(spare, goal)
                return True
        if goal <= 0 or len(self._spares) >= count:
            return False
        try:
            self._spares.append(self._new_run())
        except InputError:  # a file has changed, which the next replay will report
            return False
        return True

    def close(self) -> None:
        self._close_spares_from(0)
        self.run.close()

    def _new_run(self) -> SteppedRun:
        return SteppedRun(self._launch, self._edits)

    def _replace_run(self, point: int) -> Generator[None, None, None]:
        # The spare is looked up after each slice, since a request in between may have used it.
        while (spare := self._spare_for(point)).point < point:
            self._replay_a_slice(spare, point)
            yield
        self.run.close()
        self.run, self._shown = self._spares.pop(0), None

    def _spare_for(self, point: int) -> SteppedRun:
        """Return the furthest spare that has not passed that stop point, or else a new one."""
        self._close_spares_from(point + 1)
        if not self._spares:
            self._spares.append(self._new_run())
        return self._spares[0]

    def _close_spares_from(self, point: int) -> None:
        while self._spares and self._spares[0].point >= point:
            self._spares.pop(0).close()

    def _replay_a_slice(self, run: SteppedRun, goal: int, visit: Visitor | None = None) -> None:
        recent = self._shown.recent_points if self._shown else self.run.recent_points()
        wanted, end = recent | self.hit_points, min(goal, run.point + POINTS_PER_SLICE)
        if len(self._snapshots) > len(wanted) + _MOST_UNWANTED_SNAPSHOTS:
            self._snapshots = {at: one for at, one in self._snapshots.items() if at in wanted}
        missing = sorted(at for at in wanted - self._snapshots.keys() if run.point <= at < end)
        for halt in [*missing, end]:
            if run.point < halt:
                run.advance(halt, visit)
            if run.point != halt or halt == end:
                break
            self._snapshots[halt] = StepSnapshot(run, self.watched_tests)
        run.output.clear()  # the user has seen it already
