"""Whatever fails, and whenever: no stored program is lost."""

import copy
import errno
import re
import shutil
import subprocess
import sys
import threading

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.emulation.server import Server
from minilang.drivers.link_errors import LinkError
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import read_backup
from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import THREE, Wire, held, serving, stored
from tests.drivers.mcc.storage.mishaps import DELETE, GOAL, NEW
from tests.drivers.mcc.storage.overwriting import (
    at_rest,
    is_done,
    manifests,
    overwrite,
)
from tests.support import COMMAND, cli_process
from tests.sweeps import sampled


def each_telegram(tmp_path, offset):
    """Number the telegrams of an overwrite: all that write, and a share of the rest."""
    wire = Wire(THREE, "main")
    overwrite(wire, backup_dir=tmp_path / "undisturbed")
    assert is_done(wire.emulator, tmp_path / "undisturbed")
    writing = re.compile(rb"QP.* S|QD|IBS|R[0-9]+S|.{256}", re.DOTALL)
    writes = [number for number, body in enumerate(wire.sent, 1) if writing.match(body)]
    return sorted({*writes, *sampled(range(1, len(wire.sent) + 1), 25, offset % 5)})


def test_the_steps_and_their_order(backups):
    wire, on_disk, at_delete = Wire(THREE, "main"), [], {}

    def look(body):
        if body == DELETE:
            on_disk.extend(manifests(backups))
            at_delete.update(held(wire.emulator))

    wire.before = look
    folder = overwrite(wire).backup
    assert is_done(wire.emulator, backups)
    (manifest,) = on_disk
    assert manifest["version"] == 1
    assert manifest["controller"] == {"port": "COM3", "address": "0", "version": "MCC Minilog V1.0"}
    assert (manifest["job"]["finished"], manifest["job"]["deleting"]) == (False, True)
    assert (folder / "main.apr").read_bytes() == b"1+100\r\n\r\nR1:10\r\n<5 \xb5m>W1\r\n"
    assert list(read_backup(folder).programs) == stored(THREE)

    before = wire.sent[: wire.sent.index(DELETE)]
    assert before.count(b"QPmain     R") == before.count(b"QPodd      R") == 2
    assert set(at_delete) - set(THREE) == set(manifest["job"]["spare_names"])
    for image in GOAL.values():
        spare = next(name for name in at_delete if at_delete[name] == image and name not in THREE)
        assert b"IP1" in before[before.index(b"QP%s R" % spare.encode()) :]


@pytest.mark.parametrize(
    ("cut", "keeps_partial"), [(Fault.CUT_BEFORE, False), (Fault.CUT_AFTER, True)]
)
def test_a_cut_at_every_telegram(cut, keeps_partial, tmp_path):
    for number in each_telegram(tmp_path, keeps_partial):
        wire, folder = at_rest(keeps_partial), tmp_path / str(number)
        wire.inject(cut, number)
        with pytest.raises(LinkError) as caught:
            overwrite(wire, backup_dir=folder)
        if DELETE in wire.sent:
            assert str(next(folder.iterdir())) in caught.value.__notes__[0]
        overwrite(wire, backup_dir=folder)
        assert is_done(wire.emulator, folder), number


def test_a_cut_socket_at_every_telegram_from_the_delete_on(tmp_path):
    def attempt(server, folder):
        with MccClient(server.url, timeout=20, backup_dir=folder) as mcc:
            mcc.store(stored({"scan": NEW}), overwrite=True)

    rehearsed = Wire(THREE, "main")
    overwrite(rehearsed)
    for number in sampled(range(rehearsed.sent.index(DELETE) + 1, len(rehearsed.sent) + 1), 10):
        with Server(at_rest(keeps_partial=False).emulator) as server:
            server.inject(Fault.CUT_AFTER, number)
            with pytest.raises(LinkError):
                attempt(server, tmp_path / str(number))
            attempt(server, tmp_path / str(number))
            assert is_done(server.emulator, tmp_path / str(number)), number


def test_a_second_cut_at_every_telegram_of_the_resume(tmp_path, backups):
    first = at_rest()
    first.inject(Fault.CUT_AFTER, matching=lambda telegram: b"odd     \x17" in telegram)
    with pytest.raises(LinkError):
        overwrite(first, backup_dir=tmp_path / "first")
    shutil.rmtree(backups.parent)  # only the copies of this job are to be found
    for number in sampled(range(1, 1000), 9):
        folder = tmp_path / str(number)
        shutil.copytree(tmp_path / "first", folder)
        wire = at_rest()
        wire.unit.memory = copy.deepcopy(first.unit.memory)  # in the middle of a transfer
        wire.settings.autostart = first.settings.autostart
        wire.inject(Fault.CUT_AFTER, number)
        try:
            overwrite(wire, backup_dir=folder)
            break
        except LinkError:
            overwrite(wire, backup_dir=folder)
        finally:
            assert is_done(wire.emulator, folder), number
    assert number > 50


