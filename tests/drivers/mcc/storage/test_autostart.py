"""An autostart name that cannot be read or set is never lost in silence."""

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.drivers.mcc.bench import THREE, Wire, held
from tests.drivers.mcc.storage.mishaps import (
    DELETE,
    GOAL,
    NEW,
    command,
    controller,
    is_unfinished,
    upload,
)

ADVICE = "`minilang send IBSname` sets it again"


@pytest.fixture
def scan(tmp_path):
    (tmp_path / "scan.mlg").write_bytes(NEW)
    return tmp_path / "scan.mlg"


@pytest.mark.parametrize("reaction", ["refuses", "ignores"])
def test_a_name_that_cannot_be_read_is_warned_of_before_the_delete(reaction, scan):
    wire = controller(**{reaction: ("IBR",)})
    wire.inject(Fault.CUT_BEFORE, matching=lambda telegram: DELETE in telegram)
    assert ADVICE in command(wire, "upload", scan, "--overwrite").stderr
    assert (held(wire.emulator)["Scan"], wire.settings.autostart) == (THREE["Scan"], "main")


@pytest.mark.parametrize("refuses", [(), ("IBR",)])
def test_a_backup_says_if_it_may_lack_the_name(refuses, tmp_path):
    result = command(controller(refuses=refuses, registers=3), "backup", tmp_path / "saved")
    assert (result.exit_code, ADVICE in result.stderr) == (0, bool(refuses))


def test_a_name_that_cannot_be_read_is_left_alone():
    wire = controller(refuses=("IBR",), delete_keeps_autostart=True)
    upload(wire)
    assert (held(wire.emulator), wire.settings.autostart) == (GOAL, "main")


@pytest.mark.parametrize("refused", ["IBR", "IBS"])
def test_a_new_name_that_is_not_confirmed_leaves_no_unfinished_job(refused, scan):
    wire = Wire(THREE, refuses=(refused,)).stand_still()
    result = command(wire, "upload", scan, "--overwrite", "--autostart")
    assert result.exit_code == 3 and "does not confirm `Scan`" in result.stderr
    assert held(wire.emulator) == GOAL and not is_unfinished(wire)
    assert not any(wire.unit.controller.register_values)


def test_an_old_name_that_does_not_go_back_is_named_and_keeps_the_job_open():
    wire = controller(refuses=("IBS",))
    with pytest.raises(DeviceError, match=r"(?s)`main`.*stored and verified.*--ignore-unfinished"):
        upload(wire, allow_unproven=True)
    assert held(wire.emulator) == GOAL and is_unfinished(wire)
