import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from platformdirs import windows

from minilang.drivers.emulation.connection import Pty

WHERE_WE_WRITE = """
import pathlib, platformdirs, tempfile
from minilang.drivers.mcc.storage.journal import default_backup_dir
from minilang.drivers.registry import lock_folder
places = [default_backup_dir(), lock_folder(), platformdirs.user_cache_path()]
print(*places, pathlib.Path.home(), tempfile.gettempdir(), sep="\\n")
"""


def test_a_subprocess_writes_only_under_the_tests_folder(tmp_path_factory):
    places = subprocess.check_output([sys.executable, "-c", WHERE_WE_WRITE], text=True).splitlines()
    root = tmp_path_factory.getbasetemp()
    assert [Path(place).is_relative_to(root) for place in places] == [True] * 5, places


def test_windows_folders_are_moved_too(tmp_path_factory, monkeypatch):
    """There, platformdirs asks the system, unless a variable of its own overrides that."""
    monkeypatch.setattr(windows, "_RESOLVE_WIN_FOLDER", lambda name: "the real one", raising=False)
    monkeypatch.setattr(windows, "_is_fully_qualified", bool, raising=False)  # we may have no drive
    folders = windows.Windows("minilang")
    for place in (folders.user_cache_dir, folders.user_data_dir, folders.user_state_dir):
        assert Path(place).is_relative_to(tmp_path_factory.getbasetemp())


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ptys")
def test_the_name_of_a_closed_pty_leads_nowhere_until_the_test_ends():
    dead = Pty()
    dead.close()
    with closing(Pty()):
        assert not Path(dead.path).exists()
