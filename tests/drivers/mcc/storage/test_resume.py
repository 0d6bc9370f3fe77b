"""An interrupted overwrite is found again, by its own controller only, and loses nothing."""

import shutil

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import THREE, held
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    NEW,
    PROOF,
    add_program,
    backed_up,
    controller,
    interrupt,
    is_unfinished,
    once_before,
    set_programs,
    upload,
)

# What the second attempt writes


@pytest.mark.parametrize("at", [DELETE, b"QPmain     S", b"0 \r\r\x04", b"IBS"])
def test_the_same_command_finishes_the_job(at):
    wire = interrupt(controller(), at=at)
    assert is_unfinished(wire)
    upload(wire)
    assert list(held(wire.emulator).items()) == list(GOAL.items())
    assert wire.settings.autostart == "main" and not is_unfinished(wire)


def test_a_job_that_deleted_nothing_starts_afresh():
    wire = interrupt(controller(), at=PROOF)
    assert not is_unfinished(wire)
    set_programs(wire, {"Scan": b"H\r", "newer": b"T1\r"})
    upload(wire)
    assert held(wire.emulator) == {"Scan": NEW, "newer": b"T1\r"}


def test_new_programs_of_every_attempt_are_kept():
    wire = interrupt(controller(), {"scan": NEW, "one": b"T1\r"})
    interrupt(wire, {"two": b"T2\r"})
    upload(wire, {"three": b"T3\r"})
    assert held(wire.emulator) == GOAL | {"one": b"T1\r", "two": b"T2\r", "three": b"T3\r"}


def test_what_an_earlier_attempt_wrote_is_still_explained():
    wire = interrupt(controller())
    interrupt(wire, {"scan": b"T2\r"}, at=DELETE)
    assert held(wire.emulator)["Scan"] == NEW
    upload(wire, {"scan": b"T2\r"})
    assert held(wire.emulator) == THREE | {"Scan": b"T2\r"}


@pytest.mark.parametrize("asks_first", [True, False])
def test_a_new_autostart_name_from_either_attempt(asks_first, backups):
    wire = interrupt(controller(), autostart=asks_first)
    (job,) = backups.iterdir()
    upload(wire, autostart=not asks_first)
    assert wire.settings.autostart == "Scan"
    with wire.client() as mcc:
        mcc.restore(job)
    assert wire.settings.autostart == "main"


def test_the_second_attempt_uses_the_block_header_that_was_rehearsed():
    wire = interrupt(controller(block_header="etb-first"), block_header="etb-first")
    upload(wire)
    assert held(wire.emulator) == GOAL


def test_a_name_with_nothing_behind_it_is_written_again():
    wire = interrupt(controller())
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda t: b"QPScan     R" in t, times=3)
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda t: b"QPScan R" in t, times=3)
    upload(wire)
    assert held(wire.emulator) == GOAL and wire.sent.count(DELETE) == 2


# When the second attempt must change nothing


@pytest.mark.parametrize("image", [b"", NEW, THREE["odd"]], ids=["empty", "new", "old"])
def test_a_known_text_under_another_name_is_not_explained(image):
    wire = interrupt(controller())
    add_program(wire, "copy", image)
    with pytest.raises(InputError, match="does not explain `copy`"):
        upload(wire)
    assert wire.sent.count(DELETE) == 1


def test_an_unknown_program_that_cannot_be_read():
    wire = interrupt(controller())
    add_program(wire, "late", b"H\r")
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda telegram: b"QPlate" in telegram, times=1000)
    with pytest.raises(DeviceError, match="cannot read program `late`"):
        upload(wire)
    assert "late" in held(wire.emulator)


def test_a_program_that_appears_during_the_second_backup():
    wire = interrupt(controller())
    once_before(wire, b"QPScan     R", lambda: add_program(wire, "late", b"H\r"))
    with pytest.raises(DeviceError, match="has changed"):
        upload(wire)
    assert "late" in held(wire.emulator)


def test_a_second_attempt_that_would_not_fit():
    wire = interrupt(controller())
    large = b"<%s>W1\r" % (b"x" * 240) * 280
    with pytest.raises(InputError, match="would take"):
        upload(wire, {"one": large, "two": large})
    upload(wire)
    assert held(wire.emulator) == GOAL


