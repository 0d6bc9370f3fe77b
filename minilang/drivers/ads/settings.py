"""The keys that `driver = "ads"` adds to a machine file."""

from collections.abc import Hashable
from typing import Annotated, Literal

import msgspec

from minilang.drivers.ads.local_router import DEFAULT_ROUTER_URL, RouterSearch
from minilang.drivers.ads.protocol import PLC_PORTS, format_net_id, parse_net_id
from minilang.drivers.ads.tcp_framing import TCP_PORT
from minilang.drivers.port import PortSettings
from minilang.drivers.port_identity import is_on_this_computer
from minilang.drivers.settings import (
    AxisSettings,
    DeviceSettings,
    Seconds,
    SignalOptions,
    SignalRef,
)
from minilang.errors import InputError
from minilang.support.toml import SettingError

DEFAULT_BAUD = 115200
_AMS_PORTS = range(1, 0x10000)


class AdsSettings(DeviceSettings, frozen=True, kw_only=True):
    net_id: str
    twincat: Literal[2, 3]
    host: str | None = None
    port: str | None = None
    baud: int | None = None
    format: str | None = None
    dtr: bool = True
    rts: bool = True
    local_net_id: str | None = None
    plc_port: Annotated[int, msgspec.Meta(ge=1, le=0xFFFF)] | None = None
    local_router: str | bool = True  # its address, or whether to look in the usual place

    def __post_init__(self) -> None:
        if (self.host is None) == (self.port is None):
            raise InputError("give either `host`, for AMS/TCP, or `port`, for AMS over RS232")
        if self.host is not None and (self.baud is not None or self.format is not None):
            raise InputError("`baud` and `format` are for a `port`, not for a `host`")
        for key, text in (("net_id", self.net_id), ("local_net_id", self.local_net_id)):
            try:
                if text is not None:
                    parse_net_id(text)
            except InputError as error:
                raise SettingError(key, str(error)) from None
        if isinstance(self.local_router, str):
            if self.is_serial:
                raise InputError("`local_router` is for a `host`, not for a `port`")
            host_url(self.local_router, "`local_router`")
        # A machine file is checked by its annotations, but the arguments of `connect` are not.
        if self.twincat not in PLC_PORTS:
            raise InputError(f"`twincat` is 2 or 3, not {self.twincat!r}")
        if self.plc_port is not None and self.plc_port not in _AMS_PORTS:
            raise InputError(f"`plc_port` goes from 1 to 65535, so it cannot be {self.plc_port!r}")

    @property
    def is_serial(self) -> bool:
        return self.port is not None

    @property
    def ams_plc_port(self) -> int:
        return self.plc_port or PLC_PORTS[self.twincat]

    def port_settings(self) -> PortSettings:
        if self.port is not None:
            baud = DEFAULT_BAUD if self.baud is None else self.baud
            format = (self.format or "8N1").upper()
            settings = PortSettings(self.port, baud, format, echo=False, dtr=self.dtr, rts=self.rts)
            if not settings.format.startswith("8"):
                raise InputError(
                    f"AMS needs 8 data bits, so the `format` cannot be {settings.format}"
                )
            return settings
        url = host_url(self.host or "", "`host`")
        evicts = not is_on_this_computer(url)  # TwinCAT keeps one connection per computer
        return PortSettings(url, echo=False, evicts=evicts, redirect=self._router_search(url))

    def _router_search(self, url: str) -> RouterSearch | None:
        if isinstance(self.local_router, str):
            router_url = host_url(self.local_router, "`local_router`")
        elif self.local_router and url.endswith(f":{TCP_PORT}") and not self.local_net_id:
            router_url = DEFAULT_ROUTER_URL
        else:  # another TCP port, or a net id of our own, asks for a direct connection
            return None
        net_id = format_net_id(parse_net_id(self.net_id))
        return RouterSearch(url, net_id, router_url, self.timeout)


def host_url(text: str, what: str) -> str:
    """Turn HOST or HOST:PORT into the port of a link."""
    host = text.removeprefix("socket://")
    has_port = ":" in host and not host.endswith("]")
    try:
        return PortSettings(f"socket://{host}{'' if has_port else f':{TCP_PORT}'}").port
    except InputError:
        raise InputError(
            f"{what} should look like 192.168.0.10 or 192.168.0.10:48898, not {text!r}"
        ) from None


class NcAxisSettings(AxisSettings, frozen=True, kw_only=True):
    id: Annotated[int, msgspec.Meta(ge=1, le=255)]
    enable: Literal["direct", "external"] | None = None  # direct, unless there is a variable
    enable_variable: SignalRef | None = None
    enable_timeout: Seconds = 3
    override: Annotated[float, msgspec.Meta(gt=0, le=100)] | None = None  # percent; else 100
    reset_at_start: bool = False

    def __post_init__(self) -> None:
        if self.enable and self.enable_variable:
            raise InputError("give either `enable` or `enable_variable`, not both")
        if self.override is not None and not self.is_direct:
            raise InputError(
                "remove `override`: the program that enables this axis also sets its override"
            )

    @property
    def is_direct(self) -> bool:
        return self.enable != "external" and self.enable_variable is None

    def identity(self) -> Hashable:
        return self.id


class AdsSignalOptions(SignalOptions, frozen=True, kw_only=True):
    type: str | None = None
