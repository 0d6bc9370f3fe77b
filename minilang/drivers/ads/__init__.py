"""Beckhoff TwinCAT over ADS: PLC variables and NC axes, on TCP or RS232."""

from minilang.drivers.ads.codes import AdsError
from minilang.drivers.ads.nc_layout import Status
from minilang.drivers.ads.sum_protocol import Item
from minilang.drivers.ads.twincat import connect

__all__ = ["AdsError", "Item", "Status", "connect"]