@pytest.mark.parametrize(
    ("fault", "details"),
    [
        (Fault.DROP_REPLY, {}),
        (Fault.DELAY_REPLY, {"seconds": 0.3}),
        (Fault.CORRUPT_REPLY, {"mask": 1}),  # turns one digit or letter into another
        (Fault.CORRUPT_REPLY, {"byte": 1, "mask": 0x06 ^ 0x15}),  # swaps ACK and NAK
        (Fault.GARBLE_REQUEST, {"byte": 2, "mask": 0x40}),
    ],
)
def test_one_mishap_at_any_telegram(fault, details, tmp_path):
    for number in each_telegram(tmp_path, len(str(details))):
        wire, folder = at_rest(), tmp_path / str(number)
        wire.inject(fault, number, **details)
        overwrite(wire, backup_dir=folder)
        assert is_done(wire.emulator, folder), number


@pytest.mark.parametrize("at", [b"\x17PE\r", DELETE, b"odd     \x17"])
def test_a_killed_process(at, tmp_path):
    (tmp_path / "scan.mlg").write_bytes(NEW)
    reached = threading.Event()
    with serving(THREE, "main", keeps_partial=True) as server:
        server.inject(Fault.DROP_REPLY, matching=lambda t: at in t and not reached.set())
        arguments = ["upload", str(tmp_path / "scan.mlg"), "--overwrite", "--port", server.url]
        arguments += ["--timeout", "50", "--backup-dir", str(tmp_path / "jobs")]
        with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
            assert reached.wait(60)
            process.kill()
            assert str(tmp_path / "jobs") in process.communicate()[1]
        assert cli_process(*arguments).returncode == 0
        assert is_done(server.emulator, tmp_path / "jobs")


@pytest.mark.parametrize("keeps_partial", [False, True])
@pytest.mark.parametrize("block", [1, 2, 3])
def test_a_lost_ack_never_doubles_a_block(block, keeps_partial):
    image = b"".join(b"R%dS1\r" % number for number in range(1, 100))
    wire = Wire(keeps_partial=keeps_partial)
    wire.inject(Fault.DROP_REPLY, block, matching=lambda telegram: len(telegram) == 259)
    overwrite(wire, {"long": image})
    assert held(wire.emulator) == {"long": image}
    lost = [i for i, body in enumerate(wire.sent) if len(body) == 256][block - 1]
    assert wire.sent[lost + 1] == b"IVR"


def test_a_block_that_is_damaged_on_its_way_is_written_again(backups):
    wire = Wire(THREE, "main")
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda telegram: b"odd     \x17" in telegram, mask=1)
    overwrite(wire)
    assert is_done(wire.emulator, backups)
    assert wire.sent.count(DELETE) == 2


# Before anything is deleted


def test_a_full_disk_at_any_write(tmp_path, monkeypatch):
    for allowed in range(100):
        left = iter(range(allowed))

        def sync(descriptor, left=left):
            if next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        wire, folder = at_rest(), tmp_path / str(allowed)
        with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
            patch.setattr("os.fsync", sync)
            overwrite(wire, backup_dir=folder)
        if DELETE in wire.sent:
            break
        assert held(wire.emulator).items() >= THREE.items()
        overwrite(wire, backup_dir=folder)
        assert is_done(wire.emulator, folder)
    # Three programs and the manifest twice, each synced, and its folder too except on Windows.
    # Then the disk is needed only to note that all is well.
    assert allowed >= (5 if sys.platform == "win32" else 10)
    assert held(wire.emulator) == GOAL


def test_an_unwritable_backup_folder(tmp_path):
    wire = Wire(THREE)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot make the folder"):
        overwrite(wire, backup_dir=tmp_path / "file" / "backups")
    assert held(wire.emulator) == THREE


def test_a_firmware_that_drops_empty_lines():
    wire = Wire(THREE, stores="no-empty-lines")
    with pytest.raises(DeviceError, match="differs from line "):
        overwrite(wire)
    assert DELETE not in wire.sent