# Whose job it is


@pytest.mark.parametrize("other", [{"port": "COM4"}, {"address": 1}], ids=str)
def test_the_job_belongs_to_one_port_and_address(other):
    wire = interrupt(controller())
    assert is_unfinished(wire, port="com3") and not is_unfinished(wire, **other)


@pytest.mark.parametrize("ignore_unfinished", [False, True])
def test_work_on_another_controller_leaves_the_job_open(ignore_unfinished, tmp_path):
    wire = interrupt(controller(), backup_dir=tmp_path / "elsewhere")
    upload(controller(), port="COM4", ignore_unfinished=ignore_unfinished)
    upload(wire)
    assert held(wire.emulator) == GOAL


def test_a_lost_backup_of_another_controller_is_no_obstacle(backups):
    interrupt(controller())
    shutil.rmtree(backups)
    other = controller()
    upload(other, port="COM4")
    assert held(other.emulator) == GOAL


@pytest.mark.parametrize("name", ["Scan", "scan"])
def test_an_emptied_controller_on_another_port(name):
    wire = interrupt(controller(), at=b"QPmain     S")
    twin = controller({})
    with pytest.raises(InputError, match="interrupted on COM3"):
        upload(twin, {name: NEW}, port="COM4")
    upload(wire, {name: NEW}, port="COM4")
    assert (held(twin.emulator), held(wire.emulator)) == ({}, GOAL)
    assert not is_unfinished(wire)


def test_the_restore_of_another_backup_also_finishes_the_job():
    older = upload(controller({"main": b"T1\r", "Scan": b"T2\r"})).backup
    wire = interrupt(controller())
    with wire.client() as mcc:
        mcc.restore(older)
    assert held(wire.emulator) == THREE | {"main": b"T1\r", "Scan": b"T2\r"}


def test_a_relative_backup_dir_is_found_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wire = interrupt(controller(), backup_dir="jobs")
    monkeypatch.chdir(tmp_path / "jobs")
    upload(wire)
    assert held(wire.emulator) == GOAL


@pytest.mark.parametrize("is_damaged", [False, True])
def test_the_backup_dir_alone_leads_to_the_job(is_damaged, tmp_path, backups):
    backups.parent.touch()  # nothing can be written in the user's folder
    wire = interrupt(controller(), backup_dir=tmp_path / "jobs")
    if is_damaged:
        next(tmp_path.glob("jobs/*/odd.apr")).unlink()
    assert is_unfinished(wire, backup_dir=tmp_path / "jobs")


# Taking a job back


@pytest.mark.parametrize("at", [PROOF, b"IBS"])
def test_a_restore_keeps_a_whole_program_that_the_job_added(at, backups):
    wire = interrupt(controller(), {"scan": NEW, "more": b"T1\rT2\r"}, at=at)
    # Before deleting, the job has written nothing: a part of its text is someone's own program.
    more = b"T1\r" if at == PROOF else b"T1\rT2\r"
    add_program(wire, "more", more)
    with wire.client() as mcc:
        mcc.restore(next(backups.iterdir()))
    assert held(wire.emulator) == THREE | {"more": more}


def test_a_restore_backs_up_a_shortened_program_that_it_replaces(backups):
    wire = interrupt(controller())
    (job,) = backups.iterdir()
    add_program(wire, "Scan", b"X+2 H\r")
    with wire.client() as mcc:
        mcc.restore(job)
    assert held(wire.emulator) == THREE and ("Scan", b"X+2 H\r") in backed_up(backups)


def test_of_two_open_jobs_the_later_one_is_finished(backups):
    wire = interrupt(controller())
    add_program(wire, "late", b"H\r")  # only the second job will know this one
    wire.inject(Fault.CUT_AFTER, matching=lambda telegram: DELETE in telegram)
    with pytest.raises(DeviceError), wire.client() as mcc:
        mcc.restore(next(backups.iterdir()))
    upload(wire)
    assert held(wire.emulator) == GOAL | {"late": b"H\r"}
