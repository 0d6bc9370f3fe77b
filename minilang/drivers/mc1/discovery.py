"""Finds an MC100 or MC200 by reading a variable. The reply's length tells the family."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress

from minilang.drivers.discovery import FoundDevice
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReplyError
from minilang.drivers.mc1.client import Mc1Client, Mc100Client
from minilang.drivers.mc1.mc200 import Mc200Client
from minilang.drivers.mc1.protocol import WrongModelError
from minilang.drivers.port_search import Finding, PortSearch

_MC100_BAUD = 9600
_SHORTEST_WAIT_S = 0.15


class Mc1Search(PortSearch):
    title = "MC100 or MC200"
    usual_bauds = (_MC100_BAUD, 19200, 38400, 57600, 115200)
    rts = False  # an MC200 powers its RS-232 from DTR high and RTS low

    def scan(
        self, link: Link, on_progress: Callable[[int, int], None]
    ) -> Mapping[Hashable, Finding]:
        if self.findings:  # a port has one unit
            return {}
        clients: list[type[Mc1Client]] = [Mc200Client]
        if link.settings.baud == _MC100_BAUD:
            clients.append(Mc100Client)
        for done, client in enumerate(clients):
            on_progress(done, len(clients))
            with suppress(ReplyError, WrongModelError):
                client(link, timeout_s=max(self.wait_s, _SHORTEST_WAIT_S)).identify()
                return {None: self._describe(link, client.model.name)}
        return {}

    def _describe(self, link: Link, model: str) -> FoundDevice:
        return FoundDevice(
            driver=model.lower(),
            version="",
            headline=f"{model} {self.place(link)}",
            facts={"baud": link.settings.baud if self.sets_baud else None, "port": self.port},
            name=model.lower(),
            settings=self.line_keys(link),
            signals={"inputs": "E1", "outputs": "A1", "registers": "V1"},
            summary={"axes": "unknown; they depend on its PLC program"},
        )
