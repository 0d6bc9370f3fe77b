"""Keeps the garbage collector from searching objects that live until the process ends."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Pause the search for reference cycles, and leave all that exists by then out of it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # or the search would only be put off until now, and repeated at exit
        if was_enabled:
            gc.enable()
