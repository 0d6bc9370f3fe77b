import pytest

from tests.console.bench import Bench


@pytest.fixture(autouse=True)
def patient_console(monkeypatch):
    """Values are read often, and a loaded computer is not taken for a silent device."""
    monkeypatch.setattr("minilang.console.control.READ_PERIOD_S", 0.03)
    monkeypatch.setattr("minilang.console.control.STALE_AFTER_S", 600)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(tmp_path)
    with bench.server:
        yield bench
