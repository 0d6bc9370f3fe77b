"""The scenario file, version 1. Users store these, so keys may be added but never changed."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, NewType

from msgspec import Meta, Struct, field, structs

from minilang.errors import InputError
from minilang.reference.limits import (
    ANALOG_VALUES,
    AXIS_NAMES,
    DISPLAY_COLUMNS,
    DISPLAY_ROWS,
    PANEL_KEYS,
)
from minilang.reference.numbers import format_number, plain_number
from minilang.runtime.controller import Angles
from minilang.runtime.result import Status
from minilang.semantics.config import usable_names
from minilang.semantics.names import NUMBERS, Names, Prefix
from minilang.simulation.runner import DEFAULT_MAX_TIME_S, LONGEST_RUN_S
from minilang.support.decoding import composed
from minilang.support.toml import (
    Readers,
    convert,
    convert_key,
    located,
    path_beside,
    read_toml,
    require_known,
)

VERSION = 1
SUFFIX = ".test.toml"

# Each of these keys is a number, or a name from minilang.toml.
Input = NewType("Input", int)
Output = NewType("Output", int)
Register = NewType("Register", int)
Channel = NewType("Channel", int)
_PREFIXES: dict[object, Prefix] = {Input: "E", Output: "A", Register: "R", Channel: "AD"}
RowText = NewType("RowText", str)
Row = Annotated[int, Meta(ge=DISPLAY_ROWS[0], le=DISPLAY_ROWS[-1])]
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


def _row_text(value: Any, key: str) -> str:
    fitting: Any = Annotated[str, Meta(max_length=len(DISPLAY_COLUMNS))]
    return str(convert(composed(convert(value, str, key)), fitting, key))


def _number(prefix: Prefix, names: Callable[[], Names], name: str, key: str) -> int:
    if composed(name).isidentifier():
        with located(key):
            name = str(names().number_of(prefix, name))
    numbers = NUMBERS[prefix]
    existing: Any = Annotated[int, Meta(ge=numbers[0], le=numbers[-1])]
    return int(convert_key(name, existing, key))


class State(Struct, kw_only=True):
    """Things that are all true at once: a condition, or an expectation."""

    positions: dict[str, Bounds] = {}
    moving: dict[str, bool] = {}
    inputs: dict[Input, bool] = {}
    outputs: dict[Output, bool] = {}
    pulses: dict[Output, Bounds] = {}
    registers: dict[Register, Bounds] = {}
    display: dict[Row, RowText] = {}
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


class Invariant(State, kw_only=True):
    when: State | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.when is not None:
            _require_condition(self.when)
            _require_expectation(self)


Invariants = NewType("Invariants", dict[str, Invariant])  # by key: always, or always[2]


class Check(State, kw_only=True):
    at: Seconds | None = None
    when: State | None = None
    after: Seconds = 0
    repeat: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_one_trigger(self)
        _require_expectation(self)


class ScenarioEvent(Struct, kw_only=True):
    at: Seconds | None = None
    when: State | None = None
    after: Seconds = 0
    repeat: bool = False
    inputs: dict[Input, bool] = {}
    keys: dict[str, bool] = {}
    duration: Duration | None = None  # then the inputs and keys go the other way
    analog: dict[Channel, Reading] = {}
    registers: dict[Register, float] = {}
    enter: float | None = None
    faults: dict[str, Annotated[str, Meta(min_length=1)]] = {}
    step_failures: dict[str, bool] = {}

    def __post_init__(self) -> None:
        _require_one_trigger(self)
        require_known(self.keys, PANEL_KEYS, "keys")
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
    if entry.when is not None:
        _require_condition(entry.when)


def _require_condition(when: State) -> None:
    if when.is_empty:
        raise InputError("when names no condition; write, say, when.outputs.1 = true")


def _require_expectation(state: State) -> None:
    if state.is_empty:
        raise InputError("it expects nothing; add, say, positions.X = 0 or outputs.1 = true")


class Scenario(Struct, kw_only=True):
    version: Annotated[int, Meta(ge=1)] = 1
    program: Path
    machine: Path | None = None
    controller: Path | None = None
    max_time: Duration = DEFAULT_MAX_TIME_S
    angles: Angles = "radians"
    seed: int = 0
    registers: dict[Register, float] = {}
    events: list[ScenarioEvent] = field(default_factory=list, name="event")
    checks: list[Check] = field(default_factory=list, name="check")
    always: Invariants = field(default_factory=lambda: Invariants({}))
    expect: FinalState = field(default_factory=FinalState)

    def overridden(self, registers: Mapping[int, float], **settings: object) -> "Scenario":
        """Return a copy with further registers, and with those settings that are not None."""
        given = {name: value for name, value in settings.items() if value is not None}
        return structs.replace(self, registers={**self.registers, **registers}, **given)

    @property
    def expects_nothing(self) -> bool:
        no_invariants = all(table.is_empty for table in self.always.values())
        return self.expect.is_empty and no_invariants and not self.checks


def load_scenario(path: Path) -> Scenario:
    beside = partial(path_beside, path)

    @cache
    def names() -> Names:
        program = table.get("program")
        return scenario_names(path, beside(program, "program") if program else None)

    def invariants(value: Any, key: str) -> dict[str, Invariant]:
        tables = {key: value}
        if isinstance(value, list):
            tables = {f"{key}[{number}]": each for number, each in enumerate(value, 1)}
        return {name: convert(each, Invariant, name, readers) for name, each in tables.items()}

    readers: Readers = {
        Bounds: _bounds,
        bool: _level,
        Path: beside,
        RowText: _row_text,
        Invariants: invariants,
        **{kind: partial(_number, prefix, names) for kind, prefix in _PREFIXES.items()},
    }
    table = read_toml(path)
    with located(path):
        version = table.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"version {version} needs a newer minilang; this one reads {VERSION}")
        return convert(table, Scenario, readers=readers)


def scenario_names(scenario: Path | None, program: Path | None) -> Names:
    """Read the names that apply to a scenario: those of its folder, or else its program's."""
    names = usable_names(scenario)
    return names if names or names.fault else usable_names(program)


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
