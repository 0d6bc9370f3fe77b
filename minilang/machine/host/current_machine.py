"""The machine file as earlier orders have left it, for checking the next ones against."""

from dataclasses import replace

import msgspec

from minilang.machine.file.model import Machine, MachineAxis
from minilang.machine.host.worker import Worker
from minilang.reference.parameters import PARAMETERS, P
from minilang.runtime.axis import ControlledAxis

_TARGET_PARAMETERS = (P.UNITS_PER_STEP, P.LIMIT_PLUS, P.LIMIT_MINUS)
_HOME_OFFSETS = (P.HOME_OFFSET_PLUS, P.HOME_OFFSET_MINUS)
_ORIGIN_COUNTERS = (P.ELECTRONIC_POSITION, P.POSITION)


def current_machine(worker: Worker) -> Machine:
    """Return the machine with the units, limits, home offsets and origins that hold now."""
    machine, controlled = worker.session.machine, worker.controller.axes
    axes = {number: _updated(axis, controlled[number]) for number, axis in machine.axes.items()}
    return replace(machine, axes=axes)


def _updated(axis: MachineAxis, controlled: ControlledAxis) -> MachineAxis:
    parameters = dict(axis.settings.parameters)
    for number in _TARGET_PARAMETERS:
        value = controlled.read_parameter(number)
        if value != parameters.get(number, PARAMETERS[number].default):
            parameters[number] = value
    for number in _HOME_OFFSETS:  # even at their default, or the device's own would count
        if number in axis.abilities.parameters:
            parameters[number] = controlled.read_parameter(number)
    for number in _ORIGIN_COUNTERS:
        if not controlled.counters.counts_from_home(number):
            parameters[number] = 0  # to the checks, any value here means an origin of its own
    return replace(axis, settings=msgspec.structs.replace(axis.settings, parameters=parameters))
