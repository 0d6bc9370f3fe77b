"""Nothing is deleted, and no success is reported, on the strength of an ACK alone."""

import os
from itertools import count

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import THREE, held
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    LAST_WRITE,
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

DAMAGES = {
    "a byte changed": lambda image: b"Z" + image[1:],
    "the last line lost": lambda image: image[: image.rindex(b"\r", 0, -1) + 1],
    "a line added": lambda image: image + b"H\r",
    "gone": lambda image: None,
}
SEVERAL = {"first": b"T1\rT2\r", "second": b"T3\rT4\r", "third": b"T5\rT6\r"}


def damage_when_complete(wire, goal, name, damage=DAMAGES["a byte changed"], times=1):
    """Spoil one program when the last has been stored, as a write to a wrong address would."""
    hits = []

    def before(body):
        if len(hits) < times and held(wire.emulator) == goal:
            hits.append(body)
            programs = goal | {name: damage(goal[name])}
            set_programs(wire, {key: image for key, image in programs.items() if image})

    wire.before = before
    return hits


# After writing


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("name", GOAL)
def test_an_overwrite_reads_back_every_program(name, damage):
    wire = controller()
    hits = damage_when_complete(wire, GOAL, name, DAMAGES[damage])
    upload(wire)
    assert hits and list(held(wire.emulator).items()) == list(GOAL.items())


@pytest.mark.parametrize("name", GOAL)
def test_a_second_attempt_also_reads_back_what_the_first_wrote(name):
    wire = interrupt(controller())
    hits = damage_when_complete(wire, GOAL, name)
    upload(wire)
    assert hits and held(wire.emulator) == GOAL


@pytest.mark.parametrize("name", ["main", "odd"])
def test_an_old_program_that_stays_bad_leaves_the_job_open(name, backups):
    wire = controller()
    damage_when_complete(wire, GOAL, name, times=100)
    for _ in range(2):
        with pytest.raises(DeviceError, match=f"(?s)copy of `{name}` differs.*minilang restore"):
            upload(wire)
        assert is_unfinished(wire) and wire.sent.count(DELETE) == 2  # the first could be noise
    wire.before = lambda body: None
    with wire.client() as mcc:
        mcc.restore(min(backups.iterdir()))
    upload(wire)
    assert held(wire.emulator) == GOAL and not is_unfinished(wire)


def test_damage_that_differs_each_time_is_one_failure():
    wire = controller()
    damage_when_complete(wire, GOAL, "odd", lambda image: b"T%d\r" % len(wire.sent), times=100)
    for _ in range(2):
        with pytest.raises(DeviceError, match="for the second time"):
            upload(wire)
        assert wire.sent.count(DELETE) == 2


def test_a_changed_copy_cures_an_old_program_that_stays_bad():
    wire = controller()
    damage_when_complete(wire, GOAL, "odd", times=100)
    with pytest.raises(DeviceError, match="upload a changed copy"):
        upload(wire)
    upload(wire, {"odd": b"T1\r"})
    assert held(wire.emulator) == GOAL | {"odd": b"T1\r"} and not is_unfinished(wire)


def test_every_bad_copy_of_an_attempt_is_known_to_the_next():
    wire, damage = controller(), DAMAGES["a byte changed"]
    bad = GOAL | {name: damage(GOAL[name]) for name in ("main", "odd")}
    wire.before = lambda body: held(wire.emulator) == GOAL and set_programs(wire, bad)
    wire.inject(Fault.CUT_BEFORE, 2, matching=lambda telegram: DELETE in telegram)
    with pytest.raises(DeviceError, match="lost the connection"):
        upload(wire)
    wire.before = lambda body: None
    upload(wire)
    assert held(wire.emulator) == GOAL


def test_a_new_program_that_stays_bad_is_taken_back():
    wire = controller()
    damage_when_complete(wire, GOAL, "Scan", times=100)
    with pytest.raises(DeviceError, match="old programs are back"):
        upload(wire)
    deletes = wire.sent.count(DELETE)
    with pytest.raises(InputError, match="could not be stored the last time"):
        upload(wire)
    assert (held(wire.emulator), wire.settings.autostart) == (THREE, "main")
    assert wire.sent.count(DELETE) == deletes and not is_unfinished(wire)
    wire.before = lambda body: None
    upload(wire, ignore_unfinished=True)
    assert held(wire.emulator) == GOAL


@pytest.mark.parametrize("name", SEVERAL)
def test_a_plain_upload_reads_back_every_program(name):
    wire = controller()
    damage_when_complete(wire, THREE | SEVERAL, name)
    with pytest.raises(DeviceError, match=f"copy of `{name}` differs"):
        upload(wire, SEVERAL, overwrite=False)
    assert DELETE not in wire.sent


@pytest.mark.parametrize("name", THREE)
def test_a_restore_reads_back_every_program(name):
    wire = controller()
    folder = upload(wire).backup
    hits = damage_when_complete(wire, THREE, name)
    with wire.client() as mcc:
        mcc.restore(folder)
    assert hits and held(wire.emulator) == THREE


def test_the_list_of_programs_is_read_back():
    wire = controller()
    once_before(wire, LAST_WRITE, lambda: add_program(wire, "late", b"H\r"))
    with pytest.raises(DeviceError, match="did not write `late`"):
        upload(wire)
    assert is_unfinished(wire) and "late" in held(wire.emulator)


