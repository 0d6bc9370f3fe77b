"""One owner for a device: only one process of this computer may give it orders.

A link becomes the owner with its first order, and a run when it connects. Reading and stopping
need no ownership, except on a port that takes only one client. The links of one process share
their ownership, but two runs never do.
"""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from minilang.drivers.link_errors import BusyError, StoppedError
from minilang.drivers.port import PortSettings
from minilang.drivers.port_identity import identities
from minilang.drivers.registry import FOLDER_VARIABLE, Holder, Registry
from minilang.drivers.stop_report import StopReport

POLL_S = 0.02
LONGEST_STOP_S = 45.0  # an owner may try for 15 s to get its stop through, and then waits 15 s
STOPPED = "stopped by `minilang stop`"

_log = logging.getLogger("minilang.link")


class PortUse:
    """One link's entry in the registry, from `begin` to `end`.

    An owner that sets `on_stop_request` stops its machine itself, and then closes the link. Any
    other link is cut off. A `private` port leads to an emulator that nobody else knows.
    """

    def __init__(
        self,
        settings: PortSettings,
        *,
        session: str = "",
        private: bool = False,
    ) -> None:
        self.on_stop_request: Callable[[], None] | None = None
        self.answer: StopReport | None = None  # how the last stop of the machine went
        self.drivers: list[str] = []  # of the devices on the port, if they are known
        self.was_stopped = False  # from then on, it may give no order
        self.is_cut_off = False  # it was the owner, and may not even read
        self._settings = settings
        self._session = session
        self._private = private
        self._registry = Registry()
        self._holder: Holder | None = None
        self._ended = threading.Event()
        self._ended.set()

    @property
    def is_active(self) -> bool:
        return not self._ended.is_set()

    def begin(self, disconnect: Callable[[], object]) -> None:
        """Enter the registry, or raise BusyError. `disconnect` frees the port for a stop."""
        self.was_stopped, self.is_cut_off, self.answer = False, False, None
        if not self._private:
            owns = bool(self._session) or self._settings.takes_one_client
            names = identities(self._settings.port)
            holder = Holder(identities=names, session=self._session, drivers=self.drivers)
            self._holder = holder if self._enter(holder, owns=owns) else None
        self._ended = threading.Event()
        if self._holder:
            arguments = self._holder, disconnect, self._ended
            with suppress(RuntimeError):  # Python is exiting, and starts no more threads
                threading.Thread(target=self._await_stop, args=arguments, daemon=True).start()

    def end(self) -> None:
        self._ended.set()
        holder, self._holder = self._holder, None
        if holder:
            self._registry.remove(holder, self.answer if self.was_stopped else None)

    def claim(self, *, shared: bool = False) -> None:
        """Get leave to give an order, or raise. A `shared` order needs no ownership."""
        if (holder := self._holder) is None or self.on_stop_request:
            return
        # Asked here as well: a process that wakes up must not be faster than its other thread.
        if self._registry.is_asked_to_stop(holder) or self.was_stopped:
            self.was_stopped = True
            raise self.stopped_error()
        if not (shared or holder.owns):
            self._enter(holder, owns=True)

    def stopped_error(self) -> StoppedError:
        return StoppedError(f"{STOPPED}; connect to {self._settings.port} again to go on")

    def wait_until_stop_is_over(self) -> None:
        deadline_s = time.monotonic() + LONGEST_STOP_S
        while (holder := self._holder) and time.monotonic() < deadline_s:
            with suppress(OSError), self._registry.locked():
                if not any(other.is_stop for other in self._registry.holders(holder.identities)):
                    return
            time.sleep(5 * POLL_S)

    def _enter(self, holder: Holder, *, owns: bool) -> bool:
        """Write the entry, unless it is not wanted or not possible."""
        try:
            with self._registry.locked():
                others = self._registry.holders(holder.identities)
                if any(other.is_stop and other.pid == os.getpid() for other in others):
                    return False  # this link is that stop's own, and is never refused
                owners = [other for other in others if _excludes(other, holder)]
                if owns and owners:
                    raise BusyError(self._describe_owner(owners[0]))
                holder.owns = owns
                self._registry.enter(holder)
        except OSError as error:
            self._registry.remove(holder)
            _log.warning(
                "warning: cannot write lock files in %s (%s), so nothing stops a second program "
                "from using %s, and `minilang stop` cannot reach this one; set %s to another "
                "folder",
                *(self._registry.folder, error.strerror, self._settings.port, FOLDER_VARIABLE),
            )
            return False
        return True

    def _describe_owner(self, owner: Holder) -> str:
        advice = "" if owner.is_stop else ", or stop it with `minilang stop`"
        return f"{self._settings.port} is busy: {owner} owns it; wait until that ends{advice}"

    def _await_stop(
        self, holder: Holder, disconnect: Callable[[], object], ended: threading.Event
    ) -> None:
        while not ended.wait(POLL_S):
            if self._registry.is_asked_to_stop(holder):
                self.was_stopped = True
                if on_stop_request := self.on_stop_request:
                    on_stop_request()
                    self._registry.acknowledge_stop(holder)
                elif holder.owns:
                    self.is_cut_off = True
                    self._registry.acknowledge_stop(holder)
                    disconnect()
                    self._registry.remove(holder)
                else:
                    disconnect()
                    self._registry.acknowledge_stop(holder)


def _excludes(other: Holder, holder: Holder) -> bool:
    is_another_run = bool(other.session and holder.session) and other.session != holder.session
    return other.owns and (other.pid != os.getpid() or is_another_run)
