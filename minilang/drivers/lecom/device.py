"""A Kübler unit as a device of a machine. Its axes are made of signals."""

from minilang.drivers.contract import Device
from minilang.drivers.lecom.client import LecomClient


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

    def write(self, target: str, value: float, *, idempotent: bool = True) -> None:
        self._client.write(target, int(value), once=not idempotent)
