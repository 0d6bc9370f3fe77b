"""What a PLC tells for a symbol's name: its type, a handle, or its value."""

from collections.abc import Sequence
from typing import NamedTuple

from minilang.drivers.ads import protocol
from minilang.drivers.ads.addresses import (
    Located,
    Named,
    TextType,
    Value,
    ValueType,
    declared_type,
    referenced_type_name,
)
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import U32, IndexGroup
from minilang.drivers.ads.sum_protocol import Item
from minilang.drivers.ads.sums import NOT_OFFERED, SumCommands
from minilang.drivers.ads.symbols import SymbolInfo, decode_symbol_info
from minilang.errors import DeviceError

NO_DESCRIPTION = (*NOT_OFFERED, Code.BAD_SIZE)
_DESCRIPTION_BYTES = 0xFFFF  # it holds the symbol's comment and attributes


class _Description(NamedTuple):
    type: ValueType | TextType
    reply: bytes  # empty if the PLC gave none, and the type is the user's


class SymbolLookup:
    """Asks one PLC by name, so no answer depends on a handle from before a restart."""

    def __init__(self, client: AdsClient, sums: SumCommands, port: int) -> None:
        self._client = client
        self._sums = sums
        self._port = port
        self._descriptions: dict[Named, _Description] = {}
        self._offers_values = True  # until the PLC shows otherwise

    def take_handle(self, symbol: Named) -> Located:
        """Return a new handle with the symbol's present type. The caller releases it."""
        kind = self._describe(symbol).type
        data = self._ask(IndexGroup.HANDLE_BY_NAME, U32.size, symbol)
        return Located(IndexGroup.VALUE_BY_HANDLE, protocol.unpack(U32, data, "a handle")[0], kind)

    def read(self, symbols: Sequence[Named]) -> list[Value] | None:
        """Read the values, and with them the descriptions, which show that the types still hold.

        None if the PLC refuses, or a description has changed.
        """
        if not self._offers_values:
            return None
        known = [self._descriptions.get(symbol) or self._describe(symbol) for symbol in symbols]
        values, checks = [], []
        for symbol, (kind, reply) in zip(symbols, known, strict=True):
            name = protocol.encode_name(symbol.name)
            values.append(Item(IndexGroup.VALUE_BY_NAME, 0, kind.size, name))
            if reply:
                checks.append(Item(IndexGroup.SYMBOL_INFO, 0, len(reply), name))
        results = self._sums.read_write(self._port, values + checks, repeatable=True)
        self._offers_values = not any(code in NOT_OFFERED for code, _ in results)
        replies = [data for _, data in results[len(values) :]]
        if any(code for code, _ in results) or replies != [reply for _, reply in known if reply]:
            return None
        return [kind.decode(data) for (kind, _), (_, data) in zip(known, results, strict=False)]

    def _describe(self, symbol: Named) -> _Description:
        size = min(_DESCRIPTION_BYTES, self._client.max_read_bytes)
        try:
            reply = self._ask(IndexGroup.SYMBOL_INFO, size, symbol)
            description = _Description(_value_type(symbol, decode_symbol_info(reply)), reply)
        except AdsError as error:
            if error.code not in NO_DESCRIPTION:
                raise
            if not symbol.type:
                raise DeviceError(
                    f"the PLC does not report the type of {symbol}; add it, as in {symbol}:int"
                ) from error
            description = _Description(symbol.type, b"")
        self._descriptions[symbol] = description
        return description

    def _ask(self, group: IndexGroup, size: int, symbol: Named) -> bytes:
        name = protocol.encode_name(symbol.name)
        try:
            return self._client.read_write(self._port, group, 0, size, name, repeatable=True)
        except AdsError as error:
            raise AdsError(error.code, f"cannot find {symbol}", error.advice) from None


def _value_type(symbol: Named, info: SymbolInfo) -> ValueType | TextType:
    """Return the declared type. Fail if it is no single value, or not the type that was given."""
    if not (kind := declared_type(info)):
        if symbol.type and referenced_type_name(info):  # the PLC checks the size
            return symbol.type
        raise DeviceError(
            f"{symbol} is of type {info.type_name}, which is not a single value; "
            f"{_advice_for(symbol, info)}"
        )
    if symbol.type and (
        isinstance(kind, TextType) or symbol.type.layout.format != kind.layout.format
    ):
        raise DeviceError(
            f"{symbol} is of type {info.type_name} in the PLC, not {symbol.type.name}; "
            "correct the type, or leave it out"
        )
    return kind


def _advice_for(symbol: Named, info: SymbolInfo) -> str:
    if info.type_name.upper().startswith("POINTER TO"):
        return f"{symbol}^ is what it points to"
    advice = "name one of its elements or members"
    if referenced_type_name(info):
        advice += f", or for an alias or enumeration its type, as in {symbol}:int"
    return advice
