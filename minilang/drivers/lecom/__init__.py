"""Kübler units over LECOM."""

from minilang.drivers.lecom.client import LecomClient, RefusedError, UnknownCodeError, scan

__all__ = ["LecomClient", "RefusedError", "UnknownCodeError", "scan"]
