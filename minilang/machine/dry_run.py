"""The simulator in the shape of a machine file. It refuses what the devices would refuse."""

from dataclasses import dataclass, replace
from typing import Any, cast

from minilang.drivers.contract import Feature
from minilang.drivers.emulation.wiring import encoder_counts
from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import to_raw
from minilang.errors import ProgramError
from minilang.machine.checks.preflight import reasons_to_refuse
from minilang.machine.file.model import Machine, MachineAxis
from minilang.runtime.controller import Options
from minilang.runtime.ports import Axis, Direction, Homing, Profile
from minilang.runtime.result import RunResult
from minilang.semantics.folder import finder_for
from minilang.simulation.machine import AxisModel, SimulatedMachine
from minilang.simulation.runner import run_simulated
from minilang.syntax.program import Program


def dry_run(program: Program, machine: Machine, options: Options, **details: Any) -> RunResult:
    """Preflight, and then `run_simulated` with the `details`."""
    find = finder_for(program)
    if errors := reasons_to_refuse(program, find, machine):
        return RunResult.refused(errors, program.name)
    return run_simulated(program, options, machine=simulated_machine(machine), find=find, **details)


def simulated_machine(machine: Machine) -> SimulatedMachine:
    settings = {number: axis.settings for number, axis in machine.axes.items()}
    simulated = SimulatedMachine(
        {n: AxisModel(s.switches, s.travel, s.parameters, s.endless) for n, s in settings.items()}
    )
    ports = simulated.ports
    setups = {
        number: replace(
            setup,
            port=cast(Axis, _CheckedAxis(setup.port, machine.axes[number])),
            encoder=_Encoder(setup.port, machine.axes[number])
            if settings[number].encoder
            else None,
        )
        for number, setup in ports.axes.items()
    }
    simulated.ports = replace(
        ports,
        axes=setups,
        inputs={number: ports.inputs[number] for number in machine.inputs},
        outputs={number: ports.outputs[number] for number in machine.outputs},
        analog={number: ports.analog[number] for number in machine.analog},
        registers={number: _Register(ref) for number, ref in machine.registers.items()},
    )
    return simulated


class _CheckedAxis:
    """Preflight has seen to the instructions; this sees to their values."""

    def __init__(self, port: Axis, rules: MachineAxis) -> None:
        self._port = port
        self._rules = rules

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def move_to(self, target_steps: int, profile: Profile) -> None:
        self._rules.target(target_steps)
        self._rules.speeds(profile, target_steps - self._port.position_steps())
        self._port.move_to(target_steps, profile)

    def run(self, direction: Direction, profile: Profile) -> None:
        self._rules.require(Feature.FREE_RUN)
        self._rules.speeds(profile)
        self._port.run(direction, profile)

    def change_speed(self, run_hz: float) -> None:
        self._rules.require(Feature.SPEED_CHANGE)
        self._rules.speed(run_hz)
        self._port.change_speed(run_hz)

    def home(self, homing: Homing) -> None:
        self._rules.homing(homing)
        self._port.home(homing)


@dataclass
class _Encoder:
    port: Axis
    axis: MachineAxis

    def read(self) -> float:
        return encoder_counts(self.axis.settings, self.port.position_steps())

    def write(self, value: float) -> None:
        raise ProgramError(f"the encoder of axis {self.axis.name} is read-only")


@dataclass
class _Register:
    """Even a read-only one can be written, so that --set can stand in for the device."""

    ref: SignalRef
    value: float = 0

    def read(self) -> float:
        return self.value

    def write(self, value: float) -> None:
        to_raw(self.ref, value)
        self.value = value
