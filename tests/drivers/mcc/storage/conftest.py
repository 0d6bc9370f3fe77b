import pytest


@pytest.fixture(autouse=True)
def no_syncing(monkeypatch):
    """These tests outlive no power cut, and thousands of syncs would take most of their time."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
