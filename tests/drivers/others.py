"""Another process's entry in the lock folder, made without starting one."""

import os
from contextlib import contextmanager

from minilang.drivers.port_identity import identities
from minilang.drivers.registry import Holder, Registry

OTHER_OWNER = r"busy: `minilang run other\.mlg` \(process 1, since"


@contextmanager
def owned_by_another_process(port):
    """It never reacts to a stop, as if it were frozen."""
    registry = Registry()
    holder = Holder(identities=identities(port), owns=True, pid=1, command="minilang run other.mlg")
    with registry.locked():
        registry.enter(holder)
    try:
        yield
    finally:
        holder.pid = os.getpid()
        registry.remove(holder)
