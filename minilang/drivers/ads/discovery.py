"""First contact with one TwinCAT host: its net id, a route back to us, and what it has."""

from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from minilang.drivers.ads.client import AdsClient, default_net_id
from minilang.drivers.ads.description import describe_system
from minilang.drivers.ads.inventory import read_inventory
from minilang.drivers.ads.local_router import is_own_address, router_net_id
from minilang.drivers.ads.protocol import format_net_id, parse_net_id
from minilang.drivers.ads.settings import AdsSettings, host_url
from minilang.drivers.ads.tcp_framing import TCP_PORT
from minilang.drivers.ads.udp import UDP_PORT, Route, UdpService
from minilang.drivers.discovery import FoundDevice, Setting
from minilang.drivers.link import Link
from minilang.errors import DeviceError


@dataclass(frozen=True)
class HostSearch:
    """Talks to `host` alone: to its AMS/TCP port, and if need be to one UDP port."""

    host: str  # HOST or HOST:PORT
    net_id: str | None = None
    local_net_id: str | None = None
    udp_port: int | None = None
    symbol_pattern: str | None = None
    timeout_s: float = 2

    def __post_init__(self) -> None:
        for net_id in (self.net_id, self.local_net_id):
            if net_id is not None:
                parse_net_id(net_id)
        host_url(self.host, "--host")

    def add_route(self, address: str | None, ask_login: Callable[[Route], tuple[str, str]]) -> None:
        """Add a route to this computer on the target. `ask_login` gives a user and a password."""
        service = self._udp_service()
        service.net_id()  # no password for what is not TwinCAT
        own_address = service.local_host()
        route = Route(self.local_net_id or default_net_id(own_address), address or own_address)
        service.add_route(route, *ask_login(route))

    def find(self) -> FoundDevice:
        net_id, is_local_router = self._identify()
        # Of routers on this computer, only the named host's own may be asked.
        settings = AdsSettings(
            host=self.host,
            net_id=net_id,
            twincat=2,
            local_net_id=self.local_net_id,
            local_router=False,
        )
        try:
            with Link(settings.port_settings()) as link:
                client = AdsClient(
                    link,
                    net_id,
                    local_net_id=self.local_net_id,
                    timeout_s=self.timeout_s,
                    registers=is_local_router,
                )
                try:
                    inventory = read_inventory(client, self.symbol_pattern)
                finally:
                    client.close()
        except DeviceError as error:
            if not self.net_id:
                error.add_note(f"The target's AMS net id is {net_id}.")
            raise
        keys = [Setting("host", self.host), Setting("net_id", net_id)]
        if self.local_net_id:
            keys.append(Setting("local_net_id", self.local_net_id, "as in the target's route"))
        return describe_system(inventory, self.host, net_id, keys)

    @property
    def _url(self) -> str:
        return host_url(self.host, "--host")

    def _identify(self) -> tuple[str, bool]:
        """Return the target's net id, and whether the host is a router that we register with."""
        given = self.net_id and format_net_id(parse_net_id(self.net_id))
        asks_router = not (self.local_net_id or self.udp_port) and is_own_address(self._url)
        # On another port, a router shows itself by turning our first request away.
        asks_router = asks_router and (not given or urlsplit(self._url).port == TCP_PORT)
        if asks_router and (own := router_net_id(self._url, self.timeout_s)):
            return given or own, True
        try:
            return given or self._udp_service().net_id(), False
        except DeviceError as error:
            raise DeviceError(
                f"{error}; check the host and its firewall, or give its net id with --net-id"
            ) from error

    def _udp_service(self) -> UdpService:
        parts = urlsplit(self._url)
        # If TCP is forwarded from another port, the usual UDP port may belong to something else.
        usual = UDP_PORT if parts.port == TCP_PORT else parts.port
        return UdpService(parts.hostname or "", self.udp_port or usual or UDP_PORT, self.timeout_s)
