"""A controller that someone has been using, and everything that a probe could change on it."""

from contextlib import contextmanager
from copy import deepcopy
from unittest.mock import patch

from minilang.drivers.mcc.signals import address_of
from tests.drivers.mcc.bench import THREE, Wire

SET_UP = ("R100S2", "R100/3", "R99S-1.5", "R7S12", "XP14S2000", "XP20S55", "A1S3S", "TTS900000")


def used_wire(programs=THREE, autostart="main", set_up=SET_UP, **firmware):
    wire = Wire(programs, autostart, **firmware)
    for instruction in set_up:
        wire.ask(instruction)
    wire.emulator.poke(address_of("E2").target, 1)
    return wire


@contextmanager
def client(wire, **options):
    with (
        patch("minilang.drivers.mcc.probe.session.monotonic", wire.now_s),
        patch("minilang.drivers.mcc.probe.write_test.monotonic", wire.now_s),
        wire.client(**options) as mcc,
    ):
        yield mcc


def probed(wire, write_test=True, **options):
    """The findings by topic. Whatever they are, the controller must be as it was."""
    before = state_of(wire.unit)
    with client(wire, **options) as mcc:
        report = mcc.probe(write_test=write_test)
    assert state_of(wire.unit, without_new_programs_of=before if write_test else None) == before
    return {finding["topic"]: finding for finding in report.to_json()["findings"]}


def having(verdict, findings):
    return {topic for topic, finding in findings.items() if finding["verdict"] == verdict}


def state_of(unit, without_new_programs_of=None):
    controller, programs = unit.controller, list(unit.memory.programs)
    if without_new_programs_of:
        programs = programs[: len(without_new_programs_of["programs"])]
    return {
        "programs": programs,
        "transfer": (unit.memory._transfer, list(unit.memory._unread)),
        "registers": list(controller.register_values),
        "settings": deepcopy(vars(controller.settings)),
        "parameters": [
            [axis.read_parameter(n) for n in range(1, 50)] for axis in controller.axes.values()
        ],
        "travelled": [(axis.least, axis.greatest) for axis in controller.axes.values()],
        "axis bits": unit.axis_bits(),
        "outputs": sorted(controller.digital.outputs_on),
        "display": controller.ports.terminal.rows(),
        "serial": (controller.serial, dict(unit.baud_rates)),
        "timer": controller._timer_ends_s,
        "flash": deepcopy(unit._flash),
        "status": (unit.running, unit.software_remote, unit.programming_error, controller.held),
    }
