"""Records a run on any machine by overhearing what the interpreter does with its ports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from minilang.recording.events import Event, Kind, Listener, Relay, SignalKind
from minilang.recording.lines import LineCounter
from minilang.recording.port_taps import OverheardAxis, OverheardSignal, OverheardTerminal
from minilang.reference.limits import AXIS_NAMES
from minilang.runtime.controller import Controller, Options
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.ports import Ports, Signal
from minilang.runtime.result import RunResult
from minilang.semantics.folder import ProgramFinder, reachable_programs
from minilang.syntax.program import Program


def build_interpreter(
    program: Program,
    ports: Ports,
    options: Options,
    find: ProgramFinder,
    recorder: "Recorder | None" = None,
) -> Interpreter:
    """A run that is ready to start. With no recorder, nothing stands between it and its ports."""
    if recorder is None:
        return Interpreter(program, Controller(ports, options), find)
    controller = recorder.controller_for(ports, options)
    recorder.find = find
    return Interpreter(program, controller, find, observer=recorder.lines.observe)


class Recorder:
    """Counts the lines of one run, and tells the listeners its events. It asks no device anything.

    Its owner calls `finish` once the axes are stopped, however the run ended.
    """

    def __init__(self, listeners: Sequence[Listener] = ()) -> None:
        self.controller: Controller | None = None  # None until the run starts
        self.ports: Ports | None = None
        self.find: ProgramFinder | None = None
        self.axes: dict[int, OverheardAxis] = {}
        self.relay = Relay(listeners) if listeners else None
        self._now_s: Callable[[], float] = float
        self.lines = LineCounter(self._now_s, None)
        self._levels: dict[tuple[SignalKind, int | str], float] = {}

    def controller_for(self, ports: Ports, options: Options) -> Controller:
        self.ports, self._now_s = ports, ports.clock.now_s
        self.lines = LineCounter(self._now_s, self._line if self.relay else None)
        self.controller = Controller(self._overheard(ports) if self.relay else ports, options)
        for number, axis in self.axes.items():
            axis.attach(self.controller.axes[number])
        return self.controller

    def emit(
        self,
        kind: Kind,
        name: str,
        value: float | str = "",
        steps: float | None = None,
        speed_hz: float | None = None,
    ) -> None:
        if self.relay:
            line = self.lines.current
            self.relay.put(Event(self._now_s(), kind, line, name, value, steps, speed_hz))

    def signal(self, kind: SignalKind, name: int | str, value: float) -> None:
        """A signal was seen or set. Only its first value and its changes are events."""
        if self._levels.get((kind, name)) != value:
            self._levels[kind, name] = value
            self.emit(kind, str(name), value)

    def came_to_rest(self, axis_number: int) -> None:
        """For an owner that has stopped the axis itself, and then let the controller observe it."""
        if axis_number in self.axes:
            self.axes[axis_number].came_to_rest()

    def finish(self, result: RunResult | None) -> None:
        """`result` is None if the run never began."""
        last = None
        if result:
            self._now_s = lambda: result.time
            for axis in self.axes.values():
                axis.flush()
            self.lines.account_until(result.time)
            last = Event(
                result.time, "end", self.lines.current, result.status, result.message or ""
            )
        if self.relay:
            self.relay.close(last)

    def programs(self, main: Program) -> list[Program]:
        """The program, and those that it can call."""
        return reachable_programs(main, self.find) if self.find else [main]

    def _line(self, now_s: float) -> None:
        if self.relay:
            self.relay.put(Event(now_s, "line", self.lines.current))

    def _overheard(self, ports: Ports) -> Ports:
        def each(kind: SignalKind, signals: Mapping[int, Signal]) -> dict[int, Signal]:
            return {number: one(kind, number, signal) for number, signal in signals.items()}

        def one(kind: SignalKind, name: int | str, signal: Signal) -> Signal:
            return OverheardSignal(signal, partial(self.signal, kind, name), kind == "input")

        def serial(interface: int, text: str) -> None:
            if ports.serial:
                ports.serial(interface, text)
            self.emit("serial", str(interface), text)

        setups = {}
        for number, setup in sorted(ports.axes.items()):
            self.axes[number] = OverheardAxis(setup.port, self._now_s, self.emit)
            encoder = setup.encoder and one("encoder", AXIS_NAMES[number], setup.encoder)
            setups[number] = replace(setup, port=self.axes[number], encoder=encoder)
        return replace(
            ports,
            axes=setups,
            inputs=each("input", ports.inputs),
            outputs=each("output", ports.outputs),
            analog=each("analog", ports.analog),
            registers=each("register", ports.registers),
            terminal=OverheardTerminal(ports.terminal, self.emit, partial(self.signal, "key")),
            serial=serial,
        )
