"""An axis of a connected machine."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Literal

from minilang.errors import AbortedError, InputError
from minilang.machine.host import orders
from minilang.machine.host.connection import Connection
from minilang.machine.host.worker import Work, Worker, WorkerCall, instant
from minilang.runtime.axis import ControlledAxis
from minilang.support.arguments import finite_number


class KnownStops(threading.local):
    """The stopped moves that a thread knows of: it has stopped them, or has had an AbortedError."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._moves: dict[int, int] = {}  # by axis, counted as in `moves_started`

    def note(self, *numbers: int) -> None:
        """Note that this thread knows how the last move of these axes ends."""
        self._moves |= {number: self._axis(number).moves_started for number in numbers}

    def has_missed(self, number: int) -> bool:
        axis = self._axis(number)
        return axis.was_stopped_early and self._moves.get(number) != axis.moves_started

    def _axis(self, number: int) -> ControlledAxis:
        return self._connection.worker.controller.axes[number]


class ConnectedAxis:
    """One axis. Positions and distances are in user units (P03), as in a program.

    A move that is refused raises ProgramError, and nothing is sent. One that a stop cuts short
    raises AbortedError. If the axis is moving, the next move waits until it stands.
    """

    def __init__(self, connection: Connection, number: int, known_stops: KnownStops) -> None:
        self.name = connection.machine.axes[number].name
        self._connection = connection
        self._number = number
        self._known_stops = known_stops

    def __repr__(self) -> str:
        return f"<axis {self.name} of {self._connection.machine.path.name}>"

    @property
    def position(self) -> float:
        """Return the position, P20."""
        return self._state().position

    @property
    def moving(self) -> bool:
        """Tell whether a move has been ordered, and has not yet ended and settled."""
        return self._state().moving

    @property
    def referenced(self) -> bool:
        """Tell whether the axis is homed."""
        return self._state().referenced

    def move_to(self, position: float, *, wait: bool = True) -> None:
        """Move to a position."""
        amount = finite_number(position, f"the target of axis {self.name}")
        self._order(partial(orders.move, amount=amount, relative=False, wait=wait))

    def move_by(self, distance: float, *, wait: bool = True) -> None:
        """Move by a distance."""
        amount = finite_number(distance, f"the distance for axis {self.name}")
        self._order(partial(orders.move, amount=amount, relative=True, wait=wait))

    def home(self, direction: Literal["-", "+"] = "-", *, wait: bool = True) -> None:
        """Make a reference run to the switch on that side."""
        if direction not in ("-", "+"):
            raise InputError(f'an axis homes towards "-" or "+", not {direction!r}')
        self._order(partial(orders.home, direction=1 if direction == "+" else -1, wait=wait))

    def wait(self) -> None:
        """Wait until the axis stands.

        If a stop has ended its last move early, raise AbortedError once, also if that was before
        this call. The thread that gave the stop gets no error.
        """
        self._order(orders.wait_for_axis)
        if self._known_stops.has_missed(self._number):
            self._known_stops.note(self._number)
            raise AbortedError(f"axis {self.name} was stopped before the end of its move")

    def stop(self, *, wait: bool = True) -> None:
        """Brake this axis on its normal ramp. During a job, stop the whole machine."""
        if self._connection.worker.job:
            self._connection.stop_or_raise(AbortedError(f"stopped with axis {self.name}"))
            self._known_stops.note(*self._connection.machine.axes)
        else:
            stop = partial(orders.stop_axis, number=self._number, wait=wait)
            # Nothing may come before a stop, not even an earlier fault.
            self._connection.call(WorkerCall(stop, raises_fault=False))
            self._known_stops.note(self._number)

    def _state(self) -> orders.AxisSummary:
        return self._connection.call(
            WorkerCall(instant(partial(orders.read_axis, number=self._number)))
        )

    def _order(self, work: Callable[[Worker, int], Work[None]]) -> None:
        number = self._number
        call = WorkerCall(lambda worker: work(worker, number), is_order=True, axis=number)
        try:
            self._connection.call(call)
        except AbortedError:
            self._known_stops.note(number)
            raise
