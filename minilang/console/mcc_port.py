"""An MCC with no machine file: what it says of itself, and watching it while its program runs."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from minilang.console.machine import ConsoleMachine, StopOutcome
from minilang.console.view import AxisView, Readings, SignalView
from minilang.drivers.contract import Warn
from minilang.drivers.link import RECONNECT_TIMEOUT_S, Link
from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc import running
from minilang.drivers.mcc.connection import CHECKSUM_MODES, MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.discovery import read_scale
from minilang.drivers.mcc.status import FAULTS, AxisBit, in_words
from minilang.drivers.port import PortSettings
from minilang.drivers.retrying import keep_trying
from minilang.errors import DeviceError
from minilang.machine.file.loader import machine_from
from minilang.machine.file.model import Machine
from minilang.reference.limits import ANALOG_INPUTS, PORTS_PER_GROUP, REGISTERS
from minilang.reference.parameters import P, unit_name
from minilang.semantics.names import Names, Prefix

_OWN_PORTS = range(1, PORTS_PER_GROUP + 1)
_CONDITIONS = {
    AxisBit.MINUS_SWITCH: "on its - switch",
    AxisBit.PLUS_SWITCH: "on its + switch",
    AxisBit.STEP_FAILURE: "step failure",
}

Scales = Mapping[str, Mapping[int, float]]  # P02 and P03, by axis


@dataclass(frozen=True)
class MccLine:
    """The way to a controller, by the keys of a machine file."""

    port: str
    address: str
    baud: int
    timeout: float
    checksum: str

    def machine(self, scales: Scales, analog: tuple[int, ...] = tuple(ANALOG_INPUTS)) -> Machine:
        """Describe the controller as a machine whose ports and registers are its own."""
        content: dict[str, Any] = {
            "devices": {"mcc": {"driver": "mcc", **vars(self)}},
            "axes": {
                name: {
                    "device": "mcc",
                    "id": name,
                    "parameters": {f"P{number:02}": value for number, value in scale.items()},
                }
                for name, scale in scales.items()
            },
            "inputs": {str(number): f"mcc/E{number}" for number in _OWN_PORTS},
            "outputs": {str(number): f"mcc/A{number}" for number in _OWN_PORTS},
            "analog": {str(number): f"mcc/AD{number}" for number in analog},
            "registers": {str(number): f"mcc/R{number}" for number in REGISTERS},
        }
        return machine_from(content, Path("the controller"))


class WatchedMcc(ConsoleMachine):
    """It sends only questions, and the stop."""

    def __init__(self, line: MccLine, names: Names, warn: Warn) -> None:
        self._link = Link(PortSettings(line.port, line.baud))
        checksum = CHECKSUM_MODES[line.checksum]
        self._direct = DirectMode(MccConnection(self._link, line.address, line.timeout, checksum))
        self._names, self._warn = names, warn
        self._reader: threading.Thread | None = None
        self._link.open()
        try:
            direct = self._direct
            self.scales: Scales = {name: read_scale(direct, name) for name in direct.axis_names()}
            self.analog = tuple(n for n in ANALOG_INPUTS if direct.optional_number(f"AD{n}R"))
            self.program_runs = direct.is_running()
        except BaseException:
            self.close()
            raise

    def read(self) -> Readings:
        self._reader = threading.current_thread()
        runs, bits = self._direct.is_running(), self._direct.axis_bits()
        axes = tuple(self._axis(name, bits[name]) for name in self.scales if name in bits)
        return Readings(axes, (*self._ports("A"), *self._ports("E")), stored_program_runs=runs)

    def stop(self) -> StopOutcome:
        def attempt() -> running.MccStop | None:
            self._link.open(RECONNECT_TIMEOUT_S)
            return running.stop(self._direct)

        if self._reader and self._reader is not threading.current_thread():
            self._link.block_thread(self._reader)  # or a silent controller would hold up the stop
        try:
            report = keep_trying(attempt, str(self._direct.connection), self._warn)
        except DeviceError as error:
            return StopOutcome(failures=(f"the program and the axes MAY STILL BE MOVING: {error}",))
        return StopOutcome(notes=tuple(report.describe().splitlines()[1:]) if report else ())

    def close(self) -> None:
        self._link.close()

    def _axis(self, name: str, bits: AxisBit) -> AxisView:
        scale, position = self.scales[name], self._direct.optional_number(f"{name}P20R")
        conditions = [words for bit, words in _CONDITIONS.items() if bit in bits]
        return AxisView(
            name,
            None if position is None else float(position),
            unit_name(scale),
            scale.get(P.UNITS_PER_STEP, 1),
            moving=AxisBit.STANDING not in bits,
            referenced=AxisBit.REFERENCED in bits,
            fault=", ".join(in_words(bits & FAULTS)) or None,
            conditions=(*conditions, *([] if AxisBit.POWERED in bits else ["power stage off"])),
        )

    def _ports(self, prefix: Prefix) -> list[SignalView]:
        signals = []
        for number in _OWN_PORTS:
            level = None
            with suppress(RefusedError):
                level = bool(self._direct.level(f"{prefix}R{number}"))
            name = self._names.name_of(prefix, number) or ""
            signals.append(SignalView(f"{prefix}{number}", name, level))
        return signals
