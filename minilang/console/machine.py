"""What the console needs of a machine, whether it drives it or only watches."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from minilang.console.log import Log
from minilang.console.panel import OperatorPanel
from minilang.console.view import Readings


class StopOutcome(NamedTuple):
    failures: tuple[str, ...] = ()  # what may still move, or is not safe
    notes: tuple[str, ...] = ()
    headline: str = "stopped: all axes stand"  # if nothing has failed


class ConsoleMachine(ABC):
    """Each method may wait for a device, so the screen's thread calls none of them."""

    @abstractmethod
    def read(self) -> Readings:
        """Read the machine, or raise what is wrong with it."""

    @abstractmethod
    def stop(self) -> StopOutcome:
        """Stop everything. It overtakes what other threads are doing."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the devices. A stop is still possible afterwards."""


class Target(NamedTuple):
    """A machine that can be connected, also a second time."""

    title: str
    connect: Callable[[OperatorPanel, Log], ConsoleMachine]
