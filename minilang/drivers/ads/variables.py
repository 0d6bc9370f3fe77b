"""Typed values by address. Symbols go through handles, which are renewed when the PLC changes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import compress
from typing import TypeVar

from minilang.drivers.ads.addresses import AdsAddress, Located, Named, Value
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import U32, IndexGroup
from minilang.drivers.ads.sum_protocol import Item
from minilang.drivers.ads.sums import SumCommands
from minilang.drivers.ads.symbol_lookup import NO_DESCRIPTION, SymbolLookup
from minilang.drivers.ads.system import SystemService
from minilang.errors import DeviceError

T = TypeVar("T")

_DEAD_HANDLE = (Code.SYMBOLS_CHANGED, Code.UNKNOWN_SYMBOL, Code.BAD_OFFSET)
_VERSION = Item(IndexGroup.SYMBOL_VERSION, 0, 1)


class AdsVariables:
    """Reads and writes values. After a download or a restart, a handle may mean another symbol.

    So the PLC's symbol version and TwinCAT's restart index are read before each write, and after
    each read. Where there is no restart index, a read goes by name and a write takes new handles.
    """

    def __init__(
        self, client: AdsClient, sums: SumCommands, service: SystemService, plc_port: int
    ) -> None:
        self._client = client
        self._sums = sums
        self.service = service
        self.plc_port = plc_port
        self._lookup = SymbolLookup(client, sums, plc_port)
        self._handles: dict[Named, Located] = {}
        # What the target showed when we took the handles; None where it keeps no such count.
        self._version: bytes | None = None
        self._restart_index: int | None = None

    def read(self, address: AdsAddress) -> Value:
        if isinstance(address, Named):
            return self.read_many([address])[0]
        port, kind = address.port or self.plc_port, address.type
        try:
            return kind.decode(self._client.read(port, address.group, address.offset, kind.size))
        except AdsError as error:
            advice = error.advice
            if address.port and error.code == Code.BAD_SIZE:
                advice = f"it is not of type {kind.name}, so give its type, as in :lreal"
            raise AdsError(error.code, f"cannot read {address}", advice) from None

    def read_many(self, addresses: Sequence[AdsAddress]) -> list[Value]:
        return self._renewing(addresses, lambda: self._read(addresses))

    def write(
        self, values: Sequence[tuple[AdsAddress, Value]], *, idempotent: bool = False
    ) -> None:
        """Write the values. None is sent unless all fit their types."""
        pending = list(values)
        addresses = [address for address, _ in values]
        self._renewing(addresses, lambda: self._write(pending, idempotent))

    def at(self, address: AdsAddress, action: Callable[[int, Located], T]) -> T:
        """Call `action` with the port and place that hold the value now."""

        def attempt() -> T:
            (place,) = self._current_places([address])
            return action(self.port_of(place), place)

        return self._renewing([address], attempt)

    def port_of(self, address: AdsAddress) -> int:
        own_port = address.port if isinstance(address, Located) else None
        return own_port or self.plc_port

    def release(self) -> None:
        """Give the handles back, except those whose numbers may now be another client's."""
        with self._client.link.lock:
            places = list(self._handles.values())
            self.forget()
            if not places or self._has_restarted():
                return
            if self._has_new_symbols():
                results = self._sums.read(self.plc_port, [_item(place) for place in places])
                outdated = [result.code == Code.SYMBOLS_CHANGED for result in results]
                places = list(compress(places, outdated))
            self._give_back(places)

    def forget(self) -> None:
        self._handles.clear()

    def _give_back(self, places: Iterable[Located]) -> None:
        items = [Item(IndexGroup.RELEASE_HANDLE, 0, 0, U32.pack(place.offset)) for place in places]
        # A server that is no TwinCAT is not trusted with these in a sum.
        for batch in [items] if self.service.is_twincat else [[item] for item in items]:
            self._sums.write(self.plc_port, batch)

    def _has_restarted(self) -> bool:
        known = self._restart_index
        return known is not None and self.service.restart_index() != known

    def _has_new_symbols(self) -> bool:
        return self._version is not None and self._read_version() != self._version

    def _renewing(self, addresses: Sequence[AdsAddress], attempt: Callable[[], T]) -> T:
        """Call `attempt`, and once more with new handles if the old ones were outdated."""
        with self._client.link.lock:
            had_handle = any(address in self._handles for address in addresses)
            try:
                return attempt()
            except AdsError as error:
                if error.code == Code.NO_SUCH_PORT:  # the PLC has gone, and its handles with it
                    self.forget()
                if error.code not in (_DEAD_HANDLE if had_handle else [Code.SYMBOLS_CHANGED]):
                    raise
            self.release()
            return attempt()

    def _read(self, addresses: Sequence[AdsAddress]) -> list[Value]:
        symbols = _symbols(addresses)
        if not symbols or self.service.counts_restarts or not self.service.is_twincat:
            places = [self._locate(address) for address in addresses]
            return self._read_at(places, addresses, checks_handles=bool(symbols))
        if (by_name := self._lookup.read(symbols)) is None:
            with self._new_places(addresses) as places:
                return self._read_at(places, addresses)
        others = [address for address in addresses if isinstance(address, Located)]
        named, located = iter(by_name), iter(self._read_at(others, others))
        return [next(named if isinstance(address, Named) else located) for address in addresses]

    def _read_at(
        self,
        places: Sequence[Located],
        addresses: Sequence[AdsAddress],
        checks_handles: bool = False,
    ) -> list[Value]:
        values: dict[int, Value] = {}
        for port, indices in self._by_port(places).items():
            checks = checks_handles and port == self.plc_port
            version = [_VERSION] if checks and self._version is not None else []
            results = self._sums.read(port, [_item(places[i]) for i in indices] + version)
            has_new_symbols = version and results.pop().data != self._version
            if has_new_symbols or (checks and self._has_restarted()):
                raise AdsError(Code.SYMBOLS_CHANGED)
            for index, (code, data) in zip(indices, results, strict=True):
                if code:
                    raise self._error(code, f"cannot read {addresses[index]}", port)
                values[index] = places[index].type.decode(data)
        return [values[index] for index in range(len(places))]

    def _write(self, pending: list[tuple[AdsAddress, Value]], idempotent: bool) -> None:
        """Write values and take them out of `pending`, so that a second attempt repeats none."""
        addresses = [address for address, _ in pending]
        if not _symbols(addresses) or self.service.counts_restarts:
            self._write_at(self._current_places(addresses), pending, idempotent)
        else:
            with self._new_places(addresses) as places:
                self._write_at(places, pending, idempotent)

    @contextmanager
    def _new_places(self, addresses: Sequence[AdsAddress]) -> Iterator[list[Located]]:
        """Yield the places, with handles that last for this one access."""
        taken: dict[Named, Located] = {}
        try:
            for symbol in dict.fromkeys(_symbols(addresses)):
                taken[symbol] = self._lookup.take_handle(symbol)
            yield [taken[each] if isinstance(each, Named) else each for each in addresses]
        finally:
            with suppress(DeviceError):
                self._give_back(taken.values())

    def _write_at(
        self, places: list[Located], pending: list[tuple[AdsAddress, Value]], idempotent: bool
    ) -> None:
        values = list(pending)
        items = [
            Item(place.group, place.offset, 0, place.type.encode(value, str(address)))
            for place, (address, value) in zip(places, values, strict=True)
        ]
        for port, indices in self._by_port(places).items():
            results = self._sums.write(port, [items[i] for i in indices], repeatable=idempotent)
            failures = []
            for index, (code, _) in zip(indices, results, strict=True):
                if code:
                    failures.append(self._error(code, f"cannot write {values[index][0]}", port))
                else:
                    pending.remove(values[index])
            if failures:
                raise failures[0]

    def _error(self, code: int, action: str, port: int) -> AdsError:
        advice = self.service.diagnose_missing_port(port) if code == Code.NO_SUCH_PORT else ""
        return AdsError(code, action, advice)

    def _by_port(self, places: Sequence[Located]) -> dict[int, list[int]]:
        indices = defaultdict(list)
        for index, place in enumerate(places):
            indices[self.port_of(place)].append(index)
        return indices

    def _current_places(self, addresses: Sequence[AdsAddress]) -> list[Located]:
        has_handle = any(address in self._handles for address in addresses)
        if has_handle and (self._has_new_symbols() or self._has_restarted()):
            raise AdsError(Code.SYMBOLS_CHANGED)
        return [self._locate(address) for address in addresses]

    def _locate(self, address: AdsAddress) -> Located:
        if isinstance(address, Located):
            return address
        if (place := self._handles.get(address)) is None:
            if not self._handles:
                self._note_counts(address)
            place = self._handles[address] = self._lookup.take_handle(address)
        return place

    def _note_counts(self, wanted: Named) -> None:
        """Note the symbol version and the restart index, before the first handle is taken."""
        try:
            # The symbol version is a service of TwinCAT 2 and later.
            has_version = self._client.device_info(self.plc_port).major >= 2
            self._version = self._read_version() if has_version else None
            self._restart_index = self.service.restart_index()
        except AdsError as error:
            raise AdsError(error.code, f"cannot find {wanted}", error.advice) from None

    def _read_version(self) -> bytes | None:
        try:
            return self._client.read(self.plc_port, *_VERSION[:3])
        except AdsError as error:
            if error.code in NO_DESCRIPTION:
                return None
            raise


def _symbols(addresses: Sequence[AdsAddress]) -> list[Named]:
    return [address for address in addresses if isinstance(address, Named)]


def _item(place: Located) -> Item:
    return Item(place.group, place.offset, place.type.size)
