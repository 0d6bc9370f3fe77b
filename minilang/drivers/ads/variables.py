"""Typed values by address. Symbols go through handles, which are renewed when the PLC changes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

from minilang.drivers.ads import protocol
from minilang.drivers.ads.addresses import AdsAddress, Located, Named, ValueType, declared_type
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import U32, IndexGroup
from minilang.drivers.ads.sum_protocol import Item
from minilang.drivers.ads.sums import SumCommands
from minilang.errors import DeviceError

T = TypeVar("T")

_DEAD_HANDLE = (Code.SYMBOLS_CHANGED, Code.UNKNOWN_SYMBOL, Code.BAD_OFFSET)
_NO_DESCRIPTION = (Code.UNSUPPORTED, Code.BAD_GROUP, Code.BAD_SIZE)
_DESCRIPTION_BYTES = 1024
_VERSION = Item(IndexGroup.SYMBOL_VERSION, 0, 1)


class Variables:
    """Reads and writes values. After a download, an old handle may mean another symbol.

    So the PLC's symbol version is read before each write, and with each read.
    """

    def __init__(self, client: AdsClient, sums: SumCommands, plc_port: int) -> None:
        self._client = client
        self._sums = sums
        self.plc_port = plc_port
        self._handles: dict[Named, Located] = {}
        self._version: bytes | None = None  # of our handles; None if the PLC keeps none

    def read(self, address: AdsAddress) -> float:
        if isinstance(address, Named):
            return self.read_many([address])[0]
        port, kind = self._port(address), address.type
        try:
            return kind.decode(self._client.read(port, address.group, address.offset, kind.size))
        except AdsError as error:
            wrong_type = address.port and error.code == Code.BAD_SIZE
            advice = f"it is no {kind.name}, so give its type, as in :lreal" if wrong_type else ""
            raise AdsError(error.code, f"cannot read {address}", port, advice) from None

    def read_many(self, addresses: Sequence[AdsAddress]) -> list[float]:
        return self._renewing(addresses, lambda: self._read(addresses))

    def write(
        self, values: Sequence[tuple[AdsAddress, float]], *, idempotent: bool = False
    ) -> None:
        """Write the values. None is sent unless all fit their types."""
        pending = list(values)
        addresses = [address for address, _ in values]
        self._renewing(addresses, lambda: self._write(pending, idempotent))

    def at(self, address: AdsAddress, action: Callable[[int, Located], T]) -> T:
        """Call `action` with the port and place that hold the value now."""

        def attempt() -> T:
            (place,) = self._current_places([address])
            return action(self._port(place), place)

        return self._renewing([address], attempt)

    def release(self) -> None:
        """Give the handles back. One that the PLC no longer knows is no error."""
        with self._client.link.lock:
            handles = [U32.pack(place.offset) for place in self._handles.values()]
            items = [Item(IndexGroup.RELEASE_HANDLE, 0, 0, handle) for handle in handles]
            self.forget()
            # A device too plain for a symbol version is not trusted with these in a sum.
            batches = [items] if self._version else [[item] for item in items]
            for batch in batches:
                self._sums.write(self.plc_port, batch)

    def forget(self) -> None:
        self._handles.clear()

    def _renewing(self, addresses: Sequence[AdsAddress], attempt: Callable[[], T]) -> T:
        with self._client.link.lock:
            had_handle = any(address in self._handles for address in addresses)
            try:
                return attempt()
            except AdsError as error:
                if error.code not in (_DEAD_HANDLE if had_handle else [Code.SYMBOLS_CHANGED]):
                    raise
            self.release()
            return attempt()

    def _read(self, addresses: Sequence[AdsAddress]) -> list[float]:
        places = [self._locate(address) for address in addresses]
        checks = self._version is not None and any(isinstance(a, Named) for a in addresses)
        values: dict[int, float] = {}
        for port, indices in self._by_port(places).items():
            items = [Item(places[i].group, places[i].offset, places[i].type.size) for i in indices]
            check = [_VERSION] if checks and port == self.plc_port else []
            results = self._sums.read(port, items + check)
            if check and results.pop().data != self._version:
                raise AdsError(Code.SYMBOLS_CHANGED)
            for index, (code, data) in zip(indices, results, strict=True):
                if code:
                    raise AdsError(code, f"cannot read {addresses[index]}", port)
                values[index] = places[index].type.decode(data)
        return [values[index] for index in range(len(places))]

    def _write(self, pending: list[tuple[AdsAddress, float]], idempotent: bool) -> None:
        """Write values and take them out of `pending`, so that a second attempt repeats none."""
        values = list(pending)
        places = self._current_places([address for address, _ in values])
        items = [
            Item(place.group, place.offset, 0, place.type.encode(value, str(address)))
            for place, (address, value) in zip(places, values, strict=True)
        ]
        for port, indices in self._by_port(places).items():
            results = self._sums.write(port, [items[i] for i in indices], repeatable=idempotent)
            failures = []
            for index, (code, _) in zip(indices, results, strict=True):
                if code:
                    failures.append(AdsError(code, f"cannot write {values[index][0]}", port))
                else:
                    pending.remove(values[index])
            if failures:
                raise failures[0]

    def _port(self, place: Located) -> int:
        return place.port or self.plc_port

    def _by_port(self, places: Sequence[Located]) -> dict[int, list[int]]:
        indices = defaultdict(list)
        for index, place in enumerate(places):
            indices[self._port(place)].append(index)
        return indices

    def _current_places(self, addresses: Sequence[AdsAddress]) -> list[Located]:
        has_handle = any(address in self._handles for address in addresses)
        if has_handle and self._version is not None and self._read_version() != self._version:
            raise AdsError(Code.SYMBOLS_CHANGED)
        return [self._locate(address) for address in addresses]

    def _locate(self, address: AdsAddress) -> Located:
        if isinstance(address, Located):
            return address
        if address not in self._handles:
            try:
                self._handles[address] = self._resolve(address)
            except AdsError as error:
                raise AdsError(error.code, f"cannot find {address}", self.plc_port) from None
        return self._handles[address]

    def _resolve(self, symbol: Named) -> Located:
        if not self._handles:
            # The symbol version is a service of TwinCAT 2 and later.
            is_twincat = self._client.device_info(self.plc_port).major >= 2
            self._version = self._read_version() if is_twincat else None
        kind = self._type_of(symbol)
        data = self._ask_by_name(IndexGroup.HANDLE_BY_NAME, U32.size, symbol)
        return Located(IndexGroup.VALUE_BY_HANDLE, protocol.unpack(U32, data, "a handle")[0], kind)

    def _type_of(self, symbol: Named) -> ValueType:
        size = min(_DESCRIPTION_BYTES, self._client.max_read_bytes)
        try:
            info = protocol.decode_symbol_info(
                self._ask_by_name(IndexGroup.SYMBOL_INFO, size, symbol)
            )
        except AdsError as error:
            if error.code not in _NO_DESCRIPTION:
                raise
            if symbol.type:
                return symbol.type
            raise DeviceError(
                f"the PLC does not tell the type of {symbol}; name it, as in {symbol}:int"
            ) from error
        if not (kind := declared_type(info)):
            raise DeviceError(
                f"{symbol} is of type {info.type_name}, which is no single number; "
                "name one of its elements or members"
            )
        if symbol.type and symbol.type.layout.format != kind.layout.format:
            raise DeviceError(
                f"{symbol} is of type {info.type_name} in the PLC, not {symbol.type.name}; "
                "correct the type, or leave it out"
            )
        return kind

    def _ask_by_name(self, group: IndexGroup, size: int, symbol: Named) -> bytes:
        name = protocol.encode_name(symbol.name)
        return self._client.read_write(self.plc_port, group, 0, size, name, repeatable=True)

    def _read_version(self) -> bytes | None:
        try:
            return self._client.read(self.plc_port, *_VERSION[:3])
        except AdsError as error:
            if error.code in _NO_DESCRIPTION:
                return None
            raise
