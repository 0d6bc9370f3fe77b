"""Kübler units over LECOM."""

from minilang.drivers.lecom.client import LecomClient, UnknownCodeError, scan
from minilang.drivers.link_errors import RefusedError

__all__ = ["LecomClient", "RefusedError", "UnknownCodeError", "scan"]
