"""An unfinished job touches no controller that may be another, and old jobs still resume."""

import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import THREE, Wire, held, serving
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    LAST_WRITE,
    NEW,
    controller,
    interrupt,
    is_unfinished,
    own,
    upload,
)
from tests.support import COMMAND

FIXTURES = Path(__file__).parent / "fixtures"
FIRST_WRITE = b"QPmain     S"
OLD_V1 = {"main": b"X+100 H\r", "scan": b"A1S\r", "park": b"XA0\r"}
GOAL_V1 = OLD_V1 | {"scan": b"A2S\r"}


@pytest.mark.parametrize("at", [FIRST_WRITE, LAST_WRITE])
@pytest.mark.parametrize("programs", [{}, {"main": THREE["main"]}, THREE, GOAL, {"own": b"H\r"}])
def test_a_twin_on_the_same_port_is_left_alone(programs, at):
    wire, twin = interrupt(controller(), at=at), controller(programs)
    with pytest.raises(InputError) as caught:
        upload(twin)
    before_restore = str(caught.value).partition("minilang restore")[0]
    assert "another" in before_restore and "--ignore-unfinished" in before_restore
    assert held(twin.emulator) == programs and not any(twin.unit.controller.register_values)
    wire.emulator.restart()
    upload(wire)
    assert held(wire.emulator) == GOAL and not any(wire.unit.controller.register_values)


def test_a_controller_that_cannot_be_marked_is_asked_about_when_empty():
    wire = interrupt(controller(registers=0), at=FIRST_WRITE)
    with pytest.raises(InputError, match="--same-controller"):
        upload(wire)
    upload(wire, same_controller=True)
    assert held(wire.emulator) == GOAL


def test_the_mark_takes_no_register_that_is_in_use():
    wire = controller(THREE | {"count": b"r999+1\r"})
    wire.ask("R1000S5")
    interrupt(wire)
    assert wire.ask("R1000R R999R") == b"\x065 0" and wire.ask("R998R") != b"\x060"
    upload(wire, ignore_unfinished=True)
    assert wire.ask("R1000R R999R R998R") == b"\x065 0 0"


@pytest.mark.parametrize("record", [b"", b"[]", b'{"version": 2}', b'{"mark": {"register": 0}}'])
def test_a_damaged_record_costs_no_program(record, backups):
    wire = interrupt(controller())
    next(backups.glob("*/job.json")).write_bytes(record)
    upload(wire)
    assert held(wire.emulator) == GOAL


@pytest.fixture
def job_v1(backups):
    return Path(shutil.copytree(FIXTURES / "job-v1", backups / "job"))


@pytest.mark.parametrize(
    "programs", [OLD_V1 | {"ZZ2D80D0": b"PE\r"}, {"main": OLD_V1["main"]}, GOAL_V1], ids=len
)
@pytest.mark.parametrize("firmware", [{}, {"line_format": "{number:04}{text}"}], ids=len)
def test_a_job_of_version_1_resumes(programs, firmware, job_v1):
    wire = Wire(programs, **firmware)
    upload(wire, {"scan": b"A2S\r"})
    assert (held(wire.emulator), wire.settings.autostart) == (GOAL_V1, "main")
    assert not is_unfinished(wire)


def test_a_job_of_version_1_asks_about_an_empty_controller(job_v1):
    wire = Wire()
    with pytest.raises(InputError, match="--same-controller"):
        upload(wire, {"scan": b"A2S\r"})
    upload(wire, {"scan": b"A2S\r"}, same_controller=True)
    assert held(wire.emulator) == GOAL_V1


def test_a_record_of_version_1_is_read(job_v1):
    shutil.copy(FIXTURES / "record-v1.json", job_v1 / "job.json")
    wire = Wire()
    wire.ask("R1000S482913")
    upload(wire, {"scan": b"A2S\r"})
    assert (held(wire.emulator), wire.ask("R1000R")) == (GOAL_V1, b"\x060")


def test_a_job_of_version_1_is_proven_before_it_deletes(job_v1):
    wire = Wire(OLD_V1 | {"ZZ2D80D0": b"PE\r"}, stores="single-blanks")
    with pytest.raises(DeviceError, match="this firmware changes"):
        upload(wire, {"scan": b"<a  b>W1\r"})
    assert own(wire) == OLD_V1 and DELETE not in wire.sent


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
def test_the_questions_on_a_terminal(tmp_path):
    (tmp_path / "scan.mlg").write_bytes(NEW)
    keyboard, terminal = os.openpty()
    with serving(THREE, "main", memory_bytes=400, needs_save=True) as server:
        os.write(keyboard, b"y\ny\n")  # to delete unproven, and to save
        arguments = ["upload", tmp_path / "scan.mlg", "--overwrite", "--port", server.url]
        process = subprocess.Popen(
            [*COMMAND, *arguments, "--timeout", "20"],
            stdin=terminal,
            stderr=terminal,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"XDG_DATA_HOME": str(tmp_path), "HOME": str(tmp_path)},
        )
        os.close(terminal)
        with process, os.fdopen(keyboard, "rb", buffering=0) as screen:
            shown = b""
            with suppress(OSError):  # the end of a pty
                while chunk := screen.read(4096):
                    shown += chunk
            assert process.wait(60) == 0
        server.emulator.restart()
        assert held(server.emulator) == GOAL
    assert b"not proven that `odd`" in shown and b"Send SA? [y/N]" in shown
