"""Finds the MCCs on a line, and describes each for a machine file. It sends only questions."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

from minilang.drivers.bus_scan import BusScan
from minilang.drivers.discovery import FoundAxis, FoundDevice, Setting
from minilang.drivers.link import Link
from minilang.drivers.link_errors import LinkError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import MccConnection, UnsupportedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.port_search import Finding, PortSearch
from minilang.errors import DeviceError
from minilang.reference.limits import BAUD_RATES
from minilang.reference.numbers import format_number, plain_number
from minilang.reference.parameters import PARAMETERS, P

_LONGEST_REPLY_BYTES = 200
_LIKELIEST_BAUDS = (protocol.DEFAULT_BAUD, 115200, 9600, 19200)  # tried first


def reply_reader() -> protocol.FrameReader:
    """Make a decoder that takes any ACK or NAK, and so skips the echo of a question."""
    starts = (protocol.ACK, protocol.NAK)
    return protocol.FrameReader(_LONGEST_REPLY_BYTES, lambda content: content.startswith(starts))


class MccSearch(PortSearch):
    title = "MCC"
    usual_bauds = tuple(dict.fromkeys((*_LIKELIEST_BAUDS, *sorted(BAUD_RATES, reverse=True))))

    def scan(
        self, link: Link, on_progress: Callable[[int, int], None]
    ) -> Mapping[Hashable, Finding]:
        # A unit that wants the other form may stay silent, so each address gets both.
        # Nearly all take a checksum, so it comes first.
        questions: dict[Hashable, list[bytes]] = {
            address: [protocol.request(address, b"IAR", checksum=form) for form in (True, False)]
            for address in protocol.ADDRESSES
            if address not in self.findings
        }
        scan = BusScan(link, questions, reply_reader, partial(self._identify, link), on_progress)
        return self.sweep(scan)

    def _identify(self, link: Link, address: Hashable) -> Finding | None:
        connection = MccConnection(link, str(address), self.patient_wait_s, checksum=None)
        connection.greets_with_checksum = True
        try:
            return self._describe(DirectMode(connection))
        except LinkError:
            raise
        except UnsupportedError as error:
            return str(error)
        except DeviceError as error:
            if connection.last_silence:  # if a reply came before, it was another unit's late one
                return None
            return (
                f"something answers at address {address} {self.place(link)}, but cannot be read: "
                f"{error}. Two units with one address disturb each other's replies"
            )

    def _describe(self, direct: DirectMode) -> FoundDevice:
        connection = direct.connection
        link, address = connection.link, connection.address
        names = direct.axis_names()
        version = direct.optional_version()
        scales = {name: read_scale(direct, name) for name in names}
        baud = link.settings.baud if self.sets_baud else _own_baud(direct)
        summary = {"version": version or "unknown"}
        summary["checksums"] = "on" if connection.checksum else "off"
        summary |= {f"axis {name}": _describe_scale(scale) for name, scale in scales.items()}
        options = f"--port {self.port} --address {address}"
        summary["options"] = f"{options} --baud {baud}" if self.sets_baud else options
        axes = [
            FoundAxis(f"Axis {name} of address {address}", _axis_keys(name, scale))
            for name, scale in scales.items()
        ]
        warning = (
            f"warning: P03 of {connection} cannot be read, so a machine file counts in steps. "
            "Is the controller locked?"
        )
        return FoundDevice(
            driver="mcc",
            version=version,
            headline=f"MCC at address {address} {self.place(link)}",
            facts={
                "address": address,
                "baud": baud,
                "axes": len(names),
                "port": self.port,
                "checksum": bool(connection.checksum),
            },
            name="mcc",
            settings=[
                *self.line_keys(link),
                Setting("address", int(address) if address.isdigit() else address),
                *([Setting("timeout", self.wait_s)] if self.wait_s > 0.5 else []),
            ],
            axes=axes,
            signals={"inputs": "E1", "outputs": "A1"},
            summary=summary,
            notes=[] if all(P.UNITS_PER_STEP in scale for scale in scales.values()) else [warning],
        )


def _own_baud(direct: DirectMode) -> int | None:
    baud = direct.optional_number("IC1R")
    return None if baud is None else int(float(baud))


def read_scale(direct: DirectMode, axis: str) -> dict[int, float]:
    """Read P02 and P03, as far as they can be read and a machine file may hold them."""
    texts = {n: direct.optional_number(f"{axis}P{n:02}R") for n in (P.UNIT, P.UNITS_PER_STEP)}
    values = {int(n): plain_number(float(text)) for n, text in texts.items() if text is not None}
    return {number: value for number, value in values.items() if PARAMETERS[number].accepts(value)}


def _describe_scale(scale: Mapping[int, float]) -> str:
    if P.UNITS_PER_STEP not in scale:
        return "P03 cannot be read"
    unit = PARAMETERS[P.UNIT].choices.get(int(scale.get(P.UNIT, 0)), "step")
    factor = format_number(scale[P.UNITS_PER_STEP])
    if unit == "step":
        return "counts in steps" if factor == "1" else f"a step is {factor} user units (P03)"
    return f"a step is {factor} {unit} (P03)"


def _axis_keys(name: str, scale: Mapping[int, float]) -> list[Setting]:
    parameters = {f"P{number:02}": value for number, value in scale.items()}
    return [
        Setting("id", name),
        Setting("parameters", parameters, _describe_scale(scale), active=bool(parameters)),
        Setting("travel", [0, 10000], "in steps; a move beyond it is refused", active=False),
    ]
