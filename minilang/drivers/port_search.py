"""Looks for the units of one protocol on one port, at one baud rate after another.

Only questions are sent, and only those of the chosen protocol: to another kind of unit, the same
bytes may be an order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import ClassVar

from minilang.drivers.bus_scan import QUICK_WAIT_S, BusScan
from minilang.drivers.discovery import FoundDevice, Setting
from minilang.drivers.link import Link
from minilang.drivers.port import PortSettings
from minilang.errors import DeviceError

_PATIENT_WAIT_S = 0.7  # for a unit that has been heard

Finding = FoundDevice | str  # a text tells of something that answers, but cannot be used


class PortSearch(ABC):
    """One search. `timeout_s` is the wait at each address, if the usual one is too short."""

    title: ClassVar[str]
    usual_bauds: ClassVar[Sequence[int]]  # the factory's first
    usual_format: ClassVar[str] = "8N1"
    rts: ClassVar[bool] = True

    def __init__(
        self,
        port: str,
        bauds: Sequence[int] = (),
        format: str | None = None,
        timeout_s: float | None = None,
    ) -> None:
        self.port = port
        self.sets_baud = not port.lower().startswith("socket://")
        self.wait_s = timeout_s or QUICK_WAIT_S
        self.patient_wait_s = max(self.wait_s, _PATIENT_WAIT_S)
        self._heard_noise = False
        self.findings: dict[Hashable, Finding] = {}  # by address
        format = (format or self.usual_format).upper()
        lines = [
            PortSettings(port, baud, format, rts=self.rts)
            for baud in dict.fromkeys(bauds or self.usual_bauds)
        ]
        self._lines = lines if self.sets_baud else lines[:1]

    @abstractmethod
    def scan(
        self, link: Link, on_progress: Callable[[int, int], None]
    ) -> Mapping[Hashable, Finding]:
        """Ask at this link's baud rate, at each address that is not in `findings` yet."""

    def run(
        self, on_progress: Callable[[str, int, int], None], on_note: Callable[[str], None]
    ) -> list[FoundDevice]:
        """Search at every baud rate. If no unit that can be used is found, raise DeviceError."""
        for number, settings in enumerate(self._lines, 1):
            rate = f" at {settings.baud} baud ({number} of {len(self._lines)})"
            task = f"asking{rate if self.sets_baud else ''}"
            with Link(settings) as link:
                found = self.scan(link, partial(on_progress, task))
            self.findings.update(found)
            # The remaining rates take some seconds, and who has seen enough may press Ctrl-C.
            for finding in found.values() if number < len(self._lines) else ():
                if isinstance(finding, FoundDevice):
                    on_note(f"found: {finding.headline}")
        devices = [each for each in self.findings.values() if isinstance(each, FoundDevice)]
        problems = [each for each in self.findings.values() if isinstance(each, str)]
        if not devices:
            raise DeviceError("; ".join(problems)) if problems else self._nothing_found()
        for problem in problems:
            on_note(f"warning: {problem}")
        return devices

    def sweep(self, scan: BusScan[Hashable, Finding]) -> Mapping[Hashable, Finding]:
        found = scan.run(self.wait_s)
        self._heard_noise |= scan.heard_noise
        return found

    def place(self, link: Link) -> str:
        return f"on {self.port}, {link.settings.baud} baud" if self.sets_baud else f"on {self.port}"

    def line_keys(self, link: Link) -> list[Setting]:
        """List the keys that lead a machine file to this line."""
        keys = [Setting("port", self.port)]
        if self.sets_baud:
            keys.append(Setting("baud", link.settings.baud))
        if link.settings.format != self.usual_format:
            keys.append(Setting("format", link.settings.format))
        return keys

    def _nothing_found(self) -> DeviceError:
        bauds = ", ".join(str(settings.baud) for settings in self._lines)
        where = f"on {self.port} at {bauds} baud" if self.sets_baud else f"on {self.port}"
        error = DeviceError(f"no {self.title} answers {where}")
        if self._heard_noise:
            error.add_note(
                "Something does send on this line: another kind of unit, a unit at another baud "
                "rate, or two units with one address."
            )
        wiring = (
            "the cable (RS-232: are TxD and RxD swapped? RS-485: are A and B?)"
            if self.sets_baud
            else "the port number, and the baud rate that is set in the serial server"
        )
        error.add_note(f"Check the unit's power, {wiring}.")
        error.add_note(
            "On a slow network, add --timeout 1. --protocol looks for other kinds of unit."
        )
        return error


def at_first_baud(devices: Sequence[FoundDevice]) -> list[FoundDevice]:
    """Choose the units that one machine file can hold: it gives a port only one baud rate."""
    bauds = [[key.value for key in device.settings if key.key == "baud"] for device in devices]
    return [device for device, baud in zip(devices, bauds, strict=True) if baud == bauds[0]]
