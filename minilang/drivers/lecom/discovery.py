"""Finds the Kübler units on a line, by reading one code at each address."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import cast

from minilang.drivers.bus_scan import BusScan
from minilang.drivers.discovery import FoundDevice, Setting
from minilang.drivers.lecom import protocol
from minilang.drivers.lecom.client import PING_CODE, LecomClient
from minilang.drivers.lecom.transport import may_lack_parity
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReplyError
from minilang.drivers.port_search import Finding, PortSearch


class KueblerSearch(PortSearch):
    title = "Kübler unit"
    usual_bauds = (protocol.FACTORY_BAUD, 19200, 38400, 4800, 2400)
    usual_format = protocol.FACTORY_FORMAT

    def scan(
        self, link: Link, on_progress: Callable[[int, int], None]
    ) -> Mapping[Hashable, Finding]:
        questions: dict[Hashable, list[bytes]] = {
            address: _forms(link, protocol.LecomRequest(address, PING_CODE).encode())
            for address in protocol.UNIT_ADDRESSES
            if address not in self.findings
        }
        any_request = protocol.LecomRequest(protocol.FACTORY_ADDRESS, PING_CODE)
        new_decoder = partial(protocol.LecomReplyDecoder, any_request)
        scan = BusScan(link, questions, new_decoder, partial(self._identify, link), on_progress)
        return self.sweep(scan)

    def _identify(self, link: Link, address: Hashable) -> Finding | None:
        try:
            LecomClient(link, cast(int, address), timeout_s=self.patient_wait_s).ping()
        except ReplyError:
            return None
        return FoundDevice(
            driver="kuebler",
            version="",
            headline=f"Kübler unit at address {address} {self.place(link)}",
            facts={
                "address": address,
                "baud": link.settings.baud if self.sets_baud else None,
                "format": link.settings.format,
                "port": self.port,
            },
            name="counter",
            settings=[*self.line_keys(link), Setting("address", cast(int, address))],
            summary={"model": "unknown; its manual lists its codes"},
        )


def _forms(link: Link, question: bytes) -> list[bytes]:
    port, format = link.settings.port, link.settings.format
    if may_lack_parity(port, format):
        return [question, protocol.with_parity(question, format[1])]
    return [question]
