"""MC100 and MC200 as a library. A bad argument raises InputError before anything is sent."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import Any, ClassVar, Self

from minilang.drivers.link import Link
from minilang.drivers.mc1 import ascii, requests
from minilang.drivers.mc1.addresses import (
    NUMBERS,
    AddressKind,
    Mc1Address,
    Model,
    locate,
    parse_address,
    writable_bytes,
)
from minilang.drivers.mc1.protocol import Mc1Request, parse_reply, require_writable, unpack
from minilang.drivers.mc1.transport import Mc1Transport
from minilang.drivers.port import PortSettings
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError, InputError

# Reading a variable is harmless even if it does not exist.
_PROBE = Mc1Address(AddressKind.VARIABLE, 1)


def port_settings_for(model: Model, port: str, baud: int = 9600) -> PortSettings:
    """Set up a port for this model. The MC200 powers its RS-232 from DTR high and RTS low."""
    return PortSettings(port, baud, "8N1", echo=False, dtr=True, rts=model is not Model.MC200)


class Mc1Client(ABC):
    """One controller. `variables` are the numbers that exist; the manual does not give them."""

    model: ClassVar[Model]

    def __init__(
        self,
        link: Link,
        *,
        timeout_s: float = 0.5,
        variables: range = NUMBERS,
        sync: bool | None = None,
    ) -> None:
        self._transport = Mc1Transport(
            link, timeout_s, sync if self.model is Model.MC100 else False
        )
        self._variables = variables
        self._is_identified = False

    @classmethod
    @contextmanager
    def open(cls, port: str, baud: int = 9600, **options: Any) -> Iterator[Self]:
        """Open a client on a link of its own. The options are those of the constructor."""
        with Link(port_settings_for(cls.model, port, baud)) as link:
            yield cls(link, **options)

    @property
    def uses_sync(self) -> bool:
        return bool(self._transport.sync)

    def identify(self) -> None:
        """Prove that the controller answers. In binary, its reply also shows its family."""
        self._read(_PROBE)

    def read(self, address: str) -> int:
        """Read the value of `V12`, `M841`, `E3`, `A1` or `P257`."""
        return self._read(parse_address(self.model, address, self._variables))

    def write(self, address: str, value: int, *, once: bool = False) -> None:
        """Write a value. With `once`, it is not sent again if its confirmation gets lost."""
        place = parse_address(self.model, address, self._variables)
        require_writable(self.model, place, value)
        self._write(place, int(value), idempotent=not once)

    @abstractmethod
    def _read(self, address: Mc1Address) -> int: ...

    @abstractmethod
    def _write(self, address: Mc1Address, value: int, idempotent: bool) -> None: ...


class BinaryClient(Mc1Client):
    """What both families have. Memory is touched only once the family is confirmed."""

    def read_byte(self, address: int, page: int | None = None) -> int:
        """Read from that page of the external RAM, or with no page from the internal RAM."""
        return self._access(requests.read_byte(address, page))[0]

    def write_byte(
        self, address: int, value: int, page: int | None = None, *, unchecked: bool = False
    ) -> None:
        """Write eight markers or outputs at once. Any other byte needs `unchecked`."""
        request = requests.write_byte(address, page, value)
        if not unchecked and (page, address) not in writable_bytes(self.model):
            raise InputError(
                f"byte {address:#04x} does not hold only markers or outputs, and writing it may "
                "disturb the controller; pass unchecked=True if you know what it holds"
            )
        self._access(request)

    def _read(self, address: Mc1Address) -> int:
        if address.is_bit:
            bit = locate(self.model, address)
            return int(bool(self.read_byte(bit.byte, bit.page) & bit.mask))
        if address.kind is AddressKind.PARAMETER:
            return unpack(self._ask(requests.read_parameter(address.number)), signed=True)
        data = self._ask(requests.read_variable(self.model, address.number))
        self._is_identified = True
        return unpack(data, signed=True)

    def _write(self, address: Mc1Address, value: int, idempotent: bool) -> None:
        if address.is_bit:
            request = requests.write_bit(locate(self.model, address), bool(value))
        elif address.kind is AddressKind.PARAMETER:
            request = requests.write_parameter(address.number, value)
        else:
            request = requests.write_variable(self.model, address.number, value)
        self._access(request if idempotent else replace(request, idempotent=False))

    def _access(self, request: Mc1Request) -> bytes:
        """Confirm the family first, since the other one would misread this telegram."""
        if not self._is_identified:
            self.identify()
        return self._ask(request)

    def _ask(self, request: Mc1Request) -> bytes:
        if request.is_order:
            self._transport.link.claim()
        parse = partial(parse_reply, request)
        return self._transport.ask(request.frame, parse, idempotent=request.idempotent)


class Mc100Client(BinaryClient):
    model = Model.MC100

    def read_block(self, address: int, length: int, page: int | None = None) -> bytes:
        """Read up to 56 bytes. It needs protocol V2."""
        return self._access(requests.read_block(address, page, length))


class Mc100AsciiClient(Mc1Client):
    """Speaks ASCII, which has no checksum: reads are repeated, and variables are read back."""

    model = Model.MC100

    def _read(self, address: Mc1Address) -> int:
        line, parse = ascii.request(address), partial(ascii.parse_value, address)
        read = partial(self._transport.ask, line, parse, idempotent=True)
        # A position changes between reads. The middle one still lies between two true ones.
        return median_low(read_until_agreed(read, 3))

    def _write(self, address: Mc1Address, value: int, idempotent: bool) -> None:
        self._transport.link.claim()
        line = ascii.request(address, value)
        self._transport.ask(line, ascii.parse_confirmation, idempotent=idempotent)
        if address.is_bit or not idempotent:  # a PLC program clears these as it takes them
            return
        if (found := self._read(address)) != value:
            raise DeviceError(
                f"{address} holds {found} after {value} was written; either the line is noisy, or "
                "the PLC program changes it, and then it needs the binary protocol"
            )
