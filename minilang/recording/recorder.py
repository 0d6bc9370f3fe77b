"""Records a run on any machine, through taps on the interpreter's ports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from minilang.recording.events import Event, EventKind, EventQueue, Listener, SignalKind
from minilang.recording.lines import LineCounter
from minilang.recording.port_taps import AxisTap, SignalTap, TerminalTap
from minilang.recording.register_tap import RegisterTap
from minilang.reference.limits import AXIS_NAMES
from minilang.runtime.controller import Controller, Options
from minilang.runtime.ports import Ports, Signal
from minilang.runtime.result import RunResult
from minilang.semantics.folder import ProgramFinder, reachable_programs
from minilang.syntax.program import Program


class Recorder:
    """Counts the lines of one run, and sends its events to the listeners. It asks no device.

    Its owner calls `finish` once the axes are stopped, however the run ended. Registers that are
    on no device are recorded only `with_registers`.
    """

    def __init__(self, listeners: Sequence[Listener] = (), *, with_registers: bool = False) -> None:
        self.controller: Controller | None = None  # None until the run starts
        self.find: ProgramFinder | None = None
        self.axes: dict[int, AxisTap] = {}
        self.queue = EventQueue(listeners) if listeners else None
        self._now_s: Callable[[], float] = lambda: 0.0
        self.lines = LineCounter(self._now_s, None)
        self._levels: dict[tuple[SignalKind, int | str], float] = {}
        self._with_registers = with_registers
        self._register_tap: RegisterTap | None = None

    def controller_for(self, ports: Ports, options: Options) -> Controller:
        self._now_s = ports.clock.now_s
        self.lines = LineCounter(self._now_s, self._record_line if self.queue else None)
        self.controller = Controller(self._tapped(ports) if self.queue else ports, options)
        for number, axis in self.axes.items():
            axis.attach(self.controller.axes[number])
        if self._with_registers:
            tap = RegisterTap(self.controller.registers, ports.registers, self._record_register)
            self.controller.registers = self._register_tap = tap
            stored = {n: v for n, v in options.stored_registers.items() if n not in ports.registers}
            for number, value in {**stored, **options.registers}.items():
                tap.note(number, float(value))
        return self.controller

    def emit(
        self,
        kind: EventKind,
        name: str,
        value: float | str = "",
        steps: float | None = None,
        speed_hz: float | None = None,
    ) -> None:
        if self.queue:
            line = self.lines.current
            self.queue.put(Event(self._now_s(), kind, line, name, value, steps, speed_hz))

    def signal(self, kind: SignalKind, name: int | str, value: float) -> None:
        """Record a signal's value, if it is the first or has changed."""
        if self._levels.get((kind, name)) != value:
            self._levels[kind, name] = value
            self.emit(kind, str(name), value)

    def came_to_rest(self, axis_number: int) -> None:
        """Record a stop that the owner made itself. Let the controller observe the axis first."""
        if axis_number in self.axes:
            self.axes[axis_number].came_to_rest()

    def finish(self, result: RunResult | None) -> None:
        """End the recording. `result` is None if the run never began."""
        last = None
        if result:
            self._now_s = lambda: result.time
            for axis in self.axes.values():
                axis.flush()
            if self.queue and self._register_tap:
                self.queue.wait_until_empty()  # the axes stand, so there is time now
                self._register_tap.catch_up()
            self.lines.account_until(result.time)
            last = Event(
                result.time, "end", self.lines.current, result.status, result.message or ""
            )
        if self.queue:
            self.queue.close(last)

    def programs(self, main: Program) -> list[Program]:
        """Return the program, and those that it can call."""
        return reachable_programs(main, self.find) if self.find else [main]

    def _record_line(self, now_s: float) -> None:
        if self.queue:
            self.queue.put(Event(now_s, "line", self.lines.current))

    def _record_register(self, number: int, value: float) -> bool:
        event = Event(self._now_s(), "local register", self.lines.current, str(number), value)
        return self.queue is None or self.queue.put(event)

    def _tapped(self, ports: Ports) -> Ports:
        def tap_all(kind: SignalKind, signals: Mapping[int, Signal]) -> dict[int, Signal]:
            return {number: tap(kind, number, signal) for number, signal in signals.items()}

        def tap(kind: SignalKind, name: int | str, signal: Signal) -> Signal:
            return SignalTap(signal, partial(self.signal, kind, name), kind == "input")

        def serial(interface: int, text: str) -> None:
            if ports.serial:
                ports.serial(interface, text)
            self.emit("serial", str(interface), text)

        setups = {}
        for number, setup in sorted(ports.axes.items()):
            self.axes[number] = AxisTap(setup.port, self._now_s, self.emit)
            encoder = setup.encoder and tap("encoder", AXIS_NAMES[number], setup.encoder)
            setups[number] = replace(setup, port=self.axes[number], encoder=encoder)
        return replace(
            ports,
            axes=setups,
            inputs=tap_all("input", ports.inputs),
            outputs=tap_all("output", ports.outputs),
            analog=tap_all("analog", ports.analog),
            registers=tap_all("register", ports.registers),
            terminal=TerminalTap(ports.terminal, self.emit, partial(self.signal, "key")),
            serial=serial,
        )
