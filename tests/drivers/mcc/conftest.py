import pytest

from tests.surroundings import DATA_VARIABLES


@pytest.fixture(autouse=True)
def backups(tmp_path, monkeypatch):
    """The user's folder of backups. An overwrite that one test leaves must not meet the next."""
    folder = tmp_path / "user" / "backups"
    monkeypatch.setattr("minilang.drivers.mcc.storage.journal.default_backup_dir", lambda: folder)
    for variable in DATA_VARIABLES:  # for subprocesses
        monkeypatch.setenv(variable, str(folder.parent))
    return folder
