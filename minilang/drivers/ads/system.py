"""TwinCAT's system service: which generation runs, in what state, and whether it has restarted."""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from minilang.drivers.ads.client import AdsClient, DeviceInfo
from minilang.drivers.ads.codes import AdsError, Code, is_router_error
from minilang.drivers.ads.protocol import NC_PORTS, PLC_PORTS, AdsState, Port, unpack
from minilang.errors import DeviceError

T = TypeVar("T")

EXTENDED_STATE_GROUP = 240
# State, device state, restart index; version, revision, build; platform, system and flags.
EXTENDED_STATE = struct.Struct("<HHHBBH6x")
PLC_RUNTIMES = {2: (801, 811, 821, 831), 3: (851, 852, 853, 854)}
CONFIG_MODE_ADVICE = "activate a configuration, and restart TwinCAT in Run mode"

_STATE_NAMES = {int(state): state.name.lower().replace("_", " ") for state in AdsState}


def state_name(state: int) -> str:
    return _STATE_NAMES.get(state, f"state {state}")


def _is_not_offered(error: AdsError) -> bool:
    """Tell whether the port is missing or declines, rather than the way to it being at fault."""
    return error.code == Code.NO_SUCH_PORT or not is_router_error(error.code)


class SystemService:
    """Asks about the target as a whole. A bus coupler may have no system service."""

    def __init__(self, client: AdsClient, twincat: int, plc_port: int) -> None:
        self._client = client
        self.twincat = twincat
        self._plc_port = plc_port
        self._identity: DeviceInfo | None = None
        self._is_identified = False
        self._counts_restarts: bool | None = None  # None until the target has been asked

    def identity(self) -> DeviceInfo | None:
        """Return TwinCAT's name and version, from the first of its parts that answers."""
        if not self._is_identified:
            ports = (Port.SYSTEM_SERVICE, *PLC_PORTS.values(), Port.NC)
            self._identity = next(filter(None, map(self.info, ports)), None)
            self._is_identified = True
        return self._identity

    @property
    def is_twincat(self) -> bool:
        """Tell whether the target is TwinCAT 2 or 3, rather than a coupler or another server."""
        info = self.identity()
        return info is not None and info.major in PLC_PORTS

    @property
    def counts_restarts(self) -> bool:
        return self._counts_restarts or self.restart_index() is not None

    def require_generation(self) -> None:
        """Fail if the target is the other generation, which lays out a start differently."""
        if mismatch := self._mismatch():
            raise DeviceError(mismatch)

    def info(self, port: int) -> DeviceInfo | None:
        """Return the name and version of what listens on a port. None if nothing tells."""
        return self._if_offered(self._client.device_info, port)

    def state(self, port: int = Port.SYSTEM_SERVICE) -> int | None:
        """Return the ADS state of a port. None if nothing tells."""
        state = self._if_offered(self._client.read_state, port)
        return state.ads_state if state else None

    def restart_index(self) -> int | None:
        """Return a number that changes when TwinCAT restarts. None if the target keeps none."""
        if self._counts_restarts is None:
            data = self._extended_state_if_offered()
            self._counts_restarts = len(data) == EXTENDED_STATE.size
        elif self._counts_restarts:
            data = self._extended_state()
        if not self._counts_restarts:
            return None
        return int(unpack(EXTENDED_STATE, data, "the system's state")[2])

    def diagnose_missing_port(self, port: int) -> str:
        """Say why nothing listens on a port, and what to do. Empty if the target does not tell."""
        with suppress(DeviceError):
            return self._why_missing(port)
        return ""

    def _extended_state(self) -> bytes:
        place = (Port.SYSTEM_SERVICE, EXTENDED_STATE_GROUP, 0)
        return self._client.read(*place, EXTENDED_STATE.size, repeatable=True)

    def _extended_state_if_offered(self) -> bytes:
        if not self.is_twincat:
            return b""
        try:
            return self._extended_state()
        except AdsError as error:
            if not _is_not_offered(error):
                raise
            return b""

    def _if_offered(self, ask: Callable[[int], T], port: int) -> T | None:
        try:
            with self._client.without_diagnosis():
                return ask(port)
        except AdsError as error:
            if not _is_not_offered(error):
                raise
            return None

    def _why_missing(self, port: int) -> str:
        state = self.state()
        if state in (AdsState.CONFIG, AdsState.RECONFIG):
            return f"TwinCAT is in config mode, where no PLC or NC runs; {CONFIG_MODE_ADVICE}"
        if state is not None and state != AdsState.RUN:
            return f"TwinCAT is in {state_name(state)} mode; restart it in Run mode"
        if port in NC_PORTS:
            return (
                "the target has no NC; add one to its configuration, or remove the axis from the "
                "machine file"
            )
        if port != self._plc_port:
            return ""
        if mismatch := self._mismatch():
            return mismatch
        for other in PLC_RUNTIMES[self.twincat]:
            if other != port and self.state(other) is not None:
                return f"the target's PLC is on port {other}; set plc_port = {other}"
        advice = "the target runs no PLC program; load one, and make it the boot project"
        if self.state(Port.IO) is not None:
            advice += f"; for the terminals of a bus coupler, set plc_port = {Port.IO}"
        return advice

    def _mismatch(self) -> str | None:
        info = self.identity()
        if info and info.major in PLC_PORTS and info.major != self.twincat:
            return f"the target is TwinCAT {info.major} ({info}); set twincat = {info.major}"
        return None
