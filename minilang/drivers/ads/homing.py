"""Fits a MiniLog reference run to the homing of an NC axis, and puts its parameters back."""

import math

from minilang.drivers.ads.nc import STATUS_LAG_S, NcAxis
from minilang.drivers.ads.nc_layout import HomingMode, NcParameter, Status
from minilang.drivers.ads.nc_setup import NcSetup
from minilang.drivers.contract import HomingRun
from minilang.drivers.link_errors import as_definite_failure
from minilang.errors import DeviceError, ProgramError
from minilang.reference.numbers import format_number
from minilang.reference.parameters import P


def _reference_position(homing: HomingRun) -> float:
    """Compute the cam's position, so that home is at 0."""
    return homing.direction * homing.offset


class NcHoming:
    def __init__(self, axis: NcAxis, step: float) -> None:
        self._axis = axis
        self._name = f"NC axis {axis.id}"
        self._step = step
        self._original: dict[NcParameter, float] = {}  # once we have written ours

    def held_parameters(self) -> dict[int, float]:
        """Return the NC's own homing as P08, P10, and P11 or P12, even after we wrote ours."""
        values = self._original or self._axis.homing_parameters()
        speeds = {
            P.HOMING_HZ: NcParameter.CAM_VELOCITY,
            P.HOMING_LEAVE_HZ: NcParameter.SYNC_VELOCITY,
        }
        held = {int(number): values[at] for number, at in speeds.items() if values.get(at, 0) > 0}
        direction = -1 if values.get(NcParameter.CAM_SEARCH_NEGATIVE) else 1
        offset = direction * values.get(NcParameter.REFERENCE_POSITION, 0)
        if offset > 0 and values.get(NcParameter.HOMING_MODE) != HomingMode.INDEX:
            held[P.HOME_OFFSET_PLUS if direction > 0 else P.HOME_OFFSET_MINUS] = offset
        return held

    def check(self, homing: HomingRun, setup: NcSetup) -> None:
        if not homing.to_switch:
            raise ProgramError(
                f"{self._name} finds its encoder index only after its homing cam; "
                "home to the switch and then the index, as with X0-^I"
            )
        if homing.to_index and homing.offset:
            raise ProgramError(
                f"{self._name} cannot put an offset (P11, P12) between cam and index; set it to 0"
            )
        as_configured = setup.homes_negative == (homing.direction < 0) and math.isclose(
            setup.reference_position, _reference_position(homing), abs_tol=self._step / 2
        )
        if not as_configured and any(map(math.isfinite, setup.soft_limits)):
            side = "-" if setup.homes_negative else "+"
            raise ProgramError(
                f"this reference run would shift the soft limits of {self._name}: they assume a "
                f"cam on the {side} side, at {format_number(setup.reference_position)}; "
                "home to that side, and set P11 or P12 to the cam's distance from 0"
            )

    @as_definite_failure()
    def set_up(self, homing: HomingRun) -> None:
        axis, speeds = self._axis, (homing.search.run, homing.leave_speed)
        self._original = self._original or axis.homing_parameters()
        axis.set_homing(
            homing.direction, *speeds, _reference_position(homing), to_index=homing.to_index
        )
        # With the flag down first, the last reference run cannot pass for this one.
        axis.set_referenced(False)
        status = axis.wait_for(lambda now: Status.REFERENCED not in now.flags, STATUS_LAG_S)
        if Status.REFERENCED in status.flags:
            raise DeviceError(
                f'{self._name} cannot be homed: its "referenced" flag could not be cleared; '
                "check whether the PLC program sets it"
            )

    def restore(self) -> None:
        if self._original:
            self._axis.set_parameters(self._original, "restore its homing parameters")
            self._original = {}

    def changed_values(self) -> list[str]:
        """Name each parameter that is yet to be put back, with its old value."""
        return [
            f"{at.name.lower().replace('_', ' ')} = {format_number(value)}"
            for at, value in self._original.items()
        ]
