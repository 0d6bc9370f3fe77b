"""One TwinCAT system as a library user sees it: values by address, subscriptions and axes."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Literal

from minilang.drivers.ads.addresses import Value, parse_address
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.local_router import uses_local_router
from minilang.drivers.ads.nc import NcAxis
from minilang.drivers.ads.notifications import Notifications, Subscription
from minilang.drivers.ads.settings import AdsSettings
from minilang.drivers.ads.sums import SumCommands
from minilang.drivers.ads.system import SystemService
from minilang.drivers.ads.variables import AdsVariables
from minilang.drivers.link import Link
from minilang.errors import DeviceError, InputError


class TwinCat:
    """One system. Its AMS ports share a link, as TwinCAT keeps one connection per computer."""

    def __init__(self, link: Link, settings: AdsSettings) -> None:
        self.settings = settings
        self.client = AdsClient(
            link,
            settings.net_id,
            serial=settings.is_serial,
            local_net_id=settings.local_net_id,
            timeout_s=settings.timeout,
            registers=uses_local_router(link),
        )
        self.service = SystemService(self.client, settings.twincat, settings.ams_plc_port)
        self.client.diagnose_missing_port = self.service.diagnose_missing_port
        self.sums = SumCommands(self.client)
        self.variables = AdsVariables(self.client, self.sums, self.service, settings.ams_plc_port)
        self._notifications = Notifications(self.client, self.variables)

    def get(self, address: str) -> Value:
        return self.variables.read(parse_address(address))

    def get_many(self, addresses: Iterable[str]) -> list[Value]:
        return self.variables.read_many([parse_address(text) for text in addresses])

    def set(self, address: str, value: Value) -> None:
        self.set_many({address: value})

    def set_many(self, values: Mapping[str, Value]) -> None:
        self.variables.write([(parse_address(text), value) for text, value in values.items()])

    def subscribe(
        self,
        address: str,
        *,
        cycle_s: float = 0.01,
        on_change: bool = True,
        renew_after_s: float = 2,
    ) -> Subscription:
        return Subscription(
            self._notifications,
            parse_address(address),
            cycle_s=cycle_s,
            on_change=on_change,
            renew_after_s=renew_after_s,
        )

    def axis(self, axis_id: int) -> NcAxis:
        return NcAxis(self.client, self.sums, self.service, axis_id)

    def close(self) -> None:
        """End the subscriptions and release the handles. It may be repeated, and stops no axis."""
        with suppress(DeviceError):
            self._notifications.close()
            self.variables.release()
        self.client.close()


@contextmanager
def connect(
    *,
    net_id: str,
    twincat: Literal[2, 3],
    host: str | None = None,
    port: str | None = None,
    baud: int | None = None,
    format: str | None = None,
    local_net_id: str | None = None,
    plc_port: int | None = None,
    timeout: float = 0.5,
    local_router: str | bool = True,
) -> Iterator[TwinCat]:
    """Open a link, given the keys of a machine file's device. Nothing changes until you ask."""
    if not 0 < timeout <= 3600:
        raise InputError(f"the timeout must be above 0 and at most 3600 s, not {timeout}")
    settings = AdsSettings(
        net_id=net_id,
        twincat=twincat,
        host=host,
        port=port,
        baud=baud,
        format=format,
        local_net_id=local_net_id,
        plc_port=plc_port,
        timeout=timeout,
        local_router=local_router,
    )
    with Link(settings.port_settings()) as link:
        system = TwinCat(link, settings)
        try:
            yield system
        finally:
            system.close()
