"""An MCC's parameters during a run: what it held, what we changed, and whether that still holds."""

from contextlib import suppress

from minilang.drivers.link_errors import GarbledError, RefusedError, as_definite_failure
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.signals import MccAddress
from minilang.errors import DeviceError
from minilang.reference.numbers import PRINTED_DECIMALS, format_number
from minilang.reference.parameters import PARAMETERS, P, Role

_SPEEDS = (P.RUN_HZ, P.HOMING_HZ)  # the worst to be wrong about
_RAMP_STEP = 4000  # a controller may round a ramp to a multiple of this
_SCRATCH_REGISTERS = range(100, 92, -1)
_MAGNIFICATION = 1_000_000
_MAX_MAGNIFIED = 100  # a register has ten digits


class Tuning:
    """The values that we have read from one MCC, or written to it.

    An MCC does not say that it has restarted. It shows in values that have fallen back.
    """

    def __init__(self, direct: DirectMode) -> None:
        self._direct = direct
        self._known: dict[MccAddress, float] = {}  # parameters, and outputs that we turned on
        self._written: set[MccAddress] = set()
        self._originals: dict[MccAddress, float] = {}  # of what is to be put back
        self._checks = 0

    @as_definite_failure(RefusedError)
    def read(self, place: MccAddress) -> float:
        if place.kind in ("E", "A"):
            return self._direct.level(f"{place.kind}R{place.number}")
        return float(self._direct.number(f"{place}R"))

    @as_definite_failure(RefusedError)
    def write(self, place: MccAddress, value: float, *, idempotent: bool = True) -> None:
        """Write a value that is to stay."""
        self._known.pop(place, None)
        setting = ("S" if value else "R") if place.kind == "A" else f"S{format_number(value)}"
        self._direct.execute(f"{place}{setting}", idempotent=idempotent)
        self._written.add(place)
        is_setting = place.kind == "P" and PARAMETERS[place.number].role is not Role.COUNTER
        if is_setting or (place.kind == "A" and value):
            self._known[place] = value

    def held(self, place: MccAddress) -> float:
        """Return a parameter's value. The controller is asked only the first time."""
        if place not in self._known:
            self._known[place] = self.read(place)
            self._written.discard(place)
        return self._known[place]

    def change(self, place: MccAddress, value: float) -> None:
        """Give a parameter a value until `restore`."""
        if self.held(place) != value:
            self._originals.setdefault(place, self.held(place))
            self.write(place, value)

    def forget(self, axis: int) -> None:
        self._known = {place: value for place, value in self._known.items() if place.axis != axis}

    def restore(self, axis: int) -> None:
        """Put back what was changed on this axis, and read it to be sure."""
        for place, original in self._to_restore(axis):
            self.write(place, original)
            if (found := self.read(place)) != original:
                raise DeviceError(f"{place} reads {format_number(found)}")
            del self._originals[place]

    def restoring_orders(self, axis: int) -> list[str]:
        return [f"{place}S{format_number(value)}" for place, value in self._to_restore(axis)]

    def _to_restore(self, axis: int) -> list[tuple[MccAddress, float]]:
        return [each for each in reversed(self._originals.items()) if each[0].axis in (axis, 0)]

    def unrounded(self, place: MccAddress) -> float | None:
        """Read a small parameter to more decimals than are printed, by multiplying it in a
        register that holds 0. None if the controller does not allow that."""
        printed = self.held(place)
        if printed >= _MAX_MAGNIFIED or (register := self._free_register()) is None:
            return None
        self._originals[register] = 0
        value = None
        for measure in (self._magnified_at_once, self._magnified_in_steps):
            with suppress(RefusedError, GarbledError):
                found = measure(place, register) / _MAGNIFICATION
                if found and abs(found - printed) <= 10**-PRINTED_DECIMALS:
                    value = found
                    break
        if self.read(register):
            self.write(register, 0)
        del self._originals[register]
        return value

    def _magnified_at_once(self, place: MccAddress, register: MccAddress) -> float:
        """Use one telegram, so that the register is 0 again wherever the run is cut off."""
        words = (f"S{place}", f"*{_MAGNIFICATION}", "R", "S0")
        return float(self._direct.number(" ".join(f"{register}{word}" for word in words)))

    def _magnified_in_steps(self, place: MccAddress, register: MccAddress) -> float:
        self._direct.execute(f"{register}S{place}", idempotent=True)
        self._direct.execute(f"{register}*{_MAGNIFICATION}", idempotent=False)
        return self.read(register)

    def confirm_axis(self, axis: int) -> None:
        """Raise unless the values that this axis's next move relies on still hold."""
        changed = self._changed()
        speeds = [MccAddress("P", int(number), axis) for number in _SPEEDS]
        tuned = [place for place in speeds if place in self._tuned()]
        self._confirm(
            changed[:1] or tuned or [place for place in speeds[:1] if place in self._known]
        )

    def confirm_first(self) -> None:
        """Check the value that a restart would most surely change."""
        self._confirm(self._restart_witnesses()[:1])

    def confirm_next(self) -> None:
        """Check one of the other values, in turn."""
        if places := self._restart_witnesses()[1:]:
            self._confirm([places[self._checks % len(places)]])
            self._checks += 1

    def _restart_witnesses(self) -> list[MccAddress]:
        outputs = [place for place in self._known if place.kind == "A"]
        return list(dict.fromkeys([*outputs, *self._changed(), *self._tuned()]))

    def _changed(self) -> list[MccAddress]:
        return [
            place
            for place, original in self._originals.items()
            if place in self._known and not self._agrees(place, original)
        ]

    def _tuned(self) -> list[MccAddress]:
        """List the parameters that differ from the factory's. They may never have been saved."""
        return [
            place
            for place, value in self._known.items()
            if place.kind == "P" and value != PARAMETERS[place.number].default
        ]

    def _confirm(self, places: list[MccAddress]) -> None:
        for place in places:
            if not self._agrees(place, found := self.read(place)):
                expected = format_number(self._known[place])
                self._known.clear()
                raise DeviceError(
                    f"{self._direct.connection} has restarted, or something else has changed it: "
                    f"{place} was {expected} and is now {format_number(found)}"
                )

    def _agrees(self, place: MccAddress, value: float) -> bool:
        """Compare with the known value, allowing for how a controller may round what we wrote."""
        difference = abs(value - self._known[place])
        if place.kind != "P" or place not in self._written:
            return difference == 0
        unit = PARAMETERS[place.number].unit
        if unit == "user units":
            return difference <= self._known.get(place._replace(number=P.UNITS_PER_STEP), 1)
        return difference < (_RAMP_STEP if unit == "Hz/s" else max(1, abs(value) / 100))

    def _free_register(self) -> MccAddress | None:
        if self._direct.is_running():  # it has started since the survey; the first poll tells
            return None
        with suppress(RefusedError):  # the registers are locked
            for number in _SCRATCH_REGISTERS:
                register = MccAddress("R", number)
                # A tiny value also prints as 0.
                if not self.read(register) and self._direct.holds(f"{register}=0"):
                    return register
        return None
