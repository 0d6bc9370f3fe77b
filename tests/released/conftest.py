"""These tests use only released names, so they must pass unchanged in every later release.

Do not update an import path or an expected value here: keep the old one working instead.
"""

import subprocess
from contextlib import ExitStack

import pytest

from tests.support import COMMAND


@pytest.fixture(scope="session")
def emulators():
    """The port of a running `minilang emulate`, for each driver."""
    with ExitStack() as stack:
        processes = {}
        for driver in ("ads", "kuebler", "mc100", "mc200", "mcc"):
            command = [*COMMAND, "emulate", driver]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            processes[driver] = stack.enter_context(process)
            stack.callback(process.kill)
        yield {
            driver: process.stdout.readline().removeprefix("listening on ").strip()
            for driver, process in processes.items()
        }


@pytest.fixture(autouse=True)
def private_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MINILANG_PASSWORD", raising=False)
