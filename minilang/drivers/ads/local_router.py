"""Finds out whether the TwinCAT router of this computer is the way to a target.

A target keeps one connection for each computer. If the local router has a route to it, a direct
connection would take turns with the router's, so every request must go through the router.
"""

import ipaddress
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import Port, format_net_id
from minilang.drivers.ads.tcp_framing import TCP_PORT
from minilang.drivers.ads.transport import TcpTransport
from minilang.drivers.link import Link
from minilang.drivers.link_errors import LinkError, ReplyError
from minilang.drivers.port import PortSettings

DEFAULT_ROUTER_URL = f"socket://127.0.0.1:{TCP_PORT}"
_CONNECT_TIMEOUT_S = 0.25  # Windows takes two seconds to report a closed port
_FROM_THE_TARGET = (Code.NO_SUCH_PORT, Code.UNSUPPORTED)  # a coupler has no system service


class RouterSearch:
    """Is a link's `redirect`. It searches once, so that a reconnection takes the same way."""

    def __init__(self, target_url: str, net_id: str, router_url: str, timeout_s: float) -> None:
        self.found: bool | None = None
        self._target_url = target_url
        self._net_id = net_id
        self._router = PortSettings(router_url, echo=False)
        self._timeout_s = timeout_s

    def __call__(self, url: str) -> str:
        if url != self._target_url:  # an emulator stands in for the target
            return url
        if self.found is None:
            self.found = self._reaches_target()
        return self._router.port if self.found else url

    def _reaches_target(self) -> bool:
        with suppress(LinkError, ReplyError), Link(self._router).open(_CONNECT_TIMEOUT_S) as link:
            client = AdsClient(link, self._net_id, timeout_s=self._timeout_s, registers=True)
            try:
                client.read_state(Port.SYSTEM_SERVICE)
            except AdsError as error:
                if error.code not in _FROM_THE_TARGET:
                    return False
            finally:
                client.close()
            # An emulator on this computer may have the net id of a real machine elsewhere.
            return client.local_net_id != self._net_id or is_own_address(self._target_url)
        return False


def uses_local_router(link: Link) -> bool:
    search = link.settings.redirect
    return isinstance(search, RouterSearch) and bool(search.found)


def router_net_id(url: str, timeout_s: float) -> str | None:
    """Ask a router on this computer for its net id. None if what listens there is no router."""
    with Link(PortSettings(url, echo=False)) as link, suppress(LinkError):
        transport = TcpTransport(link)
        if address := transport.register(timeout_s):
            transport.unregister(address[1])
            return format_net_id(address[0])
    return None


def is_own_address(url: str) -> bool:
    """Tell whether the host is one of this computer's addresses: only those can be bound."""
    with suppress(OSError):
        family, kind, _, _, address = socket.getaddrinfo(
            urlsplit(url).hostname, 0, type=socket.SOCK_DGRAM
        )[0]
        with socket.socket(family, kind) as probe:
            probe.bind(address)
            return not ipaddress.ip_address(address[0]).is_multicast
    return False
