"""Two registers that the probe borrows, and puts back.

A register prints rounded, so only one whose printed value is exactly its value is borrowed.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from minilang.drivers.mcc.probe.session import ProbeSession, UnknownError
from minilang.errors import DeviceError
from minilang.reference.limits import REGISTERS, VOLATILE_REGISTERS

_NEEDED = 2
_SHORT_NUMBER = r"[+-]?[0-9]{1,7}(\.[0-9]{0,7})?"  # one that can be typed in again
_REFUSALS_IN_A_ROW = 3
# Those that a power cut clears anyway come first, from the end that programs use least.
_GROUPS = (VOLATILE_REGISTERS[::-1], REGISTERS[len(VOLATILE_REGISTERS) :])


class ScratchRegisters:
    def __init__(self, session: ProbeSession) -> None:
        self._session = session
        self._saved: dict[str, str] = {}
        self._obstacle: str | None = None

    def names(self) -> list[str]:
        """Return the two registers, such as R100 and R99. They are chosen at the first call."""
        if not self._saved and self._obstacle is None:
            found = self._choose()
            if len(found) == _NEEDED:
                self._saved = found
            else:
                self._obstacle = (
                    "no register could be borrowed; if they are locked, give --password"
                )
        if self._obstacle:
            raise UnknownError(self._obstacle)
        return list(self._saved)

    def forbid(self, reason: str) -> None:
        self._obstacle = reason

    def put_back(self) -> None:
        """Write the saved values and read them back, or say how the user can do so."""
        direct, lost, cause = self._session.direct, dict(self._saved), None
        for name, value in self._saved.items():
            try:
                direct.connection.link.open()  # the connection may be what failed
                direct.execute(f"{name}S{value}", idempotent=True)
                if float(direct.number(f"{name}R")) == float(value):
                    del lost[name]
            except DeviceError as error:
                cause = error
        if lost:
            orders = " ".join(f"{name}S{value}" for name, value in lost.items())
            raise DeviceError(
                f"the probe could not put {' and '.join(lost)} back{f' ({cause})' if cause else ''}"
                f"; do so with `minilang send {orders}`"
            ) from cause

    def _choose(self) -> dict[str, str]:
        chosen: dict[str, str] = {}
        for group in _GROUPS:
            for name, value in self._zeros_first(group):
                with suppress(UnknownError):
                    if self._session.holds(f"{name}={value}"):
                        chosen[name] = value
                if len(chosen) == _NEEDED:
                    return chosen
        return chosen

    def _zeros_first(self, numbers: range) -> Iterator[tuple[str, str]]:
        others, refusals = [], 0
        for name in (f"R{number}" for number in numbers):
            try:
                value = self._session.matching(f"{name}R", r"\S+")
            except UnknownError:
                if (refusals := refusals + 1) == _REFUSALS_IN_A_ROW:
                    break
                continue
            refusals = 0
            if re.fullmatch(_SHORT_NUMBER, value):
                if float(value):
                    others.append((name, value))
                else:
                    yield name, value
        yield from others
