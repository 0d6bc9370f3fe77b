"""Simulates the machine of a machine file, and refuses what its devices would refuse."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from minilang.drivers.axis_rules import HOMING
from minilang.drivers.contract import Feature
from minilang.drivers.emulation.wiring import encoder_counts
from minilang.drivers.settings import SignalRef
from minilang.drivers.signals import to_raw
from minilang.errors import ProgramError
from minilang.lint.config import usable_settings
from minilang.machine.checks.homing import move_before_homing
from minilang.machine.checks.linting import check_on
from minilang.machine.checks.start_line import from_line
from minilang.machine.file.loader import load_machine
from minilang.machine.file.model import Machine, MachineAxis
from minilang.machine.request import PreparedRun
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.axis import pressed_switch
from minilang.runtime.ports import Axis, AxisStatus, Direction, Homing, Profile
from minilang.runtime.result import RunResult
from minilang.semantics.folder import Folder, ProgramFinder, reachable_programs
from minilang.simulation.machine import SimulatedMachine
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.machine.backup import ControllerBackup


def dry_run(run: PreparedRun) -> RunResult:
    """Check the program against the request's machine file, and then simulate it."""
    assert run.request.machine_file
    machine = load_machine(run.request.machine_file)
    if errors := run.refusals_on(machine) or _unhomed_moves(run, machine):
        return RunResult.refused(errors, run.program.name)
    _warn_of_refusals(run, machine)
    return run.simulate(simulated_machine(machine, run.backup))


def _needs_homing(axis: MachineAxis) -> bool:
    """Tell whether a dry run, which starts with no axis homed, can honour `require_reference`."""
    return axis.settings.require_reference and not HOMING.isdisjoint(axis.abilities.features)


def _unhomed_moves(run: PreparedRun, machine: Machine) -> list[Diagnostic]:
    programs = from_line(reachable_programs(run.program, run.find), run.request.start_line)
    return [
        replace(error, help="a dry run starts with no axis homed, as after power-on")
        for axis in filter(_needs_homing, machine.axes.values())
        for error in move_before_homing(programs, axis)
    ]


class _CalledPrograms(Folder):
    """The programs that the run has read anyway, without a search of the files beside them."""

    def __init__(self, find: ProgramFinder) -> None:
        super().__init__(None)
        self._find = find

    def finder(self, main: Program) -> ProgramFinder:
        return self._find


def _warn_of_refusals(run: PreparedRun, machine: Machine) -> None:
    """Name each error of `check --machine`. The dry run goes on, to show the way there."""
    warnings = run.request.warnings
    settings = usable_settings(run.program.path, warnings.add)

    def errors(folder: Folder | None) -> list[Diagnostic]:
        findings = check_on(machine, run.program, settings, folder)
        return [finding for finding in findings if finding.severity == "error"]

    if not errors(_CalledPrograms(run.find)):  # the quick check
        return
    # Another program may enter this one with other values, so the whole folder has the last word.
    for error in errors(run.folder):
        warnings.add(
            f"a run on the machine would be refused for this: {error.message}",
            place=f"{error.path}:{error.span.line}",
        )


def simulated_machine(
    machine: Machine, backup: "ControllerBackup | None" = None
) -> SimulatedMachine:
    """Build a simulator that has only the file's axes and signals.

    A backup gives the parameters that the file leaves open. Its counters stay out: the file's
    travel and switches count from where the run starts.
    """
    simulated = SimulatedMachine(
        machine.axes, {number: axis.settings.switches for number, axis in machine.axes.items()}
    )
    ports, setups = simulated.ports, {}
    for number, axis in machine.axes.items():
        port = simulated.axes[number]
        encoder = _Encoder(port, axis) if axis.settings.encoder else None
        setup = axis.setup(cast(Axis, _CheckedAxis(port, axis)), encoder)
        setups[number] = replace(setup, scale_encoder=port.encoder.scale)
    simulated.ports = replace(
        ports,
        axes=setups,
        inputs={number: ports.inputs[number] for number in machine.inputs},
        outputs={number: ports.outputs[number] for number in machine.outputs},
        analog={number: ports.analog[number] for number in machine.analog},
        registers={number: _Register(ref) for number, ref in machine.registers.items()},
    )
    if backup:
        simulated.start_from({number: backup.tuning(number) for number in machine.axes})
    return simulated


class _CheckedAxis:
    """Makes the checks that DeviceAxis makes before a motion, and then passes the call on.

    A device that cannot report its switches has them wired to its drive. There, reaching one is a
    drive fault whatever P01 is.
    """

    def __init__(self, port: Axis, rules: MachineAxis) -> None:
        self._port = port
        self._rules = rules
        self._reports_switches = Feature.SWITCH_STATUS in rules.abilities.features
        self._switches_trip = rules.settings.switches is not None and not self._reports_switches

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def status(self) -> AxisStatus:
        status = self._port.status()
        if self._switches_trip and status.limit_stop and not status.fault:
            return replace(status, fault=f"it ran into its {pressed_switch(status)}")
        return status

    def move_to(self, target_steps: int, profile: Profile) -> None:
        self._rules.move(target_steps, profile, self._port.position_steps)
        self._require_reference()
        # A free run that has an end reaches the device as a plain move.
        profile = replace(profile, free_run_switch_ramp_hz_per_s=None)
        self._port.move_to(target_steps, self._as_wired(profile))

    def run(self, direction: Direction, profile: Profile) -> None:
        self._rules.free_run(profile)
        self._require_reference()
        if not self._reports_switches:  # its home switch need not be a limit switch
            profile = replace(profile, free_run_switch_ramp_hz_per_s=None)
        self._port.run(direction, self._as_wired(profile))

    def change_speed(self, run_hz: float) -> None:
        self._rules.speed_change(run_hz)
        self._port.change_speed(run_hz)

    def home(self, homing: Homing) -> None:
        self._rules.homing(homing)
        self._port.home(homing)

    def _require_reference(self) -> None:
        if _needs_homing(self._rules) and not self._port.status().referenced:
            raise ProgramError(self._rules.not_homed())

    def _as_wired(self, profile: Profile) -> Profile:
        if not self._switches_trip or profile.switch_ramp_hz_per_s:
            return profile
        return replace(profile, switch_ramp_hz_per_s=PARAMETERS[P.EMERGENCY_RAMP].default)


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
    """Holds a device register's value. --set may write even a read-only one."""

    ref: SignalRef
    value: float = 0

    def read(self) -> float:
        return self.value

    def write(self, value: float) -> None:
        to_raw(self.ref, value)
        self.value = value
