"""A Kübler unit as a library. A bad argument raises InputError before anything is sent."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self

from minilang.drivers.lecom.protocol import (
    ACTIVATE,
    COMMAND_CODES,
    FACTORY_ADDRESS,
    FACTORY_BAUD,
    FACTORY_FORMAT,
    GROUP_ADDRESSES,
    STORE,
    UNIT_ADDRESSES,
    VALUES,
    ControlReply,
    LecomRequest,
    parse_buffer_codes,
    parse_code,
    parse_integer,
    require_unit_address,
)
from minilang.drivers.lecom.transport import LecomTransport
from minilang.drivers.link import Link
from minilang.drivers.link_errors import RefusedError, ReplyError
from minilang.drivers.port import PortSettings
from minilang.errors import DeviceError, InputError

PING_CODE = "00"  # any answer will do, even that there is no such code


class UnknownCodeError(DeviceError):
    """The unit has no register with the code that was read."""


class LecomClient:
    """One unit. `commands` are the codes that act at once; all others are parameters.

    With a group address (0, or 10 to 90 in tens) nothing answers: writes go out unconfirmed.
    `activate` and `store` are the unit's codes for these. For `software_parity`, see
    LecomTransport.
    """

    def __init__(
        self,
        link: Link,
        address: int = FACTORY_ADDRESS,
        *,
        timeout_s: float = 0.5,
        commands: Collection[str] = COMMAND_CODES,
        activate: str = ACTIVATE,
        store: str = STORE,
        software_parity: bool | None = None,
    ) -> None:
        if address not in GROUP_ADDRESSES:
            require_unit_address(address)
        self.link = link
        self.address = address
        self._activate, self._store = parse_buffer_codes(activate, store)
        self.commands = frozenset({*map(parse_code, commands), self._activate, self._store})
        self._transport = LecomTransport(link, timeout_s, software_parity)

    @classmethod
    @contextmanager
    def open(
        cls,
        port: str,
        address: int = FACTORY_ADDRESS,
        *,
        baud: int = FACTORY_BAUD,
        format: str = FACTORY_FORMAT,
        dtr: bool = True,
        rts: bool = True,
        **options: Any,
    ) -> Iterator[Self]:
        """Open a client on a link of its own. Further options are those of the constructor."""
        link = Link(PortSettings(port, baud, format, dtr=dtr, rts=rts))
        client = cls(link, address, **options)
        with link:
            yield client

    def ping(self) -> None:
        """Prove that a unit has this address, without knowing any of its codes."""
        request = self._read_request(PING_CODE)
        self.link.retry(partial(self._transport.exchange, request))

    def read(self, code: str) -> int:
        """Read the value in effect. Decimals are implied: 0.9873 reads as 9873."""
        text = self.read_text(code)
        if (value := parse_integer(text)) is None:
            raise DeviceError(
                f"code {code} of unit {self.address} holds {text!r}, which is not a whole number"
            )
        return value

    def read_text(self, code: str) -> str:
        """Read the value as it is sent, for a unit that sends more than whole numbers."""
        request = self._read_request(code)
        reply = self._ask(request)
        if isinstance(reply, ControlReply):
            raise UnknownCodeError(
                f"{self._name} has no code {request.code}; see the register list in its manual"
            )
        return reply

    def write(self, code: str, value: int, *, once: bool | None = None) -> None:
        """Set a parameter and activate it, or switch a command on (1) or off (0).

        With `once`, the telegram that takes effect is not repeated if its reply gets lost.
        That is the default for switching a command on, since it may be one that clears itself.
        """
        code = parse_code(code)
        if code not in self.commands:
            self.write_parameters({code: value}, once=bool(once))
        elif value in (0, 1):
            request = LecomRequest(self.address, code, str(int(value)))
            self._ask(request, idempotent=value == 0 if once is None else not once)
        else:
            raise InputError(f"code {code} is a command and takes 0 or 1, not {value!r}")

    def write_parameters(
        self, values: Mapping[str, int], *, activate: bool = True, once: bool = False
    ) -> None:
        """Fill the unit's buffer, then make all the values take effect together.

        If a write fails nothing is activated, but earlier ones wait for the next activation.
        """
        requests = [self._parameter_request(code, value) for code, value in values.items()]
        with self.link.lock:
            for request in requests:
                self._ask(request)
            if activate and requests:
                self.write(self._activate, 1, once=once)

    def activate(self) -> None:
        self.write(self._activate, 1, once=False)

    def store(self) -> None:
        """Keep the active parameters over a power cut. An EEPROM lasts some 100 000 of these."""
        self.write(self._store, 1)

    @property
    def _name(self) -> str:
        return f"unit {self.address} on {self.link.settings.port}"

    def _read_request(self, code: str) -> LecomRequest:
        require_unit_address(self.address)
        return LecomRequest(self.address, parse_code(code))

    def _parameter_request(self, code: str, value: int) -> LecomRequest:
        if (code := parse_code(code)) in self.commands:
            raise InputError(f"code {code} is a command, which acts at once; use write()")
        if not isinstance(value, int) or int(value) not in VALUES:
            raise InputError(
                f"code {code} takes a whole number from {VALUES[0]} to {VALUES[-1]}, "
                f"not {value!r}; decimals are implied, so 0.9873 is written as 9873"
            )
        return LecomRequest(self.address, code, str(int(value)))

    def _ask(self, request: LecomRequest, *, idempotent: bool = True) -> str | ControlReply:
        if self.address in GROUP_ADDRESSES:
            self._transport.broadcast(request)
            return ControlReply.ACK
        attempt = partial(self._accepted, request)
        return self.link.retry(attempt) if idempotent else attempt()

    def _accepted(self, request: LecomRequest) -> str | ControlReply:
        reply = self._transport.exchange(request)
        if reply is not ControlReply.NAK:
            return reply
        if request.value is None:
            what, causes = f"to read code {request.code}", "the code and the data format"
        else:
            what = f"to set code {request.code} to {request.value}"
            causes = "that the code exists, can be written and takes that value"
        raise RefusedError(f"{self._name} refused {what} (NAK); check {causes}")


def scan(
    link: Link, addresses: Iterable[int] = UNIT_ADDRESSES, *, timeout_s: float = 0.1
) -> list[int]:
    """Find the addresses at which a unit answers. It only reads."""
    requests = [LecomRequest(address, PING_CODE) for address in addresses]
    for request in requests:
        require_unit_address(request.address)

    transport = LecomTransport(link, timeout_s)

    def answers(request: LecomRequest) -> bool:
        for _ in range(transport.parity_modes_to_try):
            with suppress(ReplyError):
                transport.exchange(request)
                return True
        return False

    # Replies carry no address, so the first could be a slow one from the address before.
    return [request.address for request in requests if answers(request) and answers(request)]
