"""What the worker does for a call that moves an axis, or that reads or writes a value."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from minilang.drivers.contract import Feature
from minilang.drivers.settings import SignalRef
from minilang.errors import AbortedError, InputError, ProgramError
from minilang.machine.checks.homing import homing_needs
from minilang.machine.host.current_machine import current_machine
from minilang.machine.host.job import HostJob
from minilang.machine.host.survey import ProgramRefusedError, warn_of_unbounded_homing
from minilang.machine.host.worker import ANY_AXIS, Work, Worker
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, P, Role
from minilang.runtime.axis import ControlledAxis, EmergencyStopError
from minilang.runtime.instructions.motion import standstill
from minilang.runtime.ports import Direction
from minilang.semantics.names import RegisterOrPort
from minilang.semantics.usage import written_parameters
from minilang.syntax.program import Program


class AxisSummary(NamedTuple):
    position: float
    moving: bool
    referenced: bool


def require_no_job(worker: Worker) -> None:
    if worker.job:
        name = worker.job.run.program.name
        raise InputError(f"the job `{name}` has the machine; wait for its end, or stop it")


def read_axis(worker: Worker, number: int) -> AxisSummary:
    axis, moving = worker.controller.axes[number], True
    with suppress(EmergencyStopError):  # it stays on record, for the job's handler or the abort
        moving = axis.is_moving()
        axis.supervise()
    return AxisSummary(axis.last_position, moving, worker.taps[number].last_status.referenced)


def move(worker: Worker, number: int, amount: float, *, relative: bool, wait: bool) -> Work[None]:
    axis = yield from _standing_axis(worker, number)
    target_steps = axis.steps_after(amount) if relative else axis.steps_at(P.POSITION, amount)
    motion = axis.plan_move(target_steps, axis.profile())
    if motion.warning:
        raise ProgramError(
            f"axis {axis.name} would pass its software limit, "
            f"P{P.LIMIT_PLUS if target_steps > axis.resting_steps else P.LIMIT_MINUS}"
        )
    worker.controller.start({axis: motion})
    if wait:
        yield from standstill([axis])
        axis.supervise()
        if axis.resting_steps != target_steps:
            place = format_number(axis.last_position)
            raise ProgramError(f"axis {axis.name} stopped at {place}, short of its target")


def home(worker: Worker, number: int, direction: Direction, *, wait: bool) -> Work[None]:
    axis = yield from _standing_axis(worker, number)
    feature = Feature.HOME_PLUS if direction > 0 else Feature.HOME_MINUS
    worker.session.axes[number].rules.require(feature)
    _survey_axis_homing(worker, number, frozenset([feature]))
    worker.controller.start({axis: axis.plan_homing(direction, to_switch=True, to_index=False)})
    if wait:
        yield from standstill([axis])
        axis.supervise()
        if not worker.taps[number].last_status.referenced:
            raise ProgramError(f"axis {axis.name} stopped before it was homed")


def wait_for_axis(worker: Worker, number: int) -> Work[None]:
    while read_axis(worker, number).moving:
        yield None


def stop_axis(worker: Worker, number: int, *, wait: bool) -> Work[None]:
    """Brake one axis. Under a job the whole machine stops, or the job would go on from there."""
    axis = worker.controller.axes[number]
    if worker.job:
        raise AbortedError(f"stopped with axis {axis.name}")
    for call in worker.calls:
        if call.is_order and call.axis in (number, ANY_AXIS) and not call.done.is_set():
            call.fail(AbortedError(f"axis {axis.name} was stopped"))
    worker.controller.stop([axis])
    if wait:
        yield from wait_for_axis(worker, number)


def read_value(worker: Worker, address: RegisterOrPort, ref: SignalRef | None) -> float:
    controller, number = worker.controller, address.number
    if address.prefix == "R":
        return controller.registers[number]
    assert ref
    if address.prefix != "A":
        return worker.session.hardware.signal(ref).read()
    level = worker.session.hardware.read_back(ref)
    return number in controller.digital.outputs_on if level is None else level


def write_value(worker: Worker, address: RegisterOrPort, value: float) -> None:
    if address.prefix == "R":
        worker.controller.registers[address.number] = value
    else:
        worker.controller.digital.outputs([address.number])([bool(value)])


def start_job(worker: Worker, job: HostJob) -> None:
    """Survey the machine for the job, and begin it."""
    require_no_job(worker)
    for number, axis in worker.controller.axes.items():
        if read_axis(worker, number).moving:
            raise InputError(f"axis {axis.name} is moving; wait until it stands, or stop it")
    begun = [call for call in worker.calls if call.work and not call.done.is_set()]
    if sum(call.is_order for call in begun) > 1:  # this call is one of them
        raise InputError("another thread is still running a command; wait for its end")
    _require_none_held(worker)
    worker.confirm_devices()  # the survey takes whatever it finds for the truth
    worker.warnings.target = job.warnings
    try:
        job.survey(worker.session, current_machine(worker))
    except ProgramRefusedError as refusal:
        refuse_job(worker, job, refusal)
        return
    finally:
        worker.warnings.target = worker.warnings.own
    note_drive_parameters(worker, job.programs)
    worker.controller.digital.outputs_on |= worker.session.found.outputs_on
    worker.begin_job(job, worker.clock.now_s())


def refuse_job(worker: Worker, job: HostJob, refusal: ProgramError) -> None:
    """End a job that cannot start. Unless its result is asked for, the next call raises."""
    worker.fault = worker.fault or refusal
    job.refuse(refusal)


def note_drive_parameters(worker: Worker, programs: Sequence[Program]) -> None:
    """Read each drive parameter before it is first written, or `CR` would set the factory's."""
    for number, parameter in written_parameters(programs) - worker.known_parameters:
        is_in_file = parameter in worker.session.machine.axes[number].settings.parameters
        if PARAMETERS[parameter].role is Role.DRIVE and not is_in_file:
            axis = worker.controller.axes[number]
            axis.note_saved(parameter, axis.read_parameter(parameter))
        worker.known_parameters.add((number, parameter))


def survey_homing(worker: Worker, program: Program) -> None:
    for number in worker.session.axes:
        if needs := homing_needs([program], worker.session.machine.axes[number]):
            _survey_axis_homing(worker, number, needs)


def _survey_axis_homing(worker: Worker, number: int, needs: frozenset[Feature]) -> None:
    axis = worker.session.axes[number]
    axis.native.survey(needs, worker.warnings.add)
    warn_of_unbounded_homing(axis.rules, worker.warnings.add)


def _standing_axis(worker: Worker, number: int) -> Work[ControlledAxis]:
    require_no_job(worker)
    axis = worker.controller.axes[number]
    if axis.is_running_free:
        raise ProgramError(f"axis {axis.name} runs free; stop it first")
    yield from standstill([axis])
    require_no_job(worker)
    _require_none_held(worker)
    return axis


def _require_none_held(worker: Worker) -> None:
    if worker.controller.held is not None:
        raise ProgramError("S1 holds all moves; send S0 first, or stop the machine")
