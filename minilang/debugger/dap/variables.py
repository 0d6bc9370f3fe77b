"""What the editor's Variables view shows of a halted run."""

from collections.abc import Callable, Iterator
from functools import partial

from minilang.debugger.dap.wire import Json
from minilang.debugger.expressions import Key, Timer, Value, parse_value
from minilang.debugger.session import DebugSession
from minilang.debugger.snapshot import AxisSnapshot, StepSnapshot
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES, PANEL_KEYS, REGISTERS
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.semantics.names import Prefix, RegisterOrPort
from minilang.semantics.usage import nodes_in, usage_of

SCOPES = ("Registers", "Inputs", "Outputs", "Controller", "Axes", "Display", "Keys")
_REFERENCES = {name: reference for reference, name in enumerate(SCOPES, 1)}
_AXIS_REFERENCE = 100  # plus the axis number
_PARAMETERS_REFERENCE = 200  # plus the axis number
_CONDITIONS = {True: "E (true)", False: "N (false)", None: "not set"}


def scopes() -> list[Json]:
    return [
        {"name": name, "variablesReference": reference, "expensive": False}
        for name, reference in _REFERENCES.items()
    ]


def without_name(label: str) -> str:
    """Turn `R12 (points)` into `R12`."""
    return label.partition(" (")[0]


class VariablesView:
    def __init__(self, session: DebugSession) -> None:
        self._session = session
        self._names = session.launch.names
        self._listed = {address for address, _ in self._names}  # even while they are 0
        for usage in map(usage_of, nodes_in(session.launch.programs)):
            written = [usage.register_written.number] if usage.register_written else []
            self._listed.update(
                [RegisterOrPort("R", number) for number in (*usage.registers_read, *written)],
                [RegisterOrPort("E", number) for number in usage.inputs],
                [RegisterOrPort("A", number) for number in usage.outputs],
                [RegisterOrPort("AD", number) for number in usage.analog],
            )

    def children(self, reference: int) -> list[Json]:
        now = self._session.timeline.snapshot()
        listings: dict[int, Callable[[], Iterator[Json]]] = {
            _REFERENCES["Registers"]: partial(self._addresses, now, "R"),
            _REFERENCES["Inputs"]: partial(self._addresses, now, "E", "AD"),
            _REFERENCES["Outputs"]: partial(self._addresses, now, "A"),
            _REFERENCES["Controller"]: partial(_controller, now),
            _REFERENCES["Axes"]: partial(_axes, now),
            _REFERENCES["Display"]: partial(_display, now),
            _REFERENCES["Keys"]: partial(_keys, now),
        }
        for number, axis in now.axes.items():
            listings[_AXIS_REFERENCE + number] = partial(_axis, number, axis)
            listings[_PARAMETERS_REFERENCE + number] = partial(_parameters, number, axis)
        if reference not in listings:
            raise InputError(f"there are no variables with the reference {reference}")
        return list(listings[reference]())

    def target(self, reference: int, name: str) -> Value:
        """Return what a row stands for, so that it can be set."""
        if reference == _REFERENCES["Keys"]:
            return parse_value(str(Key(name)), self._names)
        if reference not in (_REFERENCES["Registers"], _REFERENCES["Inputs"]):
            raise InputError("only registers, inputs and keys can be set")
        return parse_value(without_name(name), self._names)

    def _addresses(self, now: StepSnapshot, *prefixes: Prefix) -> Iterator[Json]:
        for prefix in prefixes:
            for number in REGISTERS if prefix == "R" else sorted(now.ports[prefix]):
                address = RegisterOrPort(prefix, number)
                if (value := now.read(address)) or address in self._listed:
                    label = self._names.label(*address)
                    yield _row(label, format_number(value), str(address), can_be_set=prefix != "A")


def _controller(now: StepSnapshot) -> Iterator[Json]:
    yield _row("condition byte", _CONDITIONS[now.condition])
    yield _row("clock", f"{format_number(round(now.time_s, 6))} s")
    yield _row("timer", f"{format_number(now.read(Timer()))} ms", "TT")
    if now.message:
        yield _row("state", now.message)


def _axes(now: StepSnapshot) -> Iterator[Json]:
    for number, axis in now.axes.items():
        name, position = AXIS_NAMES[number], format_number(axis.parameters[P.POSITION])
        yield _row(name, position, f"{name}P20", children=_AXIS_REFERENCE + number)


def _axis(number: int, axis: AxisSnapshot) -> Iterator[Json]:
    status = axis.status
    yield _row("position", format_number(axis.parameters[P.POSITION]))
    yield _row("steps from home", format_number(axis.position_steps))
    yield _row("speed", f"{format_number(round(axis.speed_hz, 1))} Hz")
    flags = {
        "moving": axis.is_moving,
        "homed": status.referenced,
        "power on": status.powered,
        "on - switch": status.on_minus_switch,
        "on + switch": status.on_plus_switch,
        "stopped by a switch": status.limit_stop,
        "step failure": status.step_failure,
    }
    yield from (_row(name, "true" if is_set else "false") for name, is_set in flags.items())
    yield _row("fault", status.fault or "none")
    yield _row("parameters", "", children=_PARAMETERS_REFERENCE + number)


def _parameters(axis_number: int, axis: AxisSnapshot) -> Iterator[Json]:
    for number, parameter in PARAMETERS.items():
        if parameter.role is not Role.UNUSED:
            name, value = f"P{number:02}", format_number(axis.parameters[number])
            yield _row(f"{name} ({parameter.name})", value, AXIS_NAMES[axis_number] + name)


def _display(now: StepSnapshot) -> Iterator[Json]:
    for number, text in enumerate(now.display, 1):
        yield _row(f"row {number}", f'"{text}"')


def _keys(now: StepSnapshot) -> Iterator[Json]:
    for key in map(Key, PANEL_KEYS):
        yield _row(key.name, format_number(now.read(key)), str(key), can_be_set=True)


def _row(
    name: str, value: str, expression: str = "", *, can_be_set: bool = False, children: int = 0
) -> Json:
    row: Json = {"name": name, "value": value, "variablesReference": children}
    if expression:
        row["evaluateName"] = expression
    if not can_be_set:
        row["presentationHint"] = {"attributes": ["readOnly"]}
    return row
