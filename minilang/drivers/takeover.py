"""Takes a port from the processes that have it open, so that its device can be stopped."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from minilang.drivers.ownership import LONGEST_STOP_S, POLL_S
from minilang.drivers.port_identity import identities
from minilang.drivers.registry import Holder, Registry
from minilang.drivers.stop_report import StopReport

ANSWER_TIMEOUT_S = 2.0
_READER_TIMEOUT_S = 0.3  # a reader moves nothing, and is at most in the way


@dataclass
class Takeover:
    """What became of those who had the port."""

    ended: list[Holder] = field(default_factory=list)  # owners that have let go
    silent: list[Holder] = field(default_factory=list)  # owners that have not
    answers: list[StopReport] = field(default_factory=list)  # of runs that stopped their machines
    drivers: set[str] = field(default_factory=set)  # on the port, as far as its holders knew

    def failures(self, but: Collection[str] = ()) -> list[str]:
        """Say what the owners left undone, but for these axes and signals."""
        lines = [
            f"{owner} does not react, and may move the machine again; end that process"
            for owner in self.silent
        ]
        return lines + [line for answer in self.answers for line in answer.failures(but)]


@contextmanager
def taking_over(port: str) -> Iterator[Takeover]:
    """Make all holders let go, and own the port during the block, even if one of them does not."""
    registry, takeover = Registry(), Takeover()
    own = Holder(identities=identities(port), owns=True, is_stop=True)
    try:
        # Where no lock file can be written, nobody has written one: the stop must go on.
        with suppress(OSError):
            with registry.locked():
                holders = registry.holders(own.identities)
                for holder in holders:
                    if not holder.is_stop:
                        registry.request_stop(holder)
                with suppress(OSError):
                    registry.enter(own)
            _wait_for(holders, registry, takeover)
        yield takeover
    finally:
        registry.remove(own)


def _wait_for(holders: list[Holder], registry: Registry, takeover: Takeover) -> None:
    began_s, waiting = time.monotonic(), holders
    takeover.drivers = {driver for holder in holders for driver in holder.drivers}
    while waiting:
        time.sleep(POLL_S / 2)
        with registry.locked():
            present = {each.token: each for each in registry.holders(waiting[0].identities)}
        holder, waited_s = present.get(waiting[0].token), time.monotonic() - began_s
        if holder is None:
            if waiting[0].owns and not waiting[0].is_stop:
                takeover.ended.append(waiting[0])
                takeover.answers += filter(None, [registry.answer_of(waiting[0])])
        elif waited_s < _patience_s(holder, has_heard=not registry.is_asked_to_stop(holder)):
            continue
        elif holder.owns and not holder.is_stop:
            takeover.silent.append(holder)
        waiting = waiting[1:]


def _patience_s(holder: Holder, *, has_heard: bool) -> float:
    if not holder.owns:
        return 0 if has_heard else _READER_TIMEOUT_S
    return LONGEST_STOP_S if has_heard and not holder.is_stop else ANSWER_TIMEOUT_S