def died_after_proving(**options):
    wire = Wire(THREE, "main")
    wire.inject(Fault.CUT_BEFORE, matching=lambda t: t.startswith(b"\x020QPZZ") and b" R" in t)
    with pytest.raises(LinkError):
        overwrite(wire, **options)
    assert list(held(wire.emulator))[-1].startswith("ZZ")
    return wire


@pytest.mark.parametrize("again", [{}, {"port": "COM4"}, {"ignore_unfinished": True}], ids=str)
def test_a_spare_is_not_taken_for_the_users_program(again, tmp_path):
    wire = died_after_proving(backup_dir=tmp_path / "elsewhere")
    assert list(read_backup(overwrite(wire, **again).backup).programs) == stored(THREE)
    assert held(wire.emulator) == GOAL


def test_a_users_program_with_a_name_like_a_spare_stays():
    wire = Wire(THREE | {"ZZ123456": b"PE\r"})
    overwrite(wire)
    assert held(wire.emulator) == GOAL | {"ZZ123456": b"PE\r"}


def test_a_program_that_appears_after_the_backup():
    wire, late = Wire(THREE), StoredProgram("late", b"H\r")
    wire.before = lambda body: b"\x17PE" in body and wire.unit.memory.programs.append(late)
    with pytest.raises(DeviceError, match="has changed"):
        overwrite(wire)
    assert DELETE not in wire.sent


def test_naks_on_the_line_do_not_hide_a_program(backups):
    wire = Wire(THREE, "main")
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda telegram: b"IP3" in telegram, times=6)
    overwrite(wire)
    assert is_done(wire.emulator, backups)


@pytest.mark.parametrize(
    ("others", "reason"),
    [
        ({"a b": b"H\r"}, "cannot read"),
        ({"bell": b"<\x17>W1\r"}, "would end its transfer"),
        ({"big": (b"T1 " * 100 + b"\r") * 433}, "would take"),
    ],
)
def test_what_could_not_be_written_back(others, reason):
    wire = Wire({"Scan": b"H\r"} | others)
    with pytest.raises((InputError, DeviceError), match=reason):
        overwrite(wire, {"scan": b"H\r" * 1000})
    assert held(wire.emulator) == {"Scan": b"H\r"} | others


def test_a_running_program():
    wire = Wire({"Scan": b"XL+ N1\r"})
    wire.ask("QPScan N1A")
    wire.wait(0.1)
    with pytest.raises(InputError, match="--stop-running"):
        overwrite(wire)
    assert wire.unit.running
    with wire.client() as mcc:
        mcc.store(stored({"scan": NEW}), overwrite=True, stop_running=True)
    assert held(wire.emulator) == {"Scan": NEW}
    assert not wire.unit.is_moving()


def test_locked_programs(backups):
    wire = Wire(THREE, "main")
    wire.ask("PSkey PWS1")
    with pytest.raises(InputError, match="--password"):
        overwrite(wire)
    with pytest.raises(InputError, match="does not take this password"):
        overwrite(wire, password="other")
    assert held(wire.emulator) == THREE
    overwrite(wire, password="key")
    assert is_done(wire.emulator, backups)


def test_naks_on_the_line_do_not_keep_the_old_version_out_of_the_backup(backups):
    wire = Wire(THREE, "main")
    wire.inject(Fault.GARBLE_REQUEST, matching=lambda telegram: b"QPScan" in telegram, times=14)
    with pytest.raises(DeviceError, match="can be read now"):
        overwrite(wire)
    assert held(wire.emulator).items() >= THREE.items()
    assert list(read_backup(overwrite(wire).backup).programs) == stored(THREE)


@pytest.mark.parametrize("line_format", ["{text}", "{number} {text}"])
def test_a_program_whose_lines_begin_with_their_numbers_keeps_them(line_format):
    listing = {"pasted": b"1 X+100\r2 H\r"}
    wire = Wire(listing | THREE, line_format=line_format)
    assert list(read_backup(overwrite(wire).backup).programs) == stored(listing | THREE)
    assert held(wire.emulator) == listing | GOAL


def test_names_are_not_trusted_as_file_names(backups):
    odd = dict.fromkeys(["../up", "..\\up", "NUL", "com1", "/etc/x", "\xe4:"], b"H\r")
    wire = Wire(odd | {"Scan": b"H\r"})
    folder = overwrite(wire).backup
    assert held(wire.emulator) == odd | {"Scan": NEW}
    names = {"___up", "___up_", "NUL_", "com1_", "_etc_x", "__", "Scan"}
    assert set(backups.parent.rglob("*.apr")) == {folder / f"{name}.apr" for name in names}
