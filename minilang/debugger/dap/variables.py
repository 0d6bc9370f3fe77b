"""What the editor's Variables view shows of a halted run."""

from collections.abc import Callable, Container, Iterator
from functools import partial

from minilang.debugger.dap.wire import Json
from minilang.debugger.expressions import Key, Timer, Value, parse_value
from minilang.debugger.session import DebugSession
from minilang.debugger.state import MachineState
from minilang.errors import InputError
from minilang.reference.limits import AXIS_NAMES, REGISTERS
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.semantics.names import Address, Prefix
from minilang.semantics.usage import nodes_in, usage_of
from minilang.simulation.scenario.schema import KEYS
from minilang.syntax.operands import AxisParameter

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
                [Address("R", number) for number in (*usage.registers_read, *written)],
                [Address("E", number) for number in usage.inputs],
                [Address("A", number) for number in usage.outputs],
                [Address("AD", number) for number in usage.analog],
            )

    @property
    def _state(self) -> MachineState:
        return self._session.run.state

    def children(self, reference: int) -> list[Json]:
        ports = self._state.controller.ports
        listings: dict[int, Callable[[], Iterator[Json]]] = {
            _REFERENCES["Registers"]: partial(self._addresses, "R", REGISTERS),
            _REFERENCES["Inputs"]: self._inputs,
            _REFERENCES["Outputs"]: partial(self._addresses, "A", ports.outputs),
            _REFERENCES["Controller"]: self._controller,
            _REFERENCES["Axes"]: self._axes,
            _REFERENCES["Display"]: self._display,
            _REFERENCES["Keys"]: self._keys,
        }
        for number in self._state.controller.axes:
            listings[_AXIS_REFERENCE + number] = partial(self._axis, number)
            listings[_PARAMETERS_REFERENCE + number] = partial(self._parameters, number)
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

    def _addresses(self, prefix: Prefix, existing: Container[int]) -> Iterator[Json]:
        for address in (Address(prefix, number) for number in REGISTERS if number in existing):
            if address in self._listed or self._state.read(address):
                label, value = self._names.label(*address), self._state.show(address)
                yield _row(label, value, str(address), can_be_set=prefix != "A")

    def _inputs(self) -> Iterator[Json]:
        yield from self._addresses("E", self._state.controller.ports.inputs)
        yield from self._addresses("AD", self._state.controller.ports.analog)

    def _controller(self) -> Iterator[Json]:
        state, run = self._state, self._session.run
        yield _row("condition byte", _CONDITIONS[state.interpreter.condition])
        yield _row("clock", f"{format_number(round(state.machine.clock.now_s(), 6))} s")
        yield _row("timer", f"{state.show(Timer())} ms", "TT")
        if run.message:
            yield _row("state", run.message)

    def _axes(self) -> Iterator[Json]:
        for number, name in AXIS_NAMES.items():
            if number in self._state.controller.axes:
                position = self._state.show(AxisParameter(number, P.POSITION))
                yield _row(name, position, f"{name}P20", children=_AXIS_REFERENCE + number)

    def _axis(self, number: int) -> Iterator[Json]:
        axis = self._state.machine.axes[number]
        status = axis.status()
        yield _row("position", self._state.show(AxisParameter(number, P.POSITION)))
        yield _row("steps from home", format_number(axis.position_steps()))
        yield _row("speed", f"{format_number(round(axis.speed_hz(), 1))} Hz")
        flags = {
            "moving": axis.is_moving(),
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

    def _parameters(self, axis: int) -> Iterator[Json]:
        for number, parameter in PARAMETERS.items():
            if parameter.role is not Role.UNUSED:
                value = self._state.show(AxisParameter(axis, number))
                name = f"P{number:02}"
                yield _row(f"{name} ({parameter.name})", value, AXIS_NAMES[axis] + name)

    def _display(self) -> Iterator[Json]:
        for number, text in enumerate(self._state.machine.terminal.rows(), 1):
            yield _row(f"row {number}", f'"{text}"')

    def _keys(self) -> Iterator[Json]:
        for key in map(Key, KEYS):
            yield _row(key.name, self._state.show(key), str(key), can_be_set=True)


def _row(
    name: str, value: str, expression: str = "", *, can_be_set: bool = False, children: int = 0
) -> Json:
    row: Json = {"name": name, "value": value, "variablesReference": children}
    if expression:
        row["evaluateName"] = expression
    if not can_be_set:
        row["presentationHint"] = {"attributes": ["readOnly"]}
    return row
