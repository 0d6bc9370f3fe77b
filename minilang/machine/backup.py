"""A backup of an MCC, read as the controller that a check or a simulation starts from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from minilang.drivers.mcc.storage.backup import MANIFEST, Backup, read_backup
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES, AXIS_NUMBERS, POSITION_STEPS
from minilang.reference.parameters import PARAMETERS, STEP_COUNTERS, P, Role
from minilang.runtime.result import ControllerOrigin
from minilang.semantics.folder import StoredFile

# How far beyond the manual's range a speed or a ramp is still taken for real.
_PLAUSIBLE_RATES = (1e-3, 1e9)
_LARGEST_VALUE = 1e12  # a controller prints ten digits
_STEP_LENGTHS = (
    *STEP_COUNTERS,
    P.HOME_OFFSET_PLUS,
    P.HOME_OFFSET_MINUS,
    P.LIMIT_PLUS,
    P.LIMIT_MINUS,
)


@dataclass(frozen=True)
class ControllerBackup:
    origin: ControllerOrigin
    axes: Mapping[int, Mapping[int, float]] | None  # their parameters; None if it does not say
    home_steps: Mapping[int, int]  # for each homed axis, the way from its position to home
    registers: Mapping[int, float]  # those that are not 0
    programs: tuple[StoredFile, ...]
    warnings: tuple[str, ...]  # what a user must know before trusting a result

    @property
    def files(self) -> list[Path]:
        return [Path(self.origin.backup, MANIFEST), *(each.path for each in self.programs)]

    def tuning(self, axis: int) -> dict[int, float]:
        """Return the axis's settings that differ from the factory's."""
        return {n: v for n, v in self._changed(axis) if PARAMETERS[n].role is not Role.COUNTER}

    def counters(self, axis: int) -> dict[int, float]:
        """Return the axis's position counters that are not 0."""
        return {n: v for n, v in self._changed(axis) if PARAMETERS[n].role is Role.COUNTER}

    def _changed(self, axis: int) -> Iterator[tuple[int, float]]:
        values = (self.axes or {}).get(axis, {})
        return ((n, value) for n, value in values.items() if value != PARAMETERS[n].default)


def load_backup(folder: Path) -> ControllerBackup:
    """Read the whole backup. Raise InputError if any part of it is damaged."""
    if folder.name.lower() == MANIFEST:
        folder = folder.parent
    try:
        backup = read_backup(folder)
    except InputError as error:
        error.add_note("Give the folder that `minilang backup DIR` wrote, with no file changed.")
        raise
    manifest = backup.manifest
    axes = {
        AXIS_NUMBERS[name]: {number: float(text) for number, text in values.items()}
        for name, values in (manifest.parameters or {}).items()
    }
    registers = {number: float(text) for number, text in (manifest.registers or {}).items()}
    for axis, values in axes.items():
        for number in values:
            if fault := _fault_in(values, number):
                place = f"{folder / MANIFEST}: axis {AXIS_NAMES[axis]}"
                raise InputError(f"{place} cannot be simulated: {fault}")
    unit = manifest.controller
    return ControllerBackup(
        ControllerOrigin(str(folder), manifest.created, unit.version, unit.port, unit.address),
        axes or None,
        {n: _way_home(values) for n, values in axes.items() if AXIS_NAMES[n] in manifest.homed},
        {number: value for number, value in registers.items() if value},
        tuple(
            StoredFile(program.name, folder / entry.file, program.image)
            for entry, program in zip(manifest.programs, backup.programs, strict=True)
        ),
        tuple(f"the backup {folder} {text}" for text in _doubts(backup, axes)),
    )


def _way_home(values: Mapping[int, float]) -> int:
    """Count the steps to home. P21 is seldom set by programs, but may be an encoder's."""
    counter = P.POSITION if values.get(P.ENCODER_TYPE) else P.ABSOLUTE_POSITION
    return -round(values.get(counter, 0) / values.get(P.UNITS_PER_STEP, 1))


def _fault_in(values: Mapping[int, float], number: int) -> str | None:
    """Say why no move can be planned with this value. A controller may exceed its manual."""
    parameter, value = PARAMETERS[number], values[number]
    if abs(value) > _LARGEST_VALUE:
        return f"P{number:02} is {value:g}, which no controller holds"
    scale = values.get(P.UNITS_PER_STEP, 1)
    if number in _STEP_LENGTHS and scale > 0 and abs(value / scale) > 2 * POSITION_STEPS.stop:
        return f"P{number:02} is {value:g}, which is too many steps with P03 = {scale:g}"
    if number == P.UNITS_PER_COUNT and 0 < value < scale / _LARGEST_VALUE:
        return f"P39 is {value:g}, which is too many counts for a step with P03 = {scale:g}"
    low, high = _PLAUSIBLE_RATES
    is_usable_rate = parameter.unit in ("Hz", "Hz/s") and low <= value <= high
    if is_usable_rate or number == P.UNIT:
        return None
    return parameter.refusal(value) if _affects_the_run(number) else None


def _affects_the_run(number: int) -> bool:
    return PARAMETERS[number].role is Role.MOTION or number == P.SSI_BITS


def _doubts(backup: Backup, axes: Mapping[int, Mapping[int, float]]) -> Iterator[str]:
    if backup.manifest.job:
        yield "was made before an upload or a restore, so it holds the programs from before that"
    if not axes:
        yield (
            "holds no parameters, so every axis is accepted, with factory values; "
            "`minilang backup` saves them"
        )
    if backup.manifest.registers is None:
        yield "holds no registers, so they start at 0"
    needed = [number for number in PARAMETERS if PARAMETERS[number].role is Role.MOTION]
    for axis, values in axes.items():
        name = AXIS_NAMES[axis]
        if missing := [f"{name}P{number:02}" for number in needed if number not in values]:
            yield f"lacks {', '.join(missing)}, so the factory value is used for each"
        for number in needed:
            if number in values and not PARAMETERS[number].accepts(values[number]):
                yield (
                    f"has {name}P{number:02} = {values[number]:g}, outside the manual's range; "
                    "it is used as it is"
                )
