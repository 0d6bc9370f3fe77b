"""What a run does while one of its links is silent, and after it was lost."""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.contract import Warn
from minilang.drivers.link import Link
from minilang.drivers.link_errors import ReentryError
from minilang.errors import DeviceError, MinilangError
from minilang.machine.file.model import MachineAxis
from minilang.machine.host.hardware import Hardware

Look = Callable[[Collection[str]], None]  # watches the machine, but for these devices


def devices_of(axis: MachineAxis) -> set[str]:
    return {axis.device, *(ref.device for ref in axis.settings.signals().values())}


class LinkFaults:
    """Watches the other devices while a reply is overdue, and reconnects where that is safe.

    A link is opened again only while its axes stand, and the run goes on only if `confirm` then
    finds each of its devices unchanged. In mid-move, a lost link aborts the run.
    """

    def __init__(
        self,
        hardware: Hardware,
        axes: Mapping[int, DeviceAxis],
        looks: Sequence[Look],
        confirm: Callable[[str], None],
        warn: Warn,
    ) -> None:
        self._looks = looks
        self._hardware = hardware
        self._axes = axes
        self._confirm = confirm
        self._warn = warn
        self._looking = threading.Lock()

    def attach(self) -> None:
        for link, devices in self._hardware.devices_by_link().items():
            axes_on_link = [
                number
                for number, axis in self._hardware.machine.axes.items()
                if not devices_of(axis).isdisjoint(devices)
            ]
            link.may_reconnect = partial(self._all_stand, axes_on_link)
            link.on_reconnect = partial(self._confirm_unchanged, link, devices)
            link.while_waiting = partial(self._watch_others, devices)

    def _all_stand(self, numbers: Collection[int]) -> bool:
        return not self._hardware.is_stopping and not any(
            axis.may_be_moving for number, axis in self._axes.items() if number in numbers
        )

    def _confirm_unchanged(self, link: Link, devices: Collection[str]) -> None:
        loss = f"the connection to {link.settings.port} was lost"
        self._hardware.note_reconnection(link)
        try:
            for device in devices:
                self._confirm(device)
        except MinilangError as error:
            raise DeviceError(f"{loss}, and then: {error}") from error
        self._warn(f"{loss} and made again; nothing had changed")

    def _watch_others(self, silent: Collection[str]) -> None:
        if not self._hardware.is_stopping and self._looking.acquire(blocking=False):
            try:
                for look in self._looks:
                    with suppress(ReentryError):
                        look(silent)
            finally:
                self._looking.release()
