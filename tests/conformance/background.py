"""A run in another thread, so that a test can act on it meanwhile."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import minilang
from minilang.runtime.result import RunInterrupted
from tests.drivers.toy import wait_until


@contextmanager
def running(program, bench, until):
    """Yield the run's Future, once `until()` holds. Let the run end within the block."""
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(minilang.run, program, machine=bench.path, max_time=60)
        wait_until(lambda: run.done() or until())
        assert not run.done(), run.result()
        yield run


def result_of(run, kind=RunInterrupted):
    """The result of a run that must have raised."""
    error = run.exception(60)
    assert isinstance(error, kind), error or run.result()
    return error.result
