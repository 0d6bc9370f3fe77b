import ctypes
import gc
import os
import signal
import sys
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.internal.conjecture import providers

from minilang.drivers.emulation.connection import Pty
from tests.surroundings import forget_user_settings, move_user_folders
from tests.sweeps import FULL_SWEEPS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis mixes in the literals of all our modules that are loaded. Its examples would then
# depend on which tests a worker ran before. It has no setting for that.
providers.is_local_module_file = lambda path: False


def pytest_sessionstart():
    """A shell's background job ignores Ctrl-C, and so would each process that a test interrupts."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure():
    """Under Wine, a child that opens the first window starts a desktop, which keeps its pipes."""
    if sys.platform == "win32":
        ctypes.WinDLL("user32").GetDesktopWindow()


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    """Keep off the real user's folders. A fixture is too late: imports fill the parser's cache."""
    config, patch = session.config, pytest.MonkeyPatch()
    config.add_cleanup(patch.undo)
    forget_user_settings(patch)
    folder = config._tmp_path_factory.mktemp("user")
    move_user_folders(patch, folder)
    set_hypothesis_home_dir(folder / "hypothesis")
    # Searching all modules and tests for garbage is slow, and its pauses look like silent devices.
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


def pytest_itemcollected(item):
    if FULL_SWEEPS:
        item.add_marker(pytest.mark.timeout(1800))


@pytest.fixture(autouse=True)
def short_retrying(monkeypatch):
    """A stop gives up on a dead device sooner than in earnest."""
    monkeypatch.setattr("minilang.drivers.retrying.KEEP_TRYING_S", 0.5)


@pytest.fixture(autouse=True)
def reserved_pty_names(monkeypatch):
    """A client that opens a dead pty again must not reach another test's, which got its name."""
    close = Pty.close
    with ExitStack() as reserved:

        def close_and_reserve(pty):
            reserved.callback(os.close, os.dup(pty._slave))
            close(pty)

        monkeypatch.setattr(Pty, "close", close_and_reserve)
        yield
