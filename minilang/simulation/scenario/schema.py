"""The scenario file, version 1. Users store these, so keys may be added but never changed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct, field, structs

from minilang.errors import InputError
from minilang.reference.limits import (
    ANALOG_INPUTS,
    ANALOG_VALUES,
    AXIS_NAMES,
    DISPLAY_COLUMNS,
    DISPLAY_ROWS,
    PORTS,
    REGISTERS,
)
from minilang.reference.numbers import format_number, plain_number
from minilang.runtime.controller import Angles
from minilang.runtime.result import Status
from minilang.simulation.runner import DEFAULT_MAX_TIME_S, LONGEST_RUN_S
from minilang.support.toml import convert, located, read_toml, require_known

VERSION = 1
SUFFIX = ".test.toml"
KEYS = ("F1", "F2", "F3", "F4", "F5", "F6", *"0123456789LRUDHBCEP?+-.")

Port = Annotated[int, Meta(ge=PORTS[0], le=PORTS[-1])]
Register = Annotated[int, Meta(ge=REGISTERS[0], le=REGISTERS[-1])]
Row = Annotated[int, Meta(ge=DISPLAY_ROWS[0], le=DISPLAY_ROWS[-1])]
Channel = Annotated[int, Meta(ge=ANALOG_INPUTS[0], le=ANALOG_INPUTS[-1])]
Reading = Annotated[int, Meta(ge=ANALOG_VALUES[0], le=ANALOG_VALUES[-1])]
Seconds = Annotated[float, Meta(ge=0, le=LONGEST_RUN_S)]
Duration = Annotated[float, Meta(gt=0, le=LONGEST_RUN_S)]


@dataclass(frozen=True)
class Bounds:
    """What a number may be, both ends included."""

    least: float
    greatest: float
    text: str

    def deviation(self, value: float) -> float:
        """Return how far the value, as it is printed, lies outside; 0 inside."""
        value = plain_number(value)
        return max(0.0, self.least - value, value - self.greatest)


class _BoundsTable(Struct):
    min: float | None = None
    max: float | None = None
    near: float | None = None
    within: Annotated[float, Meta(ge=0)] | None = None


def _bounds(value: Any, key: str) -> Bounds:
    if not isinstance(value, dict):
        exact = plain_number(convert(value, float, key))
        return Bounds(exact, exact, format_number(exact))
    match convert(value, _BoundsTable, key):
        case _BoundsTable(None, None, float(near), float(within)):
            text = f"{format_number(near)} ± {format_number(within)}"
            return Bounds(round(near - within, 7), round(near + within, 7), text)
        case _BoundsTable(float(least), None, None, None):
            return Bounds(least, math.inf, f"at least {format_number(least)}")
        case _BoundsTable(None, float(greatest), None, None):
            return Bounds(-math.inf, greatest, f"at most {format_number(greatest)}")
        case _BoundsTable(float(least), float(greatest), None, None):
            if least > greatest:
                raise InputError(f"{key}: min is above max")
            return Bounds(least, greatest, f"{format_number(least)} to {format_number(greatest)}")
    raise InputError(f"{key}: give a number, or min, max or both, or near with within")


def _level(value: Any, key: str) -> bool:
    """Read true or false; also 1 or 0, as `--input` does."""
    return bool(value) if value in (0, 1) else convert(value, bool, key)


class State(Struct, kw_only=True):
    """Things that are all true at once: a condition, or an expectation."""

    positions: dict[str, Bounds] = {}
    moving: dict[str, bool] = {}
    inputs: dict[Port, bool] = {}
    outputs: dict[Port, bool] = {}
    registers: dict[Register, Bounds] = {}
    display: dict[Row, Annotated[str, Meta(max_length=len(DISPLAY_COLUMNS))]] = {}
    line: Annotated[int, Meta(ge=1)] | None = None

    def __post_init__(self) -> None:
        require_known(self.positions, AXIS_NAMES.values(), "positions")
        require_known(self.moving, AXIS_NAMES.values(), "moving")

    @property
    def is_empty(self) -> bool:
        return not any(getattr(self, name) for name in State.__struct_fields__)


class FinalState(State, kw_only=True):
    status: Status | None = None  # "finished" is expected anyway, but then does not count
    time: Bounds | None = None
    message: Annotated[str, Meta(min_length=1)] | None = None
    serial: str | None = None

    @property
    def is_empty(self) -> bool:
        return all(value in (None, {}) for value in structs.astuple(self))


class Check(State, kw_only=True):
    at: Seconds | None = None
    when: State | None = None
    after: Seconds = 0
    repeat: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_one_trigger(self)
        if self.is_empty:
            raise InputError("it expects nothing; add, say, positions.X = 0 or outputs.1 = true")


class ScenarioEvent(Struct, kw_only=True):
    at: Seconds | None = None
    when: State | None = None
    after: Seconds = 0
    repeat: bool = False
    inputs: dict[Port, bool] = {}
    keys: dict[str, bool] = {}
    duration: Duration | None = None  # then the inputs and keys go the other way
    analog: dict[Channel, Reading] = {}
    registers: dict[Register, float] = {}
    enter: float | None = None
    faults: dict[str, Annotated[str, Meta(min_length=1)]] = {}
    step_failures: dict[str, bool] = {}

    def __post_init__(self) -> None:
        _require_one_trigger(self)
        require_known(self.keys, KEYS, "keys")
        require_known(self.faults, AXIS_NAMES.values(), "faults")
        require_known(self.step_failures, AXIS_NAMES.values(), "step_failures")
        if self.duration and not (self.inputs or self.keys):
            raise InputError("duration is for inputs and keys, and this event sets neither")
        tables = (self.inputs, self.keys, self.analog, self.registers, self.faults)
        if not (any(tables) or self.step_failures or self.enter is not None):
            raise InputError("it does nothing; add, say, inputs.1 = true")


def _require_one_trigger(entry: Check | ScenarioEvent) -> None:
    if (entry.at is None) == (entry.when is None):
        raise InputError("give either a time (at = 0.5) or a condition (when.outputs.1 = true)")
    if entry.when is None and (entry.repeat or entry.after):
        raise InputError("after and repeat go with when, not with at")
    if entry.when is not None and entry.when.is_empty:
        raise InputError("when names no condition; write, say, when.outputs.1 = true")


class Scenario(Struct, kw_only=True):
    version: Annotated[int, Meta(ge=1)] = 1
    program: Path
    machine: Path | None = None
    max_time: Duration = DEFAULT_MAX_TIME_S
    angles: Angles = "radians"
    seed: int = 0
    registers: dict[Register, float] = {}
    events: list[ScenarioEvent] = field(default_factory=list, name="event")
    checks: list[Check] = field(default_factory=list, name="check")
    always: State = field(default_factory=State)
    expect: FinalState = field(default_factory=FinalState)

    def overridden(self, registers: Mapping[int, float], **settings: object) -> "Scenario":
        """Return a copy with further registers, and with those settings that are not None."""
        given = {name: value for name, value in settings.items() if value is not None}
        return structs.replace(self, registers={**self.registers, **registers}, **given)

    @property
    def expects_nothing(self) -> bool:
        return self.expect.is_empty and self.always.is_empty and not self.checks


def load_scenario(path: Path) -> Scenario:
    def beside(value: Any, key: str) -> Path:
        name = convert(value, str, key)
        if not name or not name.isprintable():
            raise InputError(f"{key}: {name!r} is no file name; write / in place of \\")
        return path.parent / name.replace("\\", "/")

    table = read_toml(path)
    with located(path):
        version = table.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"version {version} needs a newer minilang; this one reads {VERSION}")
        return convert(table, Scenario, readers={Bounds: _bounds, bool: _level, Path: beside})


def find_scenarios(paths: Iterable[Path]) -> list[Path]:
    """List the files given, whatever their names, and the scenarios in the folders given."""
    found: list[Path] = []
    for path in paths:
        found += _scenarios_in(path) if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def _scenarios_in(folder: Path) -> list[Path]:
    files = [
        file
        for file in sorted(folder.rglob("*"))
        if file.name.lower().endswith(SUFFIX)
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)  # hidden
    ]
    if not files:
        raise InputError(f"there are no scenarios in {folder}: their names end in {SUFFIX}")
    return files
