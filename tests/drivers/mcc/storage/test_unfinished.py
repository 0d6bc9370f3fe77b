"""While an overwrite is unfinished, no other work loses a stored program."""

import shutil
from pathlib import Path

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import LinkError
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import read_backup
from minilang.errors import InputError
from tests.drivers.mcc.bench import THREE, Wire, held, stored
from tests.drivers.mcc.storage.mishaps import DELETE, GOAL, NEW
from tests.drivers.mcc.storage.overwriting import interrupted, is_done, overwrite, state


def test_a_resume_first_backs_up_what_is_there(backups):
    wire = interrupted()
    overwrite(wire)
    copies = [
        [p.name for p in read_backup(folder).programs] for folder in sorted(backups.iterdir())
    ]
    assert copies == [["main", "Scan", "odd"], ["main", "Scan"]]
    assert wire.sent.count(DELETE) == 1


def test_a_half_emptied_controller_is_not_the_truth(tmp_path):
    wire = interrupted()
    with wire.client() as mcc:
        assert "may lack programs" in mcc.interruption()
        with pytest.raises(InputError, match="interrupted"):
            mcc.backup(tmp_path / "backup")
        with pytest.raises(InputError, match="interrupted"):
            mcc.start("main")
        with pytest.raises(InputError, match="interrupted"):
            mcc.store(stored({"other": b"H\r"}))


def test_a_file_edited_before_the_second_attempt():
    wire = interrupted()
    overwrite(wire, {"scan": b"PE\r", "more": b"H\r"})
    assert held(wire.emulator) == THREE | {"Scan": b"PE\r", "more": b"H\r"}


def test_a_second_attempt_without_the_backup_dir(tmp_path):
    wire = interrupted(backup_dir=tmp_path / "elsewhere")
    overwrite(wire)
    assert is_done(wire.emulator, tmp_path / "elsewhere")


@pytest.mark.parametrize("stranger", [{"new": b"H\r"}, {"odd": b"another text\r"}])
def test_a_program_that_the_job_does_not_explain(stranger, backups):
    wire = interrupted()
    (job,) = backups.iterdir()
    wire.unit.memory.programs += stored(stranger)
    before = held(wire.emulator)
    with pytest.raises(InputError, match="does not explain"):
        overwrite(wire)
    assert held(wire.emulator) == before
    with wire.client() as mcc:
        mcc.restore(job)
        assert mcc.interruption() is None
    assert held(wire.emulator) == stranger | THREE
    assert any(stored(stranger)[0] in read_backup(each).programs for each in backups.iterdir())


def test_restoring_a_job_takes_it_back(backups):
    wire = Wire(THREE, "main", keeps_partial=True)
    wire.inject(Fault.CUT_AFTER, matching=lambda telegram: b"more    \x17" in telegram)
    with pytest.raises(LinkError):
        overwrite(wire, {"scan": NEW, "more": b"H\r" * 200})
    with wire.client() as mcc:
        mcc.restore(next(backups.iterdir()))
        assert state(wire.emulator) == (list(THREE.items()), "main")
        # The name of the half-written program is free again.
        mcc.store(stored({"more": b"A1S\r"}))
        mcc.restore(max(backups.iterdir()))
    assert held(wire.emulator)["more"] == b"A1S\r"


@pytest.mark.parametrize("at", [b"\x17PE\r", b"QPmore     S"])
def test_restoring_a_job_keeps_a_program_that_only_shares_a_name_with_it(at, backups):
    wire = Wire(THREE, "main")
    wire.inject(Fault.CUT_BEFORE, matching=lambda telegram: at in telegram)
    with pytest.raises(LinkError):
        overwrite(wire, {"scan": NEW, "more": b"H\r"})
    wire.unit.memory.programs.append(StoredProgram("more", b"A1S\r"))
    with wire.client() as mcc:
        mcc.restore(next(backups.iterdir()))
    assert held(wire.emulator) == THREE | {"more": b"A1S\r"}


@pytest.mark.parametrize("at", [b"QPodd      S", b"0 \r\r\x04\x04\x04\x04"])
def test_an_adapter_that_comes_back_as_another_port(at, backups):
    wire = interrupted(at)
    (job,) = backups.iterdir()
    wire.unit.controller.registers[1000] = 0  # the job's mark is gone
    with pytest.raises(InputError, match="interrupted on COM3"):
        overwrite(wire, port="COM4")
    with wire.client("COM4") as mcc:
        mcc.restore(job)
    overwrite(wire, port="COM4")
    assert is_done(wire.emulator, backups)


@pytest.mark.parametrize("programs", [{"Scan": b"H\r", "own": b"PE\r"}, THREE])
def test_another_controller_gets_nothing_of_the_job(programs, backups):
    wire = interrupted()
    other = Wire(programs)
    overwrite(other, port="COM4")
    assert state(other.emulator) == (list((programs | {"Scan": NEW}).items()), "")
    overwrite(wire)
    assert is_done(wire.emulator, backups)


def test_another_firmware_on_the_same_port():
    interrupted()
    with pytest.raises(InputError, match=r"its controller was `MCC Minilog V1\.0`"):
        overwrite(Wire(version="MCC Minilog V2.0"))


@pytest.mark.parametrize(
    "damage", [shutil.rmtree, lambda job: Path(job, "odd.apr").write_text("x")]
)
def test_a_job_whose_backup_is_gone(damage, backups):
    wire = interrupted()
    damage(next(backups.iterdir()))
    with pytest.raises(InputError, match="--ignore-unfinished"):
        overwrite(wire)
    overwrite(wire, ignore_unfinished=True)
    with wire.client() as mcc:
        assert (mcc.interruption(), mcc.programs()) == (None, ["main", "Scan"])


@pytest.mark.parametrize("way_on", ["first job", "second job", "upload"])
def test_an_interrupted_restore_of_an_interrupted_job(way_on, backups):
    wire = interrupted()
    (first,) = backups.iterdir()
    wire.inject(Fault.CUT_AFTER, matching=lambda telegram: DELETE in telegram)
    with pytest.raises(LinkError), wire.client() as mcc:
        mcc.restore(first)
    with wire.client() as mcc:
        if way_on == "upload":
            mcc.store(stored({"scan": NEW}), overwrite=True)
        else:  # the second job backed up a half-emptied controller
            mcc.restore(first if way_on == "first job" else max(backups.iterdir()))
        assert mcc.interruption() is None
    assert held(wire.emulator) == (THREE if way_on == "first job" else GOAL)


def test_a_backup_that_was_moved(tmp_path, backups):
    wire = interrupted()
    moved = shutil.move(next(backups.iterdir()), tmp_path)
    with wire.client() as mcc:
        mcc.restore(moved)
        assert mcc.interruption() is None
    assert held(wire.emulator) == THREE
