"""What an emulator is built from, and what it provides so that Server can put it on a wire."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from minilang.drivers.emulation.motor import Motor
from minilang.drivers.replies import Decoder
from minilang.drivers.settings import Address
from minilang.runtime.ports import Clock


@dataclass(frozen=True)
class EmulatorSpec:
    """What a machine file expects of one emulated device."""

    clock: Clock
    axes: Sequence[tuple[Any, Motor]] = ()  # each `axis_type` table, and the motor to move for it
    addresses: Sequence[Address] = ()  # every signal on it; all must exist, and start at 0


@dataclass(frozen=True)
class EmulateOption:
    """An option of `minilang emulate DRIVER`. Its type is that of its default."""

    name: str  # "net_id" becomes --net-id; a False default makes a flag
    default: str | int | float | bool
    help: str
    choices: Sequence[str | int] = ()
    multiple: bool = False  # it may be repeated, and arrives as a tuple


class Peer(Protocol):
    """One connection. It can be a dictionary key, for state that belongs to a connection."""

    def send(self, data: bytes) -> None:
        """Send output that nobody asked for. It is paced like a reply, but not counted as one."""

    def close(self) -> None: ...


class Framer(ABC):
    """Cuts what one client sends into telegrams, byte for byte as they came, valid or not.

    It never raises, drops noise between telegrams, and buffers no more than a size cap.
    """

    gap_s: float | None = None  # the silence after which `expire` is called

    @abstractmethod
    def feed(self, data: bytes, /) -> Sequence[bytes]: ...

    def expire(self) -> Sequence[bytes]:
        """Give up on an unfinished telegram. Return it if the device would answer it."""
        return ()


class DecodingFramer(Framer):
    """Finds telegrams with a client's decoder, and encodes each one again."""

    def __init__(self, decoder: Decoder[bytes], encode: Callable[[bytes], bytes]) -> None:
        self._decoder = decoder
        self._encode = encode

    def feed(self, data: bytes, /) -> Sequence[bytes]:
        return [self._encode(content) for content in self._decoder.feed(data)]


class Emulator(ABC):
    """A device with no I/O and no thread. Server calls it under one lock, and it never sleeps."""

    tick_s: float | None = None  # how often `tick` is due; it may change at any time

    @abstractmethod
    def framer(self) -> Framer: ...

    @abstractmethod
    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        """Act, and return the replies: usually one, and none for silence. It never raises."""

    @abstractmethod
    def peek(self, target: Any) -> float:
        """Return the value in effect at an Address's target, as the device's own logic sees it."""

    @abstractmethod
    def poke(self, target: Any, value: float) -> None:
        """Change it from the inside and at once, even if it is read-only on the wire."""

    def tick(self) -> None:  # noqa: B027
        """Let time pass: run a program, or send what is due."""

    def restart(self) -> None:  # noqa: B027
        """Go through a power cycle. Whoever made the motors restarts them."""

    def connected(self, client: Peer) -> None:  # noqa: B027
        """Note a new client. A pty has one, which is there from the start."""

    def disconnected(self, client: Peer) -> None:  # noqa: B027
        """Forget what belonged to that client."""


class Bus(Emulator):
    """Units of one kind on one line. Each hears every telegram."""

    def __init__(self, units: Sequence[Emulator]) -> None:
        self.units = units
        self._update_tick()

    def framer(self) -> Framer:
        return self.units[0].framer()

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        replies = [reply for unit in self.units for reply in unit.answer(telegram, client)]
        self._update_tick()
        return replies

    def peek(self, target: Any) -> float:
        return self.units[0].peek(target)

    def poke(self, target: Any, value: float) -> None:
        for unit in self.units:
            unit.poke(target, value)

    def tick(self) -> None:
        for unit in self.units:
            unit.tick()
        self._update_tick()

    def restart(self) -> None:
        for unit in self.units:
            unit.restart()
        self._update_tick()

    def connected(self, client: Peer) -> None:
        for unit in self.units:
            unit.connected(client)

    def disconnected(self, client: Peer) -> None:
        for unit in self.units:
            unit.disconnected(client)

    def _update_tick(self) -> None:
        self.tick_s = min((unit.tick_s for unit in self.units if unit.tick_s), default=None)
