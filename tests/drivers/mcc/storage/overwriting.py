"""An overwrite with stored bytes, and how to tell that it is done."""

import json

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import LinkError
from tests.drivers.mcc.bench import THREE, Wire, held, stored
from tests.drivers.mcc.storage.mishaps import DELETE, GOAL, NEW


def overwrite(wire, programs=None, **options):
    with wire.client(**options) as mcc:
        return mcc.store(stored(programs or {"scan": NEW}), overwrite=True)


def at_rest(keeps_partial=True):
    return Wire(THREE, "main", keeps_partial=keeps_partial).stand_still()


def state(emulator):
    return list(held(emulator).items()), emulator.unit.controller.settings.autostart


def manifests(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("*/manifest.json"))]


def is_done(emulator, folder):
    finished = all(each["job"]["finished"] for each in manifests(folder) if "job" in each)
    return finished and state(emulator) == (list(GOAL.items()), "main")


def interrupted(at=b"QPodd      S", **options):
    """By default, two of the three programs are back when the cable is pulled."""
    wire = Wire(THREE, "main", keeps_partial=True)
    wire.inject(Fault.CUT_BEFORE, matching=lambda t: at in t and DELETE in wire.sent)
    with pytest.raises(LinkError):
        overwrite(wire, **options)
    return wire
