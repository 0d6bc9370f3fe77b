import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_user_folders(tmp_path_factory):
    """No test reads or writes the real user's cache, backups, locks or default port."""
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("CACHE", "DATA", "STATE", "CONFIG"):
            patch.setenv(f"XDG_{kind}_HOME", os.fspath(tmp_path_factory.mktemp(kind.lower())))
        patch.setenv("MINILANG_LOCK_DIR", os.fspath(tmp_path_factory.mktemp("locks")))
        patch.delenv("MINILANG_PORT", raising=False)
        yield


@pytest.fixture(autouse=True)
def short_retrying(monkeypatch):
    """A stop gives up on a dead device sooner than in earnest."""
    monkeypatch.setattr("minilang.drivers.retrying.KEEP_TRYING_S", 0.5)
