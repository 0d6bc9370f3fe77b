"""Subscriptions that outlive an online change or a restart of the PLC."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import NamedTuple, Self

from minilang.drivers.ads.addresses import AdsAddress, Located, TextType, Value, ValueType
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError
from minilang.drivers.ads.protocol import Sample, to_ticks
from minilang.drivers.ads.variables import AdsVariables
from minilang.errors import InputError

MAX_SUBSCRIPTIONS = 550  # what Beckhoff advises for one device
_KEPT_VALUES = 10_000
_WAIT_SLICE_S = 0.05  # another thread may take our samples off the link

_ENDED = Sample(0, 0, b"")

_Key = tuple[int, int]  # port and handle


class Notification(NamedTuple):
    value: Value
    unix_time_s: float  # on the controller's clock


class Notifications:
    """Hands each sample that arrives to its subscription."""

    def __init__(self, client: AdsClient, variables: AdsVariables) -> None:
        self.client = client
        self.variables = variables
        self.listeners: dict[_Key, Callable[[Sample], None]] = {}
        self._restart_index: int | None = None

    def forget_if_restarted(self) -> None:
        """Drop every listener after a restart: their numbers may now be another client's."""
        index = self.variables.service.restart_index()
        if index != self._restart_index:
            self._restart_index = index
            for listener in self.listeners.values():
                listener(_ENDED)
            self.listeners.clear()

    def deliver(self, timeout_s: float = 0) -> None:
        self.client.await_samples(timeout_s)
        with self.client.link.lock:
            for port, sample in self.client.samples():
                if listener := self.listeners.get((port, sample.handle)):
                    listener(sample)

    def close(self) -> None:
        if self.listeners:
            self.forget_if_restarted()
        while self.listeners:
            with suppress(AdsError):
                self.client.delete_notification(*self.listeners.popitem()[0])


class Subscription:
    """The notifications of one value. The first is its present value.

    A PLC that restarts forgets its notifications and says nothing. So after `renew_after_s` of
    silence `wait` subscribes again, which also shows whether the PLC is still there.
    """

    def __init__(
        self,
        dispatcher: Notifications,
        address: AdsAddress,
        *,
        cycle_s: float,
        on_change: bool,
        renew_after_s: float,
    ) -> None:
        if len(dispatcher.listeners) >= MAX_SUBSCRIPTIONS:
            raise InputError(
                f"a device should not have more than {MAX_SUBSCRIPTIONS} subscriptions"
            )
        to_ticks(cycle_s)  # refuses a bad one before anything is sent
        self._dispatcher = dispatcher
        self._address = address
        self._cycle_s = cycle_s
        self._on_change = on_change
        self._renew_period_s = renew_after_s + cycle_s
        self._values: deque[Notification] = deque(maxlen=_KEPT_VALUES)
        self._last_data: bytes | None = None
        self._key: _Key | None = None
        self._closed = False
        self._renew()

    def wait(self, timeout_s: float) -> Notification | None:
        """Return the next notification, or None at the timeout. A dead link raises DeviceError."""
        deadline_s = monotonic() + timeout_s
        while not self._values:
            if self._closed:
                raise InputError(f"the subscription to {self._address} is closed")
            self._dispatcher.deliver(min(deadline_s - monotonic(), _WAIT_SLICE_S))
            if monotonic() >= self._renew_at_s:
                self._renew()
            if not monotonic() < deadline_s:
                break
        return self._values.popleft() if self._values else None

    def close(self) -> None:
        self._closed = True
        if self._dispatcher.client.link.is_open:
            self._cancel(self._key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _renew(self) -> None:
        """Subscribe again before cancelling the old subscription, so that no change is lost."""
        with self._dispatcher.client.link.lock:
            self._dispatcher.deliver()
            old_key = self._key
            self._dispatcher.forget_if_restarted()
            self._key, self._type = self._dispatcher.variables.at(self._address, self._add)
            self._dispatcher.listeners[self._key] = self._take
            self._renew_at_s = monotonic() + self._renew_period_s
            self._dispatcher.deliver()
            if old_key != self._key:
                self._cancel(old_key)

    def _add(self, port: int, place: Located) -> tuple[_Key, ValueType | TextType]:
        handle = self._dispatcher.client.add_notification(
            port,
            place.group,
            place.offset,
            place.type.size,
            cycle_s=self._cycle_s,
            on_change=self._on_change,
        )
        return (port, handle), place.type

    def _cancel(self, key: _Key | None) -> None:
        # After a restart, the number may have gone to another subscription.
        if key and self._dispatcher.listeners.get(key) == self._take:
            del self._dispatcher.listeners[key]
            with suppress(AdsError):
                self._dispatcher.client.delete_notification(*key)

    def _take(self, sample: Sample) -> None:
        if len(sample.data) != self._type.size:  # empty: the handle has died
            self._renew_at_s = 0
            return
        self._renew_at_s = monotonic() + self._renew_period_s
        if not (self._on_change and sample.data == self._last_data):
            self._last_data = sample.data
            self._values.append(Notification(self._type.decode(sample.data), sample.unix_time_s))
