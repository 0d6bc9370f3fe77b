"""Runs in other threads, so that a test can act on them, and need not wait for each in turn."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import product

import minilang
from minilang.runtime.result import RunInterrupted
from tests.conformance.entry import all_entries
from tests.drivers.toy import wait_until

# More would spend their time handing the interpreter to each other, and miss their timeouts.
RUNS_AT_ONCE = 4


def side_by_side(check=None, *, pty=True, variants=((),), only=None):
    """Make one test of `check(entry, path, *variant)` for all drivers at once: it mostly waits."""
    if check is None:
        return partial(side_by_side, pty=pty, variants=variants, only=only)

    def test(tmp_path):
        entries = [entry for entry in all_entries() if pty or not entry.pty]
        cases = list(product([e for e in entries if not only or e.name in only], variants))
        with ThreadPoolExecutor(RUNS_AT_ONCE) as pool:
            jobs = [
                pool.submit(check, entry, tmp_path / f"{index}.toml", *variant)
                for index, (entry, variant) in enumerate(cases)
            ]
        for (entry, variant), job in zip(cases, jobs, strict=True):
            if error := job.exception():
                error.add_note(f"with {entry.name} {variant}")
                raise error

    return test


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


def await_telegrams(server, count):
    wanted = len(server.received) + count
    wait_until(lambda: len(server.received) >= wanted)
