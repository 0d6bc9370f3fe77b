import pytest


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "minilang.drivers.mcc.storage.journal.default_backup_dir", lambda: tmp_path / "user"
    )
