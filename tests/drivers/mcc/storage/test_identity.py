"""An unfinished job touches no controller that may be another, and old jobs still resume."""

import os
import select
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.storage.backup import read_backup
from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import THREE, Wire, held, serving
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    LAST_WRITE,
    NEW,
    command,
    controller,
    interrupt,
    is_unfinished,
    own,
    spares,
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


@pytest.mark.parametrize("registers", [2, 10, 100, 255])
def test_a_controller_with_few_registers_is_recognised(registers):
    wire = interrupt(controller(registers=registers), at=FIRST_WRITE)
    upload(wire)
    assert held(wire.emulator) == GOAL and not any(wire.unit.controller.register_values)


def test_the_mark_passes_a_table_and_the_zero_that_ends_it():
    wire, table = controller(registers=256), range(240, 256)
    wire.ask(" ".join(f"R{number}S5" for number in table))
    interrupt(wire, at=FIRST_WRITE)
    assert wire.ask("R256R") == b"\x060" and wire.ask("R239R") != b"\x060"
    upload(wire)
    assert sum(wire.unit.controller.register_values) == 5 * len(table)


def test_a_register_that_changes_the_mark_is_cleared():
    wire = controller(registers=4)
    wire.before = lambda body: (
        body == b"R4R" and wire.ask(body.decode()) != b"\x060" and (wire.ask("R4S255"))
    )
    upload(wire)
    assert held(wire.emulator) == GOAL and not any(wire.unit.controller.register_values)


def test_no_backup_holds_the_mark_and_no_restore_the_spare_copies(tmp_path):
    wire = controller(registers=4)
    wire.inject(Fault.CUT_AFTER, matching=lambda telegram: b"R4S" in telegram)
    with pytest.raises(DeviceError):
        upload(wire)
    assert any(wire.unit.controller.register_values) and spares(wire)
    with wire.client() as mcc:
        mcc.backup(tmp_path / "saved")
    assert read_backup(tmp_path / "saved").manifest.registers == {}
    with (other := controller({})).client(port="COM9") as mcc:
        mcc.restore(tmp_path / "saved")
    assert held(other.emulator) == THREE


def test_a_half_emptied_controller_on_another_port_is_not_backed_up_or_started(tmp_path):
    wire = interrupt(controller(registers=4))
    with wire.client(port="COM9") as mcc:
        with pytest.raises(InputError, match="was interrupted"):
            mcc.backup(tmp_path / "saved")
        with pytest.raises(InputError, match="was interrupted"):
            mcc.start("main")
    with wire.client(port="COM9", ignore_unfinished=True) as mcc:
        mcc.backup(tmp_path / "saved")
    assert read_backup(tmp_path / "saved").manifest.registers == {} and not is_unfinished(wire)


def test_giving_up_on_another_controller_tells_where_the_mark_is(tmp_path):
    interrupt(controller())
    result = command(controller(registers=4), "backup", tmp_path / "saved", "--ignore-unfinished")
    assert result.exit_code == 0 and "minilang send R1000S0" in result.stderr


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


def read_question(keyboard):
    """Return what the terminal shows, up to the next question."""
    shown = b""
    while not shown.endswith(b"[y/N] "):
        assert select.select([keyboard], [], [], 60)[0], shown.decode()
        shown += os.read(keyboard, 4096)
    return shown


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
def test_the_questions_on_a_terminal(tmp_path):
    (tmp_path / "scan.mlg").write_bytes(NEW)
    with serving(THREE, "main", memory_bytes=400, needs_save=True) as server, ExitStack() as stack:
        keyboard, terminal = os.openpty()
        stack.callback(os.close, keyboard)
        stack.callback(os.close, terminal)
        arguments = ["upload", tmp_path / "scan.mlg", "--overwrite", "--port", server.url]
        process = subprocess.Popen(
            [*COMMAND, *arguments, "--timeout", "20"],
            stdin=terminal,
            stderr=terminal,
            stdout=subprocess.DEVNULL,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        for question in (b"not proven that `odd`", b"Send SA? [y/N]"):
            assert question in read_question(keyboard)
            os.write(keyboard, b"y\n")
        assert process.wait(60) == 0
        with server.lock:
            server.emulator.restart()
            assert held(server.emulator) == GOAL
