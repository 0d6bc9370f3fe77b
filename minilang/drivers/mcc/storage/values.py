"""Axis parameters and registers, as backups hold them and restores compare and write them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.status import AxisBit, Lock
from minilang.drivers.mcc.storage.backup import MANIFEST, Backup
from minilang.errors import DeviceError, InputError
from minilang.reference.limits import REGISTERS
from minilang.reference.parameters import PARAMETERS, Role

# Counters follow the axis: written from a backup, they would claim a position that it has left.
_RESTORED = (Role.MOTION, Role.DRIVE)
_REFUSALS_IN_A_ROW = 3  # after so many, the controller is taken to have no further register

Parameters = Mapping[str, dict[int, str]]  # by axis and number, as the controller prints them


class ValueChange(NamedTuple):
    place: str  # XP14 or R5
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.place}: {self.old} -> {self.new}"


class StoredValues(NamedTuple):
    """Parameters and registers. None is a part that was not asked for."""

    parameters: Parameters | None
    registers: Mapping[int, str] | None

    @classmethod
    def of(cls, backup: Backup, *, parameters: bool, registers: bool) -> "StoredValues":
        saved = cls(backup.manifest.parameters, backup.manifest.registers)
        if (parameters and saved.parameters is None) or (registers and saved.registers is None):
            what = "parameters" if parameters and saved.parameters is None else "registers"
            raise InputError(f"{backup.folder} holds no {what}; `minilang backup` saves them")
        return cls(saved.parameters if parameters else None, saved.registers if registers else None)


def read(
    direct: DirectMode, progress: Progress, *, parameters: bool = True, registers: bool = True
) -> StoredValues:
    return StoredValues(
        _read_parameters(direct, progress) if parameters else None,
        _read_registers(direct, progress) if registers else None,
    )


def homed_axes(direct: DirectMode) -> list[str]:
    """List the axes that have made a reference run. A backup must not fail over this question."""
    try:
        return [axis for axis, bits in direct.axis_bits().items() if AxisBit.REFERENCED in bits]
    except DeviceError:
        return []


def require_no_lock(direct: DirectMode, present: StoredValues, wanted: Lock) -> None:
    """Blame a lock for values that the controller does not tell, if there is one."""
    parts = {Lock.PARAMETERS: present.parameters, Lock.REGISTERS: present.registers}
    untold = wanted & Lock(sum(lock for lock, part in parts.items() if part is None))
    if untold and (locked := direct.locks() & untold):
        raise direct.lock_error(locked)


def changes(
    present: StoredValues, wanted: StoredValues, progress: Progress, *, is_original: bool
) -> list[ValueChange]:
    """List the differences. A value that may not be written raises InputError.

    `is_original` says that the wanted parameters are known to come from a controller, unedited.
    """
    found = list(
        _parameter_changes(present.parameters or {}, wanted.parameters or {}, progress, is_original)
    )
    if lacking := sorted(set(wanted.registers or ()) - set(present.registers or ())):
        raise InputError(f"the backup has a value in R{lacking[0]}, which this controller lacks")
    for number, old in (present.registers or {}).items():
        if float(old) != float(new := (wanted.registers or {}).get(number, "0")):
            found.append(ValueChange(f"R{number}", old, new))
    return found


def write(direct: DirectMode, changes: Sequence[ValueChange], progress: Progress) -> None:
    """Write all values that the controller takes, and then report those that it did not."""
    failures = []
    for done, (place, _, new) in enumerate(changes, 1):
        try:
            direct.execute(f"{place}S{new}", idempotent=True)
            if float(stored := direct.number(f"{place}R")) != float(new):
                failures.append(f"holds {stored} in {place}, not {new}")
        except RefusedError:
            failures.append(f"refuses {new} for {place}")
        progress.step("writing values", done, len(changes))
    if failures:
        raise DeviceError(
            f"{direct.connection} {'; it '.join(failures)}. Everything else is restored"
        )


def _read_parameters(direct: DirectMode, progress: Progress) -> Parameters | None:
    numbers = [p.number for p in PARAMETERS.values() if p.role is not Role.UNUSED]
    parameters: dict[str, dict[int, str]] = {}
    for axis in direct.axis_names():
        values = {}
        for done, number in enumerate(numbers, 1):
            if (value := direct.optional_number(f"{axis}P{number:02}R")) is not None:
                values[number] = value
            progress.step(f"reading the parameters of {axis}", done, len(numbers))
        if not values:
            progress.note(f"warning: the controller refuses to read the parameters of {axis}")
            continue
        parameters[axis] = values
        if missing := [f"{axis}P{number:02}" for number in numbers if number not in values]:
            progress.note(f"the controller refuses to read {', '.join(missing)}")
    return parameters or None


def _read_registers(direct: DirectMode, progress: Progress) -> dict[int, str] | None:
    values: dict[int, str] = {}
    for number in REGISTERS:
        if (value := direct.optional_number(f"R{number}R")) is not None:
            values[number] = value
        elif number - max(values, default=0) == _REFUSALS_IN_A_ROW and (
            direct.optional_number(f"R{REGISTERS[-1]}R") is None
        ):
            break
        progress.step("reading the registers", number, len(REGISTERS))
    if missing := [number for number in REGISTERS if number not in values]:
        progress.note(
            f"the controller refuses to read {len(missing)} of the {len(REGISTERS)} registers, "
            f"from R{missing[0]} on"
        )
    return values or None


def _parameter_changes(
    present: Parameters, wanted: Parameters, progress: Progress, is_original: bool
) -> Iterator[ValueChange]:
    for axis, values in wanted.items():
        for number, new in sorted(values.items()):
            place, parameter = f"{axis}P{number:02}", PARAMETERS[number]
            if parameter.role not in _RESTORED:
                continue
            if (old := present.get(axis, {}).get(number)) is None:
                raise InputError(f"the backup has {place}, which this controller lacks")
            if float(old) != float(new):
                if refusal := parameter.refusal(float(new)):
                    # What a controller held can go back. A mistyped current could burn a motor.
                    if parameter.amperes_per_count and not is_original:
                        raise InputError(
                            f"the backup cannot be restored: axis {axis}: {refusal}.\nNothing "
                            "shows that a controller held this value. Correct it in "
                            f"{MANIFEST}, or set it first: minilang send {place}S{new} --force"
                        )
                    progress.note(f"warning: by the manual, axis {axis}: {refusal}")
                yield ValueChange(place, old, new)