def test_an_autostart_name_that_is_not_kept_leaves_the_job_open():
    wire = controller()
    wire.before = lambda body: DELETE in wire.sent and setattr(wire.settings, "autostart", "")
    with pytest.raises(DeviceError, match="autostart"):
        upload(wire)
    assert is_unfinished(wire)
    wire.before = lambda body: None
    upload(wire)
    assert wire.settings.autostart == "main"


def test_a_refused_autostart_name_of_no_program_fails_nothing():
    wire = controller({"Scan": b"H\r"})
    wire.before = lambda body: DELETE in wire.sent and setattr(wire.settings, "autostart", "")
    upload(wire)
    assert held(wire.emulator) == {"Scan": NEW} and not is_unfinished(wire)


# Deleting


def test_a_lost_order_to_delete_is_given_again():
    wire = controller()
    wire.inject(Fault.DROP_REQUEST, matching=lambda telegram: DELETE in telegram)
    upload(wire)
    first, second = (n for n, body in enumerate(wire.sent) if body == DELETE)
    assert not any(body.startswith(b"QP") for body in wire.sent[first:second])
    assert held(wire.emulator) == GOAL


def test_a_controller_that_does_not_delete():
    wire = controller()
    wire.inject(Fault.DROP_REQUEST, matching=lambda telegram: DELETE in telegram, times=100)
    with pytest.raises(DeviceError, match="still lists programs"):
        upload(wire)
    assert held(wire.emulator).items() >= THREE.items()


# Before deleting


def test_a_program_that_never_reads_the_same_twice():
    wire, numbers = controller(), count()
    wire.before = lambda body: (
        body == b"QPodd      R" and add_program(wire, "odd", b"T%d\r" % next(numbers))
    )
    with pytest.raises(DeviceError, match="different each time"):
        upload(wire)
    assert DELETE not in wire.sent


@pytest.mark.parametrize("at", [1, 2, 3, 4])
def test_one_damaged_name_in_a_listing(at):
    wire = controller()
    wire.inject(Fault.CORRUPT_REPLY, at, matching=lambda telegram: b"IP3" in telegram, mask=1)
    upload(wire)
    assert held(wire.emulator) == GOAL


def test_a_program_that_is_kept_must_be_readable():
    wire = controller()
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda telegram: b"QPodd" in telegram, times=1000)
    with pytest.raises(DeviceError, match="cannot read program `odd`"):
        upload(wire)
    assert held(wire.emulator) == THREE


def test_the_backup_is_read_back_from_the_disk(backups, monkeypatch):
    def lose_a_file(descriptor):
        for path in backups.glob("*/main.apr"):
            path.write_bytes(b"")

    wire = controller()
    monkeypatch.setattr("os.fsync", lose_a_file)
    with pytest.raises(InputError, match=r"main\.apr"):
        upload(wire)
    assert held(wire.emulator) == THREE


@pytest.mark.skipif(os.name != "posix", reason="only POSIX can sync a folder")
def test_the_backup_and_its_folders_are_synced_before_deleting(backups, monkeypatch):
    def note_what_is_not_synced():
        paths = [backups.parent, backups, *backups.rglob("*")]
        not_synced.append([path for path in paths if path.stat().st_ino not in synced])

    wire, synced, not_synced = controller(), set(), []
    monkeypatch.setattr("os.fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    once_before(wire, DELETE, note_what_is_not_synced)
    upload(wire)
    assert not_synced == [[]]


def test_names_that_differ_in_case_get_files_that_windows_tells_apart():
    folder = upload(controller({"A_B": b"T1\r", "a.b": b"T2\r", "Scan": b"H\r"})).backup
    assert len({path.name.upper() for path in folder.glob("*.apr")}) == 3


@pytest.mark.parametrize(
    "mangle",
    [
        lambda image: bytes(byte & 0x7F for byte in image),
        lambda image: image.rstrip(b"\r") + b"\r",
        lambda image: b"\r".join(line[:200] for line in image.split(b"\r")),
        lambda image: image[:250].rstrip(b"\r") + b"\r" if len(image) > 250 else image,
    ],
    ids=["seven bits", "no empty last line", "short lines", "250 bytes at most"],
)
def test_the_proof_finds_a_firmware_that_changes_programs(mangle):
    def before(body):
        programs = held(wire.emulator)
        set_programs(wire, {n: i if n in THREE else mangle(i) for n, i in programs.items()})

    wire = controller()
    wire.before = before
    for _ in range(2):  # the bad copy from the first attempt proves nothing
        with pytest.raises(DeviceError, match="this firmware changes"):
            upload(wire)
    assert DELETE not in wire.sent


def test_a_program_that_only_begins_like_a_rehearsal_stays(backups):
    lookalike = {"mine": b"PE\r\r\r1+100\rH\r"}
    wire = controller(THREE | lookalike)
    upload(wire)
    assert held(wire.emulator) == GOAL | lookalike
    assert backed_up(backups) == set((THREE | lookalike).items())


def test_a_program_that_takes_the_place_of_another_after_the_backup():
    wire = controller()
    swapped = {"main": THREE["main"], "Scan": THREE["Scan"], "late": b"H\r"}
    once_before(wire, PROOF, lambda: set_programs(wire, swapped))
    with pytest.raises(DeviceError, match="has changed"):
        upload(wire)
    assert DELETE not in wire.sent


def test_a_program_that_is_started_after_the_backup():
    wire = controller(THREE | {"idle": b"E1S\r"})
    once_before(wire, b"QPodd      R", lambda: wire.ask("QPidle N1A"))
    with pytest.raises(InputError, match="running"):
        upload(wire)
    assert DELETE not in wire.sent and not is_unfinished(wire)
