"""The look at a machine before any order. It only reads, so a refused run has changed nothing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import Warn
from minilang.drivers.settings import SignalRef
from minilang.drivers.signal_axis import WRITTEN_KEYS
from minilang.errors import DeviceError, ProgramError
from minilang.machine.checks.homing import homing_needs, move_before_homing, refused_homing
from minilang.machine.checks.preflight import preflight
from minilang.machine.file.model import Machine, MachineAxis
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.safeguards import require_interlock
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.semantics.usage import named_axes, nodes_in, usage_of, written_parameters
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

_DISTANCE_UNITS = ("Hz", "Hz/s", "user units", "steps")


class ProgramRefusedError(ProgramError):
    """Words of a program that cannot run on this machine as it is."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(diagnostics[0].message)
        self.diagnostics = diagnostics


@dataclass
class Survey:
    """What a run starts from."""

    held: dict[int, dict[int, float]] = field(default_factory=dict)  # by axis that the run uses
    outputs_on: set[int] = field(default_factory=set)


def survey_machine(
    hardware: Hardware,
    machine: Machine,
    axes: Mapping[int, DeviceAxis],
    programs: Sequence[Program],
    warn: Warn,
) -> Survey:
    """Read the machine. Raise if it is unfit for these programs, of which the first starts."""
    for device in hardware.devices.values():
        device.survey(warn)
    _probe_signals(hardware, programs)
    for name, ref in machine.interlocks.items():
        require_interlock(name, hardware.signal(ref))
    homed = {number: require_standing(axis) for number, axis in axes.items()}
    rules = {
        number: replace(axis, abilities=axes[number].native.narrowed(axis.abilities))
        for number, axis in machine.axes.items()
    }
    for number, axis in axes.items():
        axis.rules = rules[number]
        for parameter in axis.rules.settings.parameters:
            axis.rules.require_parameter(parameter)
    if rules != machine.axes and (errors := preflight(programs, replace(machine, axes=rules))):
        raise ProgramRefusedError(errors)
    survey, errors = Survey(), []
    used = _used_axes(programs, axes)
    for number, axis in axes.items():
        axis.native.survey(homing_needs(programs, rules[number]), warn)
        if number in used:
            held = survey.held[number] = held_parameters(axis, warn)
            held |= _reset_values(number, axis, programs)
            _warn_of_risks(number, rules[number], axis, programs, warn)
            errors += refused_homing(programs, rules[number], held, axis.native.check_homing)
            if axis.rules.settings.require_reference and not homed[number]:
                errors += move_before_homing(programs, rules[number])
    if errors:
        raise ProgramRefusedError(errors)
    survey.outputs_on = read_outputs_on(hardware, warn)
    return survey


def require_standing(axis: DeviceAxis) -> bool:
    """Read the axis afresh, and raise if it moves. Tell whether it is homed."""
    state = axis.survey()
    if state.moving:
        raise DeviceError(
            f"axis {axis.name} is moving, though this run did not start it; "
            "wait until it stands, or stop it with `minilang stop --machine`"
        )
    return axis.status().referenced  # unlike the device, it knows of a homing that was cut short


def held_parameters(axis: DeviceAxis, warn: Warn) -> dict[int, float]:
    """Return the motion parameters that the device holds, in steps and Hz."""
    held = {}
    for number, value in axis.native.held_parameters().items():
        parameter = PARAMETERS[number]
        if number == P.UNITS_PER_STEP or number in axis.rules.settings.parameters:
            continue
        converted = axis.rules.steps(value) if parameter.unit in _DISTANCE_UNITS else value
        abilities = axis.rules.abilities
        rates = {"Hz": abilities.speeds, "Hz/s": abilities.accelerations}.get(parameter.unit)
        # Another vendor's device may be faster or gentler than an MCC can be.
        if parameter.accepts(converted) or (rates and max(rates.low, 0) < value <= rates.high):
            held[number] = converted
        else:
            warn(
                f"axis {axis.name}: its device holds a value that a run cannot use: "
                f"{parameter.refusal(converted)}; the run starts from {parameter.default:g}"
            )
    return held


