"""An overwrite of one of three programs, and ways to make it go wrong."""

from dataclasses import replace

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.drivers.mcc.bench import THREE, Wire, held, stored
from tests.support import cli

NEW = b"X+2 H\rA1S\r"
GOAL = THREE | {"Scan": NEW}
DELETE = b"QDP*.*"
PROOF = b"\x17PE\r"  # in the block of the first spare program
LAST_WRITE = b"QPodd      S"


def controller(programs=THREE, **firmware):
    return Wire(programs, "main", **{"keeps_partial": True} | firmware).stand_still()


def upload(wire, programs=None, *, overwrite=True, autostart=False, **client_options):
    images = programs or {"scan": NEW}
    parsed = [replace(minilang.parse(image), name=name) for name, image in images.items()]
    with wire.client(**client_options) as mcc:
        return mcc.upload(*parsed, overwrite=overwrite, autostart=autostart)


def interrupt(wire, programs=None, *, at=LAST_WRITE, **options):
    """Pull the cable just before a telegram of an upload: from the delete on, but for PROOF."""
    cut = wire.inject(
        Fault.CUT_BEFORE, matching=lambda t: at in t and (at == PROOF or DELETE in wire.sent)
    )
    with pytest.raises(DeviceError):
        upload(wire, programs, **options)
    assert cut.hits == 1
    return wire


def is_unfinished(wire, **client_options):
    with wire.client(**client_options) as mcc:
        return mcc.interruption() is not None


def set_programs(wire, programs):
    """Change the controller's memory behind the client's back."""
    wire.unit.memory.programs[:] = stored(programs)


def once_before(wire, part, action):
    """Call `action` before the next telegram that holds `part`."""

    def before(body):
        if part in body:
            wire.before = lambda body: None
            action()

    wire.before = before


def spares(wire):
    return [name for name in held(wire.emulator) if name.startswith("ZZ")]


def own(wire):
    """The programs but for spare copies and garbled names."""
    return {n: i for n, i in held(wire.emulator).items() if n.isalnum() and n not in spares(wire)}


def command(wire, *arguments, input=None):
    with wire.plugged_in():
        return cli(*arguments, "--port", "COM3", input=input)


def add_program(wire, name, image):
    set_programs(wire, held(wire.emulator) | {name: image})


def backed_up(folder):
    """The files of all backups in a folder, as (program name, stored bytes)."""
    return {(p.stem, p.read_bytes().replace(b"\r\n", b"\r")) for p in folder.rglob("*.apr")}
