"""A Kübler unit as a device of a machine. Its axes are made of signals."""

from minilang.drivers.contract import Device
from minilang.drivers.lecom.client import LecomClient, UnknownCodeError
from minilang.drivers.link_errors import ReplyError


class KueblerDevice(Device):
    def __init__(self, client: LecomClient) -> None:
        self._client = client

    def ping(self) -> str:
        self._client.ping()
        return f"LECOM unit {self._client.address}"

    def read(self, target: str) -> float:
        return self._client.read(target)

    def confirm(self, target: str) -> None:
        if target not in self._client.commands:  # no source says that a command can be read
            self.read(target)

    def read_back(self, target: str) -> float | None:
        if target not in self._client.commands:
            return self.read(target)
        try:
            return self.read(target)
        except (UnknownCodeError, ReplyError):
            self._client.ping()  # the unit itself must still be there
            return None

    def write(self, target: str, value: float, *, idempotent: bool = True) -> None:
        self._client.write(target, int(value), once=not idempotent)