def _reset_values(number: int, axis: DeviceAxis, programs: Sequence[Program]) -> dict[int, float]:
    """Read the drive parameters that a `CR` would set back, or they would get factory values."""
    if not any(isinstance(node, n.ResetController) for node in nodes_in(programs)):
        return {}
    written = sorted(p for axis_number, p in written_parameters(programs) if axis_number == number)
    return {p: axis.read_parameter(p) for p in written if PARAMETERS[p].role is Role.DRIVE}


def _used_axes(programs: Sequence[Program], axes: Iterable[int]) -> set[int]:
    homes_all = any(isinstance(node, n.HomeAxes) and not node.axes for node in nodes_in(programs))
    return set(axes if homes_all else named_axes(programs))


def _warn_of_risks(
    number: int, rules: MachineAxis, axis: DeviceAxis, programs: Sequence[Program], warn: Warn
) -> None:
    settings, table = rules.settings, f"[axes.{rules.name}]"
    own_unit = axis.native.held_parameters().get(P.UNITS_PER_STEP, 1)
    program_sets_unit = (number, P.UNITS_PER_STEP) in written_parameters(programs)
    if own_unit != 1 and not (program_sets_unit or P.UNITS_PER_STEP in settings.parameters):
        factor = f"{rules.units(own_unit):.10f}".rstrip("0").rstrip(".")
        warn(
            f"{rules.device} counts axis {rules.name} in a unit of its own, but this run counts in "
            f"steps; to use that unit, add `parameters = {{ P03 = {factor} }}` to {table}"
        )
    if homing_needs(programs, rules):
        warn_of_unbounded_homing(rules, warn)
    steps = axis.position_steps()
    if settings.travel and axis.status().referenced and steps != 0:
        low, high = settings.travel
        if not low - rules.noise_steps <= steps <= high + rules.noise_steps:
            warn(
                f"axis {rules.name} stands at {steps:.0f} steps, "
                f"outside its travel of {low} to {high}"
            )


def warn_of_unbounded_homing(rules: AxisRules, warn: Warn) -> None:
    if not (rules.homing_bound or rules.settings.endless):
        warn(
            f"nothing ends the homing of axis {rules.name} if it never reaches its switch; give "
            f"[axes.{rules.name}] a `travel`"
        )


def read_outputs_on(hardware: Hardware, warn: Warn) -> set[int]:
    outputs_on = set()
    for number, ref in hardware.machine.outputs.items():
        try:
            if hardware.read_back(ref):
                outputs_on.add(number)
        except DeviceError as error:  # one that the run writes has been probed
            warn(f"output {number} ({ref.text}) cannot be read, and counts as off: {error}")
    return outputs_on


def _probe_signals(hardware: Hardware, programs: Iterable[Program]) -> None:
    """Check that the signals exist: a wrong address must show now, and not in mid-move."""
    machine = hardware.machine
    read: list[SignalRef | None] = [*machine.interlocks.values()]
    read.append(machine.heartbeat.signal if machine.heartbeat else None)
    written: list[SignalRef | None] = []
    for usage in map(usage_of, nodes_in(programs)):
        read += [*map(machine.inputs.get, usage.inputs), *map(machine.analog.get, usage.analog)]
        read += map(machine.registers.get, usage.registers_read)
        written += map(machine.outputs.get, usage.outputs)
        if usage.register_written:
            written.append(machine.registers.get(usage.register_written.number))
    for axis in machine.axes.values():
        for key, ref in axis.settings.signals().items():
            signals = written if key in WRITTEN_KEYS else read
            signals.append(ref)
    written += [ref for ref in machine.signals() if ref.safe is not None]
    checked = set()
    for ref in machine.signals():
        if ref.place not in checked and (ref in read or ref in written):
            checked.add(ref.place)
            device = hardware.devices[ref.device]
            probe = device.read if ref in read else device.confirm
            try:
                probe(ref.address.target)
            except DeviceError as error:
                raise DeviceError(f"{ref.text}: {error}") from error
