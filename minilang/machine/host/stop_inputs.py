"""Reads the input that ends a move between all other requests, and never waits long for it."""

from collections.abc import Mapping

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReentryError, ReplyError
from minilang.errors import DeviceError
from minilang.machine.host.hardware import Hardware
from minilang.machine.host.link_faults import devices_of
from minilang.runtime.axis import ControlledAxis

_TIMEOUT_SHARE = 1 / 6  # so that three tries end well within one usual timeout
_SLOW_REPLY_FACTOR = 2


class StopInputs:
    def __init__(self, hardware: Hardware, axes: Mapping[int, DeviceAxis]) -> None:
        self.controlled: Mapping[int, ControlledAxis] = {}
        self.are_stale = False  # another request has gone out since they were read
        self._hardware = hardware
        self._axes = axes
        self._checking: list[int] = []
        self._input_devices: dict[int, str] = {}  # by axis

    @property
    def is_checking(self) -> bool:
        return bool(self._checking)

    @property
    def are_armed(self) -> bool:
        return bool(self._armed())

    def check(self) -> None:
        """Stop each axis whose input has come. Raise if an input cannot be read."""
        self.are_stale = False
        for number in self._armed():
            # With its link in use, the stop could not go out.
            if any(link.traffic.is_busy for link in self._axis_links(number)):
                self.are_stale = True
            elif number not in self._checking:
                self._check(number)

    def note_reading(self, device: str) -> None:
        self._input_devices[self._checking[-1]] = device

    def limit_timeout(self, link: Link, timeout_s: float) -> float:
        """Shorten the wait for a reply on a link that a stop input, or its stop, depends on."""
        for number in self._armed():
            input_link = self._hardware.links.get(self._input_devices.get(number, ""))
            if link is input_link or link in self._axis_links(number):
                needed_s = _SLOW_REPLY_FACTOR * link.traffic.slow_round_trip_s
                return min(timeout_s, max(timeout_s * _TIMEOUT_SHARE, needed_s))
        return timeout_s

    def _armed(self) -> list[int]:
        return [
            number
            for number, axis in self.controlled.items()
            if axis.has_stop_input and self._axes[number].is_started
        ]

    def _axis_links(self, number: int) -> list[Link]:
        links, devices = self._hardware.links, devices_of(self._hardware.machine.axes[number])
        return [links[device] for device in devices if device in links]

    def _check(self, number: int) -> None:
        axis = self.controlled[number]
        self._checking.append(number)
        try:
            axis.check_stop_input()
        except ReentryError:  # the input's own link is waiting for a reply
            self.are_stale = True
        except ReplyError as error:
            what = "cannot be read" if axis.has_stop_input else "came, but the stop is unconfirmed"
            raise DeviceError(f"the stop input of axis {axis.name} {what}: {error}") from error
        finally:
            self._checking.pop()
