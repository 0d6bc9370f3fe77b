"""Lets a client go on after a lost connection, unless the controller has changed meanwhile.

An MCC does not tell that it has restarted. So the client notes what its own telegrams show of
positions and parameters, at no cost on the line, and reads these again after a reconnection.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.direct import DirectMode
from minilang.errors import DeviceError
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.syntax import nodes as n
from minilang.syntax.operands import AxisParameter, Number

_PRINTED_PRECISION = 1e-6


class Continuity:
    def __init__(self, direct: DirectMode) -> None:
        self._direct = direct
        self._link = direct.connection.link
        self._connection_count = 0  # of the link, when all this was last true
        self._values: dict[AxisParameter, float] = {}  # what must read the same
        self._estimates: dict[int, float] = {}  # by axis: about where it is, or is going
        self._moved: set[int] = set()  # axes that this client has started
        self._standing: set[int] = set()  # those of them that it has waited for

    @contextmanager
    def reconnecting(self, *, confirm: bool = True) -> Iterator[None]:
        """Let the link reconnect in the block. A stop must not wait for the confirmation."""
        link = self._link
        with link.lock:
            before = link.may_reconnect, link.on_reconnect
            link.may_reconnect = lambda: True
            link.on_reconnect = self._confirm_unchanged if confirm else lambda: None
        try:
            if confirm and link.connection_count != self._connection_count:
                self._confirm_unchanged()
            yield
        finally:
            link.may_reconnect, link.on_reconnect = before

    def note(self, nodes: Sequence[n.Instruction | None], answer: str | None) -> None:
        """Learn from a telegram that the controller has accepted."""
        for node in nodes:
            match node:
                case n.ReadParameter(parameter) if len(nodes) == 1 and answer:
                    if re.fullmatch(protocol.NUMBER, answer.strip()):
                        self._note_value(parameter, float(answer))
                case n.SetParameter(parameter, Number(value)):
                    self._note_value(parameter, value)
                case n.Move(axis, "A" | None as origin, sign, Number(amount), None):
                    start = 0 if origin else self._estimates.get(axis, 0)
                    self._note_start(axis, start + (-amount if sign == "-" else amount))
                case n.Move(axis) | n.FreeRun(axis) | n.Home(axis):
                    self._note_start(axis, 0)  # an estimate of 0 proves nothing
                case n.WaitStill():
                    self._standing = set(self._moved)
                case n.SetParameter(parameter):
                    self._values.pop(parameter, None)
                    self._estimates.pop(parameter.axis, None)
                case None | n.StartProgram() | n.ResetController():
                    self.forget()

    def forget(self) -> None:
        """Drop all that was noted, since anything may change now."""
        self._values, self._estimates, self._moved, self._standing = {}, {}, set(), set()

    def _note_start(self, axis: int, estimate: float) -> None:
        self._estimates[axis] = estimate
        self._values.pop(AxisParameter(axis, P.POSITION), None)
        self._moved.add(axis)
        self._standing.discard(axis)

    def _note_value(self, parameter: AxisParameter, value: float) -> None:
        if parameter.number == P.POSITION:
            if parameter.axis in self._standing:
                self._values[parameter] = value
            if parameter.axis in self._standing or parameter.axis not in self._moved:
                self._estimates[parameter.axis] = value
        elif (known := PARAMETERS.get(parameter.number)) and known.role is Role.MOTION:
            if parameter.number == P.UNITS_PER_STEP:  # positions now read differently
                self._values.pop(AxisParameter(parameter.axis, P.POSITION), None)
            self._values[parameter] = value

    def _confirm_unchanged(self) -> None:
        change = next(self._changes(), None)
        self._connection_count = self._link.connection_count
        if change:
            self.forget()
            raise DeviceError(
                f"the connection to {self._direct.connection} was lost, and {change}; it may have "
                "restarted, so check its positions and parameters before you go on"
            )

    def _changes(self) -> Iterator[str]:
        for axis, estimate in self._estimates.items():
            # One that still moves has not been through a restart, and may be passing 0.
            if (
                abs(estimate) > _PRINTED_PRECISION
                and self._direct.holds(f"{AXIS_NAMES[axis]}=H")
                and not self._read(axis, P.POSITION)
            ):
                yield f"axis {AXIS_NAMES[axis]} now counts 0"
        for parameter, value in self._values.items():
            now = self._read(parameter.axis, parameter.number)
            if not math.isclose(now, value, abs_tol=_PRINTED_PRECISION):
                name = f"{AXIS_NAMES[parameter.axis]}P{parameter.number:02}"
                yield f"{name} is now {format_number(now)}, not {format_number(value)}"

    def _read(self, axis: int, number: int) -> float:
        return float(self._direct.number(f"{AXIS_NAMES[axis]}P{number:02}R"))
